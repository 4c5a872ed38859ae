"""A minimum rate for each message, as `original` and `linearized` take it."""

from typing import Any

import numpy as np

import fbcopt
from fbcopt.extend import Design, Floats, Network, Program, Solver

from ._floors import certify_above, solve_above
from ._unmet import SLACK, Outcome, rounded_down


def limits(links: "fbcopt.dcp.Links", rates: Any, min_rate: Any) -> list[Any]:
    """The constraint of a declared model, if there is one."""
    least = links.per_relay("min_rate", 0.0 if min_rate is None else min_rate)
    return [rates[least > 0] >= least[least > 0]] if least.any() else []


def design(network: Network, program: Program, min_rate: Any, solve: Solver) -> Design:
    """The programme's optimum, with no rate below ``min_rate`` unless that is None."""
    if min_rate is None:
        return Design(program, solve(program))
    least = network.per_relay("min_rate", min_rate)
    # A message with a floor must be heard, so its rate has to clear the silent threshold too.
    floor = np.where(least > 0, np.maximum(least - network.offset, 1e-12), -np.inf)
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
    """By how much all floors must drop to be met, from above."""
    low = np.zeros(len(floor))
    high: Floats = np.max(floor - program.backed_off(12.0), axis=1)
    for _ in range(60):
        middle = (low + high) / 2
        met = program.loss(floor - middle[:, None]) <= program.target
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return high


def _reason(min_rate: Any, less: float) -> str:
    if np.ndim(min_rate):
        nearest = f"they are met if each is {rounded_down(-less)[1:]} lower"
    else:
        nearest = (
            f"the most that every message can have is {rounded_down(max(min_rate - less, 0.0))}"
        )
    return f"the minimum rates exceed the error target; {nearest}"
