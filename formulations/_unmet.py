"""A batch's result where some draws' demands cannot be met, which costs only those draws."""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Context
from typing import Any

import numpy as np

from fbcopt import Certificate
from fbcopt.extend import Answer, Bools, Design, Floats, Ints, Network, Program, Solver

from ._tally import Tally

# A demand that exceeds the budget by no more than rounding counts as met.
SLACK = 1e-9


def rounded_down(value: float) -> str:
    """Seven digits that can be typed back, and are then still met."""
    return f"{Context(7, ROUND_FLOOR).create_decimal_from_float(value).normalize():f}"


class Outcome:
    """Each draw's rates and certificate, or the reason that it has none. All start as failed."""

    def __init__(self, network: Network, solve: Solver) -> None:
        self._tally = Tally(solve, network.draws, network.relays)
        self._verdict = np.tile([[np.inf], [np.inf], [np.inf], [np.nan]], network.draws)
        self._offset = network.offset
        self._infeasible = np.zeros(network.draws, np.bool_)

    def settle(self, rows: Ints, answer: Answer, certificate: Certificate) -> None:
        """Give some draws their result."""
        self._tally.add(rows, answer)
        self._verdict[:, rows] = list(vars(certificate).values())

    def settle_unsent(self, idle: Bools) -> None:
        """Give a rate of 0 to the draws in which nothing is sent."""
        nothing = Answer(np.full(self._tally.point.shape, -self._offset), message="nothing is sent")
        self._tally.keep(np.arange(idle.size), nothing, idle)
        self._verdict[:, idle] = 0.0

    def refuse(self, rows: Ints, reasons: Sequence[str]) -> None:
        """Mark some draws as infeasible."""
        self._infeasible[rows], self._tally.message[rows] = True, reasons

    def design(
        self, program: Program, objective: Floats | None = None, *, details: dict[str, Any]
    ) -> Design:
        """The whole batch's result."""
        return Design(
            program,
            self._tally.answer(),
            details=details,
            objective=objective,
            certificate=Certificate(*self._verdict),
            infeasible=self._infeasible,
        )
