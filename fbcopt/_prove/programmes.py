"""Each convex formulation's programme, for one draw, and the enclosure of its objective."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from flint import arb

from fbcopt import Solution
from fbcopt._prove import duality
from fbcopt._prove.balls import INFINITY, total
from fbcopt._prove.links import PowerVariable, RateVariable, decodings, offset

_ABOVE_SILENT = 1e-12  # the least distance of a minimum rate above the silent threshold
_SHORTEST, _LONGEST = 10, 10**9  # the range of blocklengths


def log_budget(solution: Solution) -> arb:
    """−log(1 − ε_d)."""
    return -arb(-solution.problem.error).log1p()


def rates(solution: Solution, tail: str, least_snr: float = 0) -> list[RateVariable]:
    """A variable for each message's rate."""
    problem = solution.problem
    log_term = offset(problem, problem.blocklength)
    lows = [
        (least - log_term).max(arb(_ABOVE_SILENT)) if least else -INFINITY
        for least in _per_message(solution, "min_rate")
    ]
    answers = solution.raw_rates[solution.order].tolist()
    messages = zip(decodings(solution, least_snr), answers, lows, strict=True)
    return [RateVariable(problem, snrs, tail, rate, low) for snrs, rate, low in messages]


def throughput(solution: Solution, summed: arb) -> arb:
    """Σ R/(N+1), from the sum of those variables."""
    problem, relays = solution.problem, len(solution.order)
    return (summed + relays * offset(problem, problem.blocklength)) / (relays + 1)


def _throughput(solution: Solution) -> tuple[arb, arb]:
    if solution.formulation == "original":
        tail, budget = "log", log_budget(solution)
    elif solution.formulation == "approximate":
        tail, budget = "q", arb(solution.details["budget"])
    else:
        tail, budget = "q", arb(_option(solution, "budget") or solution.problem.error)
    low, high = duality.maximum(rates(solution, tail), budget)
    return throughput(solution, low), throughput(solution, high)


def _max_min(solution: Solution) -> tuple[arb, arb]:
    problem = solution.problem
    snrs = [snr for message in decodings(solution) for snr in message]
    low, high = duality.maximum(
        [RateVariable(problem, snrs, "log", solution.objective)], log_budget(solution)
    )
    log_term = offset(problem, problem.blocklength)
    return low + log_term, high + log_term


def _least_energy(solution: Solution) -> tuple[arb, arb]:
    peak = _option(solution, "peak_power") or math.inf
    source, relays = _senders(solution, solution.problem.blocklength, peak)
    low, high = duality.maximum(source + relays, log_budget(solution))
    return -high, -low


def _least_error(solution: Solution) -> tuple[arb, arb]:
    n = solution.problem.blocklength
    return -(-_least_loss(solution, n)).expm1(), -(-_answers_loss(solution, n)).expm1()


def _least_blocklength(solution: Solution) -> tuple[arb, arb]:
    """At fixed powers every margin rises with n, so if one n is too short, so are all below it."""
    n, budget = solution.blocklength, log_budget(solution)
    longest = _LONGEST
    if solution.problem.log_term:  # Beyond this, the smallest payload is silent.
        smallest = min(filter(None, _per_message(solution, "bits")), default=math.inf)
        longest = min(math.ceil(4 ** min(smallest, 20)) - 1, longest)
    shorter = (n - step for step in _doubling(n - _SHORTEST))
    longer = (n + step for step in (0, *_doubling(longest - n)))
    too_short = next((m for m in shorter if _least_loss(solution, m) > budget), _SHORTEST - 1)
    enough = next((m for m in longer if _answers_loss(solution, m) <= budget), math.inf)
    return arb(too_short + 1), arb(enough)


def _doubling(limit: int) -> Iterator[int]:
    """1, 2, 4, ... up to the limit."""
    return (2**power for power in range(max(limit, 0).bit_length()))


def _least_loss(solution: Solution, n: int) -> arb:
    return total(
        duality.least_loss(senders, energy) for senders, energy in _energy_groups(solution, n)
    )


def _answers_loss(solution: Solution, n: int) -> arb:
    """The loss at the solution's powers, scaled down if they exceed an energy."""
    loss = arb(0)
    for senders, energy in _energy_groups(solution, n):
        share = (-energy / total(sender.answer for sender in senders)).min(arb(1))
        loss += total(sender.loss(share * sender.answer).value for sender in senders)
    return loss


def _energy_groups(solution: Solution, n: int) -> list[tuple[list[PowerVariable], float]]:
    """The senders that share an energy: all of them, or the source's and the relays' apart."""
    count = len(solution.order)
    budgets = [_option(solution, name) for name in ("source_budget", "relay_budget")]
    energies = [budget or count for budget in budgets] if any(budgets) else [2 * count]
    peak = min(_option(solution, "peak_power") or math.inf, max(energies))
    source, relays = _senders(solution, n, peak)
    groups = [source, relays] if any(budgets) else [source + relays]
    return list(zip(groups, energies, strict=True)) if source else []


def _senders(
    solution: Solution, n: int, peak: float
) -> tuple[list[PowerVariable], list[PowerVariable]]:
    """The source's power for each message that is sent, and the power of its relay."""
    problem, source, relays = solution.problem, [], []
    messages = zip(solution.order, decodings(solution), _per_message(solution, "bits"), strict=True)
    for relay, snrs, bits in messages:
        if bits:
            source.append(
                PowerVariable(problem, snrs[:-1], bits, n, solution.source_power[relay], peak)
            )
            relays.append(
                PowerVariable(problem, snrs[-1:], bits, n, solution.relay_power[relay], peak)
            )
    return source, relays


def _option(solution: Solution, name: str) -> Any:
    return getattr(solution._formulation, name, None)


def _per_message(solution: Solution, name: str) -> list[float]:
    """An option that is one number or one for each relay, in forwarding order; 0 if not given."""
    each = np.broadcast_to(_option(solution, name) or 0.0, solution.problem.relays)
    return [float(each[relay]) for relay in solution.order]


ENCLOSURES: dict[str, Callable[[Solution], tuple[arb, arb]]] = {
    **dict.fromkeys(("original", "linearized", "swapped", "approximate"), _throughput),
    "max-min": _max_min,
    "least-energy": _least_energy,
    "least-error": _least_error,
    "least-blocklength": _least_blocklength,
}
