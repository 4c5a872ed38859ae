"""Outer approximation: solve with tangents, judge the answer, add tangents about it, repeat.

Every round is a relaxation, so its optimum bounds the model's, and its infeasibility is the
model's too.
"""

import dataclasses
import math
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._attempt import Attempt
from fbcopt.dcp._budgets import SMALLEST, Budgets
from fbcopt.dcp._curves.tails import Q
from fbcopt.dcp._cuts import Cuts
from fbcopt.dcp._expression import flat
from fbcopt.dcp._form import Form
from fbcopt.dcp._judge import Judge
from fbcopt.dcp._relaxation import Relaxation
from fbcopt.dcp._solver import Outcome, Solver

_AIM = 1e-7  # for the gap and the violation, well inside the tolerance
_PATIENCE = 8  # rounds without progress
# A model is unbounded if its relaxations still are after its variables have grown by 1e18.
_GROWTH, _ESCAPES = 1e3, 6
_UNDERFLOW = f"the error is below {SMALLEST:g}; maximise the least margin instead"


class Rounds:
    """One model on its way to an answer. It writes to the values of the model's variables."""

    def __init__(self, model: Any, solver: Solver) -> None:
        self.solver, self.form, self.judge = solver, Form(model), Judge(model)
        self.budgets = Budgets(self.form)
        self.cuts = [Cuts(block, self.budgets.sizes) for block in self.form.blocks]
        self.origin = np.zeros(self.form.width)
        for one in self.cuts:
            self.origin[one.columns] = [*one.center, one.curve.value(*one.center)]
        self.origin[self.budgets.errors] = 0.0
        self._escapes = self._refusals = 0
        self._bound = math.nan
        self._proved = all(one.curve.proved for one in self.cuts)
        self._units, self._least = np.full(self.form.width, np.nan), np.zeros(self.form.width)

    def run(self, max_rounds: int) -> Attempt:
        """The best answer, once it needs no more rounds or they stop helping."""
        best, progress = Attempt("failed", "round limit reached"), _Progress()
        limit = self.solver.rounds + max_rounds
        while self.solver.rounds < limit and not progress.stalled(best):
            relaxation = Relaxation(self.form, self.cuts, self.origin, self._units, self._least)
            last_bound, last_sizes = self._bound, self.budgets.sizes.copy()
            outcome = self._solve(relaxation, progress.staying)
            if isinstance(outcome, Attempt):
                return _verdict(outcome, best)
            attempt = self._judged(relaxation, outcome)
            feasible = attempt.violation <= TOLERANCE
            if feasible and attempt.relative and abs(attempt.value) < SMALLEST:
                return dataclasses.replace(attempt, status="inaccurate", message=_UNDERFLOW)

            # The first round's units were a guess, which may have hidden a small miss.
            done = attempt.miss <= _AIM and self.budgets.settled and best.values is not None
            if done and self._proved:
                return attempt
            misled = self._advance(relaxation, outcome)
            if done and not misled:
                return attempt
            if misled:
                attempt = dataclasses.replace(attempt, status="inaccurate", gap=math.inf)
                self._refusals = 0
            best = min(attempt, best, key=lambda one: one.rank)

            moving = relaxation.worth < abs(self._bound - last_bound) < math.inf
            rescaled = not self.budgets.settled and bool((last_sizes != self.budgets.sizes).any())
            progress.note(attempt, afresh=misled or moving or rescaled)
        return best

    def _solve(self, relaxation: Relaxation, staying: bool) -> Outcome | Attempt:
        """A step, or the verdict that there is none to take."""
        if staying and (outcome := self.solver.stay_near(relaxation)).step is not None:
            return outcome
        outcome = self.solver.solve(relaxation)
        self._bound = self.form.sign * relaxation.objective(outcome.bound)
        if outcome.step is None:
            return self._without_answer(relaxation, outcome)
        self._escapes = self._refusals = 0
        return outcome

    def _without_answer(self, relaxation: Relaxation, outcome: Outcome) -> Outcome | Attempt:
        """A point to carry on from, or the verdict. One solver's word is not enough for that."""
        if "unbounded" in outcome.said:
            reach = _GROWTH * np.maximum(np.abs(self.origin) / relaxation.units, 1)
            if (outcome := self.solver.solve(relaxation, reach)).step is not None:
                self._escapes += 1
                endless = Attempt("unbounded", "the objective improves without limit")
                return outcome if self._escapes <= _ESCAPES else endless
        nearest, refused = self.solver.nearest(relaxation), "infeasible" in outcome.said
        if nearest.step is None:
            agreed = refused and nearest.said == cp.INFEASIBLE
            return Attempt("infeasible" if agreed else "failed", outcome.said)
        self._refusals = self._refusals + 1 if refused and nearest.bound > _AIM else 0
        # The second time is in the units of the nearest point. A false tangent shows only once
        # that point has settled.
        if self._refusals == (2 if self._proved else _PATIENCE - 1):
            return Attempt("infeasible", "no point meets the constraints")
        return Outcome(outcome.said, nearest.step)

    def _judged(self, relaxation: Relaxation, outcome: Outcome) -> Attempt:
        """The answer, by the exact functions."""
        assert outcome.step is not None
        form, relative = self.form, self.budgets.is_objective
        prices = None if outcome.duals is None else relaxation.prices(outcome.duals)

        def measured(point: Floats) -> Attempt:
            values, duals = form.recover(point, prices)
            found = Attempt("inaccurate", outcome.said, values=values, duals=duals)
            found.assign(form.model)
            return dataclasses.replace(
                found,
                value=self.judge.value(),
                bound=self._bound,
                violation=max(self.judge.violation(), relaxation.excess(point)),
                relative=relative,
                residual=outcome.residual,
            )

        found = measured(point := relaxation.point(outcome.step))
        exact = point.copy()
        for atom, columns in form.tails:
            exact[columns] = flat(atom.value)
        if found.violation > _AIM and (covered := self.budgets.covered(exact)) is not None:
            for _, columns in form.tails:
                covered[columns] = point[columns]
            found = min(found, measured(covered), key=lambda one: one.violation)
        gap = found.distance_to(found.bound)
        miss = max(gap, found.violation)
        status = "solved" if miss <= TOLERANCE else "inaccurate"
        # A constraint may hide a tail among larger terms, so the rounds also watch each by itself.
        miss = max(miss, float(np.max((exact - point) / self.budgets.sizes)) / 3)
        if gap < math.inf:
            # The tolerance is absolute below 1, but the rounds go on to the objective's own scale.
            scale = max(relaxation.worth, abs(found.value) * (1e-8 if relative else 1e-6))
            miss = max(miss, abs(found.value - found.bound) / scale)
        return dataclasses.replace(found, status=status, gap=gap, miss=miss)

    def _advance(self, relaxation: Relaxation, outcome: Outcome) -> bool:
        """Rescale and cut about an answer, which becomes the origin. See `Cuts.refine`."""
        assert outcome.step is not None
        self._units, self._least = relaxation.units, relaxation.units * outcome.unseen
        point = self.form.tightened(relaxation.point(outcome.step))
        exact = np.zeros(self.form.width)
        for one in self.cuts:
            if one.curve.is_tail:
                exact[one.columns[-1]] = one.curve.value(*point[one.columns[:-1]])
        self.budgets.update(exact, point)
        misled = [one.refine(point, self.budgets.sizes) for one in self.cuts]
        for one in self.cuts:
            if isinstance(one.curve, Q):
                point[one.columns[0]] = one.center[0]
        point[self.budgets.errors] = 0.0
        self.origin = point
        return any(misled)


class _Progress:
    """Counts the rounds since the miss last halved.

    Attributes:
        staying: Whether the next round should keep near the last answer. Where many points are
            optimal, a simplex solver would otherwise hop between them for ever.
    """

    def __init__(self) -> None:
        self._least, self._idle, self.staying = math.inf, 0, False

    def note(self, attempt: Attempt, *, afresh: bool) -> None:
        """``afresh`` says that the relaxation itself has changed too much to compare misses."""
        if afresh:
            self._least, self._idle, self.staying = math.inf, 0, False
        elif attempt.miss < self._least / 2:
            self._least, self._idle = attempt.miss, 0
        else:
            self._idle += 1
            self.staying = self._idle >= 2 and not self.staying and math.isfinite(attempt.bound)

    def stalled(self, best: Attempt) -> bool:
        return self._idle >= (3 if best.status == "solved" else _PATIENCE)


def _verdict(last: Attempt, best: Attempt) -> Attempt:
    """A failure does not undo an earlier answer, nor an "infeasible" an earlier feasible point."""
    if last.status == "failed" and best.values is not None:
        return best
    return best if last.status == "infeasible" and best.violation <= _AIM else last
