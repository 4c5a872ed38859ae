"""The solver for models that follow the DCP rules."""

import dataclasses
import math
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._attempt import Attempt
from fbcopt.dcp._ceilings import within_ceilings
from fbcopt.dcp._judge import Judge
from fbcopt.dcp._result import Result
from fbcopt.dcp._rounds import Rounds
from fbcopt.dcp._solver import Solver


def solve_convex(
    model: Any, solver: Any, options: dict[str, Any], max_rounds: int, time_limit: float
) -> Result:
    """Solve a model, and leave its point in the variables and its duals in the constraints."""
    runner = Solver("CLARABEL" if solver is None else solver, options)
    before = {variable.id: variable.value for variable in model.variables()}
    try:
        with np.errstate(all="ignore"):
            attempt = within_ceilings(model, lambda form: _attempt(form, runner, max_rounds))
    finally:
        for variable in model.variables():
            variable.save_value(before[variable.id])
    _store(model, attempt)
    judge = Judge(model)
    if attempt.status == "solved":
        attempt = _claim(judge, attempt)
    side = 1 if isinstance(model.objective, cp.Minimize) else -1
    ends = {"infeasible": side * math.inf, "unbounded": -side * math.inf}
    value = ends.get(attempt.status, math.nan) if attempt.values is None else judge.value()
    return Result(
        status=attempt.status,
        value=value,
        bound=ends.get(attempt.status, attempt.bound),
        gap=attempt.gap,
        violation=attempt.violation,
        rounds=runner.rounds,
        message="" if attempt.status == "optimal" else _explain(judge, attempt),
        stationarity=attempt.residual,
        iterations=runner.iterations,
        seconds=runner.seconds,
        inner_failures=runner.rounds - runner.solved,
    )


def _attempt(model: Any, solver: Solver, max_rounds: int) -> Attempt:
    attempt = Rounds(model, solver).run(max_rounds)
    # It is only unbounded if some point meets the constraints.
    if attempt.status == "unbounded" and any(one.variables() for one in model.constraints):
        point = Rounds(cp.Problem(cp.Minimize(0), model.constraints), solver).run(max_rounds)
        if point.violation > TOLERANCE:
            return Attempt(
                "infeasible" if point.status == "infeasible" else "failed", point.message
            )
    return attempt


def _claim(judge: Judge, attempt: Attempt) -> Attempt:
    if (reason := judge.on_edge()) is None:
        return dataclasses.replace(attempt, status="optimal")
    return dataclasses.replace(attempt, status="local", message=reason)


def _explain(judge: Judge, attempt: Attempt) -> str:
    if attempt.status == "infeasible":
        implied = {
            one.label_text: one.curve().implies for one in judge.atoms if one.curve().implies
        }
        where = "".join(f"; dcp.{name} implies {text}" for name, text in implied.items())
        return f"no point meets the constraints{where}"
    if attempt.status == "inaccurate" and attempt.message == cp.OPTIMAL:
        return "the rounds ended short of 1e-6, though the solver claimed each"
    return attempt.message


def _store(model: Any, attempt: Attempt) -> None:
    attempt.assign(model)
    for place, constraint in enumerate(model.constraints):
        if attempt.duals and attempt.duals[place] is not None:
            constraint.save_dual_value(attempt.duals[place])
        else:
            for dual in constraint.dual_variables:
                dual.save_value(None)
    model._status = model._value = None
