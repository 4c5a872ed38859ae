"""The best answer of some rounds, and their termination tests."""

import math

import cvxpy as cp

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex.candidate import TARGET, Candidate, Termination

# The rounds end after so many without progress: with an answer in hand, and without one.
_PATIENCE_SOLVED, PATIENCE = 3, 8
_SOLVED, _FEASIBLE, _INFEASIBLE = range(3)  # the ranks of answers


class History:
    """A round makes progress if it halves the least residual so far. Only linear ones can stall.

    Attributes:
        bound: The latest bound.
        regularise: Whether the next step should be short. Where many points are optimal, a simplex
            solver would otherwise move between them for ever.
    """

    def __init__(self) -> None:
        self._best: Candidate | None = None
        self._rank, self._status = (_INFEASIBLE, math.inf), ""
        self._last_newton = math.inf, math.inf
        self.restart()

    def restart(self) -> None:
        """The relaxation has changed too much for residuals to be compared."""
        self._least, self._idle, self.regularise, self.bound = math.inf, 0, False, -math.inf

    def add(self, answer: Candidate, residual: float, status: str, *, newton: bool) -> None:
        """Record a round. ``status`` is the solver's own."""
        rank = (_FEASIBLE, answer.value) if answer.feasible else (_INFEASIBLE, answer.violation)
        if answer.feasible and answer.gap(answer.bound) <= TOLERANCE:
            rank = (_SOLVED, residual)
        if rank <= self._rank:
            self._best, self._rank, self._status = answer, rank, status
        self._last_newton = (residual, answer.violation) if newton else (math.inf, math.inf)
        if residual < self._least / 2:
            self._least, self._idle, self.regularise = residual, 0, False
        elif not newton:
            self._idle += 1
            self.regularise = self._idle >= 2 and not self.regularise and answer.bound > -math.inf
        self.bound = max(self.bound, answer.bound) if newton else answer.bound

    def newton_converges(self, residual: float, violation: float) -> bool:
        """Whether a Newton round has halved the residual or the violation of the one before."""
        return residual < self._last_newton[0] / 2 or TARGET < violation < self._last_newton[1] / 2

    @property
    def stalled(self) -> bool:
        return self._idle >= (_PATIENCE_SOLVED if self._rank[0] == _SOLVED else PATIENCE)

    def termination(self, last: Termination) -> Termination:
        """How the rounds end, if the last one ended in this way.

        An earlier answer outweighs a failure, and a feasible point a claim of infeasibility.
        """
        best = self._best
        if best is None or last.status == "unbounded":
            return last
        if last.status == "infeasible" and best.violation > TARGET:
            return last
        if self._rank[0] == _SOLVED:
            return Termination("optimal", best=best, bound=best.bound)
        claimed = "the rounds ended short of 1e-6, though the solver claimed each"
        message = last.message or (claimed if self._status == cp.OPTIMAL else self._status)
        return Termination("stopped", message, best, self.bound)
