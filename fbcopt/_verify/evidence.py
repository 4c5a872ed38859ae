"""What a claim is given, and what it returns."""

import dataclasses
import math
from functools import cached_property
from typing import Any, Literal

import numpy as np

import fbcopt
from fbcopt import Problem, Solution
from fbcopt.extend import Floats, Program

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


class Skipped(Exception):
    """A claim cannot be evaluated on this problem, which is no evidence for or against it."""


def certified(solution: Solution) -> Solution:
    """An optimum, or `Skipped`."""
    if solution.status != "optimal":
        raise Skipped(f"its {solution.formulation} solution is {solution.status}")
    return solution


class Case:
    """One draw, with the solutions that claims share. Each is found when first asked for.

    A claim asks for no more than it needs. A false claim can spoil the solver that is built on
    it, and would hide its own counterexamples if it asked for that solver's optimum.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._solutions: dict[str, Solution] = {}

    def solved(self, formulation: str) -> Solution:
        """The solution, whatever its status."""
        if formulation not in self._solutions:
            self._solutions[formulation] = fbcopt.solve(self.problem, formulation, warn=False)
        return self._solutions[formulation]

    def answer(self, formulation: str) -> Solution:
        """A solution that has rates, optimal or not."""
        if (solution := self.solved(formulation)).status == "failed":
            raise Skipped(f"its {formulation} solve failed")
        return solution

    def optimum(self, formulation: str) -> Solution:
        return certified(self.solved(formulation))

    @property
    def links(self) -> int:
        """M = N(N+3)/2."""
        return self.problem.relays * (self.problem.relays + 3) // 2

    @cached_property
    def weights(self) -> Floats:
        """The paper's c = sqrt(V) of each S→k link, in forwarding order."""
        problem = self.problem
        return problem.convention.scale(problem.snr * np.sort(problem.source_relay), 1)

    @cached_property
    def level(self) -> float:
        """v0 = c·x at the linearized optimum, which is found with no bisection."""
        optimum = self.optimum("linearized")
        return float(self.weights @ optimum.x[optimum.order])

    @property
    def level_size(self) -> float:
        """What levels are compared against. v0 alone tends to 0 as ε′ nears ½."""
        return abs(self.level) + float(self.weights.sum())


def program(solution: Solution) -> Program:
    """A single draw's programme."""
    assert solution.program is not None
    return solution.program


def tails(solution: Solution, point: Floats | None = None) -> Floats:
    """Q(z) on every link, silent messages included, at the raw rates or at another point."""
    from scipy.special import ndtr

    posed = program(solution)
    assert posed.start is not None
    result: Floats = ndtr(-posed.margins(posed.start if point is None else point))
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
