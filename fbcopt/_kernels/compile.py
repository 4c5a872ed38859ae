"""Numba's settings, its on-disk cache, and the notice that a compile has begun."""

import functools
import hashlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No fastmath: a draw must give the same bits alone and in any batch.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_entry_points: list[Any] = []


def compiled(function: _Function) -> _Function:
    """Compile a numerical function with Numba, without the GIL, cached on disk where possible."""
    # Numba misses a change to a callee in another file. It names its cache files after
    # __qualname__, so a digest of the neighbouring sources there retires stale ones.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
    options = {"forceinline": True, **_OPTIONS}  # into other kernels, which saves a fifth
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        dispatcher = numba.njit(**options)(function)
    _entry_points.append(dispatcher)
    return cast(_Function, dispatcher)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only other kernels call."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a small function into its callers, so that their loops can be vectorised."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@functools.cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once that a kernel is being compiled. Loading one from the cache says nothing."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"] in _entry_points:
            self.said = True
            logging.getLogger("fbcopt").warning(
                "fbcopt: compiling the native kernels; this takes a few seconds, and is cached"
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
