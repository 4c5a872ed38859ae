"""`solve`: checks a model, runs the rounds, and says what may be claimed of their answer."""

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt.dcp._checks import check_model
from fbcopt.dcp._convex import solve_convex
from fbcopt.dcp._expression import atoms_in
from fbcopt.dcp._result import Result, stored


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
    check_model(model)
    _check_rules(model)
    max_rounds = checks.whole("max_rounds", max_rounds, 1, 10**6)
    return stored(model, solve_convex(model, solver, options, max_rounds, math.inf))


def solve_as_method(model: Any, *arguments: Any, **options: Any) -> float:
    """``model.solve(method="fbcopt")``, which like CVXPY's own returns the value."""
    result = solve(model, *arguments, **options)
    if result.status == "failed":
        raise cp.SolverError(f"fbcopt found no answer: {result.message}")
    if result.status in ("local", "inaccurate"):
        warnings.warn(f"the answer is {result.status}: {result.message}", AccuracyWarning, 3)
    return result.value


def _check_rules(model: Any) -> None:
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
