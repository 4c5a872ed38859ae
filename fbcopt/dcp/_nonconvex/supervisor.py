"""Runs the search in a child process, checks its points exactly, and says what may be claimed."""

import contextlib
import importlib.util
import math
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._base.isolation import Lost, apart
from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._expression import flat
from fbcopt.dcp._feasibility import violation
from fbcopt.dcp._nonconvex.graph import ANYWHERE, Graph
from fbcopt.dcp._nonconvex.log import Log
from fbcopt.dcp._nonconvex.search import OUT_OF_TIME, GlobalSearch, SearchState
from fbcopt.dcp._progress import reporting
from fbcopt.dcp._result import Result, solving

PACKAGES = {"MAINGO": "maingopy", "IPOPT": "casadi"}
# Progress is first shown after so many seconds, and then at this interval.
_FIRST_PROGRESS, _PROGRESS_INTERVAL = 2.0, 5.0
_LOG_INTERVAL = 0.25  # seconds between readings of MAiNGO's log
# So many points test an "infeasible", with an unbounded variable up to this size.
_SAMPLES, _FARTHEST_SAMPLE = 32, 1e3
_DISAGREEMENT = (
    "the model's own .value does not confirm the search's answer. It may lose digits to rounding, "
    "as 1 - cp.prod(1 - errors) does below 1e-9; cp.sum(dcp.loss(z)) keeps them"
)


def installed(name: str | None) -> tuple[str, ...]:
    """The named solver, or else all that are here."""
    wanted = [name] if name else list(PACKAGES)
    if found := tuple(one for one in wanted if importlib.util.find_spec(PACKAGES[one])):
        return found
    ways = {
        "MAINGO": "pip install maingopy, for a global search (on x86-64 Linux and Windows)",
        "IPOPT": "pip install casadi, for local solves by IPOPT",
    }
    raise InputError("nonconvex=True needs a solver: " + "; or ".join(ways[one] for one in wanted))


def solve_nonconvex(
    model: Any,
    graph: Graph,
    solvers: tuple[str, ...],
    deadline: float,
    starts: int,
    seed: int,
    convex: Result | None,
) -> Result:
    """GlobalSearch from the variables' values, and leave the best point in them.

    ``convex`` is what the convex solver left unsettled. Its point and its bound still count.
    """
    began, checked = time.monotonic(), _CheckedAnswer(model, graph, convex)
    first = np.concatenate(
        [np.full(v.size, np.nan) if v.value is None else flat(v.value) for v in model.variables()]
    )
    report = SearchState()
    with solving(model), contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fbcopt-")))
        log = Log(stack.enter_context((folder / "log").open("w+b", buffering=0)))
        search = GlobalSearch(graph, first, solvers, starts, seed, deadline, folder / "log")
        fetch = stack.enter_context(apart(search))
        stack.enter_context(reporting(checked.progress, _FIRST_PROGRESS, _PROGRESS_INTERVAL))
        while report.end is None and checked.gap > TOLERANCE and time.monotonic() < deadline:
            try:
                report = fetch(np.clip(deadline - time.monotonic(), 0, _LOG_INTERVAL))
                # The child has opened the log, so a caller that is killed need leave nothing.
                shutil.rmtree(folder, ignore_errors=True)
            except Lost as lost:
                if not lost.late:
                    report = report._replace(end=f"the search crashed: {lost}")
            # The log counts only while MAiNGO runs. After that its answer does, if any.
            checked.update(report, log.bound() if report.end is None else -math.inf)
    if checked.is_wrongly_infeasible(graph, seed):
        report = report._replace(end="")
    if convex is not None and convex.violation <= TOLERANCE and checked.gap > TOLERANCE:
        checked.offer(first, (abs(convex.value) or 1.0) if report.point is None else report.scale)
    return checked.result(report, time.monotonic() - began)


class _CheckedAnswer:
    """The best point by the user's own expressions, and the bounds, as in a minimisation.

    The child's incumbent is evaluated on the graph, whose rounding differs from the model's.
    """

    def __init__(self, model: Any, graph: Graph, convex: Result | None) -> None:
        self._model, self._constant, self._size = model, graph.constant, len(graph.names)
        self._side = 1 if isinstance(model.objective, cp.Minimize) else -1
        self.point: Floats | None = None
        self._value, self._violation, self._scale = math.inf, math.inf, 1.0
        self._bounds = [-math.inf, -math.inf if convex is None else self._side * convex.bound]

    def update(self, report: SearchState, logged: float) -> None:
        self._bounds[2:] = [report.bound + self._constant, logged + self._constant]
        if report.point is not None and not np.array_equal(report.point, self.point):  # type: ignore[arg-type]
            self.offer(report.point, report.scale)

    def offer(self, point: Floats, scale: float) -> None:
        self.assign(point)
        with np.errstate(all="ignore"):
            value = self._side * float(flat(self._model.objective.value)[0])
            excess = violation(self._model)
        if excess <= TOLERANCE and -math.inf < value <= self._value:
            self.point, self._value, self._violation, self._scale = point, value, excess, scale

    @property
    def _bound(self) -> float:
        """The best bound that the point does not contradict."""
        most = self._value + TOLERANCE * self._scale
        return min(max(bound for bound in self._bounds if bound <= most), self._value)

    @property
    def gap(self) -> float:
        return math.inf if self.point is None else (self._value - self._bound) / self._scale

    def is_wrongly_infeasible(self, graph: Graph, seed: int) -> bool:
        """Whether a sample meets the constraints that the graph's own rounding has ruled out.

        The bounds are then dropped.
        """
        if self.point is not None or self._bound < math.inf:
            return False
        box = np.array([graph.limits.get(place, ANYWHERE) for place in range(self._size)])
        low, high = box.T.clip(-_FARTHEST_SAMPLE, _FARTHEST_SAMPLE)
        # Half of the coordinates are on a bound.
        shares = np.random.default_rng(seed).uniform(-0.5, 1.5, (_SAMPLES, self._size)).clip(0, 1)
        for point in low + shares * (high - low):
            self.assign(point := np.where(graph.whole, point.round(), point))
            if ((box[:, 0] <= point) & (point <= box[:, 1])).all() and violation(self._model) == 0:
                self._bounds = [-math.inf]
                return True
        return False

    def progress(self) -> str:
        value = "no point yet" if self.point is None else f"value {self._side * self._value:.7g}"
        return f"searching: {value}, bound {self._side * self._bound:.7g}"

    def assign(self, point: Floats) -> None:
        """A variable whose part of the point has a NaN gets no value."""
        for variable in self._model.variables():
            part, point = np.split(point, [variable.size])
            value = part.reshape(variable.shape, order="F").copy()
            variable.save_value(None if np.isnan(part).any() else value)

    def result(self, report: SearchState, seconds: float) -> Result:
        self.assign(np.full(self._size, np.nan) if self.point is None else self.point)
        value, bound, gap = self._value, self._bound, self.gap
        reason = {None: OUT_OF_TIME, "": _DISAGREEMENT}.get(report.end, report.end)
        if self.point is not None:
            status = "optimal" if gap <= TOLERANCE else "local"
            message = "" if gap <= TOLERANCE else f"a better point is not ruled out: {reason}"
        elif bound == math.inf:
            status, message = "infeasible", "no point meets the constraints"
        else:
            status, value = "failed", math.nan
            message = f"no point was found, and none was ruled out: {reason}"
        return Result(
            status=status,
            value=self._side * value,
            bound=self._side * bound,
            gap=gap,
            violation=self._violation,
            rounds=report.calls,
            message=message,
            stationarity=math.nan,
            iterations=report.iterations,
            seconds=seconds,
            inner_failures=0,
        )
