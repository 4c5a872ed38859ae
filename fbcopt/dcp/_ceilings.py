"""A margin in blocklength and energy is concave only up to a ceiling. This goes past it safely."""

import dataclasses
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._attempt import Attempt
from fbcopt.dcp._curves.blocklength import JointMargin, UnprovedMargin
from fbcopt.dcp._expression import Atom, atoms_in, rewrite

_PERFECT = 100.0  # added to a margin, it leaves a tail of 0
_BEYOND = "a margin is above sqrt(bits/2.17), where it is not concave in blocklength and energy"
_UNKNOWN = (
    f"no point was found to meet the constraints, but one may exist: they need that {_BEYOND}"
)


def within_ceilings(model: Any, solve: Callable[[Any], Attempt]) -> Attempt:
    """Solve a model in up to three forms, of which most need only the first.

    Capped: no margin counts for more than its ceiling. That is convex, and final if none is there.
    Excused: the links at their ceilings are taken as perfect. That is a convex relaxation, so if
    it does no better than an answer, those ceilings did not hold the answer back.
    Unproved: the ceilings are gone. Tangents beyond them prove nothing, so its answer is local
    unless the excused form confirms it.
    """
    if not any(map(_has_ceiling, atoms_in(model.objective, *model.constraints))):
        return solve(model)
    capped = _Capped(model)

    def confirmed(attempt: Attempt) -> Attempt | None:
        if attempt.status != "solved":
            return None
        if not capped.excuse_links_at_ceilings(attempt) and attempt is first:
            return attempt
        bound = solve(capped.model).bound
        gap = attempt.distance_to(bound)
        return dataclasses.replace(attempt, bound=bound, gap=gap) if gap <= TOLERANCE else None

    first = solve(capped.model)
    if first.status == "unbounded":
        return first
    if answer := confirmed(first):
        return answer
    second = solve(_rewritten(model, _unproved))
    if answer := confirmed(second):
        return answer
    for attempt in (second, first):
        if attempt.violation <= TOLERANCE:
            return dataclasses.replace(attempt, status="local", message=_BEYOND)
    if first.status == "infeasible" and _demands_more(model, solve):
        return Attempt("failed", _UNKNOWN)
    return second if second.status == "unbounded" else first


def _demands_more(model: Any, solve: Callable[[Any], Attempt]) -> bool:
    """Whether the constraints could be met by free margins, but by none below the ceilings."""

    def met(margin: Callable[[Atom], Any]) -> bool:
        free = _rewritten(cp.Problem(cp.Minimize(0), model.constraints), margin)
        return solve(free).status != "infeasible"

    return not met(lambda one: cp.minimum(cp.Variable(one.shape), _ceiling(one))) and met(
        lambda one: cp.Variable(one.shape)
    )


class _Capped:
    """The model with min(margin, ceiling) + lift for each such margin. The lifts start at 0."""

    def __init__(self, model: Any) -> None:
        self._lifts: list[tuple[Atom, Any, Any]] = []
        self.model = _rewritten(model, self._cap)

    def excuse_links_at_ceilings(self, attempt: Attempt) -> bool:
        """Lift the margins that an answer has at or above their ceilings. Says if there are any."""
        attempt.assign(self.model)
        for margin, ceiling, lift in self._lifts:
            lift.value = np.where(margin.value > ceiling - 1e-3, _PERFECT, 0.0)
        return any(np.any(lift.value) for _, _, lift in self._lifts)

    def _cap(self, margin: Atom) -> Any:
        ceiling = _ceiling(margin)
        lift = cp.Parameter(margin.shape, value=np.zeros(margin.shape))
        self._lifts.append((margin, ceiling, lift))
        return cp.minimum(margin, ceiling) + lift


def _ceiling(margin: Atom) -> Any:
    curve = margin.curve()
    assert isinstance(curve, JointMargin)
    return curve.ceiling.reshape(margin.shape, order="F")


def _has_ceiling(one: Atom) -> bool:
    return one.kind is JointMargin and one.convention.dispersion != "unit"


def _unproved(margin: Atom) -> Atom:
    return Atom(*margin.args, UnprovedMargin, margin.convention, margin.label_text)


def _rewritten(model: Any, change: Callable[[Atom], Any]) -> Any:
    def replacement(one: Atom) -> Any:
        return change(one) if _has_ceiling(one) else None

    constraints = [rewrite(one, replacement) for one in model.constraints]
    return cp.Problem(rewrite(model.objective, replacement), constraints)
