"""A solution's fields, where a formulation's own links may leave them unknown."""

from typing import Any

import numpy as np

from fbcopt._base.errors import InputError


def if_known(solution: Any, name: str) -> Any:
    """A field, or None."""
    try:
        return getattr(solution, name)
    except InputError:
        return None


def error_of(solution: Any) -> Any:
    """The error, or NaN for each draw."""
    error = if_known(solution, "error")
    return solution.throughput * np.nan if error is None else error
