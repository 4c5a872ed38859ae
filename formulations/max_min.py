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
    r"""Maximise the rate that all messages share, subject to the end-to-end error target.

    .. math:: \max_R \min_k R_k \quad \text{subject to} \quad
       \prod_{\text{links}} \bigl(1 - Q(z)\bigr) \ge 1 - \varepsilon_d

    It has no options. The ``objective`` is the common raw rate in bits per channel use, which is
    negative if the SNR is very low.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> round(fbcopt.solve(problem, "max-min").objective, 4)
    5.1139
    """

    name = "max-min"
    objective_name = "common rate"

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        rates = cp.Variable(links.relays, name="rates")
        reliable = cp.sum(fbcopt.dcp.loss(links.margins(rates))) <= log_budget(links.error)
        equal = [rates == rates[0]] if links.relays > 1 else []
        return cp.Problem(cp.Maximize(cp.min(rates)), [reliable, *equal])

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
