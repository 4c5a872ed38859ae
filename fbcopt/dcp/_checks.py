"""What every model must be before any solver sees it."""

from typing import Any

import cvxpy as cp

from fbcopt._base.errors import InputError


def check_model(model: Any) -> None:
    """Refuse what is not a CVXPY problem with variables, and with values for its parameters."""
    if not isinstance(model, cp.Problem):
        raise InputError(
            f"model must be a cvxpy.Problem, such as dcp.declare(problem); got {model!r:.60}"
        )
    if not model.variables():
        raise InputError("the model has no variable; a constant's .value is exact already")
    for parameter in model.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value; set its .value")
