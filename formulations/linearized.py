"""The paper's linear approximation: a budget on the sum of the links' errors."""

import dataclasses

import fbcopt
from fbcopt.extend import Design, Formulation, Network, Program, Solver, SubsetBound

from . import _options
from ._subsets import rate_bound


@dataclasses.dataclass(frozen=True, kw_only=True)
class Linearized(Formulation):
    """Maximise Σ R subject to Σ Q(z) <= ε′.

    Attributes:
        budget: ε′. The default is the error target, which the union bound then guarantees.
    """

    budget: float | None = None

    def __post_init__(self) -> None:
        _options.number(self, "budget", 1e-18, 0.5, below=True)

    def design(self, network: Network, solve: Solver) -> Design:
        program = self._program(network)
        return Design(program, solve(program))

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        return rate_bound(self, network, best, "q", self.budget or network.error)

    def _program(self, network: Network) -> Program:
        return network.program("q", self.budget or network.error)
