"""The original problem, with the power of every transmission free."""

import dataclasses

import numpy as np

import fbcopt
from fbcopt.extend import (
    Design,
    Floats,
    Network,
    Solver,
    SubsetBound,
    get_backend,
)

from ._power.bound import PRICES, relay_worth
from ._power.limits import Limited
from ._power.quick import settle
from ._power.search import Search
from ._subsets import bounds_apply
from .original import log_budget


@dataclasses.dataclass(frozen=True, kw_only=True)
class Power(Limited):
    """Maximise Σ R over the rates, the source's powers p and the relays' powers q.

    The constraints are the error target and Σ(p + q) <= 2N, the paper's energy. This is not
    convex, so a local ascent on the powers runs for each on/off pattern of the messages that
    a bound cannot rule out. The backend solves the rates at the powers that it tries.

    Its details are ``kkt_residual`` (the most throughput that one power's logarithm could
    still gain per unit), ``source_price`` and ``relay_price`` (throughput per unit of energy),
    ``patterns_tried``, and ``patterns_exhausted`` (whether all others were ruled out).
    """

    def design(self, network: Network, solve: Solver) -> Design:
        limits = self._limits(network.relays)
        found, settled = settle(network, limits, solve)
        if (rows := np.flatnonzero(~settled)).size:
            found.take(rows, Search(network[rows], limits, solve))
        slots = network.relays + 1
        details = {
            "kkt_residual": found.residual / slots,
            "source_price": found.prices["source"] / slots,
            "relay_price": found.prices["relay"] / slots,
            "patterns_tried": found.tried,
            "patterns_exhausted": found.exhausted,
        }
        program = network.program("log", log_budget(network.error), found.powers)
        return Design(program, found.tally.answer(), details=details)

    def upper_bound(self, network: Network) -> Floats:
        # The bound holds at any prices. The search only finds good ones, so the quickest
        # backend serves whichever one gave the answer.
        solve = get_backend("newton").solve_batch
        search = Search(network, self._limits(network.relays), solve, tight=True)
        return search.upper_bound() / (network.relays + 1)

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        if not bounds_apply(self, best):
            return None
        slots = np.count_nonzero(best.order >= 0, axis=1) + 1
        prices = np.empty(network.draws, PRICES)
        prices["source"] = np.fmax(best.details["source_price"] * slots, 0.0)
        prices["relay"] = np.fmax(best.details["relay_price"] * slots, 0.0)
        prices["error"] = np.fmax(best.multiplier * slots, 0.0)
        worth = relay_worth(network, self._limits(network.relays), prices)
        hopeless = np.isneginf(worth).all(axis=1)
        constant = np.where(hopeless, -np.inf, prices["error"] * log_budget(network.error))
        worth = np.maximum(worth, 0.0)  # a message can be switched off
        for hop, budget in (("source", self.source_budget), ("relay", self.relay_budget)):
            if budget is None:  # each relay brings one unit of energy to this hop
                worth += prices[hop][:, None]
            else:
                constant += prices[hop] * budget
        return SubsetBound(constant, lambda draw, relay, _: worth[draw, relay])
