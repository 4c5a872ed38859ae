"""The units in which a solver sees the columns, and the balance of its second-order cones."""

import numpy as np
from scipy import sparse

from fbcopt._base.arrays import Floats, Ints
from fbcopt.dcp._form import Form

# A step is no finer than this share of its column's value, which leaves digits to solve with.
_FINEST = 1e-6


def spread(
    matrix: sparse.csr_array, rows: Ints, spans: Floats, origin: Floats, units: Floats, last: Floats
) -> Floats:
    """Give each column whose unit is NaN the least step that one of its rows would notice.

    A row notices what matches its span, which is how far it is from binding, or a step in a
    column whose unit is known. ``rows`` holds the row of each entry, and ``last`` the units of
    the round before, if any.
    """
    columns, factors = matrix.indices, np.abs(matrix.data)
    while (unknown := np.isnan(units)).any():
        noticed = np.zeros(spans.size)
        np.fmax.at(noticed, rows, factors * units[columns])
        reached = unknown[columns] & (noticed[rows] > 0) & (factors > 0)
        apart = not reached.any()  # No row joins the rest to a known unit.
        if apart:
            reached = unknown[columns] & (spans[rows] > 0) & (factors > 0)
        steps = np.full(units.size, np.inf)
        sizes = np.maximum(noticed, spans)[rows[reached]]
        np.minimum.at(steps, columns[reached], sizes / factors[reached])
        if apart:
            steps = np.where(np.isnan(last), np.where(np.isinf(steps), 1.0, steps), last)
            steps = np.where(np.abs(origin) > 1e-9 * steps, np.abs(origin), steps)
        found = unknown & np.isfinite(steps)
        units[found] = np.maximum(steps, _FINEST * np.abs(origin))[found]
    return units


def balance(form: Form, origin: Floats) -> list[sparse.csr_array]:
    """Maps of the rows, to apply in turn, that keep each second-order cone and center it.

    CVXPY writes a·b >= z² as a + b >= |(a − b, 2z)|, in which the smaller of a and b is lost.
    With a/γ and b·γ in their place, the two are alike.
    """
    cones = [rows for kind, rows, _ in form.cones if kind == "soc" and rows.size > 2]
    if not cones:
        return []
    slack = form.rhs - form.matrix @ origin
    tops = np.array([rows[0] for rows in cones])
    mates = np.array([rows[1 + np.abs(slack[rows[1:]]).argmax()] for rows in cones])
    others = [rows[1:][rows[1:] != mate] for rows, mate in zip(cones, mates, strict=True)]
    signs = np.where(slack[mates] < 0, -1.0, 1.0)
    shape, every = (slack.size, slack.size), np.arange(slack.size)

    def mixed(of_top: Floats, of_mate: Floats) -> sparse.csr_array:
        """The identity, but for each pair's two rows, whose weights are stacked."""
        diagonal = np.ones(slack.size)
        diagonal[tops], diagonal[mates] = of_top[0], of_mate[1]
        entries = np.concatenate([diagonal, of_mate[0], of_top[1]])
        places = np.concatenate([every, tops, mates]), np.concatenate([every, mates, tops])
        return sparse.csr_array((entries, places), shape)

    ones = np.ones(tops.size)
    split = mixed(np.array([ones, ones]), np.array([signs, -signs]))
    exact = split @ form.rhs - (split @ form.matrix) @ origin
    large, needed = exact[tops], np.array([slack[rows] @ slack[rows] for rows in others])
    small = np.maximum(exact[mates], needed / large)
    lopsided = (small > 0) & (large > 10 * small)
    root = np.sqrt(np.where(lopsided, large / small, 1.0))
    # Two maps and not their product, so that a − b cancels exactly.
    return [split, mixed(np.array([1 / root, 1 / root]) / 2, np.array([root, -root]) / 2)]
