"""The proof that the curves' domains lose nothing, or else the better point outside them.

Bound tightening, with the incumbent's objective as a cutoff, gives a box that holds every better
point. Most often the box lies inside the domains, and nothing is left to prove. Otherwise the
tangents are shifted until they are valid in all of it, which relaxes the whole model. Where that
leaves a gap, the box is split at the edge of a domain: this is branch and bound.
"""

import dataclasses
import heapq
import itertools
import math
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex.candidate import Candidate, Outcome
from fbcopt.dcp._convex.cuts import corners_of, may_leave_domain
from fbcopt.dcp._convex.propagation import Propagation, is_empty
from fbcopt.dcp._convex.rounds import AIM, Rounds
from fbcopt.dcp._convex.standard_form import Block, StandardForm

# A box is closed if nothing in it beats the incumbent by this share of the objective's scale.
_CLOSING_GAP = 5 * AIM
_LOOSE = 0.1  # a gap that leaves a solver room, where only a rough bound is wanted
_LOCAL_ROUNDS = 30  # the most for one local solve
_LAST_ROUNDS = 10  # are kept for the local solve that gives the duals
# A curve's error counts up to so many units, and a split is no further than that from the top.
_WIDEST = 40.0
_NARROWEST = 1e-3  # A range of fewer units is not split.
_UNPRICED = 1e-3  # the least weight of an element's error, for a unit of it
_MAINLY = 3.0  # A box is split once its shifts account for so many times what tangents could mend.


def open_elements(form: StandardForm, box: Floats) -> list[Any]:
    """For each block, the elements that the box does not keep in their domain."""
    return [
        may_leave_domain(corners_of(block, box)) & bool(block.curve.implies) for block in form.blocks
    ]


class Search:
    """Best-first branch and bound.

    Attributes:
        culprit: The block and the element that keep the box with the worst bound open.
    """

    def __init__(self, inside: Rounds, propagation: Propagation, found: Candidate | None) -> None:
        self._inside, self._propagation, self._form = inside, propagation, inside.form
        self.incumbent = found if found is not None and found.feasible else None
        self.culprit: tuple[Block, int] | None = None
        self.bound, self._unpolished = -math.inf, False
        self._closed, self._order = math.inf, itertools.count()

    def cutoff(self, gap: float = -_CLOSING_GAP) -> float:
        """The incumbent's objective, moved by a relative gap."""
        best = self.incumbent
        return math.inf if best is None else best.value + gap * best.scale

    def run(self, root: Floats) -> Outcome:
        """The best point, and a bound for the whole model."""
        solver = self._inside.solver
        boxes: list[Any] = [(-math.inf, 0, root, self._inside, self._choose(root, None))]
        unsplit: list[Any] = []
        while boxes and not solver.stopped and solver.rounds < solver.max_rounds - _LAST_ROUNDS * self._unpolished:
            node = heapq.heappop(boxes)
            children = self._process(*node)
            if children and children[0][2] is None:
                unsplit += children
            else:
                for child in children:
                    heapq.heappush(boxes, child)
            self.bound = min([self._closed, *(one[0] for one in boxes[:1] + unsplit)])
        if boxes or unsplit:
            self.culprit = min(boxes + unsplit, key=lambda one: one[:2])[-1]
        self._polish()
        if self.incumbent is None and self.bound == math.inf:
            return Outcome("infeasible")
        return Outcome("stopped", solver.stopped, self.incumbent, self.bound)

    def _process(self, bound: float, order: int, box: Floats, parent: Rounds, culprit: Any) -> list[Any]:
        """Close a box, or return its parts. A box that cannot be split comes back as None."""
        if bound >= self.cutoff():
            return self._close(bound)
        # The relaxation keeps the incumbent in its box, since one that is barely empty is hard.
        box = self._propagation.tighten(box, self.cutoff(2 * AIM))
        if is_empty(box) or is_empty(self._propagation.tighten(box, self.cutoff())):
            return self._close(self.cutoff())
        if parent is self._inside:
            box = self._without_failures(box)
        relaxed, before = parent.within(box), self.incumbent
        self._errors = None
        outcome = relaxed.run(self._enough)
        if outcome.status == "infeasible":
            return self._close(self.cutoff(0))
        bound = max(bound, outcome.bound)
        # The points of an unbounded relaxation are arbitrary, and would replace a sensible answer.
        if bound > -math.inf or self.incumbent is None:
            self._offer(outcome.best, relaxed=True)
            if bound < self.cutoff() and parent is self._inside and relaxed.latest is not None:
                self._offer(self._local(relaxed.latest), relaxed=False)
        if bound >= self.cutoff():
            return self._close(bound)
        culprit = self._choose(box, self._errors) or culprit
        halves = None if relaxed.latest is None else self._halves(box, bound, relaxed, culprit)
        if halves is None:  # A better incumbent may still close it.
            halves = [None if self.incumbent is before else box]
        return [(bound, next(self._order), half, relaxed, culprit) for half in halves]

    def _without_failures(self, box: Floats) -> Floats:
        """Bound the errors that may fail outright by one solve, where no row has bounded them."""
        limits = self._propagation.linear(self._propagation.limits, self.cutoff(0))
        columns = np.flatnonzero(self._form.tails & (limits[1] == np.inf))
        if not columns.size:
            return box
        most, tighter = self._inside.within(box).most(columns, self.cutoff(_LOOSE)), box.copy()
        tighter[1, columns] = np.fmin(box[1, columns], max(2 * most, _LOOSE))
        tighter = self._propagation.tighten(tighter, self.cutoff(2 * AIM))
        return box if is_empty(tighter) else tighter

    def _close(self, bound: float) -> list[Any]:
        self._closed = min(self._closed, bound)
        return []

    def _offer(self, found: Candidate | None, *, relaxed: bool) -> None:
        if found is not None and found.feasible and found.value < self.cutoff(-2 * AIM):
            self.incumbent, self._unpolished = found, relaxed

    def _local(self, start: Candidate) -> Candidate | None:
        start = dataclasses.replace(start, point=self._form.with_arguments(start.point), weights=None)
        rounds = Rounds(self._form, self._inside.solver, self._propagation, start, local=True)
        last = rounds.solver.rounds + _LOCAL_ROUNDS
        return rounds.run(lambda *_: rounds.solver.rounds >= last).best

    def _polish(self) -> None:
        """A relaxation's duals are not the model's, so a local solve gives them."""
        if self.incumbent is not None and self._unpolished:
            found, cutoff = self._local(self.incumbent), self.cutoff(2 * AIM)
            if found is None or not found.feasible or found.value > cutoff:
                found = dataclasses.replace(self.incumbent, multipliers=None, stationarity=math.nan)
            self.incumbent = found

    def _enough(self, rounds: Rounds, bound: float) -> bool:
        """Whether the box is closed, or what the relaxation misses is beyond more tangents."""
        if bound >= self.cutoff():
            return True
        assert rounds.latest is not None
        self._errors, mendable = _weighted_errors(rounds)
        lasting = sum(float(one.sum()) for one in self._errors)
        worth_it = lasting > max(_MAINLY * mendable, AIM * rounds.latest.scale)
        return worth_it and bound + _MAINLY * mendable < self.cutoff()

    def _choose(self, box: Floats, errors: list[Floats] | None) -> tuple[Block, int] | None:
        """The open element with the largest error."""
        choices = [
            (0.0 if errors is None else errors[place][element], -place, -element)
            for place, marked in enumerate(open_elements(self._form, box))
            for element in np.flatnonzero(marked)
        ]
        return (self._form.blocks[-max(choices)[1]], int(-max(choices)[2])) if choices else None

    def _halves(self, box: Floats, bound: float, rounds: Rounds, culprit: Any) -> list[Floats] | None:
        """Split at an edge of the element's domain; or outside it, at the relaxation's answer."""
        assert rounds.subproblem is not None
        columns = culprit[0].columns[:, culprit[1]]
        (lower, upper), edges, point = box[:, columns], self._form.domain[:, columns], rounds.exact[columns]
        across = (lower < edges) & (edges < upper)
        beyond = across & np.array([point <= edges[0], point >= edges[1]])
        unit = rounds.subproblem.units[columns[0]]
        if across.any():
            side, place = np.argwhere(beyond if beyond.any() else across)[0]
            at = edges[side, place]
        elif (upper[0] <= edges[0, 0] or lower[0] >= edges[1, 0]) and (
            _NARROWEST * unit < upper[0] - lower[0] and upper[0] < math.inf and bound > -math.inf
        ):
            width = min(upper[0] - lower[0], _WIDEST * unit)
            place, at = 0, np.clip(point[0], upper[0] - 0.9 * width, upper[0] - 0.1 * width)
        else:
            return None
        below, above = box.copy(), box.copy()
        below[1, columns[place]] = above[0, columns[place]] = at
        return [below, above]


def _weighted_errors(rounds: Rounds) -> tuple[list[Floats], float]:
    """By how much the last answer flatters each element, in the objective's units.

    Returns what the present tangents leave of that, and the total that they remove.
    """
    form, subproblem, answer = rounds.form, rounds.subproblem, rounds.latest
    assert subproblem is not None and answer is not None
    point, weights = form.with_arguments(rounds.raw), _UNPRICED * subproblem.worth / subproblem.units
    if answer.multipliers is not None:
        weights += np.abs(form.gradient(point) + form.rows.weighted(answer.multipliers, form.width))
    lasting, mendable = [], 0.0
    for cuts in rounds.cuts:
        value, side = cuts.columns[-1], 1.0 if cuts.curve.convex else -1.0
        # The exact point counts a margin above its ceiling in full.
        values = np.array([cuts.curve.value(*point[cuts.columns[:-1]]), rounds.exact[value]])
        error = np.fmin.reduce(side * (values - point[value]))
        error = np.clip(np.nan_to_num(error), 0, _WIDEST * np.maximum(subproblem.units[value], rounds.sizes.sizes[value] * cuts.curve.is_tail))
        (rows, elements), removed = cuts.rows(), np.zeros(value.size)
        np.maximum.at(removed, elements, -rows.slack(point))
        removed = np.minimum(removed, error) if cuts.curve.implies else removed
        lasting.append(weights[value] * (error - removed) * bool(cuts.curve.implies))
        mendable += float(weights[value] @ removed)
    return lasting, mendable
