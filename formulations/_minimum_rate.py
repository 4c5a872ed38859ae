"""A minimum rate for each message: the option ``min_rate`` of `original` and `linearized`."""

from typing import Any

import numpy as np

import fbcopt
from fbcopt.extend import Design, Floats, Network, Program, Solver

from ._batch_results import FEASIBILITY_TOLERANCE, DesignBuilder, rounded_down
from ._lower_bounds import certify_above, solve_above

# A message with a minimum rate must be sent, so its rate is this far above that of silence.
_ABOVE_SILENCE = 1e-12


def constraints(links: "fbcopt.dcp.Links", rates: Any, min_rate: Any) -> list[Any]:
    """The constraint for a declared model, in a list that is empty without a minimum rate."""
    least = links.per_relay("min_rate", 0.0 if min_rate is None else min_rate)
    lower = np.maximum(least, links.network.offset + _ABOVE_SILENCE)
    return [rates[least > 0] >= lower[least > 0]] if least.any() else []


def design(network: Network, program: Program, min_rate: Any, solve: Solver) -> Design:
    """The programme's optimum, with no rate below ``min_rate`` unless that is None."""
    if min_rate is None:
        return Design(program, solve(program))
    least = network.per_relay("min_rate", min_rate)
    lower = np.where(least > 0, np.maximum(least - network.offset, _ABOVE_SILENCE), -np.inf)
    feasible = program.loss(lower) <= program.target * (1 + FEASIBILITY_TOLERANCE)
    results = DesignBuilder(solve, *lower.shape)
    if (rows := np.flatnonzero(feasible)).size:
        answer = solve_above(program[rows], lower[rows], solve)
        results.set_solved(rows, answer, certify_above(program[rows], lower[rows], answer.point))
    shortfall = np.zeros(network.draws)
    if (rows := np.flatnonzero(~feasible)).size:
        shortfall[rows] = _shortfall(program[rows], lower[rows])
        results.set_infeasible(rows, [_reason(min_rate, drop) for drop in shortfall[rows]])
    return results.design(program, shortfall=shortfall)


def _shortfall(program: Program, lower: Floats) -> Floats:
    """How far all the lower bounds must drop to be feasible, with no message silent; or inf."""

    def met(drop: Floats) -> Any:
        lowered = np.where(lower > 0, np.maximum(lower - drop[:, None], _ABOVE_SILENCE), lower)
        return program.loss(lowered) <= program.target

    low, high = np.zeros(len(lower)), lower.max(axis=1)
    possible = met(high)
    for _ in range(60):  # Bisection, to the last bit of a float.
        good = met(middle := (low + high) / 2)
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return np.where(possible, high, np.inf)


def _reason(min_rate: Any, drop: float) -> str:
    if drop == np.inf:
        nearest = "so does any rate at which none of those messages is silent"
    elif np.ndim(min_rate):
        nearest = f"they are met if each is {rounded_down(-drop)[1:]} lower, or just above silence"
    else:
        nearest = f"the most that every message can have is {rounded_down(min_rate - drop)}"
    return f"the minimum rates exceed the error target; {nearest}"
