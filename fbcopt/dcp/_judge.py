"""The judge of an answer. It evaluates the user's own expressions, whose atoms are exact."""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._expression import Atom, atoms_in, flat, rewrite

# A budget that is itself a variable counts as at least this share of the most it could be.
_LEAST_BUDGET = 0.01


class Judge:
    """Measures a model at its variables' present values."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.atoms = atoms_in(model.objective, *model.constraints)
        self._without_tails = [_without_tails(one) for one in model.constraints]

    def value(self) -> float:
        """The objective."""
        with np.errstate(all="ignore"):
            return float(np.real(self.model.objective.value))

    def violation(self, sizes: dict[int, Floats]) -> float:
        """The worst excess. ``sizes`` holds the most that each tail could be, by its atom's id."""
        excesses = [one.max(initial=0.0) for one in self.excesses(sizes)]
        worst = float(np.max(excesses, initial=0.0))
        return math.inf if math.isnan(worst) else worst

    def excesses(self, sizes: dict[int, Floats]) -> list[Floats]:
        """Each constraint's excess, relative to its budget if it holds tails."""
        found = []
        with np.errstate(all="ignore"):
            for constraint, bare in zip(self.model.constraints, self._without_tails, strict=True):
                if not isinstance(constraint, cp.constraints.Inequality):
                    found.append(flat(constraint.violation()))
                    continue
                excess = flat(constraint.expr.value)
                if bare is not None:
                    budget = -flat(bare.value)
                    if not bare.is_constant():
                        full = rewrite(constraint.expr, lambda one: _tail_at(one, sizes))
                        room = flat(full.value) + budget
                        budget = np.fmax(budget, _LEAST_BUDGET * np.where(room < np.inf, room, 0))
                    excess = np.where(budget > 0, excess / budget, excess)
                found.append(excess)
        return found

    def on_edge(self) -> Atom | None:
        """An atom whose implied domain the answer has reached, if there is one."""
        for one in self.atoms:
            if one.curve().on_edge(*(flat(argument.value) for argument in one.varying)).any():
                return one
        return None


def _without_tails(constraint: Any) -> Any:
    """An inequality's expression with every tail at 0, which is minus its budget; or None."""
    if not isinstance(constraint, cp.constraints.Inequality):
        return None
    if not any(one.kind.is_tail for one in atoms_in(constraint)):
        return None
    return rewrite(constraint.expr, lambda one: _tail_at(one, None))


def _tail_at(one: Atom, sizes: dict[int, Floats] | None) -> Any:
    if not one.kind.is_tail:
        return None
    values = np.zeros(one.size) if sizes is None else sizes[id(one)]
    return cp.Constant(values.reshape(one.shape, order="F"))
