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

_OPTIONS = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "bound_relax_factor": 0.0,  # The stock value lets a power go below 0.
    "mu_init": 1e-3,  # The stock barrier would draw all starts to the middle.
    "max_iter": 150,
    "print_level": 0,
    "sb": "yes",
}
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
# Errors are taken in logarithms, after adding these shares of the objective and of a budget.
# The first keeps the Hessian finite, and the second lets a slack budget be slack.
_OBJECTIVE_FLOOR, _BUDGET_FLOOR = 1e-140, 1e-6
# A root has a cusp at 0, as a rate has at no power. A first solve adds this under every root.
_SMOOTHING = 1e-3
# A variable this near to a whole number, or a coordinate this near to its end, is put there.
_NEAR = 1e-6


class Ipopt:
    """The model with its integers relaxed, built once for many starts."""

    def __init__(self, scaled: Scaled, scale: float, deadline: float) -> None:
        graph, ranges, self._scaled = scaled.graph, scaled.ranges, scaled
        self._iterations: list[int] = []
        self._maxima = _minimised_maxima(graph, ranges)
        roots = (node.args[0] for node in graph.nodes if node.kind == "power" and 0 < node.number < 1)
        self._has_cusp = any(ranges[arg][0] < _SMOOTHING * scaled.units[arg] for arg in roots)
        count, smoothing = len(graph.names), casadi.SX.sym("smoothing")
        each = casadi.vertsplit(symbols := casadi.SX.sym("u", count + len(self._maxima)))
        operations = Operations(
            constant=float,
            exp=casadi.exp,
            log=casadi.log,
            erfc=lambda x: 1 - casadi.erf(x),
            power=lambda x, p: (x + smoothing if 0 < p < 1 else x) ** p,
            saturation=lambda x, p: -casadi.expm1(-p * casadi.log1p(x)),
            max=casadi.fmax,
            min=casadi.fmin,
        )
        epigraphs = dict(zip(self._maxima, each[count:], strict=True))
        objective, rows = scaled.expressions(operations, each[:count], epigraphs)
        if graph.objective in graph.errors and ranges[graph.objective][0] >= 0:
            objective = casadi.log(objective + _OBJECTIVE_FLOOR)
        else:
            objective = objective * (scaled.units[graph.objective] / scale)
        sides = [_in_logs(row.expression) if row.is_error else row.expression for row in rows]
        self._limits = {"lbg": [row.low for row in rows], "ubg": [row.high for row in rows]}
        problem = {"x": symbols, "p": smoothing, "f": objective, "g": casadi.vertcat(*sides)}
        options = _OPTIONS | {"max_wall_time": np.clip(deadline - time.monotonic(), 1e-3, 1e6)}
        self._solver = casadi.nlpsol("local", "ipopt", problem, {"ipopt": options, **_QUIET})

    def points(self, start: Floats) -> Iterator[Floats]:
        """Local optima: at the start's own integers, and at those of rounding one at a time."""
        whole = np.array(self._scaled.graph.whole)
        yield self._finish(start, whole)
        point, fixed = start, np.zeros_like(whole)
        while (whole & ~fixed).any():
            point = self._solve(point, fixed, _SMOOTHING * self._has_cusp)
            distance = np.where(whole & ~fixed, np.abs(point - point.round()), np.inf)
            fixed = fixed | ~(distance > max(np.nanmin(distance), _NEAR))
            point = np.where(fixed, point.round(), point)
        if whole.any():
            yield self._finish(point, whole)

    def effort(self) -> tuple[int, int]:
        """The solves and their iterations since the last call."""
        counts, self._iterations = self._iterations, []
        return len(counts), sum(counts)

    def _finish(self, point: Floats, fixed: Any) -> Floats:
        if self._has_cusp:
            point = self._solve(point, fixed, _SMOOTHING)
            off = ~fixed & (self._scaled.coordinates(point) < _NEAR)
            point, fixed = np.where(off, self._scaled.box[0], point), fixed | off
        return self._solve(point, fixed, 0.0)

    def _solve(self, start: Floats, fixed: Any, smoothing: float) -> Floats:
        """The point that IPOPT reaches, with the fixed variables left as they are."""
        if fixed.all():
            return start
        scaled, maxima = self._scaled, self._maxima
        at, units = scaled.coordinates(start), np.take(scaled.units, maxima)
        least = np.array([scaled.ranges[place][0] for place in maxima])
        answer = self._solver(
            x0=np.append(at, np.nan_to_num(scaled.graph.values(start)[maxima]) / units),
            p=smoothing,
            lbx=np.append(np.where(fixed, at, scaled.low), least / units),
            ubx=np.append(np.where(fixed, at, scaled.high), np.full(len(maxima), math.inf)),
            **self._limits,
        )
        self._iterations.append(self._solver.stats().get("iter_count", 0))
        return np.where(fixed, start, scaled.point(answer["x"].full()[: start.size, 0]))


def _in_logs(share: Any) -> Any:
    """A rising function of a share of a budget. It is 1 at 1."""
    return casadi.log((casadi.fmax(share, 0) + _BUDGET_FLOOR) / (1 + _BUDGET_FLOOR)) + 1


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
