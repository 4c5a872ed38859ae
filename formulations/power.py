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

# 99.9% of Rayleigh draws need less than a hundredth of this.
_DEFAULT_NODES = 5000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Power(Limited):
    r"""Maximise the throughput over the rates, the source's powers p and the relays' powers q.

    .. math:: \max_{R, p, q} \frac{1}{N+1} \sum_k R_k \quad \text{subject to} \quad
       \prod_{\text{links}} \bigl(1 - Q(z)\bigr) \ge 1 - \varepsilon_d, \quad
       \sum_k (p_k + q_k) \le 2N

    A message may also be switched off, so this is not convex. A native branch and bound finds the
    powers and ``upper_bound``, and the backend then solves for the rates at those powers. The
    status is "optimal" if the bound is within 1e-6 bit per channel use of the objective, and
    "local" if the search stopped first.

    Parameters
    ----------
    peak_power : float, optional
        A limit on each p and each q, in units of the transmit power P.
    source_budget, relay_budget : float, optional
        Limits on Σ p and on Σ q, in units of P. Giving either one replaces the joint limit 2N by
        two separate limits, and the other one is then N.
    energy_price : float, optional
        Maximise the throughput minus this price × Σ(p + q). It is in bits per channel use for a
        unit of P. Only the budgets that are given then limit the energy.
    max_nodes : int, default 5000
        The most nodes to search for each draw. With 0, the result is a local optimum, with the
        bound at its multipliers.

    Notes
    -----
    The solution's ``details`` are:

    - ``nodes``: the number of nodes that were searched. It is 0 if the multipliers of the first
      design prove that it is optimal.
    - ``source_price``, ``relay_price``: the multipliers of the energy limits, which are the
      objective gained for a unit of energy.
    - ``kkt_residual``: the largest KKT residual of the search's design, in bits per channel use.
    - ``patterns_tried``: the number of local solves.
    - ``patterns_exhausted``: whether the search closed its gap, and so has ruled out every other
      pattern of messages that are on and off.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> solution = fbcopt.solve(problem, "power")
    >>> solution.status, round(solution.throughput, 6)
    ('optimal', 4.923825)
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
        at_search_value = dataclasses.replace(certificate, gap=found.value - objective)
        stopped = ~found.closed & at_search_value.optimal & ~certificate.optimal
        answer = rates.answer
        if stopped.any():
            message = np.array(np.broadcast_to(answer.message, network.draws), dtype=object)
            message[stopped] = [
                self._why_stopped(nodes, gap)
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
        all_silent = np.isneginf(terms).all(axis=1)
        constant = np.where(all_silent, -np.inf, multipliers[:, 0] * log_budget(network.error))
        terms = np.maximum(terms, 0.0)  # A message can be switched off.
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
        limits = self._limits(network.relays)
        return allocate(network, limits, self.energy_price or 0.0, self._node_limit())

    def _node_limit(self) -> int:
        return _DEFAULT_NODES if self.max_nodes is None else self.max_nodes

    def _why_stopped(self, nodes: int, gap: float) -> str:
        stopped = f"the search stopped after {nodes:,} nodes with a gap of {gap:.2g} bit per use"
        if nodes < self._node_limit():
            return f"{stopped}; its bound stalled or its memory was full, so more nodes cannot help"
        return f"{stopped}; a higher max_nodes lets it go on"
