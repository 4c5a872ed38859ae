"""The bookkeeping of Algorithm 1 for a batch, whose draws finish at different steps."""

import dataclasses

import numpy as np

from fbcopt.extend import Bools, Floats, Program, Solver, row_sums

from ._batch_results import Incumbents


def level(program: Program, point: Floats) -> Floats:
    """−weights·r, which is the paper's c·x up to a shift and a positive factor."""
    return -row_sums(program.weights * point)


class Levels:
    """Solves Lemma 3's problem for the unfinished draws, and keeps the last feasible minimiser."""

    def __init__(self, program: Program, solve: Solver) -> None:
        draws = len(program.weights)
        self.incumbents = Incumbents(solve, draws, program.variables)
        self.unfinished = np.ones(draws, np.bool_)
        self._program = program
        self._edge = level(program, program.backed_off(0.0))  # of the region where every z >= 0
        # The minimisers at the bracket's two ends. Their mean is a good start at its midpoint.
        self._minimisers = np.full((2, *program.weights.shape), np.nan)
        self._trace: list[Floats] = []

    def minimum(self, v: Floats, last: Bools) -> Floats:
        """The least f at each level v: infinite if it has no point, and NaN if the backend failed.

        At a draw's ``last`` level, any minimiser is better than no answer.
        """
        f = np.full(v.size, np.inf)
        asked = np.flatnonzero(self.unfinished & (v > self._edge))
        if asked.size:
            start = np.nan_to_num(self._minimisers[:, asked].mean(axis=0), nan=np.inf)
            swapped = dataclasses.replace(
                self._program[asked], budget=None, level=-v[asked], start=start
            )
            answer = self.incumbents.solve(asked, swapped)
            f[asked] = swapped.loss(answer.point)
            feasible = f[asked] <= self._program.target
            self._minimisers[feasible.astype(int), asked] = answer.point
            unanswered = last[asked] & np.isnan(self.incumbents.point[asked, 0])
            self.incumbents.keep(asked, answer, feasible | unanswered | np.isnan(f[asked]))
        return f

    def record(self, lower: Floats, upper: Floats, v: Floats, f: Floats, done: Bools) -> None:
        """Note one step. A draw is finished once it is ``done``, or the backend has failed."""
        step = np.column_stack((lower, upper, v, f))
        self._trace.append(np.where(self.unfinished[:, None], step, np.nan))
        self.unfinished &= ~(done | np.isnan(f))

    def trace(self) -> Floats:
        """(draws, steps, 4), padded with NaN."""
        return np.stack(self._trace, axis=1)
