"""One round's problem: the model's rows and the tangents, in steps from the last answer.

Each column is x = origin + unit·step, and each row is divided by its largest term. A solver's
tolerances then act on what can still change, whatever the units of the user's model.
"""

import dataclasses
from typing import Any, Self

import numpy as np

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
    """Minimise cost·step + ½·stepᵀ·quadratic·step, with rows in the order of the form's.

    ``quadratic`` is a square matrix, whose right side is 0.
    """

    form: StandardForm
    cost: Floats
    rows: Rows
    quadratic: Rows | None = None

    def extended(self, cost: Floats, *more: Rows) -> Self:
        """With a new cost, which may have more columns, and with more inequalities."""
        quadratic = self.quadratic and self.quadratic._replace(rhs=np.zeros(cost.size))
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
        before: Floats | None = None,
        limits: tuple[Any, Any] = (0.0, np.inf),
        weights: Floats | None = None,
    ) -> None:
        """With the curves' ``weights`` it is a Newton round.

        ``before`` holds the last round's natural units, and the units stay within ``limits``.
        """
        self.form, self.origin, self._cuts = form, origin, cuts
        self._tangents = [one.rows(newton=weights is not None) for one in cuts]
        added = [*(rows for rows, _ in self._tangents), bounds_as_rows(box)]
        given, reach = np.full(form.width, np.nan), None
        for one in cuts:
            given[one.columns] = one.units
        # A tangent can be far outside a box, and a unit that is larger than the box would hide it.
        given = np.minimum(given, np.where(box.any(axis=0), 10 * np.abs(box).max(axis=0), np.inf))
        if form.cones and before is None:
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
            self.own_quadratic = Rows(
                squares.row, squares.col, data / self.worth, np.zeros(form.width)
            )
        self.worth = self.worth or 1.0
        self.newton = weights is not None
        quadratic = self.own_quadratic if weights is None else self._hessian(weights)
        self.problem = ConicProblem(form, cost / self.worth, rows, quadratic)

    def _hessian(self, weights: Floats) -> Rows:
        """That of the Lagrangian, whose multipliers are in the columns of the values."""
        parts = [self.own_quadratic[:3]] if self.own_quadratic else []
        for one in self._cuts:
            rows = one.columns[:-1].T[:, :, None].repeat(len(one.center), axis=2)
            columns = rows.mT
            hessians = one.hessians() * weights[one.columns[-1], None, None] / self.worth
            hessians *= self.units[rows] * self.units[columns]
            parts.append((rows.ravel(), columns.ravel(), hessians.ravel()))
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        return Rows(rows, columns, entries, np.zeros(self.form.width))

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

    def move_to_tangents(self, point: Floats, duals: Floats) -> None:
        """Move each element to the mean of its tangents, weighted by a linear round's multipliers.

        The answer itself is at a vertex, and this is a much better start for Newton's method.
        """
        for one, part in zip(self._cuts, self._of_tangents(duals), strict=True):
            if one.block.terms:
                point[one.columns[:-1]] = one.mean_place(part, point[one.columns[:-1]])

    def _of_tangents(self, duals: Floats) -> list[Floats]:
        """The multipliers of each block's tangents, in the form's units."""
        ends = np.cumsum([self.form.rows.rhs.size, *(rows.rhs.size for rows, _ in self._tangents)])
        return np.split(self.worth * duals[: self.rhs.size] / self._sizes, ends)[1:-1]

    def least_worth(self) -> float:
        """The least change in the objective from a natural step in one of its columns."""
        worths = np.abs(self.form.cost) * self.natural
        if self.form.quadratic is not None:
            worths += self.form.quadratic.diagonal() * self.natural**2
        return float(worths[worths > 0].min()) if worths.any() else 1.0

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
        count, weights = self.form.rows.rhs.size, np.zeros(self.form.width)
        own, parts = self.worth * duals[:count] / self._sizes[:count], self._of_tangents(duals)
        for one, (_, elements), part in zip(self._cuts, self._tangents, parts, strict=True):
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
        room = np.full(step.size, np.inf)
        np.fmin.at(room, rows.columns[blocking], distances[blocking])
        return room[columns]


def bounds_as_rows(box: Floats) -> Rows:
    """The finite sides of a box."""
    sides, columns = np.nonzero(np.isfinite(box))
    signs = 2.0 * sides - 1
    return Rows(np.arange(columns.size), columns, signs, signs * box[sides, columns])
