"""Local solves by IPOPT, through CasADi. They give points, and prove nothing."""

import functools
import math
import time
from collections.abc import Iterator
from typing import Any

import casadi
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex.functions import Operations
from fbcopt.dcp._nonconvex.ranges import tightened
from fbcopt.dcp._nonconvex.scaled import Scaled

_OPTIONS: dict[str, Any] = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "bound_relax_factor": 0.0,  # The stock value lets a power go below 0.
    "mu_init": 1e-3,  # The stock barrier would draw all starts to the middle.
    "max_iter": 150,
    "print_level": 0,
    "sb": "yes",
}
_QUIET: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
# Errors are taken in logarithms, after adding these shares of the objective and of a budget.
# The first keeps the Hessian finite, and the second lets a slack budget be slack.
_OBJECTIVE_FLOOR, _BUDGET_FLOOR = 1e-140, 1e-6
# A root has a cusp at 0, as a rate has at no power. A first solve adds this under every root.
_SMOOTHING = 1e-3
# A variable this near to a whole number, or a coordinate this near to its end, is put there.
_NEAR = 1e-6
# A coordinate whose range is narrower than this is fixed, but for rounding.
_NARROW = 1e-12
# The share of the relaxed integers that is rounded after each solve.
_ROUNDED_AT_ONCE = 0.25


class LocalSolver:
    """The model with its integers relaxed, built once for many starts."""

    def __init__(self, scaled: Scaled, scale: float, deadline: float) -> None:
        graph, ranges, self._scaled = scaled.graph, scaled.ranges, scaled
        self._iterations: list[int] = []
        # Many starts lead to the same integers.
        self._tightened = functools.lru_cache(lambda box: tightened(graph, dict(enumerate(box))))
        # Epigraph variables make these maxima smooth.
        self._maxima = sorted(p for p in scaled.minimised if graph.nodes[p].kind == "max")
        roots = (n.args[0] for n in graph.nodes if n.kind == "power" and 0 < n.number < 1)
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
        g = casadi.vertcat(casadi.SX(0, 1), *sides)
        problem = {"x": symbols, "p": smoothing, "f": objective, "g": g}
        self._rows = rows
        self._depends = casadi.DM(casadi.jacobian_sparsity(g, symbols), 1).sparse()
        options = _OPTIONS | {"max_wall_time": np.clip(deadline - time.monotonic(), 1e-3, 1e6)}
        self._solver = casadi.nlpsol("local", "ipopt", problem, {"ipopt": options, **_QUIET})

    def points(self, start: Floats) -> Iterator[Floats]:
        """Local optima: at the start's own integers, and at those of rounding a few at a time."""
        whole, box = np.array(self._scaled.graph.whole), self._scaled.box
        if (own := self._fixed(box, whole, start)) is not None:
            yield self._finish(start, own)
        while (free := whole & (box[0] < box[1])).any():
            start = self._solve(start, box, _SMOOTHING * self._has_cusp)
            distance = np.where(free, np.abs(start - start.round()), np.inf)
            chosen = distance <= max(np.quantile(distance[free], _ROUNDED_AT_ONCE), _NEAR)
            roundings = np.unique([np.floor(start + _NEAR), np.ceil(start - _NEAR)], axis=0)
            tried = [self._fixed(box, chosen, x) for x in (start.round(), *roundings)]
            boxes = list({one.tobytes(): one for one in tried if one is not None}.values())
            if not boxes or (boxes[0][0] == boxes[0][1])[whole].all():
                yield from (self._finish(start, one) for one in boxes)
                return
            box = boxes[0]

    def effort(self) -> tuple[int, int]:
        """The solves and their iterations since the last call."""
        counts, self._iterations = self._iterations, []
        return len(counts), sum(counts)

    def _fixed(self, box: Floats, chosen: Any, point: Floats) -> Floats | None:
        """The box with some variables fixed, and what follows from that. None if it is empty."""
        if not chosen.any():
            return box
        ranges = self._tightened(tuple(map(tuple, np.where(chosen, point, box).T.tolist())))
        return None if ranges is None else np.transpose(ranges[: point.size])

    def _finish(self, point: Floats, box: Floats) -> Floats:
        if self._has_cusp:
            point = self._solve(point, box, _SMOOTHING)
            box = np.where(self._scaled.coordinates(point) < _NEAR, box[0], box)
        return self._solve(point, box, 0.0)

    def _solve(self, start: Floats, box: Floats, smoothing: float) -> Floats:
        """The point that IPOPT reaches within a box."""
        scaled, maxima, start = self._scaled, self._maxima, start.clip(*box)
        low, high = scaled.coordinates(box)
        if not (free := high - low > _NARROW).any():
            return start
        at, units = scaled.coordinates(start), np.take(scaled.units, maxima)
        least = np.array([scaled.ranges[place][0] for place in maxima])
        # A row of fixed variables alone may be met exactly, which leaves a barrier no interior.
        live = self._depends @ np.append(free, np.ones(len(maxima))) > 0
        answer = self._solver(
            x0=np.append(at, np.nan_to_num(scaled.graph.values(start)[maxima]) / units),
            p=smoothing,
            lbx=np.append(np.where(free, low, at), least / units),
            ubx=np.append(np.where(free, high, at), np.full(len(maxima), math.inf)),
            lbg=np.where(live, [row.low for row in self._rows], -math.inf),
            ubg=np.where(live, [row.high for row in self._rows], math.inf),
        )
        self._iterations.append(self._solver.stats().get("iter_count", 0))
        found = scaled.point(answer["x"].full()[: start.size, 0])
        return np.where(free & np.isfinite(found), found, start)


def _in_logs(share: Any) -> Any:
    """A rising function of a share of a budget. It is 1 at 1."""
    return casadi.log((casadi.fmax(share, 0) + _BUDGET_FLOOR) / (1 + _BUDGET_FLOOR)) + 1
