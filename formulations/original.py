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
    """Maximise Σ R subject to Π(1 − Q(z)) >= 1 − ε_d.

    In logs the constraint is Σ −log Φ(z) <= −log(1 − ε_d), which is convex everywhere.

    Attributes:
        min_rate: The least rate of every message, or of each relay's.
    """

    min_rate: Any = None

    def __post_init__(self) -> None:
        _options.numbers(self, "min_rate", 0, 1e6)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        rates = cp.Variable(links.relays, name="rates")
        reliable = cp.sum(fbcopt.dcp.loss(links.margins(rates))) <= log_budget(links.error)
        floors = _minimum_rate.limits(links, rates, self.min_rate)
        return cp.Problem(cp.Maximize(cp.sum(rates) / (links.relays + 1)), [reliable, *floors])

    def design(self, network: Network, solve: Solver) -> Design:
        program = network.program("log", log_budget(network.error))
        return _minimum_rate.design(network, program, self.min_rate, solve)

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        return rate_bound(self, network, best, "log", log_budget(network.error))


def log_budget(error: float) -> float:
    """−log(1 − ε_d)."""
    return -math.log1p(-error)
