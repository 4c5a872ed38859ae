"""Collects the results of a batch whose draws finish at different times, or are infeasible."""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Context
from typing import Any

import numpy as np

from fbcopt import Certificate
from fbcopt.extend import Answer, Bools, Design, Floats, Ints, Program, Solver

# A requirement counts as met if it exceeds the error budget by at most this fraction: rounding.
FEASIBILITY_TOLERANCE = 1e-9


def rounded_down(value: float) -> str:
    """A limit to seven digits, rounded down so that a user who types it back still meets it."""
    return f"{Context(7, ROUND_FLOOR).create_decimal_from_float(value).normalize():f}"


class Incumbents:
    """Each draw's current answer, and the iterations spent on it. Every draw starts as failed."""

    def __init__(self, solve: Solver, draws: int, variables: int) -> None:
        self.solver = solve
        self.point = np.full((draws, variables), np.nan)
        self.claimed = np.zeros(draws, np.bool_)
        self.iterations = np.zeros(draws, np.int64)
        self.multiplier = np.full(draws, np.nan)
        self.message = np.empty(draws, dtype=object)
        self.message.fill("no feasible point was found")  # np.full would copy it for each draw

    def start_as_solved(self) -> "Incumbents":
        """Mark every draw as solved, for a search in which some draws need no programme."""
        self.point[:], self.claimed[:], self.message[:] = 0.0, True, "no solve was needed"
        return self

    def solve(self, draws: Ints, program: Program) -> Answer:
        """Solve a programme that has one row for each of these draws, and count the iterations."""
        answer = self.solver(program)
        np.add.at(self.iterations, draws, answer.iterations)
        return answer

    def keep(self, draws: Ints, answer: Answer, rows: Bools | Ints | slice = slice(None)) -> None:
        """Make some rows of an answer the incumbents of their draws."""
        self.point[draws[rows]] = answer.point[rows]
        for name in ("claimed", "multiplier", "message"):
            values = getattr(answer, name)
            getattr(self, name)[draws[rows]] = values[rows] if np.ndim(values) else values

    def add(self, draws: Ints, answer: Answer) -> None:
        """Keep an answer that `solve` did not give, and count its iterations."""
        self.keep(draws, answer)
        self.iterations[draws] += answer.iterations

    def answer(self) -> Answer:
        """The incumbents of the whole batch."""
        return Answer(
            self.point,
            claimed=self.claimed,
            iterations=self.iterations,
            multiplier=self.multiplier,
            message=self.message,
        )


class DesignBuilder(Incumbents):
    """Each draw's rates with their certificate, or the reason why the draw is infeasible."""

    def __init__(self, solve: Solver, draws: int, relays: int) -> None:
        super().__init__(solve, draws, relays)
        # One row for each field of `Certificate`.
        self._certificates = np.tile([[np.inf], [np.inf], [np.inf], [np.nan]], draws)
        self._infeasible = np.zeros(draws, np.bool_)

    def set_solved(self, draws: Ints, answer: Answer, certificate: Certificate) -> None:
        """Give some draws their result."""
        self.add(draws, answer)
        self._certificates[:, draws] = list(vars(certificate).values())

    def set_idle(self, idle: Bools, offset: float) -> None:
        """Give rates of 0 to the draws that send nothing. ``offset`` is log2(n)/(2n)."""
        self.point[idle], self.claimed[idle], self.message[idle] = -offset, True, "nothing is sent"
        self._certificates[:, idle] = 0.0

    def set_infeasible(self, draws: Ints, reasons: Sequence[str]) -> None:
        """Mark some draws as infeasible."""
        self._infeasible[draws], self.message[draws] = True, reasons

    def design(self, program: Program, objective: Floats | None = None, **details: Any) -> Design:
        """The result of the whole batch."""
        return Design(
            program,
            self.answer(),
            details=details,
            objective=objective,
            certificate=Certificate(*self._certificates),
            infeasible=self._infeasible,
        )
