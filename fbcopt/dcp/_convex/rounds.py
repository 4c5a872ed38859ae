"""The main loop: outer approximation, with sequential quadratic programming where it works.

Each round of `Rounds.run` has four steps:

1. Solve the subproblem, in which tangents replace the curves. In a *linear round*, that is all. In
   a *Newton round*, the objective also has the Hessian of the Lagrangian.
2. Compute a lower bound by weak duality (in `duality`). The tangents are a relaxation of the model,
   so the bound is valid in both kinds of round.
3. Evaluate the answer by the exact functions. Stop if it is feasible and meets the bound.
4. Add the tangents at the answer, and make the next round a Newton round. If Newton's method is not
   converging, or the solver cannot take it, add a grid of tangents for a linear round instead.

The first round is linear, with a few tangents for each element. `History` ends the loop if it
stalls, and `Solver` ends it at a limit on the time or the rounds.
"""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import cvxpy as cp
import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt.dcp._convex import steps
from fbcopt.dcp._convex.candidate import TARGET, Candidate, Termination
from fbcopt.dcp._convex.cuts import Cuts
from fbcopt.dcp._convex.error_sizes import SMALLEST, ErrorSizes
from fbcopt.dcp._convex.history import PATIENCE, History
from fbcopt.dcp._convex.propagation import Propagation, is_empty
from fbcopt.dcp._convex.scaling import NOISE
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.steps import StepResult
from fbcopt.dcp._convex.subproblem import Subproblem
from fbcopt.dcp._curves.tails import Capped
from fbcopt.dcp._feasibility import CANCELLATION

# A large constant in the objective must not end the rounds early. So they divide the gap by
# clip(g, _FINEST_GAIN, 1), where g is the objective's relative change over one unit of each column.
_FINEST_GAIN = 1e-6
# A model is unbounded if its relaxations still are after its variables have grown by 1e18.
_GROWTH, _GROWTH_ROUNDS = 1e3, 6
_NEWTON_FAILURES = 2  # after which all rounds are linear
_CONFIRMATIONS = 2  # of infeasibility; the second is in the units of the least infeasible point
_LARGEST_UNIT = 10.0  # A unit step changes the objective by at most so many times its magnitude.
_TAIL_SLACK = 3.0  # One tail may miss the target by this factor, since its size is an estimate.
INCONSISTENT = Termination("infeasible", "the equations and the cones have no solution")
_UNBOUNDED = Termination("unbounded", "the objective improves without limit")
_UNDERFLOW = f"the error is below {SMALLEST:g}; maximise the least margin instead"


class Iterate(NamedTuple):
    """One round's result.

    Attributes:
        point: The solver's answer, in which the curves have the values of their tangents.
        exact: The same point with the curves' exact values.
        residual: The largest of the gap, the violation and the error in any tail.
    """

    subproblem: Subproblem
    point: Floats
    exact: Floats
    answer: Candidate
    residual: float
    duals: Floats | None


class Rounds:
    """The state of the outer approximation. It writes to the values of the model's variables.

    The answer stays in the curves' domains, unless the rounds are ``heuristic``. They then follow
    the curves anywhere, as the convex-concave procedure does, and their bound proves nothing.

    Attributes:
        cuts: The tangents of each block.
        sizes: The tails' sizes, which the rounds estimate as they go.
        last: The result of the latest round.
        nearly_singular: Whether any round's `Bound` said so.
        unbounded_rounds: How many relaxations in a row have been unbounded.
    """

    def __init__(
        self,
        propagation: Propagation,
        solver: Solver,
        start: Candidate | None = None,
        *,
        heuristic: bool = False,
    ) -> None:
        form = self.form = propagation.form
        self.solver, self.propagation, self.sizes = solver, propagation, ErrorSizes(propagation)
        self._box, self._heuristic = form.ranges if heuristic else form.domain, heuristic
        has_hessian = bool(form.blocks) and not form.integers.size and not form.is_constant
        self._newton_allowed = solver.newton and has_hessian
        self.last: Iterate | None = None
        self._curve_multipliers: Floats | None = None  # None for a linear round
        self._node: Floats | None = None  # the box of a node in branch and bound
        self.nearly_singular = False
        self._least_units, self._least_scale = np.zeros(form.width), 0.0
        self._infeasible_rounds: list[float] = []  # the bounds from phase I, for rounds in a row
        self.unbounded_rounds = 0
        if start is not None:
            self.sizes.update(start.point, start.point, 0.0)
        self.cuts = [Cuts(block, self.sizes.sizes, heuristic=heuristic) for block in form.blocks]
        self._origin = np.zeros(form.width)
        for one in self.cuts:
            self._origin[one.columns] = [*one.center, one.height]
        self._origin[form.tails] = 0.0
        if start is not None:
            self._curve_multipliers = start.curve_multipliers if self._newton_allowed else None
            self._add_tangents(start.point.copy())

    @property
    def _region(self) -> Floats:
        """A box that holds every point that matters."""
        return self.propagation.limits if self._node is None else self._node

    def within(self, box: Floats) -> Self:
        """A copy that relaxes the whole model in a box, by linear rounds."""
        new = copy.copy(self)
        new.cuts, new.sizes = [one.within(box) for one in self.cuts], copy.copy(self.sizes)
        new._box, new._node = self.form.ranges.copy(), box
        new._newton_allowed, new._curve_multipliers = False, None
        new._infeasible_rounds, new.unbounded_rounds = [], 0
        new._origin = np.clip(self._origin, *box)
        for block in self.form.blocks:
            if block.terms:
                new._box[:, block.columns] = box[:, block.columns]
        return new

    def largest_sum(self, columns: Ints, cutoff: float) -> float:
        """A bound on the sum of some columns, over the points that are as good as a cutoff."""
        form = self.form.with_cutoff(-1.0 * np.bincount(columns, minlength=self.form.width), cutoff)
        subproblem = Subproblem(form, self.cuts, self._origin, self._box)
        solved = steps.best_step(self.solver, subproblem, self._region, node=False)
        return -subproblem.objective(solved.bound.value)

    def run(self, enough: Callable[[Self, float], bool] = lambda *_: False) -> Termination:
        """The best answer, once it meets the bound, the rounds stall, or a bound is ``enough``."""
        history, newton_failures = History(), 0
        while not (reason := self.solver.stopped) and not history.stalled:
            # Steps 1 and 2: the subproblem's answer, and the bound.
            subproblem, solved = self._solve_subproblem(regularise=history.regularise)
            if isinstance(solved, Termination):
                return history.termination(solved)

            # Step 3: the exact check.
            before, now = self.last, self._evaluate(subproblem, solved, history.bound)
            self.last, answer, residual = now, now.answer, now.residual
            if answer.feasible and self.sizes.underflow(answer.point):
                return Termination("stopped", _UNDERFLOW, answer)
            # The first round's units were a guess, which may have hidden a small residual.
            converged = residual <= TARGET and before is not None
            if converged and not self._heuristic:
                return Termination("optimal", best=answer, bound=answer.bound)

            # Step 4: the kind of the next round, and its tangents.
            newton = self._newton_allowed and self.sizes.settled
            if subproblem.newton and not history.newton_converges(residual, answer.violation):
                newton, newton_failures = False, newton_failures + 1
            newton &= newton_failures < _NEWTON_FAILURES
            self._curve_multipliers = answer.curve_multipliers if newton else None
            center = self.form.with_arguments(now.point)
            if newton and solved.duals is not None and not subproblem.newton:
                subproblem.move_to_tangents(center, solved.duals)
            if self._add_tangents(center):  # An invalid tangent may have blocked the answer.
                answer, residual = dataclasses.replace(answer, bound=-math.inf), math.inf
                history.restart()
            elif converged:
                return Termination("optimal", best=answer, bound=answer.bound)
            elif before is None or self._is_large_change(before, now):
                history.restart()

            history.add(answer, residual, solved.status, newton=subproblem.newton)
            if not self._infeasible_rounds and enough(self, history.bound):
                break
        return history.termination(Termination("stopped", reason))

    def _is_large_change(self, before: Iterate, now: Iterate) -> bool:
        """Whether the objective has moved by more than its unit, or the sizes are unsettled."""
        change = abs(self.form.objective(now.point) - self.form.objective(before.point))
        return change > now.subproblem.cost_unit or not self.sizes.settled

    def _solve_subproblem(self, *, regularise: bool) -> tuple[Subproblem, StepResult | Termination]:
        """A Newton or regularised subproblem that has no answer is solved again as a plain one."""
        magnitude = max(self.sizes.magnitude, self._least_scale)
        subproblem = Subproblem(
            self.form,
            self.cuts,
            self._origin,
            self._box,
            last_units=None if self.last is None else self.last.subproblem.natural_units,
            unit_limits=(self._least_units, _LARGEST_UNIT * magnitude / np.abs(self.form.cost)),
            curve_multipliers=self._curve_multipliers,
        )
        if regularise and not subproblem.newton:
            solved = steps.short_step(self.solver, subproblem)
        else:
            solved = steps.best_step(
                self.solver, subproblem, self._region, node=self._node is not None
            )
        if solved.step is not None:
            self._infeasible_rounds, self.unbounded_rounds = [], 0
            return subproblem, solved
        if regularise or subproblem.newton:
            self._curve_multipliers = None
            return self._solve_subproblem(regularise=False)
        return subproblem, self._recover(subproblem, solved.status)

    def _recover(self, subproblem: Subproblem, status: str) -> StepResult | Termination:
        """After a subproblem with no optimum: a point to go on from, or the end of the rounds.

        One solve is not enough to call a model unbounded or infeasible, so the claims are counted.
        """
        if "unbounded" in status:
            radius = _GROWTH * np.maximum(np.abs(self._origin) / subproblem.units, 1)
            solved = steps.trust_region_step(self.solver, subproblem, radius)
            if solved.step is not None:
                self.unbounded_rounds += 1
                return solved if self.unbounded_rounds <= _GROWTH_ROUNDS else _UNBOUNDED
            status = solved.status
        infeasible = "infeasible" in status
        box = self.propagation.tighten(self._box, math.inf) if self._node is None else self._node
        if is_empty(box):
            return Termination("infeasible")
        nearest = steps.least_infeasible_step(self.solver, subproblem, box)
        bound = nearest.bound
        self.nearly_singular |= bound.nearly_singular
        if nearest.step is None:  # The equations and the cones have no solution by themselves.
            agreed = infeasible and nearest.status == cp.INFEASIBLE and not bound.nearly_singular
            return INCONSISTENT if agreed and self._node is None else Termination("stopped", status)
        if not (infeasible and (bound.value > TARGET or bound.nearly_singular)):
            self._infeasible_rounds = []
            return StepResult(status, nearest.step, bound=bound._replace(value=-math.inf))
        self._infeasible_rounds.append(bound.value)
        # An invalid heuristic tangent shows only once the least infeasible point has settled.
        if len(self._infeasible_rounds) < (PATIENCE - 1 if self._heuristic else _CONFIRMATIONS):
            return StepResult(status, nearest.step)
        proved = max(self._infeasible_rounds) > TARGET
        return Termination("infeasible") if proved else Termination("stopped", status)

    def _evaluate(self, subproblem: Subproblem, solved: StepResult, last_bound: float) -> Iterate:
        """Check a step by the exact functions, and update the scales that depend on it."""
        assert solved.step is not None
        form, point = self.form, subproblem.point(solved.step)
        exact = form.with_arguments(point, exact=True)
        answer = self._candidate(point, exact, subproblem.units)
        # A constraint may hide a tail among larger terms, so each is also checked by itself.
        tail_error = np.max((exact - point) / self.sizes.sizes, initial=0, where=form.tails)
        objective_error = answer.value - form.objective(point)
        self.sizes.update(point, exact, abs(objective_error))
        self._least_units = subproblem.units * solved.bound.overlooked
        self.nearly_singular |= solved.bound.nearly_singular

        scale = self._objective_scale(subproblem, answer, objective_error)
        bound = last_bound if solved.keeps_bound else subproblem.objective(solved.bound.value)
        bound = answer.value if form.is_constant else bound
        stationarity = solved.bound.residual
        answer = dataclasses.replace(answer, scale=scale, bound=bound, stationarity=stationarity)
        if solved.duals is not None:
            of_rows, of_curves = subproblem.multipliers(solved.duals)
            # A violation counts, however small it looks, by what it gains in the objective.
            gained = of_curves[form.tails] @ (exact - point)[form.tails] - max(objective_error, 0)
            violation = max(answer.violation, float(gained) / (scale or math.inf))
            answer = dataclasses.replace(
                answer, violation=violation, multipliers=of_rows, curve_multipliers=of_curves
            )
        self.solver.latest = form.sign * answer.value, answer.violation
        unit_gain = subproblem.cost_unit * np.abs(subproblem.problem.cost).sum() / (scale or 1)
        gap = answer.gap(bound) / min(max(unit_gain, _FINEST_GAIN), 1)
        residual = max(gap, answer.violation, tail_error / _TAIL_SLACK)
        return Iterate(subproblem, point, exact, answer, residual, solved.duals)

    def _objective_scale(self, subproblem: Subproblem, answer: Candidate, error: float) -> float:
        """What a gap is relative to: the objective's absolute value, unless that is about 0."""
        scale = abs(answer.value)
        # If the terms cancel, use their size, but only once the relaxed and exact values agree.
        terms = CANCELLATION * self.form.magnitude(answer.point)
        if abs(error) < terms:
            scale = max(scale, terms)
        # Where the optimum is 0, the scale comes from the least step that changes the objective.
        # An objective that is tiny and still falling, or is an error, must not pass for 0.
        least = CANCELLATION * subproblem.least_cost_step()
        steady = self.sizes.settled and 0 < self._least_scale < 2 * least
        if steady and (answer.value == 0 or not self.sizes.in_objective):
            scale = max(scale, least)
        self._least_scale = least
        return scale

    def _candidate(self, point: Floats, exact: Floats, units: Floats) -> Candidate:
        """The point without the solver's noise, evaluated by the exact functions.

        A solver leaves a link that is off slightly on, so tiny columns become 0. It also gives a
        strong link no share of a budget, so the shares are raised to the exact errors if needed.
        """
        limits = self.propagation.limits
        answer = Candidate.at(self.form, np.clip(point * (np.abs(point) > NOISE * units), *limits))
        if answer.violation <= TARGET or not self.sizes.shared:
            return answer
        box = np.array([np.where(self.form.tails, exact, limits[0]), np.full(point.size, np.inf)])
        raised = np.maximum(answer.point, self.propagation.linear(box)[0])
        return min(answer, Candidate.at(self.form, raised), key=lambda one: one.violation)

    def _add_tangents(self, point: Floats) -> bool:
        """Add tangents about a point, which becomes the origin.

        Returns whether an old tangent was invalid there, which happens only in heuristic rounds.
        """
        grid = self._curve_multipliers is None
        dropped = [one.refine(point, self.sizes.sizes, grid=grid) for one in self.cuts]
        # An error that has shrunk by many decades would be lost in the rounding of its origin.
        self._origin = point if self.sizes.settled else np.clip(point, *self.sizes.box)
        for one in self.cuts:
            if isinstance(one.curve, Capped):
                self._origin[one.columns[0]] = one.center[0]
        self._origin[self.form.tails] = 0.0
        return any(dropped)
