"""The paper's problem as first stated, with the product constraint kept exact."""

import dataclasses
import math

import fbcopt
from fbcopt.extend import Design, Formulation, Network, Solver, SubsetBound

from ._subsets import rate_bound


@dataclasses.dataclass(frozen=True)
class Original(Formulation):
    """Maximise Σ R subject to Π(1 − Q(z)) >= 1 − ε_d.

    In logs the constraint is Σ −log Φ(z) <= −log(1 − ε_d), which is convex everywhere.
    """

    def design(self, network: Network, solve: Solver) -> Design:
        program = network.program("log", log_budget(network.error))
        return Design(program, solve(program))

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        return rate_bound(self, network, best, "log", log_budget(network.error))


def log_budget(error: float) -> float:
    """−log(1 − ε_d)."""
    return -math.log1p(-error)
