"""The two ways in which a general solver meets a programme: scaled, and plain."""

import dataclasses
from collections.abc import Callable

import numpy as np

from fbcopt._model.program import Answer, Program
from fbcopt.backends._frame import Frame
from fbcopt.backends._plain import Plain
from fbcopt.backends._start import feasible_start

# One call of the solver. Its answer is in the frame's variables, with the frame's multiplier.
Call = Callable[[Frame | Plain], Answer]

# In a frame's units, where 1 is about a tenth of a bit or less.
_NO_PROGRESS = 1e-9
_MAX_STUMBLES = 6


def scaled(program: Program, call: Call, max_rounds: int, longest_reach: float) -> Answer:
    """Solve frame after frame until the point stops improving, and retry where a call fails."""
    point, reach = feasible_start(program), longest_reach
    result = Answer(np.full(program.variables, np.nan), claimed=False)
    calls, quiet, stumbles = [], 0, 0
    for round_ in range(max_rounds):
        frame = Frame(program, point, reach, fine=round_ % 2 == 1)
        calls.append(last := call(frame))
        step = np.clip(last.point, frame.lower, frame.upper)
        if last.claimed or frame.improves(step):
            # Noise in a coarse frame would otherwise undo the work of a fine one.
            if frame.gain(step) > 0 or not frame.feasible:
                point = frame.point(step)
            multiplier = frame.multiplier(float(last.multiplier), step)
            result = Answer(point, claimed=False, multiplier=multiplier)
        if not last.claimed:
            # A shorter reach leaves out the links that made the frame hard.
            reach, stumbles, message = reach / 3, stumbles + 1, last.message
            if stumbles == _MAX_STUMBLES:
                message = "; ".join(dict.fromkeys(str(c.message) for c in calls if not c.claimed))
                break
            continue
        reach, message = min(2 * reach, longest_reach), "round limit reached"
        quiet = quiet + 1 if frame.gain(step) < _NO_PROGRESS else 0
        if quiet >= (2 if frame.two_scales else 1):
            result, message = dataclasses.replace(result, claimed=True), last.message
            break
    return _with_effort(dataclasses.replace(result, message=message), calls)


def plain_once(program: Program, call: Call) -> Answer:
    """One call, for a solver that takes the tails as they are."""
    frame = Plain(program, feasible_start(program))
    answer = call(frame)
    return _with_effort(_in_rates(frame, answer), [answer])


def plain_rounds(program: Program, call: Call, max_rounds: int) -> Answer:
    """Approximate the tails anew at each answer, until it stops improving or a call fails."""
    point, calls = feasible_start(program), []
    result = Answer(np.full(program.variables, np.nan))
    for _ in range(max_rounds):
        frame = Plain(program, point)
        calls.append(last := call(frame))
        if np.isfinite(last.point).all():
            result = _in_rates(frame, last)
            point = result.point
        if not last.claimed or frame.gain(last.point) < _NO_PROGRESS:
            claimed, message = last.claimed, last.message
            break
    else:
        claimed, message = False, "round limit reached"
    return _with_effort(dataclasses.replace(result, claimed=claimed, message=message), calls)


def _in_rates(frame: Plain, answer: Answer) -> Answer:
    multiplier = frame.multiplier(float(answer.multiplier), answer.point)
    return dataclasses.replace(answer, point=frame.point(answer.point), multiplier=multiplier)


def _with_effort(result: Answer, calls: list[Answer]) -> Answer:
    return dataclasses.replace(
        result,
        iterations=sum(int(call.iterations) for call in calls),
        seconds=sum(call.seconds or 0.0 for call in calls),
        rounds=len(calls),
        inner_failures=sum(not call.claimed for call in calls),
    )
