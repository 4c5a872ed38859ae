"""`solve`: checks a model and the settings, and gives them to the convex or the global solver."""

import dataclasses
import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt.dcp._checks import check_model
from fbcopt.dcp._convex import solve_convex
from fbcopt.dcp._expression import atoms_in
from fbcopt.dcp._nonconvex.atom import advice_in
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
    """Solve a CVXPY model that holds this module's atoms, and judge it by the exact functions.

    Args:
        model: A `cvxpy.Problem`. Nothing in it needs scaling.
        solver: Any installed CVXPY solver, by default "CLARABEL". Integer variables need one such
            as "HIGHS". With ``nonconvex``, "MAINGO" is the global search alone, and "IPOPT" the
            local solves alone; by default the search uses both, if they are installed.
        nonconvex: Also take a model that breaks the DCP rules, and search globally wherever
            convexity does not settle the answer.
        time_limit: Seconds in all. The default is 60 for a search, and otherwise no limit.
        starts: The number of a search's local starts. The variables' own values are one.
        seed: The seed of those starts.
        max_rounds: The most convex relaxations to solve.
        **options: For `cvxpy.Problem.solve`, in each round of a convex model.

    Raises:
        InputError: The model or a setting is not valid, or a solver is not installed.

    >>> import cvxpy as cp
    >>> from fbcopt import dcp
    >>> z = cp.Variable(2)
    >>> result = solve(cp.Problem(cp.Minimize(cp.sum(z)), [cp.sum(dcp.q(z)) <= 1e-12]))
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
        _check_rules(model)
        if named == "MAINGO":
            raise InputError('solver="MAINGO" needs nonconvex=True')
        return stored(model, solve_convex(model, solver, options, max_rounds, limit))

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


def _check_rules(model: Any) -> None:
    parts = {f"constraint {index}": one for index, one in enumerate(model.constraints)}
    for name, part in {"the objective": model.objective, **parts}.items():
        if not part.is_dcp():
            raise InputError(
                f"{name} does not follow the DCP rules{_fault(part)}. Or solve the model as it "
                "is, with dcp.solve(model, nonconvex=True)"
            )


def _fault(part: Any) -> str:
    """Where the rules are broken, and how to keep them."""
    if advice := advice_in(part):
        return f": {_short(part)}. {advice}"
    for atom in reversed(atoms_in(part)):
        if not atom.is_dcp():
            return (
                f" in an argument of {_short(atom)}. A margin, an SNR or an energy must be affine "
                "or concave, and a rate affine or convex. For a product n * p, make the energy the "
                "variable; an SNR with variable interference is not convex"
            )
    return (
        f": {_short(part)}. q, loss and error are convex, so limit or minimise them, as in "
        "cp.sum(dcp.q(z)) <= 1e-9; for a product of successes write cp.sum(dcp.loss(z)) <= "
        "-log1p(-error). margin and rate are concave, so demand or maximise them. For goodput, "
        "maximise cp.log(rate) - dcp.loss(z)"
    )


def _short(part: Any) -> str:
    with np.printoptions(threshold=2, edgeitems=1, precision=3):
        text = " ".join(str(part).split())
    return text if len(text) <= 120 else f"{text[:70]} ... {text[-45:]}"
