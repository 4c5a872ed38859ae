"""Runs the search in a child process, checks its points exactly, and says what may be claimed."""

import contextlib
import importlib.util
import logging
import math
import sys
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
from fbcopt.dcp._nonconvex.graph import Graph
from fbcopt.dcp._nonconvex.search import Report, Search
from fbcopt.dcp._result import Result

PACKAGES = {"MAINGO": "maingopy", "IPOPT": "casadi"}
_LOG = logging.getLogger("fbcopt.progress.search")
# Progress is first shown after so many seconds, and then at this interval.
_FIRST_PROGRESS, _PROGRESS_INTERVAL = 2.0, 5.0


def installed(name: str | None) -> tuple[str, ...]:
    """The named solver, or else all that are here."""
    wanted = [name] if name else list(PACKAGES)
    if found := tuple(one for one in wanted if importlib.util.find_spec(PACKAGES[one])):
        return found
    ways = {
        "MAINGO": "pip install maingopy, for a global search (on x86-64 Linux and Windows)",
        "IPOPT": "pip install casadi, for local solves by IPOPT",
    }
    raise InputError(f"nonconvex=True needs a solver: {'; or '.join(map(ways.get, wanted))}")  # type: ignore[arg-type]


def solve_nonconvex(
    model: Any,
    graph: Graph,
    solvers: tuple[str, ...],
    deadline: float,
    starts: int,
    seed: int,
    convex: Result | None,
) -> Result:
    """Search from the variables' values, and leave the best point in them.

    ``convex`` is what the convex solver left unsettled. Its point and its bound still count.
    """
    began, incumbent = time.monotonic(), _Incumbent(model, graph, convex)
    first = np.concatenate(
        [np.full(v.size, np.nan) if v.value is None else flat(v.value) for v in model.variables()]
    )
    report, shown = Report(), began + _FIRST_PROGRESS
    try:
        with contextlib.ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fbcopt-")))
            search = Search(graph, first, solvers, starts, seed, deadline, folder)
            fetch = stack.enter_context(apart(search))
            while report.end is None and time.monotonic() < deadline:
                try:
                    report = fetch(max(min(deadline, shown) - time.monotonic(), 0))
                except Lost as lost:
                    if not lost.late:  # The log of a solver that has crashed is not believed.
                        report = report._replace(end=f"the search crashed: {lost}", log=None)
                incumbent.update(report)
                if (now := time.monotonic()) >= shown:
                    _show(incumbent.progress(), now - began)
                    shown = now + _PROGRESS_INTERVAL
    except BaseException:
        incumbent.assign(first)
        raise
    if convex is not None and convex.violation <= TOLERANCE and incumbent.point is None:
        incumbent.update(report._replace(point=first, scale=abs(convex.value) or 1.0, log=None))
    late = "the search reached its time_limit"
    return incumbent.result(
        report, late if report.end is None else report.end, time.monotonic() - began
    )


class _Incumbent:
    """The best point by the user's own expressions, and the best bound, as in a minimisation."""

    def __init__(self, model: Any, graph: Graph, convex: Result | None) -> None:
        self._model, self._constant = model, graph.constant
        self._side = 1 if isinstance(model.objective, cp.Minimize) else -1
        self.point: Floats | None = None
        self._value, self._violation, self._scale = math.inf, math.inf, 1.0
        self._bounds = [-math.inf, -math.inf if convex is None else self._side * convex.bound]
        self._checked = b""

    def update(self, report: Report) -> None:
        running = -math.inf if report.log is None else report.log.latest()
        self._bounds[2:] = [report.bound + self._constant, running + self._constant]
        if report.point is not None and report.point.tobytes() != self._checked:
            self._checked = report.point.tobytes()
            self.assign(report.point)
            with np.errstate(all="ignore"):
                value = self._side * float(flat(self._model.objective.value)[0])
                excess = violation(self._model)
            if excess <= TOLERANCE and -math.inf < value <= self._value:
                self.point, self._value, self._violation = report.point, value, excess
                self._scale = report.scale

    @property
    def _bound(self) -> float:
        """The best bound that the point does not contradict."""
        most = self._value + TOLERANCE * self._scale
        return min(max(bound for bound in self._bounds if bound <= most), self._value)

    def progress(self) -> str:
        value = "no point yet" if self.point is None else f"value {self._side * self._value:.7g}"
        return f"{value}, bound {self._side * self._bound:.7g}"

    def assign(self, point: Floats | None) -> None:
        start = 0
        for variable in self._model.variables():
            part = None if point is None else point[start : (start := start + variable.size)]
            known = part is not None and not np.isnan(part).any()
            variable.save_value(
                np.reshape(part, variable.shape, order="F").copy() if known else None
            )  # type: ignore[arg-type]

    def result(self, report: Report, end: str, seconds: float) -> Result:
        self.assign(self.point)
        for constraint in self._model.constraints:
            for dual in constraint.dual_variables:
                dual.save_value(None)
        value, bound, gap = self._value, self._bound, math.inf
        reason = end or "the exact functions disagree with the solver"
        if self.point is not None:
            gap = (value - bound) / self._scale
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


def _show(text: str, seconds: float) -> None:
    """Through the log where someone listens to it, as the command line does."""
    if _LOG.isEnabledFor(logging.INFO):
        _LOG.info("searching: %s", text)
    elif sys.stderr is not None:
        print(f"fbcopt: searching: {text} ({seconds:.0f} s)", file=sys.stderr, flush=True)
