"""What a claim is given, and what it returns."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import numpy as np

import fbcopt
from fbcopt import Problem, Solution
from fbcopt.extend import Floats, Formulation, Program

# That of the certificate, which is all that a solution promises.
TOLERANCE = 1e-6

Relation = Literal["at most", "equal to", "at least"]


@dataclasses.dataclass(frozen=True)
class Check:
    """A measured quantity beside its bound. They are compared relative to ``size``.

    ``explanation`` tells a reader how to see the failure, and is used only if there is one.
    """

    quantity: str
    measured: float
    relation: Relation
    bound: float
    size: float
    explanation: str = ""

    @property
    def margin(self) -> float:
        """The relative room that is left, tolerance included: negative where the check fails."""
        excess = float(self.measured - self.bound)
        excess = {"at most": excess, "equal to": abs(excess), "at least": -excess}[self.relation]
        return -math.inf if math.isnan(excess) else TOLERANCE - excess / float(self.size)


class Uncertified(Exception):
    """A solution is not accurate, so it is no evidence for or against a claim."""


def certified(problem: Problem, formulation: str | Formulation) -> Solution:
    """The optimum, or `Uncertified`."""
    solution = fbcopt.solve(problem, formulation, warn=False)
    if solution.status != "optimal":
        raise Uncertified
    return solution


@dataclasses.dataclass(frozen=True)
class Case:
    """One draw, with the solutions that claims share. Each is found when first asked for."""

    problem: Problem
    solve: Callable[[Problem, str | Formulation], Solution] = certified

    @cached_property
    def original(self) -> Solution:
        return self.solve(self.problem, "original")

    @cached_property
    def linearized(self) -> Solution:
        return self.solve(self.problem, "linearized")

    @cached_property
    def swapped(self) -> Solution:
        return self.solve(self.problem, "swapped")

    @cached_property
    def approximate(self) -> Solution:
        return self.solve(self.problem, "approximate")

    @property
    def links(self) -> int:
        """M = N(N+3)/2."""
        return self.problem.relays * (self.problem.relays + 3) // 2

    @cached_property
    def weights(self) -> Floats:
        """The paper's c = sqrt(V) of each S→k link, in forwarding order."""
        posed = program(self.linearized)
        return posed.scale[posed.bounds[:-1]] * math.sqrt(self.problem.blocklength)

    @cached_property
    def level(self) -> float:
        """v0 = c·x at the linearized optimum, which is found with no bisection."""
        return float(self.weights @ self.linearized.x[self.linearized.order])

    @property
    def level_size(self) -> float:
        """What levels are compared against. v0 alone tends to 0 as ε′ nears ½."""
        return abs(self.level) + float(self.weights.sum())


def program(solution: Solution) -> Program:
    """A single draw's programme."""
    assert solution.program is not None
    return solution.program


def tails(solution: Solution) -> Floats:
    """Q(z) on every link at the raw rates, silent messages included."""
    from scipy.special import ndtr

    posed = program(solution)
    assert posed.start is not None
    result: Floats = ndtr(-posed.margins(posed.start))
    return result


def decoding_errors(solution: Solution) -> list[Floats | None]:
    """For each message k: its errors at relays k, ..., N and at D, or None if it is silent.

    They come from the reported rates and the gains, not from the solver's programme.
    """
    from scipy.special import ndtr

    problem, order = solution.problem, solution.order

    def errors(k: int, rate: Any) -> Floats:
        gains = np.append(problem.source_relay[order[k:]], problem.relay_destination[order[k]])
        z = problem.convention.margin(gains * problem.snr, rate, problem.blocklength)
        result: Floats = ndtr(-z)
        return result

    return [errors(k, rate) if rate else None for k, rate in enumerate(solution.rates[order])]
