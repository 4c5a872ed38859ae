"""Numba's settings, and the notice that a compile has begun."""

import contextlib
import functools
import hashlib
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from fbcopt._kernels.cache import Cache

_Function = TypeVar("_Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)
# No fastmath: results must be bitwise identical for any batch size.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_entry_points: list[Any] = []


def compiled(function: _Function) -> _Function:
    """Compile a numerical function with Numba, without the GIL, cached on disk where possible."""
    # Inlining it into other kernels saves a fifth of their time.
    dispatcher: Any = inlined(function)
    if not INTERPRETED:
        # Numba misses a change to a callee in another file. It names its cache files after
        # __qualname__, so a digest of the neighbouring sources there retires stale ones.
        function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
        with contextlib.suppress(RuntimeError):  # no folder is writable
            dispatcher._cache = Cache(function)
        _entry_points.append(dispatcher)
    return cast(_Function, dispatcher)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only other kernels call."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: _Function) -> _Function:
    """Compile a small function into its callers, so that their loops can be vectorised."""
    return _compile(function, forceinline=True)


def routine(function: _Function) -> _Function:
    """Compile a part of a kernel that is too large to be inlined whole. It must allocate nothing.

    Numba optimises a function again inside each caller, and once more for each constant that it is
    called with. This compiles it once for each set of types, with no counting of references.
    """
    dispatcher: Any = _compile(function, no_cpython_wrapper=True, _nrt=False)
    if not INTERPRETED:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, keywords: template(
            tuple(map(numba.types.unliteral, given)), keywords
        )
    return cast(_Function, dispatcher)


def section(function: _Function) -> _Function:
    """Copy a part of a large kernel into its one caller, before either is compiled."""
    return _compile(function, inline="always")


def _compile(function: _Function, **options: Any) -> _Function:
    if INTERPRETED:
        from fbcopt._kernels.interpreted import interpreted

        return cast(_Function, interpreted(function))
    return cast(_Function, numba.njit(**options, **_OPTIONS)(function))


@functools.cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once that a kernel is being compiled. Loading one from the cache says nothing."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and (kernel := compilation.data["dispatcher"]) in _entry_points:
            self.said = True
            cached = isinstance(kernel._cache, Cache)
            logging.getLogger("fbcopt").warning(
                "fbcopt: compiling the native kernels; this can take 30 seconds or more, and %s",
                "is cached" if cached else "is repeated in every run unless NUMBA_CACHE_DIR is set",
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
