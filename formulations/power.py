"""The original problem, with the power of every transmission free."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

import fbcopt
from fbcopt.extend import Design, Floats, Network, Solver, SubsetBound, _BoundedDesign

from . import _options
from ._power.batch import Allocation, allocate, relay_terms
from ._power.limits import Limited, Limits
from ._power_model import power_model
from ._rates_at_powers import at_least_equal_powers, rates_at
from ._subsets import bounds_apply
from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp

# Over a hundred times the nodes of all but one Rayleigh draw in a thousand.
_DEFAULT_NODES = 5000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Power(Limited):
    """Maximise Σ R/(N+1) over the rates, the source's powers p and the relays' powers q.

    The constraints are the error target and Σ(p + q) <= 2N, the paper's energy. This is not
    convex. A native branch and bound finds the powers and ``upper_bound`` on every backend, and
    the backend then solves the rates at those powers. The status is "optimal" if the bound is
    within 1e-6 bit per use of the objective, and "local" if the search stopped first.

    Its details are ``nodes``; ``source_price`` and ``relay_price`` (the objective gained per unit
    of each energy limit); ``kkt_residual`` (of the search's own design); ``patterns_tried`` (its
    local solves); and ``patterns_exhausted`` (whether it closed the gap).

    Attributes:
        energy_price: Maximise the throughput less this price × Σ(p + q), in bits per channel use
            for a unit of P. Only the budgets that are given then limit the energy.
        max_nodes: The most nodes to search for each draw, 5,000 by default. With 0, the result is
            a local optimum and the bound at its multipliers.
    """

    energy_price: float | None = None
    max_nodes: int | None = None

    nonconvex = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _options.number(self, "energy_price", 0, 1e6)
        if self.max_nodes is not None:
            _options.whole(self, "max_nodes", 0, 10**12)
        if self.energy_price == 0 and self._limits(1).peak == math.inf:
            raise fbcopt.InputError(
                "with an energy_price of 0 nothing limits the powers; give a positive price, "
                "a peak_power or both budgets"
            )

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        return power_model(links, self._limits(links.relays), self.energy_price)

    def design(self, network: Network, solve: Solver) -> Design:
        limits, found = self._limits(network.relays), self._allocate(network)
        if self.energy_price is None:  # Energy that is left over can only lower the error.
            rates = rates_at(network, limits.fill(found.powers), solve)
            rates = at_least_equal_powers(network, limits, rates, solve)
        else:
            rates = rates_at(network, limits.cut(found.powers), solve)
        objective = rates.objective(self.energy_price or 0.0)
        bound = np.fmax(found.bound, objective)  # A backend may overspend within its tolerance.
        certificate = rates.certificate(bound - objective, found.multipliers[:, 0])
        # Where the backend fell short of the search's own design, the fault is the backend's.
        own = dataclasses.replace(certificate, gap=found.value - objective)
        stopped = ~found.closed & own.optimal & ~certificate.optimal
        answer = rates.answer
        if stopped.any():
            message = np.array(np.broadcast_to(answer.message, network.draws), dtype=object)
            message[stopped] = [
                f"the search stopped after {nodes:,} nodes with a gap of {gap:.2g} bit per use; "
                "a higher max_nodes lets it go on"
                for nodes, gap in zip(found.nodes[stopped], certificate.gap[stopped], strict=True)
            ]
            answer = dataclasses.replace(answer, message=message)
        details = {
            "kkt_residual": found.residual,
            "source_price": found.multipliers[:, 1],
            "relay_price": found.multipliers[:, 2],
            "patterns_tried": found.local_solves,
            "patterns_exhausted": found.closed,
            "nodes": found.nodes,
        }
        return _BoundedDesign(
            rates.program,
            answer,
            details=details,
            objective=objective,
            certificate=certificate,
            bound=bound,
            stopped=stopped,
            judged=(rates.program, answer.point),
        )

    def upper_bound(self, network: Network) -> Floats:
        return self._allocate(network).bound

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        """The Lagrangian at the best subset's multipliers. It bounds the objective × the slots."""
        if not bounds_apply(self, best):
            return None
        slots = np.count_nonzero(best.order >= 0, axis=1) + 1
        found = (best.multiplier, best.details["source_price"], best.details["relay_price"])
        multipliers = np.fmax(np.column_stack(found) * slots[:, None], 0.0)
        price = 2 * (self.energy_price or 0.0)  # Every subset takes two slots or more.
        terms = relay_terms(network, self._limits(network.relays), price, multipliers)
        hopeless = np.isneginf(terms).all(axis=1)
        constant = np.where(hopeless, -np.inf, multipliers[:, 0] * log_budget(network.error))
        terms = np.maximum(terms, 0.0)  # a message can be switched off
        for row, budget in ((1, self.source_budget), (2, self.relay_budget)):
            if budget is None:  # Each relay brings a unit of energy. No limit has no multiplier.
                terms += multipliers[:, row, None]
            else:
                constant += multipliers[:, row] * budget
        return SubsetBound(constant, lambda draw, relay, _: terms[draw, relay])

    def _limits(self, relays: int) -> Limits:
        if self.energy_price is None:
            return super()._limits(relays)
        energies: tuple[float, ...] = (math.inf,)
        if self.source_budget or self.relay_budget:
            energies = (self.source_budget or math.inf, self.relay_budget or math.inf)
        return Limits(energies, min(self.peak_power or math.inf, max(energies)))

    def _allocate(self, network: Network) -> Allocation:
        nodes = _DEFAULT_NODES if self.max_nodes is None else self.max_nodes
        return allocate(network, self._limits(network.relays), self.energy_price or 0.0, nodes)
