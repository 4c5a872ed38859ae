"""Keeps each draw's best answer while a formulation solves programme after programme."""

import numpy as np

from fbcopt.extend import Answer, Bools, Ints, Program, Solver


class Tally:
    """The kept answers of a batch, and the iterations spent on each draw. It starts as failed."""

    def __init__(self, solve: Solver, draws: int, variables: int) -> None:
        self._solve = solve
        self.point = np.full((draws, variables), np.nan)
        self.claimed = np.zeros(draws, np.bool_)
        self.iterations = np.zeros(draws, np.int64)
        self.multiplier = np.full(draws, np.nan)
        self.message = np.empty(draws, dtype=object)
        self.message.fill("no feasible point was found")  # np.full would copy it for each draw

    def solve(self, draws: Ints, program: Program) -> Answer:
        """Solve a programme that has one row for each of these draws, and count the effort."""
        answer = self._solve(program)
        np.add.at(self.iterations, draws, answer.iterations)
        return answer

    def add(self, draws: Ints, answer: Answer) -> None:
        """Keep the answer of a search over these draws, and count its effort."""
        self.keep(draws, answer)
        self.iterations[draws] += answer.iterations

    def unasked(self) -> "Tally":
        """Start as solved, for draws that may need no programme."""
        self.point[:], self.claimed[:], self.message[:] = 0.0, True, "no solve was needed"
        return self

    def keep(self, draws: Ints, answer: Answer, rows: Bools | Ints | slice = slice(None)) -> None:
        """Make some rows of an answer the result of their draws."""
        self.point[draws[rows]] = answer.point[rows]
        for name in ("claimed", "multiplier", "message"):
            values = getattr(answer, name)
            getattr(self, name)[draws[rows]] = values[rows] if np.ndim(values) else values

    def answer(self) -> Answer:
        """All that was kept."""
        return Answer(
            self.point,
            claimed=self.claimed,
            iterations=self.iterations,
            multiplier=self.multiplier,
            message=self.message,
        )
