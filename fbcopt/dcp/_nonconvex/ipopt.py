"""Local solves by IPOPT, through CasADi. They give points, and prove nothing."""

import math
import time
from collections.abc import Iterator
from typing import Any

import casadi
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex.functions import Operations
from fbcopt.dcp._nonconvex.graph import Graph, Range
from fbcopt.dcp._nonconvex.scaled import Scaled

_OPERATIONS = Operations(
    constant=float,
    exp=casadi.exp,
    log=casadi.log,
    erfc=lambda x: 1 - casadi.erf(x),
    sinh=casadi.sinh,
    power=lambda x, exponent: x**exponent,
    max=casadi.fmax,
    min=casadi.fmin,
)
_OPTIONS = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    # The stock value lets a power go below 0.
    "bound_relax_factor": 0.0,
    "max_iter": 150,
    "mu_strategy": "adaptive",
    "print_level": 0,
    "sb": "yes",
}
# Errors are taken in logarithms, after adding these shares of the objective and of a budget.
# The first keeps the Hessian finite, and the second lets a slack budget be slack.
_OBJECTIVE_FLOOR, _BUDGET_FLOOR = 1e-140, 1e-6
# A relaxed integer this near to a whole number is taken as that number.
_WHOLE = 1e-6


class Ipopt:
    """The model with its integers relaxed, built once for many starts."""

    def __init__(self, scaled: Scaled, scale: float, deadline: float) -> None:
        graph, self._scaled = scaled.graph, scaled
        self.calls = self.iterations = 0
        self._maxima = _minimised_maxima(graph, scaled.ranges)
        symbols = casadi.SX.sym("u", len(graph.names) + len(self._maxima))
        each, count = casadi.vertsplit(symbols), len(graph.names)
        epigraphs = dict(zip(self._maxima, each[count:], strict=True))
        objective, rows = scaled.expressions(_OPERATIONS, each[:count], epigraphs)
        if graph.objective in graph.errors and scaled.ranges[graph.objective][0] >= 0:
            objective = casadi.log(objective + _OBJECTIVE_FLOOR)
        else:
            objective = objective * (scaled.units[graph.objective] / scale)
        sides = [
            casadi.log((casadi.fmax(row.expression, 0) + _BUDGET_FLOOR) / (1 + _BUDGET_FLOOR)) + 1
            if row.is_error
            else row.expression
            for row in rows
        ]
        self._limits = {"lbg": [row.low for row in rows], "ubg": [row.high for row in rows]}
        options = _OPTIONS | {"max_wall_time": min(max(deadline - time.monotonic(), 1e-3), 1e6)}
        self._solver = casadi.nlpsol(
            "local",
            "ipopt",
            {"x": symbols, "f": objective, "g": casadi.vertcat(*sides)},
            {
                "ipopt": options,
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
            },
        )

    def solve(self, start: Floats, fixed: Any) -> Floats:
        """The point that IPOPT reaches from a start, with the marked variables left as they are."""
        scaled, free = self._scaled, np.full(len(self._maxima), math.inf)
        at, units = scaled.coordinates(start), np.take(scaled.units, self._maxima)
        least = np.array([scaled.ranges[place][0] for place in self._maxima]) / units
        answer = self._solver(
            x0=np.append(at, np.nan_to_num(scaled.graph.values(start)[self._maxima]) / units),
            lbx=np.append(np.where(fixed, at, scaled.low), least),
            ubx=np.append(np.where(fixed, at, scaled.high), free),
            **self._limits,
        )
        self.calls += 1
        self.iterations += self._solver.stats().get("iter_count", 0)
        return np.where(fixed, start, scaled.point(answer["x"].full()[: start.size, 0]))

    def points(self, start: Floats) -> Iterator[Floats]:
        """Points with whole integers: at the start's own, and by rounding them one at a time."""
        whole = np.array(self._scaled.graph.whole)
        if not whole.all():
            yield self.solve(start, whole)
        point, fixed = start, np.zeros_like(whole)
        while (whole & ~fixed).any():
            point = self.solve(point, fixed)
            distance = np.where(whole & ~fixed, np.abs(point - point.round()), np.inf)
            fixed = fixed | (distance <= max(distance.min(), _WHOLE))
            point = np.where(fixed, point.round(), point)
        if whole.any():
            yield point if whole.all() else self.solve(point, whole)


def _minimised_maxima(graph: Graph, ranges: list[Range]) -> list[int]:
    """The maxima that the model never wants larger. Epigraph variables make those smooth."""
    # +1 where something wants the node smaller, and −1 where something wants it larger.
    wants: list[set[int]] = [set() for _ in graph.nodes]
    wants[graph.objective].add(1)
    for place, limit in graph.limits.items():
        wants[place] |= {
            side for side, end in zip((-1, 1), limit, strict=True) if abs(end) < math.inf
        }
        if graph.nodes[place].kind == "max" and limit[0] <= 0 <= ranges[place][0]:
            wants[place].discard(-1)
    for place, node in reversed(list(enumerate(graph.nodes))):
        for index, arg in enumerate(node.args):
            slopes: Any = {-1 if node.kind in ("log_q", "log_loss", "q_inverse") else 1}
            if node.kind == "sum":
                slopes = {node.weights[index]}
            elif node.kind == "product":
                slopes = ranges[node.args[1 - index]]
            elif node.kind == "power":
                slopes = {node.number} if ranges[arg][0] >= 0 else {-1, 1}
            wants[arg] |= {want * int(np.sign(s)) for want in wants[place] for s in slopes if s}
    return [p for p, node in enumerate(graph.nodes) if node.kind == "max" and wants[p] == {1}]
