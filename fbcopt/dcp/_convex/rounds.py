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
from typing import Self

import cvxpy as cp
import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex import steps
from fbcopt.dcp._convex.candidate import Candidate, Outcome
from fbcopt.dcp._convex.cuts import Cuts
from fbcopt.dcp._convex.error_sizes import SMALLEST, ErrorSizes
from fbcopt.dcp._convex.propagation import Propagation
from fbcopt.dcp._convex.scaling import NOISE
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import StandardForm
from fbcopt.dcp._convex.subproblem import Subproblem
from fbcopt.dcp._curves.tails import Capped
from fbcopt.dcp._feasibility import CANCELLATION

AIM = 1e-7  # for the gap and the violation, well inside the tolerance
_FINEST_GAP = 1e-6  # The aim is a share of one unit step, but of no less than this of the scale.
# The rounds end after so many without progress: with an answer in hand, and without one.
_PATIENCE_SOLVED, _PATIENCE = 3, 8
# A model is unbounded if its relaxations still are after its variables have grown by 1e18.
_GROWTH, _GROWTH_ROUNDS = 1e3, 6
_CONFIRMATIONS = 2  # of infeasibility; the second is in the units of the least infeasible point
_LARGEST_UNIT = 10.0  # A unit step changes the objective by at most so many times its level.
_UNDERFLOW = f"the error is below {SMALLEST:g}; maximise the least margin instead"


class Rounds:
    """One model on its way to an answer. It writes to the values of the model's variables.

    The answer stays in the curves' domains, unless the rounds are ``local``. They then follow the
    curves anywhere, as the convex-concave procedure does, and their bound proves nothing.

    Attributes:
        latest: The last answer, as the solver gave it, and ``exact`` with exact values.
    """

    def __init__(
        self,
        form: StandardForm,
        solver: Solver,
        propagation: Propagation,
        start: Candidate | None = None,
        *,
        local: bool = False,
    ) -> None:
        self.form, self.solver, self._propagation = form, solver, propagation
        self.box, self.sizes = form.ranges if local else form.domain, ErrorSizes(form, propagation)
        self._newton = solver.newton and bool(form.blocks) and not form.integers.size
        self._extent: Floats | None = None
        self.subproblem: Subproblem | None = None
        self.latest, self._weights = start, None
        self._least_units, self._least_scale, self._claimed = np.zeros(form.width), 0.0, math.nan
        if start is not None:
            self.sizes.update(start.point, start.point, 0.0)
        self.cuts = [Cuts(block, self.sizes.sizes, local=local) for block in form.blocks]
        self._origin = np.zeros(form.width)
        for one in self.cuts:
            self._origin[one.columns] = [*one.center, 0 * one.height if one.curve.is_tail else one.height]
        if start is not None:
            self._weights = start.weights if self._newton else None
            self._advance(start.point)

    def within(self, box: Floats) -> Self:
        """A copy that relaxes the whole model in a box, by linear rounds."""
        new = copy.copy(self)
        new.cuts, new.sizes = [one.within(box) for one in self.cuts], copy.copy(self.sizes)
        new.box, new._newton, new._weights = self.form.ranges.copy(), False, None
        new._extent = box
        for block in self.form.blocks:
            if block.terms:
                new.box[:, block.columns] = box[:, block.columns]
        return new

    def most(self, columns: Ints, cutoff: float) -> float:
        """A bound on the sum of some columns, over the points that are as good as a cutoff."""
        cost = -np.bincount(columns, minlength=self.form.width).astype(np.float64)
        form, free = self.form.with_cutoff(cost, cutoff), [[0.0], [np.inf]]
        subproblem = Subproblem(form, self.cuts, self._origin, self.box, self.subproblem, np.array(free), None)
        return -subproblem.objective(steps.best_step(self.solver, subproblem).bound)

    def run(self, enough: Callable[[Self, float], bool] | None = None) -> Outcome:
        """The best answer, once it meets the bound, the rounds stall, or a bound is ``enough``."""
        progress, first = _Progress(), self.subproblem is None
        self._refusals = self._growths = 0
        while not (reason := self.solver.stopped) and not progress.stalled:
            step = self._step(wandering=progress.wandering)
            if isinstance(step, Outcome):
                return progress.outcome(step)
            newton = self._weights is not None
            answer, miss = self._measure(step, progress.bound)
            if answer.feasible and self.sizes.underflow and self.form.level(answer.point) < 1e-270:
                return Outcome("stopped", _UNDERFLOW, answer)
            # The first round's units were a guess, which may have hidden a small miss.
            done, first = miss <= AIM and not first, False
            if done and not any(one.local for one in self.cuts):
                return Outcome("solved", best=answer, bound=answer.bound)

            converging = not newton or progress.converging(answer, miss)
            usable = self._newton and converging and self.sizes.settled and not self._refusals
            self._weights = answer.weights if usable else None
            center = self.form.with_arguments(self.raw)
            if self._weights is not None and not newton:
                self.subproblem.move_to_tangents(center, step.duals)
            if self._advance(center):  # A false tangent may have held the answer back.
                answer, miss = dataclasses.replace(answer, bound=-math.inf), math.inf
                progress.restart()
            elif done:
                return Outcome("solved", best=answer, bound=answer.bound)
            progress.note(answer, miss, step.status, newton=newton, moved=self._moved)
            if enough is not None and enough(self, progress.bound):
                break
        return progress.outcome(Outcome("stopped", reason))

    def _step(self, *, wandering: bool) -> steps.Step | Outcome:
        """A step, or the verdict that there is none to take."""
        level = max(self.sizes.level, self._least_scale)
        limits = np.array([self._least_units, _LARGEST_UNIT * level / np.abs(self.form.cost)])
        subproblem = Subproblem(
            self.form, self.cuts, self._origin, self.box, self.subproblem, limits, self._weights
        )
        self.subproblem, solver = subproblem, self.solver
        wandering &= not subproblem.newton
        if wandering:
            step = steps.short_step(solver, subproblem)
        else:
            step = steps.best_step(solver, subproblem, self._extent)
        if step.step is None and (wandering or subproblem.newton):
            self._weights = None
            return self._step(wandering=False)
        if step.step is not None:
            self._refusals = self._growths = 0
            return step

        if "unbounded" in step.status:
            radius = _GROWTH * np.maximum(np.abs(self._origin) / subproblem.units, 1)
            if (step := steps.bounded_step(solver, subproblem, radius)).step is not None:
                self._growths += 1
                endless = Outcome("unbounded", "the objective improves without limit")
                return step if self._growths <= _GROWTH_ROUNDS else endless
        nearest, refused = steps.least_infeasible_step(solver, subproblem), "infeasible" in step.status
        if nearest.step is None:  # The equations and the cones have no solution by themselves.
            agreed = refused and nearest.status == cp.INFEASIBLE
            return Outcome("infeasible") if agreed else Outcome("stopped", step.status)
        self._refusals = self._refusals + 1 if refused and nearest.bound > AIM else 0
        local = any(one.local for one in self.cuts)
        if self._refusals >= (_PATIENCE - 1 if local else _CONFIRMATIONS):
            return Outcome("infeasible")
        return steps.Step(step.status, nearest.step)

    def _measure(self, step: steps.Step, earlier_bound: float) -> tuple[Candidate, float]:
        """The answer, and how far it is from needing no more rounds. It updates the sizes."""
        assert step.step is not None and self.subproblem is not None
        form, subproblem = self.form, self.subproblem
        self.raw = subproblem.point(step.step)
        self.exact = form.with_arguments(self.raw, exact=True)
        claimed = form.objective(self.raw)
        answer = self._feasible_nearby(self.raw, subproblem.units)
        missed = abs(answer.value - claimed) if math.isfinite(answer.value) else 0.0
        sizes = self.sizes.sizes
        # A constraint may hide a tail among larger terms, so each is also watched by itself.
        hidden = np.max((self.exact - self.raw) / sizes, initial=0, where=self.form.tails) / 3
        self.sizes.update(self.raw, self.exact, missed)
        self._least_units = subproblem.units * step.overlooked

        # Where the optimum is 0, the scale is that of the least step which the objective notices.
        worths = np.abs(form.cost) * subproblem.natural
        if form.quadratic is not None:
            worths += form.quadratic.diagonal() * subproblem.natural**2
        least = CANCELLATION * float(worths.min(initial=np.inf, where=worths > 0) if worths.any() else 1)
        steady = self.sizes.settled and 0 < self._least_scale < 2 * least
        self._least_scale = least
        scale = max(abs(answer.value), CANCELLATION * form.level(answer.point), least * steady)
        self._moved = not self.sizes.settled or abs(claimed - self._claimed) > subproblem.worth
        self._claimed = claimed

        bound = subproblem.objective(step.bound)
        if step.duals is not None and step.bound == -math.inf and math.isnan(step.residual):
            bound = earlier_bound
        multipliers = (None, None) if step.duals is None else subproblem.multipliers(step.duals)
        self.latest = answer = Candidate(
            answer.point, answer.value, answer.violation, scale, bound, *multipliers, step.residual
        )
        self.solver.latest = f", objective {form.sign * answer.value:.6g}, violation {answer.violation:.1e}"
        in_steps = subproblem.worth * np.abs(subproblem.problem.cost).sum() / (scale or 1)
        gap = answer.gap(bound) / float(np.clip(in_steps, _FINEST_GAP, 1))
        return answer, max(gap, answer.violation, float(hidden))

    def _feasible_nearby(self, point: Floats, units: Floats) -> Candidate:
        """The point without the solver's noise, and if need be with room for its exact errors.

        A solver leaves a link that is off slightly on, and at 0 the share of a budget that a
        strong link would need.
        """
        limits, tails = self._propagation.limits, self.form.tails
        answer = Candidate.at(self.form, np.clip(point * (np.abs(point) > NOISE * units), *limits))
        if answer.violation <= AIM or not self.sizes.shared:
            return answer
        box = np.array([np.where(tails, self.exact, limits[0]), np.full(point.size, np.inf)])
        raised = np.maximum(answer.point, self._propagation.linear(box)[0])
        return min(answer, Candidate.at(self.form, raised), key=lambda one: one.violation)

    def _advance(self, point: Floats) -> bool:
        """Add tangents about a point, which becomes the origin. Says if an old one was false."""
        point, grid = point.copy(), self._weights is None
        misled = [one.refine(point, self.sizes.sizes, grid=grid) for one in self.cuts]
        # An error that has shrunk by many decades would be lost in the rounding of its origin.
        self._origin = point if self.sizes.settled else np.clip(point, *self.sizes.box)
        for one in self.cuts:
            if isinstance(one.curve, Capped):
                self._origin[one.columns[0]] = one.center[0]
        self._origin[self.form.tails] = 0.0
        return any(misled)


class _Progress:
    """The best answer so far, and the count of the rounds since the miss last halved.

    Attributes:
        wandering: Whether the next step should be short. Where many points are optimal, a simplex
            solver would otherwise hop between them for ever.
    """

    def __init__(self) -> None:
        self._best: Candidate | None = None
        self._rank, self._status = (3, math.inf), ""
        self._newton_misses = math.inf, math.inf
        self.restart()

    def restart(self) -> None:
        """The relaxation has changed too much for misses to be compared."""
        self._least, self._idle, self.wandering, self.bound = math.inf, 0, False, -math.inf

    def note(self, answer: Candidate, miss: float, status: str, *, newton: bool, moved: bool) -> None:
        rank = (1, answer.value) if answer.feasible else (2, answer.violation)
        if answer.feasible and answer.gap(answer.bound) <= TOLERANCE:
            rank = (0, miss)
        if rank <= self._rank:
            self._best, self._rank, self._status = answer, rank, status
        self._newton_misses = (miss, answer.violation) if newton else (math.inf, math.inf)
        if moved:
            self.restart()
        elif miss < self._least / 2:
            self._least, self._idle, self.wandering = miss, 0, False
        else:
            self._idle += 1
            self.wandering = self._idle >= 2 and not self.wandering and answer.bound > -math.inf
        self.bound = max(self.bound, answer.bound) if newton else answer.bound

    def converging(self, answer: Candidate, miss: float) -> bool:
        """Whether a Newton round has halved the miss or the violation of the one before."""
        return miss < self._newton_misses[0] / 2 or AIM < answer.violation < self._newton_misses[1] / 2

    @property
    def stalled(self) -> bool:
        return self._idle >= (_PATIENCE_SOLVED if self._rank[0] == 0 else _PATIENCE)

    def outcome(self, last: Outcome) -> Outcome:
        """A failure does not undo an earlier answer, nor an "infeasible" a feasible point."""
        best = self._best
        if best is None or last.status == "unbounded":
            return last
        if last.status == "infeasible" and best.violation > AIM:
            return last
        if self._rank[0] == 0:
            return Outcome("solved", best=best, bound=best.bound)
        claimed = "the rounds ended short of 1e-6, though the solver claimed each"
        message = last.message or (claimed if self._status == cp.OPTIMAL else self._status)
        return Outcome("stopped", message, best, self.bound)
