"""One round's problem: the model's rows and the tangents, in steps from the last answer.

Each column is x = origin + unit·step, and each row is divided by its largest term. A solver's
tolerances then act on what can still change, whatever the units of the user's model.
"""

import dataclasses
from typing import Any, Self

import numpy as np
from scipy import sparse

from fbcopt._base.arrays import Floats, Ints
from fbcopt.dcp._convex.cuts import Cuts
from fbcopt.dcp._convex.scaling import balance, natural_units, over_cones
from fbcopt.dcp._convex.standard_form import Rows, StandardForm
from fbcopt.dcp._curves.tails import Loss

# Beside a dead link, a margin's unit is below this share of its row, and is lost in rounding.
# The solver is then asked to leave this much of the row.
_LOST, _BACK_OFF = 1e-3, 1e-8


@dataclasses.dataclass(frozen=True, eq=False)
class ConicProblem:
    """Minimise cost·step + ½·stepᵀ·quadratic·step, with rows in the order of the form's."""

    form: StandardForm
    cost: Floats
    rows: Rows
    quadratic: sparse.csc_array | None = None

    def extended(self, cost: Floats, *more: Rows) -> Self:
        """With a new cost, which may have more columns, and with more inequalities."""
        quadratic = None if self.quadratic is None else self.quadratic.copy()
        if quadratic is not None:
            quadratic.resize((cost.size, cost.size))
        rows = Rows.stacked([self.rows, *more])
        return dataclasses.replace(self, cost=cost, rows=rows, quadratic=quadratic)


class Subproblem:
    """The form's rows come first, then each block's tangents, then the bounds of the columns.

    Attributes:
        natural: The units that the rows suggest. ``units`` are those in use.
        worth: The form's objective for each unit of this one.
        rhs: That of the rows, without what the solver is asked to leave of them.
        own_quadratic: The part of the quadratic term that is the model's own.
    """

    def __init__(
        self,
        form: StandardForm,
        cuts: list[Cuts],
        origin: Floats,
        box: Floats,
        last: "Subproblem | None",
        limits: Floats,
        weights: Floats | None,
    ) -> None:
        """The units stay within ``limits``. With the curves' ``weights`` it is a Newton round."""
        self.form, self.origin, self._cuts = form, origin, cuts
        self._tangents = [one.rows(newton=weights is not None) for one in cuts]
        added = [*(rows for rows, _ in self._tangents), bounds_as_rows(box)]
        given, before, reach = np.full(form.width, np.nan), last and last.natural, None
        for one in cuts:
            given[one.columns] = one.units
        if form.cones and last is None:
            every = Rows.stacked([form.rows, *added])
            reach = natural_units(form, every, np.abs(every.slack(origin)), origin, given, None)
        own, self._maps = balance(form, origin, reach)
        every = Rows.stacked([own, *added])
        slack = every.slack(origin)
        spans = over_cones(form, np.abs(slack))
        self.natural = natural_units(form, every, spans, origin, given, before)
        self.units = np.where(np.isnan(given), np.minimum(self.natural, limits[1]), given)
        self.units = np.maximum(self.units, limits[0])
        self.units[form.integers] = 1.0

        entries, sizes = every.entries * self.units[every.columns], spans / 10
        np.maximum.at(sizes, every.rows, np.abs(entries))
        self._sizes = over_cones(form, sizes)
        self._sizes[self._sizes == 0] = 1.0
        self.rhs = slack / self._sizes
        rows = Rows(every.rows, every.columns, entries / self._sizes[every.rows], self.rhs.copy())
        for block in form.blocks:
            if isinstance(block.curve, Loss):
                seen = self.units[block.columns[0]] / self._sizes[block.links[0]]
                rows.rhs[block.links[0]] -= np.where(seen < _LOST, _BACK_OFF, 0.0)

        cost, self.own_quadratic = form.gradient(origin) * self.units, None
        self.worth = float(np.abs(cost).max())
        if (squares := form.quadratic) is not None:
            data = squares.data * self.units[squares.row] * self.units[squares.col]
            self.worth = max(self.worth, float(np.abs(data).max()))
            self.own_quadratic = sparse.csc_array((data / self.worth, squares.coords), squares.shape)
        self.worth = self.worth or 1.0
        self.newton = weights is not None
        quadratic = self.own_quadratic if weights is None else self._hessian(weights)
        self.problem = ConicProblem(form, cost / self.worth, rows, quadratic)

    def _hessian(self, weights: Floats) -> sparse.csc_array:
        """That of the Lagrangian, whose multipliers are in the columns of the values."""
        parts = []
        for one in self._cuts:
            columns = one.columns[:-1].T
            rows, columns = np.broadcast_arrays(columns[:, :, None], columns[:, None])
            hessians = one.hessians() * weights[one.columns[-1], None, None] / self.worth
            hessians *= self.units[rows] * self.units[columns]
            parts.append((hessians.ravel(), rows.ravel(), columns.ravel()))
        data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        hessian = sparse.csc_array((data, (rows, columns)), (self.form.width, self.form.width))
        return hessian if self.own_quadratic is None else hessian + self.own_quadratic

    def relinearised(self, step: Floats, duals: Floats) -> tuple[Floats, Floats, float]:
        """The Lagrangian, with each element's multiplier moved to the tangent at the new point.

        Returns the duals that remain, and the gradient and the constant of what was moved.
        """
        weights, point = self.multipliers(duals)[1], self.form.with_arguments(self.point(step))
        rows = Rows.stacked([one.rows_at(point) for one in self._cuts])
        moved = np.concatenate([weights[one.columns[-1]] for one in self._cuts]) / self.worth
        start, remaining = self.form.rows.rhs.size, duals.copy()
        remaining[start : start + sum(elements.size for _, elements in self._tangents)] = 0.0
        gradient = rows.weighted(moved, step.size) * self.units
        return remaining, gradient, -moved @ rows.slack(self.origin)

    def point(self, step: Floats) -> Floats:
        """The form's columns after a step."""
        point = self.origin + self.units * step[: self.form.width]
        point[self.form.integers] = np.round(point[self.form.integers])
        return point

    def objective(self, value: float) -> float:
        """The form's objective, where this one has the given value."""
        return self.form.objective(self.origin) + self.worth * value

    def multipliers(self, duals: Floats) -> tuple[Floats, Floats]:
        """Those of the form's rows; and the sum of each element's, in the column of its value."""
        every = self.worth * duals[: self.rhs.size] / self._sizes
        own, weights = every[: (start := self.form.rows.rhs.size)], np.zeros(self.form.width)
        for one, (_, elements) in zip(self._cuts, self._tangents, strict=True):
            part, start = every[start : start + elements.size], start + elements.size
            weights[one.columns[-1]] = np.bincount(elements, part, len(one.curve))
        for turn in reversed(self._maps):
            own = turn.T @ own
        return own, weights

    def room(self, step: Floats, columns: Ints, signs: Floats) -> Any:
        """How far each of these columns can move by itself, in the direction of its sign."""
        rows, direction = self.problem.rows, np.zeros(step.size)
        direction[columns] = signs
        toward, equations = rows.entries * direction[rows.columns], self.form.equations
        blocking = np.where(rows.rows < equations.stop, toward != 0, toward > 0)
        blocking &= rows.rows >= equations.start
        distances = np.maximum(rows.slack(step), 0)[rows.rows] / np.abs(toward)
        room = np.full(step.size, 1e30)
        np.fmin.at(room, rows.columns[blocking], distances[blocking])
        return room[columns]


def bounds_as_rows(box: Floats) -> Rows:
    """The finite sides of a box."""
    sides, columns = np.nonzero(np.isfinite(box))
    signs = 2.0 * sides - 1
    return Rows(np.arange(columns.size), columns, signs, signs * box[sides, columns])
