"""Outer approximation, with sequential quadratic programming where the solver allows it.

Each round has four steps:

1. Solve the subproblem, in which tangents stand for the curves. In a Newton round, its objective
   also has the Hessian of the Lagrangian.
2. Bound the optimum by weak duality. Tangents are a relaxation, so this holds in either case.
3. Measure the answer by the exact functions, and stop if it meets the bound.
4. Add the tangents at the answer. If Newton's method is not converging, or cannot be used, add a
   grid of them, and make the next round a linear one.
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
from fbcopt.dcp._convex.candidate import AIM, Candidate, Outcome
from fbcopt.dcp._convex.cuts import Cuts
from fbcopt.dcp._convex.error_sizes import SMALLEST, ErrorSizes
from fbcopt.dcp._convex.history import PATIENCE, History
from fbcopt.dcp._convex.propagation import Propagation
from fbcopt.dcp._convex.scaling import NOISE
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.subproblem import Subproblem
from fbcopt.dcp._curves.tails import Capped
from fbcopt.dcp._feasibility import CANCELLATION

# The gap aimed at is a share of what one unit step gains, but of no less than this of the scale.
_FINEST_GAIN = 1e-6
# A model is unbounded if its relaxations still are after its variables have grown by 1e18.
_GROWTH, _GROWTH_ROUNDS = 1e3, 6
_NEWTON_FAILURES = 2  # after which all rounds are linear
_CONFIRMATIONS = 2  # of infeasibility; the second is in the units of the least infeasible point
_LARGEST_UNIT = 10.0  # A unit step changes the objective by at most so many times its level.
INCONSISTENT = Outcome("infeasible", "the equations and the cones have no solution")
_UNDERFLOW = f"the error is below {SMALLEST:g}; maximise the least margin instead"


class Iterate(NamedTuple):
    """One round's result.

    Attributes:
        point: The solver's own, and ``exact`` the same with the curves' exact values.
        residual: The largest of the gap, the violation and the error in any tail.
    """

    subproblem: Subproblem
    point: Floats
    exact: Floats
    answer: Candidate
    residual: float


class Rounds:
    """One model on its way to an answer. It writes to the values of the model's variables.

    The answer stays in the curves' domains, unless the rounds are ``local``. They then follow the
    curves anywhere, as the convex-concave procedure does, and their bound proves nothing.
    """

    def __init__(
        self,
        propagation: Propagation,
        solver: Solver,
        start: Candidate | None = None,
        *,
        local: bool = False,
    ) -> None:
        form = self.form = propagation.form
        self.solver, self.propagation, self.sizes = solver, propagation, ErrorSizes(propagation)
        self._box, self._local = form.ranges if local else form.domain, local
        self._newton = solver.newton and bool(form.blocks) and not form.integers.size
        self._newton &= not form.is_constant
        self.last: Iterate | None = None
        self._weights: Floats | None = None  # the curves' multipliers, for a Newton round
        self._extent: Floats | None = None
        self._least_units, self._least_scale = np.zeros(form.width), 0.0
        self._infeasible_rounds = self.unbounded_rounds = 0
        if start is not None:
            self.sizes.update(start.point, start.point, 0.0)
        self.cuts = [Cuts(block, self.sizes.sizes, local=local) for block in form.blocks]
        self._origin = np.zeros(form.width)
        for one in self.cuts:
            self._origin[one.columns] = [*one.center, one.height]
        self._origin[form.tails] = 0.0
        if start is not None:
            self._weights = start.weights if self._newton else None
            self._advance(start.point.copy())

    def within(self, box: Floats) -> Self:
        """A copy that relaxes the whole model in a box, by linear rounds."""
        new = copy.copy(self)
        new.cuts, new.sizes = [one.within(box) for one in self.cuts], copy.copy(self.sizes)
        new._box, new._extent, new._newton, new._weights = self.form.ranges.copy(), box, False, None
        new._infeasible_rounds = new.unbounded_rounds = 0
        new._origin = np.clip(self._origin, *box)
        for block in self.form.blocks:
            if block.terms:
                new._box[:, block.columns] = box[:, block.columns]
        return new

    def largest_sum(self, columns: Ints, cutoff: float) -> float:
        """A bound on the sum of some columns, over the points that are as good as a cutoff."""
        form = self.form.with_cutoff(-1.0 * np.bincount(columns, minlength=self.form.width), cutoff)
        subproblem = Subproblem(form, self.cuts, self._origin, self._box)
        return -subproblem.objective(steps.best_step(self.solver, subproblem).bound)

    def run(self, enough: Callable[[Self, float], bool] = lambda *_: False) -> Outcome:
        """The best answer, once it meets the bound, the rounds stall, or a bound is ``enough``."""
        history, failures = History(), 0
        while not (reason := self.solver.stopped) and not history.stalled:
            before = self.last
            subproblem, step = self._step(regularise=history.regularise)
            if isinstance(step, Outcome):
                return history.outcome(step)
            now = self.last = self._measure(subproblem, step, history.bound)
            answer, residual = now.answer, now.residual
            if answer.feasible and self.sizes.underflow(answer.point):
                return Outcome("stopped", _UNDERFLOW, answer)
            # The first round's units were a guess, which may have hidden a small residual.
            converged = residual <= AIM and before is not None
            if converged and not self._local:
                return Outcome("solved", best=answer, bound=answer.bound)

            failing = subproblem.newton and not history.newton_converges(residual, answer.violation)
            failures += failing
            newton = self._newton and self.sizes.settled and not failing
            newton &= failures < _NEWTON_FAILURES
            self._weights = answer.weights if newton else None
            center = self.form.with_arguments(now.point)
            if newton and step.duals is not None and not subproblem.newton:
                subproblem.move_to_tangents(center, step.duals)
            if self._advance(center):  # A false tangent may have held the answer back.
                answer, residual = dataclasses.replace(answer, bound=-math.inf), math.inf
            elif converged:
                return Outcome("solved", best=answer, bound=answer.bound)
            if before is None or answer is not now.answer or self._has_leapt(before, now):
                history.restart()
            history.add(answer, residual, step.status, newton=subproblem.newton)
            if not self._infeasible_rounds and enough(self, history.bound):
                break
        return history.outcome(Outcome("stopped", reason))

    def _has_leapt(self, before: Iterate, now: Iterate) -> bool:
        change = abs(self.form.objective(now.point) - self.form.objective(before.point))
        return change > now.subproblem.worth or not self.sizes.settled

    def _step(self, *, regularise: bool) -> tuple[Subproblem, steps.Step | Outcome]:
        """A step, or the verdict that there is none to take."""
        most = _LARGEST_UNIT * max(self.sizes.level, self._least_scale) / np.abs(self.form.cost)
        before = None if self.last is None else self.last.subproblem.natural
        subproblem = Subproblem(
            self.form,
            self.cuts,
            self._origin,
            self._box,
            before,
            (self._least_units, most),
            self._weights,
        )
        if regularise and not subproblem.newton:
            step = steps.short_step(self.solver, subproblem)
        else:
            step = steps.best_step(self.solver, subproblem, self._extent)
        if step.step is not None:
            self._infeasible_rounds = self.unbounded_rounds = 0
            return subproblem, step
        if regularise or subproblem.newton:
            self._weights = None
            return self._step(regularise=False)
        return subproblem, self._without_optimum(subproblem, step)

    def _without_optimum(self, subproblem: Subproblem, step: steps.Step) -> steps.Step | Outcome:
        """A point to carry on from, or a verdict. One solve is not enough for that."""
        if "unbounded" in step.status:
            radius = _GROWTH * np.maximum(np.abs(self._origin) / subproblem.units, 1)
            if (step := steps.bounded_step(self.solver, subproblem, radius)).step is not None:
                self.unbounded_rounds += 1
                endless = Outcome("unbounded", "the objective improves without limit")
                return step if self.unbounded_rounds <= _GROWTH_ROUNDS else endless
        infeasible = "infeasible" in step.status
        nearest = steps.least_infeasible_step(self.solver, subproblem, self._extent)
        if nearest.step is None:  # The equations and the cones have no solution by themselves.
            agreed = infeasible and nearest.status == cp.INFEASIBLE and self._extent is None
            return INCONSISTENT if agreed else Outcome("stopped", step.status)
        confirmed = infeasible and nearest.bound > AIM
        self._infeasible_rounds = self._infeasible_rounds + 1 if confirmed else 0
        # A false local tangent shows only once the least infeasible point has settled.
        if self._infeasible_rounds >= (PATIENCE - 1 if self._local else _CONFIRMATIONS):
            return Outcome("infeasible")
        return steps.Step(step.status, nearest.step)

    def _measure(self, subproblem: Subproblem, step: steps.Step, last_bound: float) -> Iterate:
        """Check a step by the exact functions, and update the scales that depend on it."""
        assert step.step is not None
        form, point = self.form, subproblem.point(step.step)
        exact = form.with_arguments(point, exact=True)
        answer = self._rounded(point, exact, subproblem.units)
        # A constraint may hide a tail among larger terms, so each is also watched by itself.
        in_tails = np.max((exact - point) / self.sizes.sizes, initial=0, where=form.tails)
        missed = answer.value - form.objective(point)
        self.sizes.update(point, exact, abs(missed))
        self._least_units = subproblem.units * step.overlooked

        # Where the optimum is 0, the scale comes from the least step that the objective notices.
        # An objective that is tiny and still falling, or is an error, must not pass for 0.
        least = CANCELLATION * subproblem.least_worth()
        steady = self.sizes.settled and 0 < self._least_scale < 2 * least
        steady &= answer.value == 0 or not self.sizes.in_objective
        self._least_scale = least
        # The terms may cancel, but they are the solver's, and count only if it had the value right.
        terms = CANCELLATION * form.level(answer.point)
        scale = max(abs(answer.value), terms * (abs(missed) < terms), least * steady)

        bound = last_bound if step.keeps_bound else subproblem.objective(step.bound)
        bound = answer.value if form.is_constant else bound
        answer = dataclasses.replace(answer, scale=scale, bound=bound, stationarity=step.residual)
        if step.duals is not None:
            multipliers, weights = subproblem.multipliers(step.duals)
            # A violation counts, however small it looks, by what it gains in the objective.
            gained = weights[form.tails] @ (exact - point)[form.tails] - max(missed, 0)
            violation = max(answer.violation, float(gained) / (scale or math.inf))
            answer = dataclasses.replace(
                answer, violation=violation, multipliers=multipliers, weights=weights
            )
        self.solver.latest = form.sign * answer.value, answer.violation
        gain = subproblem.worth * np.abs(subproblem.problem.cost).sum() / (scale or 1)
        gap = answer.gap(bound) / min(max(gain, _FINEST_GAIN), 1)
        return Iterate(subproblem, point, exact, answer, max(gap, answer.violation, in_tails / 3))

    def _rounded(self, point: Floats, exact: Floats, units: Floats) -> Candidate:
        """The point without the solver's noise, and if need be with room for its exact errors.

        A solver leaves a link that is off slightly on, and at 0 the share of a budget that a
        strong link would need.
        """
        limits = self.propagation.limits
        answer = Candidate.at(self.form, np.clip(point * (np.abs(point) > NOISE * units), *limits))
        if answer.violation <= AIM or not self.sizes.shared:
            return answer
        box = np.array([np.where(self.form.tails, exact, limits[0]), np.full(point.size, np.inf)])
        raised = np.maximum(answer.point, self.propagation.linear(box)[0])
        return min(answer, Candidate.at(self.form, raised), key=lambda one: one.violation)

    def _advance(self, point: Floats) -> bool:
        """Add tangents about a point, which becomes the origin. Says if an old one was false."""
        grid = self._weights is None
        dropped = [one.refine(point, self.sizes.sizes, grid=grid) for one in self.cuts]
        # An error that has shrunk by many decades would be lost in the rounding of its origin.
        self._origin = point if self.sizes.settled else np.clip(point, *self.sizes.box)
        for one in self.cuts:
            if isinstance(one.curve, Capped):
                self._origin[one.columns[0]] = one.center[0]
        self._origin[self.form.tails] = 0.0
        return any(dropped)
