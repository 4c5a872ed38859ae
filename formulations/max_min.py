"""The fairest design: one rate for every message."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

import fbcopt
from fbcopt.extend import Design, Formulation, Network, Solver, certify

from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp


@dataclasses.dataclass(frozen=True)
class MaxMin(Formulation):
    """Maximise the rate R that all messages share, subject to Π(1 − Q(z)) >= 1 − ε_d."""

    objective_name = "common rate"

    @property
    def name(self) -> str:
        return "max-min"

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        rates = cp.Variable(links.relays, name="rates")
        reliable = cp.sum(fbcopt.dcp.loss(links.margins(rates))) <= log_budget(links.error)
        return cp.Problem(cp.Maximize(cp.min(rates)), [reliable, rates == rates[0]])

    def design(self, network: Network, solve: Solver) -> Design:
        program = network.program("log", log_budget(network.error))
        common = dataclasses.replace(
            program, weights=np.ones((network.draws, 1)), owner=np.zeros_like(program.owner)
        )
        answer = solve(common)
        return Design(
            program,
            dataclasses.replace(answer, point=answer.point.repeat(network.relays, axis=1)),
            objective=answer.point[:, 0] + network.offset,
            certificate=certify(common, answer.point),
        )
