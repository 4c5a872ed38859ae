"""The best subset and order found so far for each draw."""

import logging
from collections.abc import Callable

import numpy as np

import fbcopt
from fbcopt._base.arrays import Bools, Floats, Ints

_LOG = logging.getLogger("fbcopt.progress.select")
# Subsets are solved in groups of about this many gains, which bounds the memory.
_GAINS_AT_ONCE = 2**21


class BestSubsets:
    """Solves candidates, and keeps the one with the most throughput. Ties go to the earliest.

    An order lists relay indices, first forwarder first, padded with −1. With a price on energy,
    ``throughput`` here is the objective, from which that cost has been taken.
    """

    def __init__(self, problem: fbcopt.Problem, solve: Callable[..., fbcopt.Solution]) -> None:
        self.problem, self.solve = problem, solve
        self.throughput = np.full(problem.draws, -np.inf)
        self.order = np.full((problem.relays, problem.draws), -1, np.int64).T
        self.order[:, 0] = 0
        self.solved = np.zeros(problem.draws, np.int64)
        # An upper bound on the candidates that were skipped, or were not certified.
        self.open_bound = np.full(problem.draws, -np.inf)

    def offer(self, draws: Ints, orders: Ints, bounds: Floats | None = None) -> None:
        """Solve one candidate for each row. ``bounds`` limits what each can reach."""
        size = max(_GAINS_AT_ONCE // self.problem.relays, 1)
        for first in range(0, draws.size, size):
            part = slice(first, first + size)
            rows = draws[part]
            solution = self.solve(self.problem[rows], order=orders[part])
            found, upper = _value_and_bound(solution)
            if bounds is not None:
                self.skip(rows, np.minimum(bounds[part], upper))
            np.add.at(self.solved, rows, 1)
            _LOG.info("%d subsets solved", self.solved.sum())
            ranked = np.lexsort((-found, rows))
            top = ranked[places(rows[ranked]) == 0]
            top = top[found[top] > self.throughput[rows[top]]]
            self.throughput[rows[top]], self.order[rows[top]] = found[top], orders[part][top]

    def offer_to_all(self, orders: Ints) -> None:
        """Solve one candidate for each draw. All have one size, and no padding."""
        found, upper = _value_and_bound(self.solve(self.problem, order=orders))
        np.maximum(self.open_bound, upper, out=self.open_bound)
        self.solved += 1
        better = found > self.throughput
        np.copyto(self.throughput, found, where=better)
        np.copyto(self.order, -1, where=better[:, None])
        np.copyto(self.order[:, : orders.shape[1]], orders, where=better[:, None])

    def skip(self, draws: Ints, bounds: Floats) -> None:
        """Record the bounds of candidates whose optimum is not known."""
        np.maximum.at(self.open_bound, draws, bounds)


def _value_and_bound(solution: fbcopt.Solution) -> tuple[Floats, Floats | float]:
    """Each candidate's certain value, and a bound on it that is −inf if the value is final."""
    priced = getattr(solution._formulation, "energy_price", None) is not None
    value = solution.objective if priced else solution.throughput
    optimal = solution.certificate.optimal
    if optimal.all():
        return value, -np.inf
    local, final = solution.status == "local", optimal | (solution.status == "infeasible")
    bound = solution.upper_bound if local.any() else None
    upper = np.where(local, np.inf if bound is None else bound, np.inf)
    return np.where(optimal | local, value, -np.inf), np.where(final, -np.inf, upper)


def places(draws: Ints) -> Ints:
    """For ascending draws, each row's place among those of its draw."""
    return np.arange(draws.size) - np.searchsorted(draws, draws)


def in_order(protocol: Ints, chosen: Bools) -> Ints:
    """The order that keeps only the chosen places of the protocol's order."""
    first = np.argsort(~chosen, axis=1, kind="stable")
    return np.take_along_axis(np.where(chosen, protocol, -1), first, axis=1)
