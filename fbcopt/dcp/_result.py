"""The result of a solve, and how it is left in the user's model."""

import dataclasses
from typing import Any

import cvxpy as cp
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from fbcopt._base.names import numbered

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
        status: "optimal" if the gap and the violation are at most 1e-6; "local" if the point
            meets the constraints, but a better one is not ruled out; "infeasible" if no point
            meets them; "failed" if none was found and none was ruled out; "inaccurate" if the
            solver stopped short of 1e-6; or "unbounded".
        value: The objective by the exact functions.
        bound: No point of the whole model does better. It is infinite if nothing is proved.
        gap: Their distance, relative to the objective's own scale.
        violation: The worst excess over a constraint, relative to that constraint's own scale.
        rounds: How many times the solver was called.
        message: Why the status is not "optimal".
        stationarity: The largest entry of the Lagrangian's scaled gradient at the answer.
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
    # The point, by the variables' names. A Result pickled by an earlier release has none.
    _variables: dict[str, Any] | None = dataclasses.field(default=None, repr=False, compare=False)


def stored(model: Any, result: Result) -> Result:
    """Give the model the result's status and value, and the result the variables' values."""
    variables = [one for one in model.variables() if one.value is not None]
    # `Problem.unpack` would round the value, and has no way to forget an earlier solve.
    model._status = model._value = model._solution = None
    model._solver_stats = SolverStats("fbcopt", result.seconds, None, result.iterations)
    if result.status in _IN_CVXPY:
        model._status, model._value = _IN_CVXPY[result.status], result.value
        primal = {one.id: one.value for one in variables}
        dual = {one.id: one.dual_value for one in model.constraints if one.dual_value is not None}
        model._solution = Solution(model._status, result.value, primal, dual, {})
    names = numbered(one.name() for one in variables)
    values = {name: one.value for name, one in zip(names, variables, strict=True)}
    return dataclasses.replace(result, _variables=values)
