"""The parts of a kernel that is too large to be inlined whole. They allocate nothing.

Numba optimises a function again inside each function above it, and once more for each constant
that it is called with. These two decorators keep that compile time down.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types

from fbcopt._kernels.compile import INTERPRETED, _compile

_Function = TypeVar("_Function", bound=Callable[..., Any])


def routine(function: _Function) -> _Function:
    """Compile a part once for each set of types. It does not count references to its arrays."""
    dispatcher: Any = _compile(function, no_cpython_wrapper=True, _nrt=False)
    if not INTERPRETED:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, keywords: template(
            tuple(map(types.unliteral, given)), keywords
        )
    return cast(_Function, dispatcher)


def section(function: _Function) -> _Function:
    """Copy a part into its one caller before either is compiled."""
    options: dict[str, Any] = {"inline": "always"}
    return _compile(function, **options)
