"""Spatial branch and bound by MAiNGO, on McCormick relaxations."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import maingopy
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex.functions import Operations
from fbcopt.dcp._nonconvex.log import GAP, Log
from fbcopt.dcp._nonconvex.scaled import Scaled


def _constant(number: float) -> Any:
    """maingopy rounds a bare float in x + c or x * c to single precision, so 1e-60 would be 0."""
    return maingopy.FFVar(float(number))


_OPERATIONS = Operations(
    constant=_constant,
    exp=maingopy.exp,
    log=maingopy.log,
    erfc=maingopy.erfc,
    power=lambda x, p: maingopy.pow(x, int(p) if float(p).is_integer() else p),
    saturation=lambda x, p: _constant(1) - maingopy.pow(x + _constant(1), -int(p)),
    max=maingopy.max,
    min=maingopy.min,
)
_LEAST_TOLERANCE = 1e-9  # that MAiNGO accepts
_OPTIONS = {
    "epsilonA": GAP,
    "epsilonR": _LEAST_TOLERANCE,
    "deltaIneq": _LEAST_TOLERANCE,
    "deltaEq": _LEAST_TOLERANCE,
    "relNodeTol": 1e-12,
    "writeResultFile": False,
    "loggingDestination": maingopy.LOGGING_OUTSTREAM,
    "BAB_printFreq": 20,
    # Its local solves do not watch the time limit.
    "UBP_maxStepsPreprocessing": 150,
    "UBP_maxTimePreprocessing": 2,
}


class Answer(NamedTuple):
    """MAiNGO's best point, if any, and its bound on the objective's node."""

    point: Floats | None
    bound: float
    nodes: int
    finished: bool


class _Model(maingopy.MAiNGOmodel):  # type: ignore[misc]
    def __init__(self, scaled: Scaled, start: Floats, log: Log) -> None:
        super().__init__()
        self._scaled, self._start, self._log = scaled, start, log

    def get_variables(self) -> list[Any]:
        kinds = (maingopy.VT_CONTINUOUS, maingopy.VT_INTEGER)
        scaled = self._scaled
        return [
            maingopy.OptimizationVariable(maingopy.Bounds(low, high), kinds[int(whole)])
            for low, high, whole in zip(scaled.low, scaled.high, scaled.whole, strict=True)
        ]

    def get_initial_point(self) -> Any:
        return self._scaled.coordinates(self._start).tolist()

    def evaluate(self, variables: list[Any]) -> Any:
        scaled, log, c = self._scaled, self._log, _constant
        objective, rows = scaled.expressions(_OPERATIONS, variables, {})
        model, unit = maingopy.EvaluationContainer(), scaled.units[scaled.graph.objective]
        model.objective = objective * c(unit / log.scale) - c(log.origin / log.scale)
        model.eq = [row.expression - c(row.low) for row in rows if row.low == row.high]
        model.ineq = [
            row.expression - c(row.high) if row.low == -math.inf else c(row.low) - row.expression
            for row in rows
            if row.low < row.high
        ]
        return model


def search(scaled: Scaled, start: Floats, log: Log, deadline: float, **options: Any) -> Answer:
    """One run, which writes its progress to the log. ``options`` are MAiNGO's."""
    model = _Model(scaled, start, log)
    seconds = math.ceil(min(max(deadline - time.monotonic(), 0), 1e9))
    if any(node.kind == "max" for node in scaled.graph.nodes):
        options["LBP_linPoints"] = maingopy.LINP_KELLEY  # One tangent cannot bound a kink.
    with _printing_to(log.path):
        solver = maingopy.MAiNGO(model)
        import json

        options |= json.loads(os.environ.get("MO", "{}"))
        for name, value in (_OPTIONS | {"maxTime": seconds} | options).items():
            solver.set_option(name, value)
        status = solver.solve()
    nodes = int(solver.get_iterations())
    if status == maingopy.INFEASIBLE:
        return Answer(None, math.inf, nodes, True)
    if status not in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT, maingopy.BOUND_TARGETS):
        return Answer(None, log.latest(), nodes, False)
    point = scaled.point(np.array(solver.get_solution_point()))
    bound = log.bound(solver.get_final_LBD(), solver.evaluate_model_at_solution_point()[0])
    return Answer(point, bound, nodes, status == maingopy.GLOBALLY_OPTIMAL)


@contextlib.contextmanager
def _printing_to(path: Path) -> Iterator[None]:
    """MAiNGO prints from C++, past `sys.stdout`."""
    saved = os.dup(1)
    with path.open("wb") as file:
        os.dup2(file.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
