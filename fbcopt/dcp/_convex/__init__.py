"""The solver for models that follow the DCP rules.

`rounds` finds the best point inside the atoms' domains, `search` shows that no point outside them
is better, and `verdict` says what may be claimed.
"""

import math
from typing import Any

import numpy as np

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex.candidate import AIM
from fbcopt.dcp._convex.epigraph import epigraph_of
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import StandardForm
from fbcopt.dcp._convex.verdict import verdict
from fbcopt.dcp._progress import reporting
from fbcopt.dcp._result import Result


def solve_convex(
    model: Any, solver: Any, options: dict[str, Any], max_rounds: int, time_limit: float
) -> Result:
    """Solve a model, and leave its point in the variables and its duals in the constraints."""
    runner = Solver("CLARABEL" if solver is None else solver, options, max_rounds, time_limit)
    before = [(variable, variable.value) for variable in model.variables()]
    try:
        with np.errstate(all="ignore"), reporting(runner.describe):
            form = StandardForm(model, epigraph_of(model))
            status, message, best, bound = verdict(form, runner)
    except BaseException:
        for variable, value in before:
            variable.save_value(value)
        raise
    duals = form.assign(None) if best is None else form.assign(best.point, best.multipliers)
    for constraint, dual in zip(model.constraints, duals, strict=True):
        for variable in constraint.dual_variables:
            variable.save_value(None)
        if dual is not None:
            constraint.save_dual_value(dual)
    value = {"infeasible": math.inf, "unbounded": -math.inf}.get(status, math.nan)
    value, bound = value if best is None else best.value, value if status == "infeasible" else bound
    if best is not None and best.feasible:
        # A dual bound trusts a radius about the solver's answer, so it is given a safety margin.
        margin = 0.0 if form.integers.size else AIM * best.scale
        bound = max(min(bound, value) - margin, min(bound, value - 0.9 * TOLERANCE * best.scale))
    return Result(
        status=status,
        value=form.sign * value,
        bound=form.sign * bound,
        gap=math.inf if best is None else best.gap(bound),
        violation=math.inf if best is None else best.violation,
        rounds=runner.rounds,
        message="" if status == "optimal" else message,
        stationarity=math.nan if best is None else best.stationarity,
        iterations=runner.iterations,
        seconds=runner.seconds,
        inner_failures=runner.failures,
    )
