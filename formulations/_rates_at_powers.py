"""The backend's part of `power`: the rates at given powers, with no powered message silent."""

import dataclasses

import numpy as np

from fbcopt import Certificate
from fbcopt.extend import Answer, Bools, Floats, Network, Program, Solver, certify, row_sums

from ._batch_results import Incumbents
from ._lower_bounds import certify_above, solve_above
from ._power.limits import Limits
from ._power.records import LEAST_RATE
from .original import log_budget


@dataclasses.dataclass(frozen=True)
class Rates:
    """A programme at some powers, the lower bounds on its rates, and the backend's answer."""

    network: Network
    powers: Floats
    program: Program
    lower: Floats
    answer: Answer

    def objective(self, energy_price: float = 0.0) -> Floats:
        """The throughput, less the cost of the energy."""
        sent = (self.answer.point > 0) & (self.lower > 0)
        throughput = _throughput(self.network, self.answer.point, sent)
        return throughput - energy_price * row_sums(self.powers)

    def certificate(self, gap: Floats, multiplier: Floats) -> Certificate:
        """The certificate of the rates, with the gap of the whole design.

        Rates at their lower bounds do not determine λ, so the search's ``multiplier`` is used.
        The gap is infinite where the backend has no point with every margin at 0 or above.
        """
        point = self.answer.point
        found = certify(self.program, point)
        if (rows := np.flatnonzero((point == self.lower).any(axis=1))).size:
            above = certify_above(self.program[rows], self.lower[rows], point[rows])
            found.stationarity[rows], found.multiplier[rows] = above.stationarity, multiplier[rows]
        return dataclasses.replace(found, gap=np.where(np.isinf(found.gap), np.inf, gap))


def rates_at(network: Network, powers: Floats, solve: Solver) -> Rates:
    """Solve for the rates. A message that has power stays above the threshold of silence."""
    program = network.program("log", log_budget(network.error), powers)
    lower = np.where(powers[:, : network.relays] > 0, LEAST_RATE * network.convention.bits, -np.inf)
    return Rates(network, powers, program, lower, solve_above(program, lower, solve))


def at_least_equal_powers(network: Network, limits: Limits, rates: Rates, solve: Solver) -> Rates:
    """Take equal powers where they do better, as they can by rounding or in a stopped search."""
    from scipy.special import ndtri

    # No link can have more than the whole error, and that rules equal powers out on most draws.
    equal, value = limits.equal(network), rates.objective()
    source, relay = equal[0, 0] * network.source_relay, equal[0, -1] * network.relay_destination
    center, scale = network.normal_approximation(np.minimum(source, relay))
    most = center + ndtri(network.error) * scale
    if not (rows := np.flatnonzero(_throughput(network, most, most > 0) > value)).size:
        return rates
    incumbents = Incumbents(solve, network.draws, network.relays)
    incumbents.add(np.arange(network.draws), rates.answer)
    program = network[rows].program("log", log_budget(network.error), equal[rows])
    point = incumbents.solve(rows, program).point
    better = _throughput(network, point, point > 0) > value[rows]
    # A backend that failed at the search's powers keeps its failure, and its own claim is no proof.
    better &= np.isfinite(rates.answer.point[rows, 0]) & certify(program, point).optimal
    if not better.any():
        return dataclasses.replace(rates, answer=incumbents.answer())
    rows, powers, lower = rows[better], rates.powers.copy(), rates.lower.copy()
    powers[rows] = equal[rows] * np.tile(point[better] > 0, 2)
    again = rates_at(network[rows], powers[rows], solve)
    incumbents.add(rows, again.answer)
    lower[rows] = again.lower
    program = network.program("log", log_budget(network.error), powers)
    return Rates(network, powers, program, lower, incumbents.answer())


def _throughput(network: Network, point: Floats, sent: Bools) -> Floats:
    return row_sums(np.where(sent, point + network.offset, 0.0)) / (network.relays + 1)
