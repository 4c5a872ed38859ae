"""A minimum rate for each message, as `original` and `linearized` take it."""

from typing import Any

import numpy as np

import fbcopt
from fbcopt.extend import Design, Floats, Network, Program, Solver

from ._floors import certify_above, solve_above
from ._unmet import SLACK, Outcome, rounded_down

# A message with a floor must be heard, so its rate clears the silent threshold by this.
_HEARD = 1e-12


def limits(links: "fbcopt.dcp.Links", rates: Any, min_rate: Any) -> list[Any]:
    """The constraint of a declared model, if there is one."""
    least = links.per_relay("min_rate", 0.0 if min_rate is None else min_rate)
    return [rates[least > 0] >= least[least > 0]] if least.any() else []


def design(network: Network, program: Program, min_rate: Any, solve: Solver) -> Design:
    """The programme's optimum, with no rate below ``min_rate`` unless that is None."""
    if min_rate is None:
        return Design(program, solve(program))
    least = network.per_relay("min_rate", min_rate)
    floor = np.where(least > 0, np.maximum(least - network.offset, _HEARD), -np.inf)
    possible = program.loss(floor) <= program.target * (1 + SLACK)
    outcome = Outcome(network, solve)
    if (rows := np.flatnonzero(possible)).size:
        answer = solve_above(program[rows], floor[rows], solve)
        outcome.settle(rows, answer, certify_above(program[rows], floor[rows], answer.point))
    shortfall = np.zeros(network.draws)
    if (rows := np.flatnonzero(~possible)).size:
        shortfall[rows] = _shortfall(program[rows], floor[rows])
        outcome.refuse(rows, [_reason(min_rate, less) for less in shortfall[rows]])
    return outcome.design(program, details={"shortfall": shortfall})


def _shortfall(program: Program, floor: Floats) -> Floats:
    """By how much all floors must drop to be met, though none into silence; or inf."""

    def met(drop: Floats) -> Any:
        lowered = np.where(floor > 0, np.maximum(floor - drop[:, None], _HEARD), floor)
        return program.loss(lowered) <= program.target

    low, high = np.zeros(len(floor)), floor.max(axis=1)
    possible = met(high)
    for _ in range(60):
        good = met(middle := (low + high) / 2)
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return np.where(possible, high, np.inf)


def _reason(min_rate: Any, less: float) -> str:
    if less == np.inf:
        nearest = "so does any rate at which all of those messages are heard"
    elif np.ndim(min_rate):
        nearest = f"they are met if each is {rounded_down(-less)[1:]} lower, or else just heard"
    else:
        nearest = f"the most that every message can have is {rounded_down(min_rate - less)}"
    return f"the minimum rates exceed the error target; {nearest}"
