"""Iterative refinement of a solver's duals, to the precision of the arithmetic.

A solver leaves about 1e-9 in the Lagrangian's gradient g = slope + Aᵀy. That is usually noise, and
a small correction δ of the duals removes it. But with the rows p₀ >= 1 + (1 − 1e-9)·p₁ and
p₁ >= 1 + (1 − 1e-9)·p₀ it is real: they look contradictory, and hold at p = 1e9. No small δ exists
there. The least δ with g + Aᵀδ = 0 comes from the regularised augmented system

    [ α·I    Aᵀ  ] [  z ]   [ g ]
    [  A   −α·I  ] [ −δ ] = [ 0 ].
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import splu

from fbcopt._base.arrays import Bools, Floats
from fbcopt.dcp._convex.standard_form import Rows, StandardForm

_ALPHA = 1e-8  # about the square root of the machine epsilon, which keeps the system solvable
_MOST_CORRECTIONS = 4
_ON_BOUNDARY = 1e-5  # A cone's dual is on the boundary if it is within this share of its top.


def refinements(
    form: StandardForm, rows: Rows, slope: Floats, duals: Floats, active: Bools, columns: Bools
) -> Iterator[Floats]:
    """The duals, and then ever better ones, which change only in the ``active`` rows.

    They make g = 0 in the given ``columns``. A second-order cone's dual y = (t, u) that is on the
    boundary t = |u| must stay there, so that equation is one more column of A.
    """
    yield duals
    depths, normals = _depths_in_cones(form, duals)
    on_boundary = depths < _ON_BOUNDARY * duals[form.cone_starts[: form.second_order]]
    conic = np.flatnonzero(on_boundary[form.cone_of[: normals.size]])
    kept, size = active[rows.rows] & columns[rows.columns], slope.size + depths.size
    row = size + np.append(rows.rows[kept], conic)
    column = np.append(rows.columns[kept], slope.size + form.cone_of[conic])
    entries, every = np.append(rows.entries[kept], normals[conic]), np.arange(size + duals.size)
    system = Rows(
        np.concatenate([row, column, every]),
        np.concatenate([column, row, every]),
        np.concatenate([entries, entries, np.where(every < size, _ALPHA, -_ALPHA)]),
        np.zeros(every.size),
    )
    try:
        factors = splu(system.matrix(every.size))
    except RuntimeError:  # An entry is not finite.
        return
    for _ in range(_MOST_CORRECTIONS):
        gradient = (slope + rows.weighted(duals, slope.size)) * columns
        depths = _depths_in_cones(form, duals)[0] * on_boundary
        duals = duals - factors.solve(np.concatenate([gradient, depths, 0 * duals]))[size:]
        yield duals


def in_dual_cones(form: StandardForm, duals: Floats) -> Floats:
    """Raise the duals of inequalities and second-order cones into their cones, for weak duality."""
    raised = np.append(duals[: form.equations.stop], np.maximum(duals[form.equations.stop :], 0))
    if form.second_order:
        tops = form.cone_starts[: form.second_order]
        raised[tops] -= np.minimum(_depths_in_cones(form, duals)[0], 0)
    return raised


def _depths_in_cones(form: StandardForm, duals: Floats) -> tuple[Floats, Floats]:
    """t − |u| for the dual (t, u) of each second-order cone, and its derivative in each row."""
    cones = form.cone_of[form.cone_of < form.second_order]
    tops, rest = form.cone_starts[: form.second_order], duals[: cones.size].copy()
    rest[tops] = 0.0
    lengths = np.sqrt(np.bincount(cones, rest**2))
    normals = np.nan_to_num(-rest / lengths[cones])
    normals[tops] = 1.0
    return duals[tops] - lengths, normals
