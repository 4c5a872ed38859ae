"""Kernels as plain Python, under NUMBA_DISABLE_JIT=1.

Compiled, log(0) and 1/0 are infinite. Python's `math` would raise, so the shipped kernels get
NumPy's functions under its name.
"""

import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from fbcopt._base.origin import is_shipped

_NAMES = ("exp", "expm1", "log", "log1p", "sqrt")
_MATH = types.SimpleNamespace(
    **vars(math) | {name: getattr(np, name) for name in _NAMES} | {"erfc": special.erfc}
)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """A user's own kernel is left as it is, for the debugger."""
    if not is_shipped(function):
        return function
    function.__globals__["math"] = _MATH

    @functools.wraps(function)
    def quietly(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.float64(one) if type(one) is float else one for one in arguments))

    return quietly
