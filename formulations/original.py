"""The paper's problem as first stated, with the product constraint kept exact."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import fbcopt
from fbcopt.extend import Design, Formulation, Network, Solver, SubsetBound

from . import _minimum_rate, _options
from ._subsets import rate_bound

if TYPE_CHECKING:
    import cvxpy as cp


@dataclasses.dataclass(frozen=True, kw_only=True)
class Original(Formulation):
    r"""Maximise the throughput, subject to the end-to-end error target.

    .. math:: \max_R \frac{1}{N+1} \sum_k R_k \quad \text{subject to} \quad
       \prod_{\text{links}} \bigl(1 - Q(z)\bigr) \ge 1 - \varepsilon_d

    Here z is a link's margin. In logarithms the constraint is Σ −log Φ(z) <= −log(1 − ε_d), which
    is convex everywhere.

    Parameters
    ----------
    min_rate : float or sequence of float, optional
        The least rate of every message, or of each relay's message, in bits per channel use. A
        value of 0 sets no minimum. The detail ``shortfall`` says by how much the minimum rates of
        an infeasible draw must be lowered.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> round(fbcopt.solve(problem, "original").throughput, 6)
    4.669062
    """

    min_rate: Any = None

    def __post_init__(self) -> None:
        _options.numbers(self, "min_rate", 0, 1e6)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        rates = cp.Variable(links.relays, name="rates")
        reliable = cp.sum(fbcopt.dcp.loss(links.margins(rates))) <= log_budget(links.error)
        minimum = _minimum_rate.constraints(links, rates, self.min_rate)
        return cp.Problem(cp.Maximize(cp.sum(rates) / (links.relays + 1)), [reliable, *minimum])

    def design(self, network: Network, solve: Solver) -> Design:
        program = network.program("log", log_budget(network.error))
        return _minimum_rate.design(network, program, self.min_rate, solve)

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        return rate_bound(self, network, best, "log", log_budget(network.error))


def log_budget(error: float) -> float:
    """−log(1 − ε_d)."""
    return -math.log1p(-error)
