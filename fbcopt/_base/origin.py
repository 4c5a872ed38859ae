"""Tells the code that ships with fbcopt from a user's."""

from typing import Any


def is_shipped(code: Any) -> bool:
    """Whether this class or function is fbcopt's own, or that of a built-in formulation."""
    return getattr(code, "__module__", "").partition(".")[0] in ("fbcopt", "fbcopt_formulations")
