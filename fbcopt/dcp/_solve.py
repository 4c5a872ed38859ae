"""`solve`: checks a model and the settings, and gives them to one of two solvers.

`_convex` takes a model that follows the DCP rules. With ``nonconvex=True``, `_nonconvex` searches
any other model, and any model that `_convex` has left unsettled.
"""

import dataclasses
import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt.dcp._checks import check_model, check_rules
from fbcopt.dcp._convex import solve_convex
from fbcopt.dcp._nonconvex.powers import may_have_negative_base
from fbcopt.dcp._nonconvex.supervisor import PACKAGES, installed, solve_nonconvex
from fbcopt.dcp._nonconvex.walk import graph_of
from fbcopt.dcp._result import Result, stored

_SEARCH_SECONDS = 60.0
# The search can settle a model of so few variables, so the convex solver leaves it half the time.
_PROVABLE_VARIABLES = 8


def solve(
    model: Any,
    solver: Any = None,
    *,
    nonconvex: bool = False,
    time_limit: float | None = None,
    starts: int = 16,
    seed: int = 0,
    max_rounds: int = 100,
    **options: Any,
) -> Result:
    r"""Solve a CVXPY model that holds this module's atoms, and check it by the exact functions.

    A model that follows the DCP rules is solved by outer approximation: tangents replace the atoms,
    and each round adds tangents at the last answer. Branch and bound then covers the points at
    which an atom is not convex. The status is "optimal" only if the constraints are met to 1e-6 and

    .. math:: |\mathrm{value} - \mathrm{bound}| \le 10^{-6} s,

    where no feasible point is better than the bound, and :math:`s` is the objective's scale, which
    is usually its absolute value. `Result` lists the other statuses.

    Parameters
    ----------
    model : cvxpy.Problem
        The model, in any units. Its variables get their ``value``, and after a convex solve its
        constraints get their ``dual_value``.
    solver : str, optional
        The CVXPY solver for each round, by default "CLARABEL". Integer variables need one such as
        "HIGHS". With `nonconvex`, "MAINGO" chooses the global search alone, and "IPOPT" the local
        solves alone. By default a search uses both, if they are installed.
    nonconvex : bool, default False
        Also accept a model that breaks the DCP rules, and search globally wherever convexity does
        not settle the answer.
    time_limit : float, optional
        Seconds for the whole solve, after which the best point so far is returned. By default a
        convex solve has no limit, and a non-convex search has 60 seconds.
    starts : int, default 16
        The number of local solves that begin a non-convex search. If the variables have values,
        those are the first start.
    seed : int, default 0
        The seed of those starts.
    max_rounds : int, default 100
        The most calls of the convex solver.
    **options
        Options of `cvxpy.Problem.solve`, for each round of a convex solve. Tolerances default to
        1e-9. A model with parameters starts from its last answer, unless ``warm_start=False``.

    Returns
    -------
    Result
        The status, the value and the bound.

    Raises
    ------
    InputError
        If the model breaks the DCP rules without `nonconvex`, is too large, has a parameter with no
        value, or holds an atom that the solver cannot take; if a setting or an option is not valid;
        or if the solver is not installed. An infeasible model or a solver's failure is a status.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from fbcopt import dcp
    >>> z = cp.Variable(2)
    >>> result = dcp.solve(cp.Problem(cp.Minimize(cp.sum(z)), [cp.sum(dcp.q(z)) <= 1e-12]))
    >>> result.status, z.value.round(3)
    ('optimal', array([7.131, 7.131]))
    """
    began = time.monotonic()
    check_model(model)
    if not isinstance(nonconvex, bool | np.bool_):
        raise InputError(f"nonconvex must be True or False; got {nonconvex!r:.60}")
    limit = math.inf if time_limit is None else checks.number("time_limit", time_limit, 0, math.inf)
    if limit == 0:
        raise InputError("time_limit must be above 0 seconds; got 0")
    starts, seed = checks.whole("starts", starts, 1, 10**5), checks.whole("seed", seed, 0, 2**128)
    max_rounds = checks.whole("max_rounds", max_rounds, 1, 10**6)
    named = solver.upper() if isinstance(solver, str) and solver.upper() in PACKAGES else None
    if not nonconvex:
        check_rules(model)
        if named == "MAINGO":
            raise InputError('solver="MAINGO" needs nonconvex=True')
        result = solve_convex(model, solver, options, max_rounds, limit)
        return stored(model, _unproved(model, result) if may_have_negative_base(model) else result)

    convex = None
    if named is None and model.is_dcp() and not may_have_negative_base(model):
        is_small = sum(variable.size for variable in model.variables()) <= _PROVABLE_VARIABLES
        convex = _try_convex(model, solver, options, max_rounds, limit / 2 if is_small else limit)
        if convex is not None and convex.status in ("optimal", "infeasible", "unbounded"):
            return stored(model, convex)
    elif options or (solver is not None and named is None):
        given = f"the option {next(iter(options))!r}" if options else f"the solver {solver!r:.60}"
        raise InputError(
            f'{given} is not for a non-convex search, which takes solver="MAINGO" or "IPOPT", '
            "time_limit, starts and seed"
        )
    try:
        graph, solvers = graph_of(model), installed(named)
    except InputError as obstacle:
        if convex is None:
            raise
        return stored(model, dataclasses.replace(convex, message=f"{convex.message}; {obstacle}"))
    deadline = time.monotonic() + _SEARCH_SECONDS if time_limit is None else began + limit
    return stored(model, solve_nonconvex(model, graph, solvers, deadline, starts, seed, convex))


def solve_as_method(model: Any, *arguments: Any, **options: Any) -> float:
    """``model.solve(method="fbcopt")``, which like CVXPY's own returns the value."""
    result = solve(model, *arguments, **options)
    if result.status == "failed":
        raise cp.SolverError(f"fbcopt found no answer: {result.message}")
    if result.status in ("local", "inaccurate"):
        warnings.warn(f"the answer is {result.status}: {result.message}", AccuracyWarning, 3)
    return result.value


def _unproved(model: Any, result: Result) -> Result:
    """The result of a convex solve that has left out the negative bases of some powers."""
    if result.status == "unbounded":
        return result
    status = {"optimal": "local", "infeasible": "failed"}.get(result.status, result.status)
    return dataclasses.replace(
        result,
        status=status,
        value=math.nan if status == "failed" else result.value,
        bound=-math.inf if isinstance(model.objective, cp.Minimize) else math.inf,
        gap=math.inf,
        message="CVXPY takes a power such as x**3 only for x >= 0, but the model allows a negative "
        "x. Add the constraint x >= 0, or give nonconvex=True to search both signs",
    )


def _try_convex(
    model: Any, solver: Any, options: dict[str, Any], max_rounds: int, limit: float
) -> Result | None:
    """The convex solver's result. None if the caller left the choice open, and it refuses."""
    if solver is not None or options:
        return solve_convex(model, solver, options, max_rounds, limit)
    try:
        return solve_convex(
            model, "HIGHS" if model.is_mixed_integer() else None, {}, max_rounds, limit
        )
    except InputError:  # Such as integers beside cones, or a parameter that ends the convexity.
        return None
