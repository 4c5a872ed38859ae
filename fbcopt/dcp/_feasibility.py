"""The feasibility check. It evaluates the user's own expressions, whose atoms are exact."""

from typing import Any

from fbcopt.dcp._judge import Judge


def violation(model: Any) -> float:
    """The worst relative excess over a constraint, at the variables' present values."""
    return Judge(model).violation()
