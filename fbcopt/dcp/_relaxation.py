"""One round's problem: the model's rows and the tangents, in steps from the last answer.

Each column is x = origin + unit·step, and each row is divided by its largest term. A solver's
tolerances then act on what can still change, whatever the units of the user's model.
"""

import numpy as np
from scipy import sparse

from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt.dcp._curves.exponential import Exponential
from fbcopt.dcp._curves.tails import Q
from fbcopt.dcp._cuts import Cuts
from fbcopt.dcp._form import Form
from fbcopt.dcp._units import balance, spread


class Relaxation:
    """Minimise cost·step + ½·stepᵀ·quadratic·step, with rhs − matrix·step in the form's cones.

    The form's rows come first, then the tangents and the limits of the columns.

    Attributes:
        worth: The form's objective for each unit of this one.
        back_off: What a solver is asked to leave of each row.
    """

    def __init__(
        self, form: Form, cuts: list[Cuts], origin: Floats, last: Floats, least: Floats
    ) -> None:
        """``last`` holds the units of the round before, and no unit is below ``least``."""
        self.form, self.origin = form, origin
        units = np.full(form.width, np.nan)
        for one in cuts:
            units[one.columns] = one.units()
        units[form.integers] = 1.0

        own, rhs, self._maps = form.matrix, form.rhs, balance(form, origin)
        for turn in self._maps:
            own, rhs = turn @ own, turn @ rhs
        parts = [(own, rhs), *(one.rows(form.width) for one in cuts), _limits(form)]
        matrix = sparse.vstack([rows for rows, _ in parts], format="csr")
        slack = np.concatenate([rhs for _, rhs in parts]) - matrix @ origin
        rows, spans = np.repeat(np.arange(slack.size), np.diff(matrix.indptr)), np.abs(slack)
        for _, cone, _ in form.cones:
            spans[cone] = spans[cone].max()
        self.units = np.maximum(spread(matrix, rows, spans, origin, units, last), least)
        self.units[form.integers] = 1.0

        matrix.data *= self.units[matrix.indices]
        sizes = spans / 10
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
        prices: Floats = (self.worth * duals / self.sizes)[: self.form.rhs.size]
        for turn in reversed(self._maps):
            prices = turn.T @ prices
        return prices

    def excess(self, point: Floats) -> float:
        """By how much a point breaks the form's linear rows, domains or exponentials, in units."""
        form = self.form
        over = (self.matrix @ ((point - self.origin) / self.units) - self.rhs)[: form.rhs.size]
        worst = np.where(form.equal, np.abs(over), over)[form.linear].max(initial=0)
        outside = np.maximum(form.lower - point, point - form.upper) / self.units
        worst = max(worst, outside.max())
        for block in form.blocks:
            if isinstance(block.curve, Exponential):
                (x, y, z), units = point[block.columns], self.units[block.columns]
                y = np.maximum(y, 1e-100)
                in_z = (block.curve.value(x, y) - z) / units[2]
                in_x = (x - y * np.log(np.maximum(z / y, 1e-300))) / np.maximum(units[0], y)
                worst = max(worst, np.minimum(in_z, in_x).max())
        return float(worst)

    def runs(self, step: Floats, columns: Ints, signs: Floats) -> Floats:
        """How far each of these columns can move by itself, in the direction of its sign."""
        entries, room = (
            self.matrix[:, columns].tocoo(),
            np.maximum(self.rhs - self.matrix @ step, 0),
        )
        toward = entries.data * signs[entries.col]
        blocking = (self.unequal[entries.row] & (toward > 0)) | self.equal[entries.row]
        runs = np.full(columns.size, 1e30)
        np.fmin.at(runs, entries.col[blocking], (room[entries.row] / np.abs(toward))[blocking])
        return runs


def _limits(form: Form) -> tuple[sparse.csr_array, Floats]:
    """The columns' lower and upper limits, as rows."""
    low, high = np.flatnonzero(form.lower > -np.inf), np.flatnonzero(form.upper < np.inf)
    columns, signs = np.append(low, high), np.repeat([-1.0, 1.0], [low.size, high.size])
    shape = (columns.size, form.width)
    matrix = sparse.csr_array((signs, columns, np.arange(columns.size + 1)), shape)
    return matrix, np.append(-form.lower[low], form.upper[high])
