"""The two ways in which a general solver gets a programme: scaled, and plain.

A round is one call of the solver.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from fbcopt._model.program import Answer, Program
from fbcopt.backends._plain import PlainProblem
from fbcopt.backends._start import feasible_start
from fbcopt.backends._trust_region import TrustRegionSubproblem

# What the solver gets in one round. Its answer is in that problem's variables and multiplier.
RoundProblem = TrustRegionSubproblem | PlainProblem
CallSolver = Callable[[RoundProblem], Answer]

# A smaller gain ends the rounds. One unit of a scaled step is about a tenth of a bit or less.
_NO_PROGRESS = 1e-9
_MAX_FAILURES = 6


def scaled(program: Program, call: CallSolver, max_rounds: int, max_radius: float) -> Answer:
    """A trust-region method: solve subproblems until the point stops improving."""
    point, radius = feasible_start(program), max_radius
    result = Answer(np.full(program.variables, np.nan), claimed=False)
    calls, rounds_without_progress = [], 0
    for round_ in range(max_rounds):
        subproblem = TrustRegionSubproblem(program, point, radius, fine=round_ % 2 == 1)
        calls.append(last := call(subproblem))
        step = np.clip(last.point, subproblem.lower, subproblem.upper)
        if last.claimed or subproblem.improves(step):
            # Noise in a coarse subproblem would otherwise undo the work of a fine one.
            if subproblem.gain(step) > 0 or not subproblem.feasible:
                point = subproblem.point(step)
            multiplier = subproblem.multiplier(float(last.multiplier), step)
            result = Answer(point, claimed=False, multiplier=multiplier)
        if not last.claimed:
            # A smaller region leaves out the links that made the subproblem hard.
            radius, message = radius / 3, last.message
            failures = [str(answer.message) for answer in calls if not answer.claimed]
            if len(failures) == _MAX_FAILURES:
                message = "; ".join(dict.fromkeys(failures))
                break
            continue
        radius, message = min(2 * radius, max_radius), "round limit reached"
        stalled = subproblem.gain(step) < _NO_PROGRESS
        rounds_without_progress = rounds_without_progress + 1 if stalled else 0
        if rounds_without_progress >= (2 if subproblem.two_scales else 1):
            return _after(calls, result, claimed=True, message=last.message)
    return _after(calls, result, claimed=False, message=message)


def plain(program: Program, call: CallSolver, max_rounds: int | None) -> Answer:
    """Approximate the tails anew at each answer, until it stops improving or a call fails.

    A solver that takes the tails as they are has no ``max_rounds``, and gets one call.
    """
    point, calls = feasible_start(program), []
    result = Answer(np.full(program.variables, np.nan))
    for _ in range(max_rounds or 1):
        problem = PlainProblem(program, point)
        calls.append(last := call(problem))
        if np.isfinite(last.point).all():
            point = problem.point(last.point)
            result = Answer(point, multiplier=problem.multiplier(float(last.multiplier)))
        if max_rounds is None or not last.claimed or problem.gain(last.point) < _NO_PROGRESS:
            return _after(calls, result, claimed=last.claimed, message=last.message)
    return _after(calls, result, claimed=False, message="round limit reached")


def _after(calls: list[Answer], result: Answer, *, claimed: Any, message: Any) -> Answer:
    """The result, with the totals of all the calls."""
    return dataclasses.replace(
        result,
        claimed=claimed,
        message=message,
        iterations=sum(int(call.iterations) for call in calls),
        seconds=sum(call.seconds or 0.0 for call in calls),
        rounds=len(calls),
        inner_failures=sum(not call.claimed for call in calls),
    )
