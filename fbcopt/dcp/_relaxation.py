"""One round's problem: the model's rows and the tangents, in steps from the last answer.

Each column is x = origin + unit·step, and each row is divided by its largest term. A solver's
tolerances then act on what can still change, whatever the units of the user's model.
"""

import numpy as np
from scipy import sparse

from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt.dcp._curves.tails import Q
from fbcopt.dcp._cuts import Cuts
from fbcopt.dcp._form import Form

# A step is no finer than this share of its column's value, which leaves digits to solve with.
_FINEST = 1e-6


class Relaxation:
    """Minimise cost·step + ½·stepᵀ·quadratic·step, with rhs − matrix·step in the form's cones.

    The form's rows come first, then the tangents and the limits of the columns.

    Attributes:
        worth: The form's objective for each unit of this one.
        back_off: What a solver is asked to leave of each row.
    """

    def __init__(self, form: Form, cuts: list[Cuts], origin: Floats) -> None:
        self.form, self.origin = form, origin
        units = np.full(form.width, np.nan)
        for one in cuts:
            units[one.columns] = one.units()
        units[form.integers] = 1.0

        parts = [(form.matrix, form.rhs), *(one.rows(form.width) for one in cuts), _limits(form)]
        matrix = sparse.vstack([rows for rows, _ in parts], format="csr")
        slack = np.concatenate([rhs for _, rhs in parts]) - matrix @ origin
        rows = np.repeat(np.arange(slack.size), np.diff(matrix.indptr))
        self.units = _spread_units(matrix, rows, slack, origin, units)

        matrix.data *= self.units[matrix.indices]
        sizes = 1e-1 * np.abs(slack)
        np.maximum.at(sizes, rows, np.abs(matrix.data))
        for _, cone, _ in form.cones:
            sizes[cone] = sizes[cone].max()
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        matrix.data /= self.sizes[rows]
        self.matrix, self.rhs = matrix, slack / self.sizes
        added = (0, slack.size - form.rhs.size)
        self.equal: Bools = np.pad(form.equal, added)
        self.unequal: Bools = np.pad(form.linear & ~form.equal, added, constant_values=True)

        # Beside a dead link a margin is lost in its row's rounding, and the row is a wall.
        self.back_off = np.zeros(slack.size)
        for block in form.blocks:
            if isinstance(block.curve, Q):
                seen = self.units[block.columns[0]] / self.sizes[block.ties[0]]
                self.back_off[block.ties[0]] = np.where(seen < 1e-3, 1e-8, 0.0)

        cost, self.quadratic = form.slope(origin) * self.units, None
        self.worth = float(np.abs(cost).max())
        if form.quadratic is not None:
            stretch = sparse.diags_array(self.units)
            self.quadratic = stretch @ form.quadratic @ stretch
            self.worth = max(self.worth, float(abs(self.quadratic).max()))
            self.quadratic /= self.worth
        self.worth = self.worth or 1.0
        self.cost = cost / self.worth

    def point(self, step: Floats) -> Floats:
        """The form's columns after a step."""
        point = self.origin + self.units * step
        point[self.form.integers] = np.round(point[self.form.integers])
        return point

    def objective(self, value: float) -> float:
        """The form's objective, where this one has the given value."""
        return self.form.objective(self.origin) + self.worth * value

    def prices(self, duals: Floats) -> Floats:
        """The duals of the form's rows."""
        return (self.worth * duals / self.sizes)[: self.form.rhs.size]

    def excess(self, step: Floats) -> float:
        """By how much a step breaks the form's linear rows, each in its own unit."""
        over = (self.matrix @ step - self.rhs)[: self.form.rhs.size]
        return float(np.where(self.form.equal, np.abs(over), over)[self.form.linear].max(initial=0))


def _limits(form: Form) -> tuple[sparse.csr_array, Floats]:
    """The columns' lower and upper limits, as rows."""
    low, high = np.flatnonzero(form.lower > -np.inf), np.flatnonzero(form.upper < np.inf)
    columns, signs = np.append(low, high), np.repeat([-1.0, 1.0], [low.size, high.size])
    shape = (columns.size, form.width)
    matrix = sparse.csr_array((signs, columns, np.arange(columns.size + 1)), shape)
    return matrix, np.append(-form.lower[low], form.upper[high])


def _spread_units(
    matrix: sparse.csr_array, rows: Ints, slack: Floats, origin: Floats, units: Floats
) -> Floats:
    """Give each column without a unit the least step that one of its rows would notice.

    A row notices what matches its slack, or a step in a column whose unit is known.
    """
    columns, factors = matrix.indices, np.abs(matrix.data)
    while (unknown := np.isnan(units)).any():
        noticed = np.zeros(slack.size)
        np.fmax.at(noticed, rows, factors * units[columns])
        reached = unknown[columns] & (noticed[rows] > 0) & (factors > 0)
        steps = np.full(units.size, np.inf)
        if reached.any():
            sizes = np.maximum(noticed, np.abs(slack))[rows[reached]]
            np.minimum.at(steps, columns[reached], sizes / factors[reached])
        else:  # No row joins the rest to a known unit.
            steps = np.where(origin != 0, np.abs(origin), 1.0)
        found = unknown & np.isfinite(steps)
        units[found] = np.maximum(steps, _FINEST * np.abs(origin))[found]
    return units
