"""The feasibility check. It evaluates the user's own expressions, whose atoms are exact.

A constraint's excess is relative to its own scale, so that its units do not matter.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from fbcopt.dcp._expression import Atom

# Where terms cancel, their sum is known only to this share of their size.
CANCELLATION = 1e-3


class _Terms(NamedTuple):
    """An expression at the present point.

    Attributes:
        size: Its value if no terms cancelled.
        budget: Its value with every tail at 0; None if it has no tail.
        varies: Whether it has a variable outside its tails.
    """

    value: Any
    size: Any
    budget: Any = None
    varies: bool = False

    @property
    def without_tails(self) -> Any:
        return self.value if self.budget is None else self.budget


def violation(model: Any, implied: Sequence[Any] = ()) -> float:
    """The worst relative excess over the model's constraints, and over some further ones."""
    known: dict[int, _Terms] = {}
    constraints = [*model.constraints, *implied]
    with np.errstate(all="ignore"):
        excesses = [np.max(_excess(one, known), initial=0) for one in constraints]
    worst = float(np.max(excesses, initial=0.0))
    return math.inf if math.isnan(worst) else worst


def _excess(constraint: Any, known: dict[int, _Terms]) -> Any:
    sides = [_evaluate(side, known) for side in constraint.args]
    if isinstance(constraint, NonNeg | NonPos | Zero):
        sides.insert(0 if isinstance(constraint, NonNeg) else 1, _Terms(0.0, 0.0))
    elif not isinstance(constraint, Inequality | Equality):
        excess = np.max(constraint.residual)
        return excess and excess / max(np.max(side.size) for side in sides)
    left, right = sides
    excess = np.where(left.value == right.value, 0.0, left.value - right.value)
    if isinstance(constraint, Equality | Zero):
        excess = np.abs(excess)
    scale = np.maximum(np.abs(left.value), np.abs(right.value))
    least = CANCELLATION * (left.size + right.size)
    if left.budget is not None or right.budget is not None:
        # In 1 − Σ Q >= 1 − 1e-9, the scale is not 1 but the budget of 1e-9.
        scale = np.abs(left.without_tails - right.without_tails)
        least = least if left.varies or right.varies else 0.0
    return np.where(excess <= 0, 0.0, excess / np.maximum(scale, least))


def _evaluate(node: Any, known: dict[int, _Terms]) -> _Terms:
    if id(node) not in known:
        known[id(node)] = _terms(node, known)
    return known[id(node)]


def _terms(node: Any, known: dict[int, _Terms]) -> _Terms:
    constant = node.is_constant()
    if constant or not isinstance(node, cp.atoms.atom.Atom) or 0 in node.shape:
        return _Terms(value := node.value, abs(value), None, not constant)
    parts = [_evaluate(argument, known) for argument in node.args]
    size = abs(value := node.numeric([part.value for part in parts]))
    if isinstance(node, Atom) and node.kind.is_tail:
        return _Terms(value, size, np.zeros(node.shape))
    if isinstance(node, AffAtom):
        size = abs(node.numeric([part.size for part in parts]))
    budget = None
    if any(part.budget is not None for part in parts):
        budget = node.numeric([part.without_tails for part in parts])
    return _Terms(value, size, budget, any(part.varies for part in parts))
