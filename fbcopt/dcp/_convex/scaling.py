"""The units in which a solver sees the columns, and the balance of its second-order cones."""

import numpy as np
from scipy import sparse

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex.standard_form import Rows, StandardForm

# A step is no finer than this share of its column's value, which leaves digits to solve with.
_FINEST = 1e-6
NOISE = 1e-8  # A column that is below this many units may be 0, for all that a solver knows.
_LOPSIDED = 10.0  # the ratio from which a cone's two sides are balanced


def over_cones(form: StandardForm, values: Floats) -> Floats:
    """Give each row of a cone the cone's largest value, in place, since a cone has one scale."""
    if form.cones:
        largest = np.zeros(len(form.cones))
        np.maximum.at(largest, form.cone_of, values[: form.cone_of.size])
        values[: form.cone_of.size] = largest[form.cone_of]
    return values


def natural_units(
    form: StandardForm,
    every: Rows,
    spans: Floats,
    origin: Floats,
    given: Floats,
    last: Floats | None,
) -> Floats:
    """Give each column whose unit in ``given`` is NaN the least step that matters to a row.

    A step matters if it changes the row by the row's span, which is its distance from being active,
    or by as much as a unit step in another column does. So the known units spread from row to row.
    ``last`` holds the units of the round before.
    """
    rows, columns, factors, units = every.rows, every.columns, np.abs(every.entries), given.copy()
    units[form.integers] = 1.0
    while (unknown := np.isnan(units)).any():
        known_terms = np.zeros(spans.size)
        np.fmax.at(known_terms, rows, factors * units[columns])
        reached = unknown[columns] & (over_cones(form, known_terms)[rows] > 0) & (factors > 0)
        isolated = not reached.any()  # No row joins the rest to a known unit.
        if isolated:
            reached = unknown[columns] & (spans[rows] > 0) & (factors > 0)
        steps = np.full(units.size, np.inf)
        sizes = np.maximum(known_terms, spans)[rows[reached]]
        np.minimum.at(steps, columns[reached], sizes / factors[reached])
        if isolated:
            steps = np.where(np.isinf(steps), 1.0, steps) if last is None else last
            steps = np.where(np.abs(origin) > NOISE * steps, np.abs(origin), steps)
        if not (found := unknown & np.isfinite(steps)).any():  # Every step has overflowed.
            found, steps = unknown, np.ones(units.size)
        units[found] = np.fmax(steps, _FINEST * np.abs(origin))[found]
    return units


def balance(
    form: StandardForm, origin: Floats, units: Floats | None
) -> tuple[Rows, list[sparse.csr_array]]:
    """The form's rows with each second-order cone centered, and the maps that did it, in turn.

    CVXPY writes a·b >= z² as a + b >= |(a − b, 2z)|, in which the smaller of a and b is lost.
    With a/γ and b·γ in their place, the two are alike. Before there is an answer, z is taken to
    be as large as a step of one unit in each column makes it.
    """
    chosen = np.flatnonzero([kind == "soc" and size > 2 for kind, size, _ in form.cones])
    if not chosen.size:
        return form.rows, []
    slack, tops = form.rows.slack(origin), form.cone_starts[chosen]
    lengths = np.abs(slack[: form.cone_of.size])
    lengths[tops] = -1.0
    # The top is a + b. Its mate a − b is the entry with the same columns, or else the largest one.
    matrix = form.rows.matrix(form.width).tocsr()
    pattern = abs(matrix[: lengths.size])
    alike = (pattern * pattern[form.cone_starts[form.cone_of]]).sum(axis=1) > 0
    mates = np.lexsort((-lengths, ~alike | (lengths < 0), form.cone_of))[tops]
    if units is not None:
        rows = form.rows._replace(entries=-np.abs(form.rows.entries), rhs=np.abs(slack))
        lengths = rows.slack(units)[: lengths.size]
    lengths[tops] = lengths[mates] = 0.0
    signs = np.where(slack[mates] < 0, -1.0, 1.0)

    def mixed(of_top: Floats, of_mate: Floats) -> sparse.csr_array:
        """The identity, but for each pair's two rows, whose weights are stacked."""
        diagonal, every = np.ones(slack.size), np.arange(slack.size)
        diagonal[tops], diagonal[mates] = of_top[0], of_mate[1]
        entries = np.concatenate([diagonal, of_mate[0], of_top[1]])
        places = np.concatenate([every, tops, mates]), np.concatenate([every, mates, tops])
        return sparse.csr_array((entries, places), (slack.size, slack.size))

    split = mixed(np.ones((2, tops.size)), np.array([signs, -signs]))
    matrix, rhs = split @ matrix, split @ form.rows.rhs
    large, small = (rhs - matrix @ origin)[[tops, mates]]
    small = np.maximum(small, np.bincount(form.cone_of, lengths**2)[chosen] / large)
    lopsided = (np.minimum(small, large) > 0) & (np.abs(np.log(large / small)) > np.log(_LOPSIDED))
    root = np.sqrt(np.where(lopsided, large / small, 1.0))
    # Two maps and not their product, so that a − b cancels exactly.
    join = mixed(np.array([1 / root, 1 / root]) / 2, np.array([root, -root]) / 2)
    matrix = (join @ matrix).tocoo()
    return Rows(matrix.row, matrix.col, matrix.data, join @ rhs), [split, join]
