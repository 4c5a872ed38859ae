"""The paper's problem as first stated, with the product constraint kept exact."""

import dataclasses
import math
from typing import TYPE_CHECKING

import fbcopt
from fbcopt.extend import Design, Formulation, Network, Solver, SubsetBound

from ._subsets import rate_bound

if TYPE_CHECKING:
    import cvxpy as cp


@dataclasses.dataclass(frozen=True)
class Original(Formulation):
    """Maximise Σ R subject to Π(1 − Q(z)) >= 1 − ε_d.

    In logs the constraint is Σ −log Φ(z) <= −log(1 − ε_d), which is convex everywhere.
    """

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        rates = cp.Variable(links.relays, name="rates")
        reliable = cp.sum(fbcopt.dcp.loss(links.margins(rates))) <= log_budget(links.error)
        return cp.Problem(cp.Maximize(cp.sum(rates) / (links.relays + 1)), [reliable])

    def design(self, network: Network, solve: Solver) -> Design:
        program = network.program("log", log_budget(network.error))
        return Design(program, solve(program))

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        return rate_bound(self, network, best, "log", log_budget(network.error))


def log_budget(error: float) -> float:
    """−log(1 − ε_d)."""
    return -math.log1p(-error)
