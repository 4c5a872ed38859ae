"""The paper's linear approximation: a budget on the sum of the links' errors."""

import dataclasses
from typing import TYPE_CHECKING, Any

import fbcopt
from fbcopt.extend import Design, Formulation, Network, Program, Solver, SubsetBound

from . import _minimum_rate, _options
from ._subsets import rate_bound

if TYPE_CHECKING:
    import cvxpy as cp


@dataclasses.dataclass(frozen=True, kw_only=True)
class Linearized(Formulation):
    r"""Maximise the throughput, subject to a budget on the sum of the links' errors.

    .. math:: \max_R \frac{1}{N+1} \sum_k R_k \quad \text{subject to} \quad
       \sum_{\text{links}} Q(z) \le \varepsilon'

    Parameters
    ----------
    budget : float, optional
        The paper's ε′, a probability below 0.5. The default is the error target, which the union
        bound then guarantees.
    min_rate : float or sequence of float, optional
        The least rate of every message, or of each relay's message, in bits per channel use. A
        value of 0 sets no minimum. The detail ``shortfall`` says by how much the minimum rates of
        an infeasible draw must be lowered.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> round(fbcopt.solve(problem, "linearized").throughput, 6)
    4.669056
    """

    budget: float | None = None
    min_rate: Any = None

    def __post_init__(self) -> None:
        _options.number(self, "budget", 1e-18, 0.5, below=True)
        _options.numbers(self, "min_rate", 0, 1e6)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        rates = cp.Variable(links.relays, name="rates")
        reliable = cp.sum(fbcopt.dcp.q(links.margins(rates))) <= (self.budget or links.error)
        minimum = _minimum_rate.constraints(links, rates, self.min_rate)
        return cp.Problem(cp.Maximize(cp.sum(rates) / (links.relays + 1)), [reliable, *minimum])

    def design(self, network: Network, solve: Solver) -> Design:
        return _minimum_rate.design(network, self._program(network), self.min_rate, solve)

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        return rate_bound(self, network, best, "q", self.budget or network.error)

    def _program(self, network: Network) -> Program:
        return network.program("q", self.budget or network.error)
