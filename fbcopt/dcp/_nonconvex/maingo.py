"""Spatial branch and bound by MAiNGO, on McCormick relaxations."""

import math
import os
from typing import Any

import maingopy
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex.functions import Operations
from fbcopt.dcp._nonconvex.log import GAP, HEADING, safe_bound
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


class _MaingoModel(maingopy.MAiNGOmodel):  # type: ignore[misc]
    def __init__(self, scaled: Scaled, start: Floats | None, origin: float, scale: float) -> None:
        super().__init__()
        self._scaled, self._start, self._origin, self._scale = scaled, start, origin, scale

    def get_variables(self) -> list[Any]:
        kinds, scaled = (maingopy.VT_CONTINUOUS, maingopy.VT_INTEGER), self._scaled
        return [
            maingopy.OptimizationVariable(maingopy.Bounds(low, high), kinds[int(whole)])
            for low, high, whole in zip(scaled.low, scaled.high, scaled.whole, strict=True)
        ]

    def get_initial_point(self) -> Any:
        return [] if self._start is None else self._scaled.coordinates(self._start).tolist()

    def evaluate(self, variables: list[Any]) -> Any:
        scaled, c = self._scaled, _constant
        objective, rows = scaled.expressions(_OPERATIONS, variables, {})
        model, unit = maingopy.EvaluationContainer(), scaled.units[scaled.graph.objective]
        model.objective = objective * c(unit / self._scale) - c(self._origin / self._scale)
        model.eq = [row.expression - c(row.low) for row in rows if row.low == row.high]
        model.ineq = [
            row.expression - c(row.high) if row.low == -math.inf else c(row.low) - row.expression
            for row in rows
            if row.low < row.high
        ]
        return model


def branch_and_bound(
    scaled: Scaled, start: Floats | None, origin: float, scale: float, log: int, **options: Any
) -> tuple[Floats | None, float, int]:
    """The best point if any, a bound on the objective's node, and the number of nodes.

    It minimises (objective − origin)/scale, and writes to the file descriptor ``log``.
    """
    if scaled.coarse or any(node.kind == "max" for node in scaled.graph.nodes):
        # One tangent is poor on a kink or a tail.
        options.setdefault("LBP_linPoints", maingopy.LINP_KELLEY)
    os.write(log, HEADING.format(math.nan if scaled.left_out else origin, scale).encode())
    model, stdout = _MaingoModel(scaled, start, origin, scale), os.dup(1)
    os.dup2(log, 1)  # MAiNGO prints from C++, past sys.stdout.
    try:
        solver = maingopy.MAiNGO(model)
        for name, value in (_OPTIONS | options).items():
            solver.set_option(name, value)
        status = solver.solve()
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)
    nodes = int(solver.get_iterations())
    if status not in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT, maingopy.BOUND_TARGETS):
        return None, math.inf if status == maingopy.INFEASIBLE else -math.inf, nodes
    bounds = solver.get_final_LBD(), solver.evaluate_model_at_solution_point()[0]
    point = scaled.point(np.array(solver.get_solution_point()))
    return point, safe_bound(*bounds, origin, scale), nodes
