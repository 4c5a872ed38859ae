"""The judge of an answer. It evaluates the user's own expressions, whose atoms are exact."""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._expression import atoms_in, flat, rewrite


class Judge:
    """Measures a model at its variables' present values."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.atoms = atoms_in(model.objective, *model.constraints)
        self._constraints = [_as_inequality(one) for one in model.constraints]
        self._without_tails = [_without_tails(one) for one in self._constraints]

    def value(self) -> float:
        """The objective."""
        with np.errstate(all="ignore"):
            return float(np.real(self.model.objective.value))

    def violation(self) -> float:
        """The worst excess over a constraint."""
        with np.errstate(all="ignore"):
            pairs = zip(self._constraints, self._without_tails, strict=True)
            worst = float(np.max([_excess(*pair).max(initial=0.0) for pair in pairs], initial=0.0))
        return math.inf if math.isnan(worst) else worst

    def on_edge(self) -> str | None:
        """Where the answer has reached an implied domain's edge, in words, if it has."""
        for one in self.atoms:
            values = [flat(argument.value) for argument in one.varying]
            if (reached := one.curve().on_edge(*values)).any():
                first = int(reached.argmax())
                index = [int(i) for i in np.unravel_index(first, one.shape, order="F")]
                at = ", ".join(f"{argument[first]:.4g}" for argument in values)
                where = f"its element {index}" if index else "the answer"
                implied = f"dcp.{one.label_text} implies {one.curve().implies}"
                return f"{implied}, and {where} is on that edge, at {at}"
        return None


def _as_inequality(constraint: Any) -> Any:
    if isinstance(constraint, cp.constraints.NonNeg):
        return constraint.expr >= 0
    return constraint.expr <= 0 if isinstance(constraint, cp.constraints.NonPos) else constraint


def _excess(constraint: Any, without_tails: Any) -> Floats:
    """Relative to the budget, for a limit on tails or a small limit on another convex cost."""
    if not isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality):
        return flat(constraint.residual)
    lower, upper = constraint.args
    size = np.maximum(np.abs(lower.value), np.abs(upper.value))
    # Beyond 1e4, an absolute tolerance would ask for more digits than a solver has.
    excess, budget = (
        np.asarray(constraint.residual),
        np.where(size < np.inf, size / 1e4, 1).clip(min=1),
    )
    if without_tails is not None:
        budget = np.abs(without_tails.value)
        if not without_tails.is_constant():  # It may be what little two large terms leave.
            budget = np.maximum(budget, 1e-3 * size)
    elif lower.is_nonneg() and not lower.is_affine() and upper.is_constant():
        budget = np.where((upper.value > 0) & (upper.value < 1), upper.value, budget)
    return flat(np.where(excess <= 0, 0.0, excess / budget))


def _without_tails(constraint: Any) -> Any:
    """An inequality's expression with every tail at 0, which is minus its budget; or None."""
    if not isinstance(constraint, cp.constraints.Inequality):
        return None
    if not any(one.kind.is_tail for one in atoms_in(constraint)):
        return None
    return rewrite(
        constraint.expr, lambda one: cp.Constant(np.zeros(one.shape)) if one.kind.is_tail else None
    )
