"""The proof that the curves' domains lose nothing, or else the better point outside them.

Bound tightening, with the incumbent's objective as a cutoff, gives a box that holds every better
point. Most often the box lies inside the domains, and nothing is left to prove. Otherwise the
tangents are shifted until they are valid in all of it, which relaxes the whole model. Where that
leaves a gap, the box is split at the edge of a domain: this is branch and bound.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex import branching
from fbcopt.dcp._convex.branching import Element
from fbcopt.dcp._convex.candidate import TARGET, Candidate, Termination
from fbcopt.dcp._convex.propagation import is_empty
from fbcopt.dcp._convex.rounds import Rounds

# A box is closed if nothing in it beats the incumbent by this share of the objective's scale.
_CLOSING_GAP = 5 * TARGET
# Values that are closer than this are alike, for all that the rounds know.
_IMPROVEMENT = 2 * TARGET
_ROUGH = 0.1  # the gap, and the least error, where only a rough bound on the errors is wanted
# The search may solve this many constraint rows in all, which take about a second, plus this
# multiple of the rows that were solved inside the domains.
_LEAST_ROWS, _MOST_WORK = 100_000, 5
_PATIENCE = 12  # The search stops if so many nodes do not halve the gap.
_LOCAL_ROUNDS = 30  # the most for one local solve
_LAST_ROUNDS = 10  # are kept for the local solve that gives the duals
# A box is split once its shifts account for so many times what tangents could remove.
_MAINLY = 3.0


class _OpenNode(NamedTuple):
    """A box that is still open, the rounds to go on from, and the element that keeps it open."""

    bound: float
    box: Floats
    rounds: Rounds
    element: Element


def _stalled(gaps: list[float]) -> bool:
    return len(gaps) > _PATIENCE and gaps[-1] > gaps[-1 - _PATIENCE] / 2


class BranchAndBound:
    """Best-first branch and bound, from the rounds inside the domains and their answer."""

    def __init__(self, inside: Rounds, found: Candidate | None) -> None:
        self._inside, self._propagation, self._form = inside, inside.propagation, inside.form
        self._incumbent = found if found is not None and found.feasible else None
        self._from_relaxation, self._closed_bound = False, math.inf
        self._indivisible: list[_OpenNode] = []

    def tightened(self, box: Floats, *, tails_only: bool = False) -> Floats:
        """The part of a box that may hold a point as good as the incumbent.

        The cutoff is just above the incumbent, since a box that is barely empty is hard to solve.
        """
        violation = 0.0 if self._incumbent is None else self._incumbent.violation
        cutoff = self._cutoff(min(TARGET / 100 + violation, TARGET))
        return self._propagation.tighten(box, cutoff, tails_only=tails_only)

    def run(self, root: Floats) -> tuple[Termination, Element]:
        """The best point with a bound for the whole model, and the element that keeps it open."""
        solver, first = self._inside.solver, branching.open_elements(self._form, root)[0]
        solver.max_rows = _LEAST_ROWS + _MOST_WORK * solver.rows
        nodes = [_OpenNode(-math.inf, root, self._inside, first)]
        gaps: list[float] = []
        while nodes and not solver.stopped and not _stalled(gaps):
            if self._from_relaxation and solver.rounds >= solver.max_rounds - _LAST_ROUNDS:
                break
            parts = self._process(nodes[0], at_root=not gaps)
            nodes = sorted(nodes[1:] + parts, key=lambda node: node.bound)
            gaps.append(self._cutoff() - min(node.bound for node in nodes) if nodes else 0.0)
        worst = min(nodes + self._indivisible, key=lambda node: node.bound, default=None)
        bound = min(self._closed_bound, math.inf if worst is None else worst.bound)
        reason = solver.stopped
        self._polish()
        status = "infeasible" if self._incumbent is None and bound == math.inf else "stopped"
        return Termination(
            status, reason, self._incumbent, bound
        ), worst.element if worst else first

    def _cutoff(self, gap: float = -_CLOSING_GAP) -> float:
        """The incumbent's objective plus a relative gap. By default, a node must beat this."""
        best = self._incumbent
        return math.inf if best is None else best.value + gap * best.scale

    def _process(self, node: _OpenNode, *, at_root: bool) -> list[_OpenNode]:
        """Close a node, or return its parts.

        Its box is tightened, and its relaxation gives a bound and perhaps a better incumbent. The
        node is closed as soon as its box is empty, or its bound reaches the cutoff.
        """
        if node.bound >= self._cutoff():
            return self._close(node.bound)
        box = self.tightened(node.box)
        if is_empty(box) or is_empty(self._propagation.tighten(box, self._cutoff())):
            return self._close(self._cutoff())
        box = self._with_errors_bounded(box) if at_root else box
        relaxed, before = node.rounds.within(box), self._incumbent
        found = relaxed.run(self._enough)
        if found.status == "infeasible":
            return self._close(self._cutoff(0))
        # Rounds that found no bound may have lost their scales, so the parts do not start there.
        rounds = relaxed if found.bound > -math.inf else node.rounds
        node = _OpenNode(max(node.bound, found.bound), box, rounds, node.element)
        # The points of an unbounded relaxation are arbitrary, and would replace a sensible answer.
        if node.bound > -math.inf or before is None:
            self._offer(found.best, from_relaxation=True)
            if at_root and node.bound < self._cutoff() and relaxed.last is not None:
                self._offer(self._solve_locally(relaxed.last.answer), from_relaxation=False)
        if node.bound >= self._cutoff():
            return self._close(node.bound)
        element, halves = branching.split(relaxed, box, bounded=node.bound > -math.inf)
        node = node._replace(element=element or node.element)
        if halves or self._incumbent is not before:  # A better incumbent may close it.
            return [node._replace(box=half) for half in halves or [box]]
        self._indivisible.append(node)
        return []

    def _close(self, bound: float) -> list[_OpenNode]:
        self._closed_bound = min(self._closed_bound, bound)
        return []

    def _enough(self, rounds: Rounds, bound: float) -> bool:
        """Whether a node's rounds may stop: it is closed, or more tangents cannot close it."""
        if bound >= self._cutoff() or rounds.last is None:
            return True
        remaining, removable = branching.relaxation_errors(rounds, rounds.last)
        if rounds.unbounded_rounds and not removable:
            return True
        mainly_shifts = remaining.sum() > max(
            _MAINLY * removable, TARGET * rounds.last.answer.scale
        )
        return bool(mainly_shifts) and bound + _MAINLY * removable < self._cutoff()

    def _with_errors_bounded(self, box: Floats) -> Floats:
        """Bound by one solve the errors that no single row bounds, as in `sum_largest`."""
        limits = self._propagation.linear(self._propagation.limits, self._cutoff(0))
        if not (columns := np.flatnonzero(self._form.tails & (limits[1] == np.inf))).size:
            return box
        most, new = self._inside.within(box).largest_sum(columns, self._cutoff(_ROUGH)), box.copy()
        new[1, columns] = np.fmin(box[1, columns], max(2 * most, _ROUGH))
        return box if is_empty(new := self.tightened(new)) else new

    def _offer(self, found: Candidate | None, *, from_relaxation: bool) -> None:
        if found is not None and found.feasible and found.value < self._cutoff(-_IMPROVEMENT):
            self._incumbent, self._from_relaxation = found, from_relaxation

    def _solve_locally(self, start: Candidate) -> Candidate | None:
        point, solver = self._form.with_arguments(start.point), self._inside.solver
        start = dataclasses.replace(start, point=point, curve_multipliers=None)
        last_round = solver.rounds + _LOCAL_ROUNDS
        rounds = Rounds(self._propagation, solver, start, heuristic=True)
        return rounds.run(lambda *_: solver.rounds >= last_round).best

    def _polish(self) -> None:
        """A relaxation's duals are not the model's, so a local solve gives them."""
        if self._incumbent is not None and self._from_relaxation:
            found = self._solve_locally(self._incumbent)
            if found is None or not found.feasible or found.value > self._cutoff(_IMPROVEMENT):
                found = dataclasses.replace(self._incumbent, multipliers=None)
            self._incumbent = found
