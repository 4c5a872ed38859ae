"""The result of a solve, and how it is left in the user's model."""

import dataclasses
from typing import Any

import cvxpy as cp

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
    # The point, by the variables' names. A Result pickled by an earlier release has none.
    _variables: dict[str, Any] | None = dataclasses.field(default=None, repr=False, compare=False)


def stored(model: Any, result: Result) -> Result:
    """Give the model the result's status and value, and the result the variables' values."""
    known = result.status in _IN_CVXPY
    model._status, model._value = _IN_CVXPY.get(result.status), result.value if known else None
    values = {one.name(): one.value for one in model.variables() if one.value is not None}
    return dataclasses.replace(result, _variables=values)
