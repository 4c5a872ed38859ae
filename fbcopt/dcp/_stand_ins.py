"""The variables that stand in for a model's atoms, and their ties to the atoms' arguments."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap

from fbcopt.dcp._curves.tails import Q
from fbcopt.dcp._expression import Atom, rewrite


class StandIns:
    """Atoms of one curve and convention, gathered so that one set of variables stands for all."""

    def __init__(self, atoms: list[Atom]) -> None:
        members: dict[Any, list[Atom]] = {}
        for one in atoms:
            members.setdefault((one.kind, one.convention), []).append(one)
        self.groups, self._stand_ins = [], {}
        for (kind, convention), group in members.items():
            curve = kind(np.hstack([one.curve().constants for one in group]), convention)
            curve.check()
            variables = [cp.Variable(curve.size) for _ in range(len(kind.trends) + 1)]
            self.groups.append((curve, variables, group))
            ends = np.cumsum([one.size for one in group])
            for one, end in zip(group, ends, strict=True):
                part = variables[-1] if len(group) == 1 else variables[-1][end - one.size : end]
                part = part if part.shape == one.shape else cp.reshape(part, one.shape, order="F")
                self._stand_ins[id(one)] = nonneg_wrap(part) if kind.is_tail else part

    def stand_in(self, one: Atom) -> Any:
        return self._stand_ins[id(one)]

    def ties(self) -> list[Any]:
        """Constraints between each curve's variables and the atoms' arguments."""
        ties = []
        for curve, variables, group in self.groups:
            for place, trend in enumerate(curve.trends):
                parts = [rewrite(one.args[place], self.stand_in) for one in group]
                parts = [one if one.ndim == 1 else cp.vec(one, order="F") for one in parts]
                argument = parts[0] if len(parts) == 1 else cp.hstack(parts)
                # A tail's margin is left loose, so that a strong link's huge one enters no cut.
                if argument.is_affine() and not isinstance(curve, Q):
                    ties.append(variables[place] == argument)
                elif (trend > 0) == curve.convex:
                    ties.append(variables[place] >= argument)
                else:
                    ties.append(variables[place] <= argument)
        return ties
