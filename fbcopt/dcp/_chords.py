"""A piecewise-linear upper bound on the Gaussian tail Q, as a CVXPY expression."""

import functools
import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, frozen
from fbcopt._base.errors import InputError

_FLOOR = 1e-9
# This share of rtol lifts the whole bound, so that a solver's slack does not break the budget.
_MARGIN = 0.05


def q_upper_bound(z: Any, scale: float, rtol: float = 1e-3) -> Any:
    """A convex CVXPY expression f(z) that bounds Q(z)/scale from above, element by element.

    Write ``cvxpy.sum(q_upper_bound(z, budget)) <= 1`` for ΣQ(z) ≤ budget. Then

        Q(z)/scale ≤ f(z) ≤ (1 + rtol)·Q(z)/scale + 1e-9    where Q(z) ≤ scale,
        f(z) > 1                                            elsewhere.

    ``z`` is an affine or concave expression, or numbers, of any shape. ``scale`` is at most 0.5,
    since Q is convex only there. f is the largest of some chords of Q, so it adds only linear
    constraints to a model: about 190 for each element of ``z``, in proportion to 1/sqrt(rtol).

    >>> round(float(q_upper_bound(3.5, 1e-3).value), 3)
    0.233
    """
    import cvxpy as cp

    end, slopes, intercepts = _chords(
        checks.number("scale", scale, 1e-250, 0.5), checks.number("rtol", rtol, 1e-8, 0.5)
    )
    z = _expression(z)
    # With the shortfall apart, a huge z leaves slack in one constraint and not in every chord.
    # The larger unit then keeps ECOS accurate, but it hinders solvers that have cones to handle.
    unit = 1000.0 if z.is_affine() else 1.0
    shortfall = cp.reshape(cp.pos((end - z) / unit), (1, z.size), order="F")
    chords = unit * slopes[:, None] @ shortfall + np.outer(intercepts, np.ones(z.size))
    return cp.reshape(cp.max(chords, axis=0), z.shape, order="F")


def _expression(z: Any) -> Any:
    import cvxpy as cp

    if not isinstance(z, cp.Expression):
        try:
            z = np.asarray(z)
            valid = z.dtype.kind in "iuf" and z.size > 0 and not np.isnan(z).any()
        except ValueError:
            valid = False
        if not valid:
            raise InputError(
                "z must be one CVXPY expression (join several with cvxpy.hstack), "
                "or real numbers that are not NaN"
            )
        return cp.Constant(z.astype(float))
    if z.is_complex() or not z.is_concave():
        raise InputError(
            "z must be real, and affine or concave, for the bound to be convex; "
            f"got an expression that is {'complex' if z.is_complex() else z.curvature.lower()}"
        )
    return z


@functools.lru_cache(maxsize=64)
def _chords(scale: float, rtol: float) -> tuple[float, Floats, Floats]:
    """Where Q/scale becomes negligible, and its chords as lines in the shortfall from there.

    A chord over a step h exceeds Q by at most h²/8 · max Q″, with Q″(z) = z·φ(z) largest at 1.
    """
    lift = 1 + _MARGIN * rtol
    knots, step = [-float(ndtri(scale))], 1.0
    while lift * ndtr(-knots[-1]) > scale * _FLOOR / 2:
        left, step = knots[-1], 1.2 * step
        while True:
            peak = min(max(left, 1.0), left + step)
            excess = step**2 / 8 * peak * math.exp(-(peak**2) / 2) / math.sqrt(2 * math.pi)
            allowed = (1 + rtol - lift) * ndtr(-left - step) + scale * _FLOOR / 2
            if lift * excess <= allowed:
                break
            step *= 0.98
        knots.append(left + step)
    shortfalls = knots[-1] - np.array(knots)
    values = lift * ndtr(np.negative(knots)) / scale
    slopes = np.diff(values) / np.diff(shortfalls)
    return knots[-1], frozen(slopes), frozen(values[1:] - slopes * shortfalls[1:])
