"""One round's problem: the model's rows and the tangents, in steps from the last answer.

Each column is x = origin + unit·step, and each row is divided by its largest term. A solver's
tolerances then act on what can still change, whatever the units of the user's model.
"""

import copy
import dataclasses
import functools
from typing import Any, Self

import numpy as np

from fbcopt._base.arrays import Bools, Floats
from fbcopt.dcp._convex.cuts import Cuts
from fbcopt.dcp._convex.propagation import by_rows
from fbcopt.dcp._convex.scaling import balance, natural_units, over_cones
from fbcopt.dcp._convex.standard_form import Rows, StandardForm
from fbcopt.dcp._curves.tails import Loss

# Beside a dead link, a margin's unit can be below the first share of its row, and be lost in
# rounding. The row's right side is then lowered by the second.
_LOST, _BACK_OFF = 1e-3, 1e-8
_LARGEST_SLACK = 10.0  # of a scaled row
_BOX_UNITS = 10.0  # A unit is at most so many times the size of its column's bounds.
_HOLDING = 1e-2  # With a smaller entry, a column can move far while its row hardly changes.
_LONGEST_CHAIN = 4  # of rows through which a bound passes, as from a power to an error


@dataclasses.dataclass(frozen=True, eq=False)
class ConicProblem:
    """Minimise cost·step + ½·stepᵀ·quadratic·step, with rows in the order of the form's.

    ``quadratic`` is a square matrix. It is stored as `Rows` whose right side is 0.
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

    def with_integers_fixed(self, step: Floats) -> Self:
        """The continuous problem in which the integer columns keep their values in a step."""
        form, box = copy.copy(self.form), np.full((2, step.size), np.nan)
        box[:, form.integers], form.integers = step[form.integers], form.integers[:0]
        return dataclasses.replace(self.extended(self.cost, bounds_as_rows(box)), form=form)


class Subproblem:
    """The form's rows come first, then each block's tangents, then the bounds of the columns.

    Attributes:
        natural_units: The units that the rows suggest. ``units`` are those in use.
        cost_unit: The change in the form's objective for each unit of this one.
        rhs: The rows' right sides, without the back-off that the solver sees.
        own_quadratic: The part of the quadratic term that is the model's own.
    """

    def __init__(
        self,
        form: StandardForm,
        cuts: list[Cuts],
        origin: Floats,
        box: Floats,
        last_units: Floats | None = None,
        unit_limits: tuple[Any, Any] = (0.0, np.inf),
        curve_multipliers: Floats | None = None,
    ) -> None:
        """With ``curve_multipliers`` it is a Newton round."""
        self.form, self.origin, self._cuts = form, origin, cuts
        self.newton = curve_multipliers is not None
        self._tangents = [one.rows(newton=self.newton) for one in cuts]
        added = [*(rows for rows, _ in self._tangents), bounds_as_rows(box)]

        # The columns' units. The curves give those of their own columns, and the rows the others.
        given, first_units = np.full(form.width, np.nan), None
        for one in cuts:
            given[one.columns] = one.units
        # A tangent can be far outside a box, and a unit that is larger than the box would hide it.
        largest = np.where(box.any(axis=0), _BOX_UNITS * np.abs(box).max(axis=0), np.inf)
        given = np.minimum(given, largest)
        if form.cones and last_units is None:
            every = Rows.stacked([form.rows, *added])
            first_units = natural_units(form, every, abs(every.slack(origin)), origin, given, None)
        own, self._cone_maps = balance(form, origin, first_units)
        every = Rows.stacked([own, *added])
        slack = every.slack(origin)
        spans = over_cones(form, np.abs(slack))
        self.natural_units = natural_units(form, every, spans, origin, given, last_units)
        least, most = unit_limits
        units = np.where(np.isnan(given), np.minimum(self.natural_units, most), given)
        self.units = np.maximum(units, least)
        self.units[form.integers] = 1.0

        # The rows, each divided by its largest term.
        entries, sizes = every.entries * self.units[every.columns], spans / _LARGEST_SLACK
        np.maximum.at(sizes, every.rows, np.abs(entries))
        self._sizes = over_cones(form, sizes)
        self._sizes[self._sizes == 0] = 1.0
        self.rhs = slack / self._sizes
        rows = Rows(every.rows, every.columns, entries / self._sizes[every.rows], self.rhs.copy())
        for block in form.blocks:
            if isinstance(block.curve, Loss):
                share = self.units[block.columns[0]] / self._sizes[block.couplings[0]]
                rows.rhs[block.couplings[0]] -= np.where(share < _LOST, _BACK_OFF, 0.0)

        # The objective, divided by its largest term.
        cost, self.own_quadratic = form.gradient(origin) * self.units, None
        self.cost_unit = float(np.abs(cost).max())
        if (squares := form.quadratic) is not None:
            data = squares.data * self.units[squares.row] * self.units[squares.col]
            self.cost_unit = max(self.cost_unit, float(np.abs(data).max()))
            self.own_quadratic = Rows(
                squares.row, squares.col, data / self.cost_unit, np.zeros(form.width)
            )
        self.cost_unit = self.cost_unit or 1.0
        quadratic = self.own_quadratic
        if curve_multipliers is not None:
            quadratic = self._hessian(curve_multipliers)
        self.problem = ConicProblem(form, cost / self.cost_unit, rows, quadratic)

    def _hessian(self, multipliers: Floats) -> Rows:
        """The Hessian of the Lagrangian, in the subproblem's units."""
        parts = [self.own_quadratic[:3]] if self.own_quadratic else []
        for one in self._cuts:
            rows = one.columns[:-1].T[:, :, None].repeat(len(one.center), axis=2)
            columns = rows.mT
            hessians = one.hessians() * multipliers[one.columns[-1], None, None] / self.cost_unit
            hessians *= self.units[rows] * self.units[columns]
            parts.append((rows.ravel(), columns.ravel(), hessians.ravel()))
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        return Rows(rows, columns, entries, np.zeros(self.form.width))

    def relinearised(self, step: Floats, duals: Floats) -> tuple[Floats, Floats, float]:
        """The Lagrangian, with each element's multiplier moved to the tangent at the new point.

        After a Newton step, those tangents give a much better bound than the ones in the rows.
        Returns the duals that remain, and the gradient and the constant of what was moved.
        """
        totals, point = self.multipliers(duals)[1], self.form.with_arguments(self.point(step))
        rows = Rows.stacked([one.rows_at(point) for one in self._cuts])
        moved = np.concatenate([totals[one.columns[-1]] for one in self._cuts]) / self.cost_unit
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
                point[one.columns[:-1]] = one.mean_variables(part, point[one.columns[:-1]])

    def _of_tangents(self, duals: Floats) -> list[Floats]:
        """The multipliers of each block's tangents, in the form's units."""
        ends = np.cumsum([self.form.rows.rhs.size, *(rows.rhs.size for rows, _ in self._tangents)])
        return np.split(self.cost_unit * duals[: self.rhs.size] / self._sizes, ends)[1:-1]

    def held(self, active: Bools) -> Bools:
        """The columns that stay near an answer with these active rows.

        Curvature holds the elements that have an active tangent. An active linear row then holds
        its one other column, and so on.
        """
        held, start = np.zeros(self.form.width, np.bool_), self.form.rows.rhs.size
        for one, (_, elements) in zip(self._cuts, self._tangents, strict=True):
            held[one.columns[:, elements[active[start : start + elements.size]]]] = True
            start += elements.size
        linear = np.arange(active.size) >= self.form.equations.start
        rows, columns, entries, _ = self.problem.rows.select(active & linear)
        while True:
            loose = ~held[columns]
            alone = loose & (np.bincount(rows, loose)[rows] == 1) & (np.abs(entries) > _HOLDING)
            if not alone.any():
                return held
            held[columns[alone]] = True

    @functools.cached_property
    def objective_size(self) -> float:
        """The objective's magnitude at the origin, in ``cost_unit``, if that is below 1; else 1."""
        return min(self.form.magnitude(self.origin) / self.cost_unit or 1.0, 1.0)

    def least_cost_step(self) -> float:
        """The least change in the objective from a natural step in one of its columns."""
        changes = np.abs(self.form.cost) * self.natural_units
        if self.form.quadratic is not None:
            changes += self.form.quadratic.diagonal() * self.natural_units**2
        return float(changes[changes > 0].min()) if changes.any() else 1.0

    def point(self, step: Floats) -> Floats:
        """The form's columns after a step."""
        point: Floats = self.origin + self.units * step[: self.form.width]
        point[self.form.integers] = np.round(point[self.form.integers])
        return point

    def distances(self, step: Floats, box: Floats) -> Floats:
        """How many units it is from a step down and up to the sides of a box."""
        distances: Floats = np.abs(box - self.point(step)) / self.units
        return distances

    def objective(self, value: float) -> float:
        """The form's objective, where this one has the given value."""
        return self.form.objective(self.origin) + self.cost_unit * value

    def multipliers(self, duals: Floats) -> tuple[Floats, Floats]:
        """The multipliers of the form's rows, and those of the curves, in the form's units.

        An element's multiplier is the sum over its tangents. It stands in the column of its value.
        """
        count, of_curves = self.form.rows.rhs.size, np.zeros(self.form.width)
        of_rows = self.cost_unit * duals[:count] / self._sizes[:count]
        parts = self._of_tangents(duals)
        for one, (_, elements), part in zip(self._cuts, self._tangents, parts, strict=True):
            of_curves[one.columns[-1]] = np.bincount(elements, part, len(one.curve))
        for matrix in reversed(self._cone_maps):
            of_rows = matrix.T @ of_rows
        return of_rows, of_curves

    def room(self, step: Floats, free: Bools, limits: Bools) -> Floats:
        """How far each free column can move down and up from a step, while the others stay.

        This is bound tightening on the rows in ``limits``. It skips the cones, so it may say more.
        """
        rows, equations = self.problem.rows, self.form.equations
        slack = np.maximum(rows.slack(step), 0)
        slack[equations] = 0.0
        kept = free[rows.columns] & limits[rows.rows] & (rows.entries != 0)
        kept &= rows.rows >= equations.start
        rows = Rows(rows.rows[kept], rows.columns[kept], rows.entries[kept], slack)
        equal = rows.rows < equations.stop
        reverse = Rows(rows.rows[equal], rows.columns[equal], -rows.entries[equal], slack)
        box, both = np.outer([-np.inf, np.inf], np.ones(step.size)), Rows.stacked([rows, reverse])
        for _ in range(_LONGEST_CHAIN):
            by_rows(box, both)
        return np.abs(box)


def bounds_as_rows(box: Floats) -> Rows:
    """The finite sides of a box."""
    sides, columns = np.nonzero(np.isfinite(box))
    signs = 2.0 * sides - 1
    return Rows(np.arange(columns.size), columns, signs, signs * box[sides, columns])
