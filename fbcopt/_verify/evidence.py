"""What a claim is, what its function is given, and what that function yields."""

import dataclasses
import enum
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

import fbcopt
from fbcopt import Problem, Solution
from fbcopt.extend import Floats

# The certificate's tolerance. An optimal solution promises no more accuracy than this.
TOLERANCE = 1e-6

Relation = Literal["at most", "equal to", "at least"]


@dataclasses.dataclass(frozen=True)
class Check:
    """A measured quantity and its bound. They are compared relative to ``size``.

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
        """The relative slack plus the tolerance. It is negative if the check fails."""
        excess = float(self.measured - self.bound)
        excess = {"at most": excess, "equal to": abs(excess), "at least": -excess}[self.relation]
        return -math.inf if math.isnan(excess) else TOLERANCE - excess / float(self.size)


class Basis(enum.IntEnum):
    """How a claim was checked on one problem, from the weakest evidence to the strongest."""

    SAMPLED = 1  # in floating point, on this problem
    ENCLOSED = 2  # in ball arithmetic, on this problem
    PROVED = 3  # in ball arithmetic, on the claim's whole region


# A claim's function yields its checks. If it has done more than sample, it ends with its basis.
Evidence = Iterator[Check | Basis]


class Skipped(Exception):
    """A claim cannot be evaluated on this problem, which is no evidence for or against it."""


@dataclasses.dataclass(frozen=True)
class Claim:
    """A statement, and the function that checks it.

    Attributes
    ----------
    check : callable
        A built-in claim's function takes a `Case` and yields `Evidence`. A user's takes a
        `Problem`.
    formulation : str
        The formulation for the command that shows a counterexample.
    witness : Problem or None
        A known counterexample, if the statement is false.
    caveat : bool
        Whether the statement is stronger than what its source says.
    needs_flint : str
        The part of the check that needs python-flint, in words.
    """

    name: str
    statement: str
    check: Callable[[Any], Any]
    formulation: str = "original"
    source: str = "paper"
    witness: Problem | None = None
    caveat: bool = False
    needs_flint: str = ""


CLAIMS: dict[str, Claim] = {}


def claim(
    name: str, statement: str, formulation: str = "original", **fields: Any
) -> Callable[[Any], Any]:
    """A decorator that adds a function to `CLAIMS`, with the other fields of `Claim`."""

    def register(check: Callable[["Case"], Evidence]) -> Callable[["Case"], Evidence]:
        CLAIMS[name] = Claim(name, statement, check, formulation, **fields)
        return check

    return register


class Case:
    """One draw, with the solutions that its claims share. Each is found on first use.

    A claim should ask for the least that it needs. A false claim can break the solver that is
    built on it, and would hide its own counterexamples if it asked for that solver's optimum.

    Attributes
    ----------
    links : int
        The paper's M = N(N+3)/2.
    solved : callable
        The solution of a formulation, whatever its status.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.links = problem.relays * (problem.relays + 3) // 2
        self.solved = functools.cache(functools.partial(fbcopt.solve, problem, warn=False))

    def answer(self, formulation: str) -> Solution:
        """A solution that has rates, optimal or not. Raises `Skipped` if there is none."""
        if (solution := self.solved(formulation)).status == "failed":
            raise Skipped(f"its {formulation} solve failed")
        return solution

    def optimum(self, formulation: str, **options: Any) -> Solution:
        """An optimal solution. Raises `Skipped` if there is none."""
        if (solution := self.solved(formulation, **options)).status != "optimal":
            raise Skipped(f"its {formulation} solution is {solution.status}")
        return solution

    @functools.cached_property
    def weights(self) -> Floats:
        """The paper's c = sqrt(V) of each S→k link, in forwarding order."""
        problem = self.problem
        return problem.convention.scale(problem.snr * np.sort(problem.source_relay), 1)

    @functools.cached_property
    def level(self) -> float:
        """v0 = c·x at the linearized optimum, which is found with no bisection."""
        optimum = self.optimum("linearized")
        return float(self.weights @ optimum.x[optimum.order])

    @property
    def level_size(self) -> float:
        """The scale for comparing levels. v0 alone would not do: it tends to 0 as ε′ nears ½."""
        return abs(self.level) + float(self.weights.sum())
