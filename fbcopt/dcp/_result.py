"""The result of a solve, and how it is left in the user's model."""

import contextlib
import dataclasses
from collections.abc import Iterator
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
    r"""What `solve` found. The model's variables hold the point, and its constraints the duals.

    Each status is a promise about the whole model, as its ``.value`` evaluates it:

    - "optimal": the constraints are met, and no feasible point is better by more than 1e-6 of the
      objective's scale. That is, `gap` and `violation` are both at most 1e-6.
    - "local": the constraints are met, and no feasible point is better than `bound`. A better point
      is not ruled out, even nearby, since a time limit also ends a solve in this way.
    - "infeasible": no point meets the constraints.
    - "failed": no feasible point was found, and none was ruled out.
    - "inaccurate": the convex solver stopped at a point that misses 1e-6. It may be infeasible.
    - "unbounded": the objective of a feasible convex model still improved after the variables had
      grown by a factor of 1e18. This is strong evidence, but it is not a proof.

    Attributes
    ----------
    status : str
        One of the six above.
    value : float
        The objective at the point, by the exact functions. It is NaN for "failed", and infinite
        for "infeasible" and "unbounded".
    bound : float
        No feasible point has a better objective. It is infinite if nothing is proved.
    gap : float
        :math:`|\mathrm{value} - \mathrm{bound}| / s`. The scale :math:`s` is the absolute value
        of the objective. Where the objective's terms cancel, it is a thousandth of their size.
    violation : float
        The largest excess over a constraint, relative to the size of that constraint's two sides.
        For a limit on errors, it is relative to the error budget.
    rounds : int
        The number of calls of the solvers.
    message : str
        Why the status is not "optimal", and what would settle it. It is empty for "optimal".
    stationarity : float
        The largest entry of the Lagrangian's scaled gradient at the point, or NaN without duals.
    iterations : int
        The solvers' iterations, over all calls.
    seconds : float
        The time in the convex solver's calls, or that of the whole non-convex search.
    inner_failures : int
        The number of the convex solver's calls that ended inaccurately or with an error.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from fbcopt import dcp
    >>> z = cp.Variable()
    >>> result = dcp.solve(cp.Problem(cp.Minimize(z), [dcp.q(z) <= 1e-3]))
    >>> result.status, round(result.value, 4), result.gap <= 1e-6
    ('optimal', 3.0902, True)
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


@contextlib.contextmanager
def solving(model: Any) -> Iterator[None]:
    """A solver's block, which tries its points in the model's variables.

    An exception gives them back their values. Otherwise the duals of an earlier solve are cleared.
    """
    before = [(variable, variable.value) for variable in model.variables()]
    try:
        yield
    except BaseException:
        for variable, value in before:
            variable.save_value(value)
        raise
    for constraint in model.constraints:
        for dual in constraint.dual_variables:
            dual.save_value(None)
