"""`solve`: checks a model, runs the rounds, and says what may be claimed of their answer."""

import dataclasses
import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._attempt import Attempt
from fbcopt.dcp._ceilings import within_ceilings
from fbcopt.dcp._expression import atoms_in
from fbcopt.dcp._judge import Judge
from fbcopt.dcp._rounds import Rounds
from fbcopt.dcp._solver import Solver

_IN_CVXPY = {
    "optimal": cp.OPTIMAL,
    "local": cp.OPTIMAL_INACCURATE,
    "inaccurate": cp.OPTIMAL_INACCURATE,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Result:
    """What `solve` found. The variables and the constraints hold the point and its duals.

    Attributes:
        status: "optimal" if the gap and the violation are at most 1e-6; "local" if the answer
            meets the constraints, but has left the region of known convexity or is on the edge
            of an implied domain; else "inaccurate", "infeasible", "unbounded" or "failed".
        value: The objective by the exact functions.
        bound: The last relaxation's optimum.
        gap: Their distance: relative if the objective is an error, or is above 1.
        violation: The worst excess over a constraint; relative to its budget if it holds tails.
        rounds: How many times the solver was called.
        message: Why the status is not "optimal".
        stationarity: The largest entry of the last relaxation's scaled KKT gradient.
        iterations, seconds: The solver's own count and time, over all rounds.
        inner_failures: How many of the solver's calls ended in doubt or in an error.
    """

    status: str
    value: float
    bound: float
    gap: float
    violation: float
    rounds: int
    message: str
    stationarity: float = dataclasses.field(repr=False)
    iterations: int = dataclasses.field(repr=False)
    seconds: float = dataclasses.field(repr=False)
    inner_failures: int = dataclasses.field(repr=False)


def solve(model: Any, solver: Any = "CLARABEL", *, max_rounds: int = 100, **options: Any) -> Result:
    """Solve a CVXPY model that holds this module's atoms, and judge it by the exact functions.

    Args:
        model: A `cvxpy.Problem` that follows the DCP rules. Nothing in it needs scaling.
        solver: Any installed CVXPY solver. Integer variables need one such as "HIGHS".
        max_rounds: The most relaxations to solve.
        **options: For `cvxpy.Problem.solve`, in each round.

    >>> import cvxpy as cp
    >>> from fbcopt import dcp
    >>> z = cp.Variable(2)
    >>> result = solve(cp.Problem(cp.Minimize(cp.sum(z)), [cp.sum(dcp.q(z)) <= 1e-12]))
    >>> result.status, z.value.round(3)
    ('optimal', array([7.131, 7.131]))
    """
    _check(model)
    max_rounds = checks.whole("max_rounds", max_rounds, 1, 10**6)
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
    if attempt.status in _IN_CVXPY:
        # CVXPY sets these two only when it is handed a solution, and would round the value.
        model._status, model._value = _IN_CVXPY[attempt.status], value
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


def solve_as_method(model: Any, *arguments: Any, **options: Any) -> float:
    """``model.solve(method="fbcopt")``, which like CVXPY's own returns the value."""
    result = solve(model, *arguments, **options)
    if result.status == "failed":
        raise cp.SolverError(f"fbcopt found no answer: {result.message}")
    if result.status in ("local", "inaccurate"):
        warnings.warn(f"the answer is {result.status}: {result.message}", AccuracyWarning, 3)
    return result.value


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


def _check(model: Any) -> None:
    if not isinstance(model, cp.Problem):
        raise InputError(
            f"model must be a cvxpy.Problem, such as dcp.declare(problem); got {model!r:.60}"
        )
    if not model.variables():
        raise InputError("the model has no variable; a constant's .value is exact already")
    for parameter in model.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value; set its .value")
    parts = {f"constraint {index}": one for index, one in enumerate(model.constraints)}
    for name, part in {"the objective": model.objective, **parts}.items():
        if not part.is_dcp():
            _check_arguments(name, part)
            raise InputError(
                f"{name} does not follow the DCP rules: {_short(part)}. q, loss and error are "
                "convex, so limit or minimise them, as in cp.sum(dcp.q(z)) <= 1e-9; for a product "
                "of successes write cp.sum(dcp.loss(z)) <= -log1p(-error). margin and rate are "
                "concave, so demand or maximise them. For goodput, "
                "maximise cp.log(rate) - dcp.loss(z)"
            )


def _check_arguments(name: str, part: Any) -> None:
    """Blame an atom's argument, if that is where the rules are broken."""
    for atom in reversed(atoms_in(part)):
        if not atom.is_dcp():
            raise InputError(
                f"{name} does not follow the DCP rules in an argument of {_short(atom)}. A margin, "
                "an SNR or an energy must be affine or concave, and a rate affine or convex. For a "
                "product n * p, make the energy the variable; an SNR with variable interference "
                "is not convex"
            )


def _short(part: Any) -> str:
    with np.printoptions(threshold=2, edgeitems=1, precision=3):
        text = " ".join(str(part).split())
    return text if len(text) <= 120 else f"{text[:70]} ... {text[-45:]}"
