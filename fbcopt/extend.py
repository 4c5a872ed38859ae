"""Everything that a formulation or a backend is written with, the built-in ones included.

Problem ──formulation──▶ Program ──backend──▶ Answer ──certificate──▶ Solution
"""

from collections.abc import Callable
from typing import Any, TypeVar

from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt._base.checks import number as check_number
from fbcopt._base.checks import whole as check_whole
from fbcopt._model import formulation as _formulation
from fbcopt._model.certificate import certify
from fbcopt._model.formulation import Design, Formulation, Solver, SubsetBound
from fbcopt._model.link import Convention, capacity, dispersion, rate_offset
from fbcopt._model.network import Network
from fbcopt._model.plugins import get_formulation
from fbcopt._model.program import Answer, Program, row_sums
from fbcopt._solver import registry as _registry
from fbcopt._solver.registry import get_backend
from fbcopt.backends._backend import Backend

__all__ = [
    "Answer",
    "Backend",
    "Bools",
    "Convention",
    "Design",
    "Floats",
    "Formulation",
    "Ints",
    "Network",
    "Program",
    "Solver",
    "SubsetBound",
    "capacity",
    "certify",
    "check_number",
    "check_whole",
    "compiled",
    "dispersion",
    "get_backend",
    "get_formulation",
    "rate_offset",
    "row_sums",
]

_BoundedDesign = _formulation.BoundedDesign
_backend_for = _registry.backend_for
_has_option = _formulation.has_option
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile a numerical function with Numba, with the settings of the native kernels.

    The function releases the GIL, and its machine code is cached on disk. The cache is renewed when
    any Python file in the function's folder changes. With ``NUMBA_DISABLE_JIT=1`` it runs as
    Python.

    Parameters
    ----------
    function : callable
        A function, defined in a file, that Numba can compile in nopython mode. It is not checked
        until its first call.

    Returns
    -------
    callable
        The function, which is compiled at its first call.

    Examples
    --------
    >>> from fbcopt.extend import compiled
    >>> def square(x):
    ...     return x * x
    >>> compiled(square).__name__
    'square'
    """
    from fbcopt._kernels import compile

    return compile.compiled(function)


def _routine(function: _Function) -> _Function:
    """Compile a part of a large built-in kernel."""
    from fbcopt._kernels import compile

    return compile.routine(function)


def _section(function: _Function) -> _Function:
    """Copy a part of a large built-in kernel into its one caller."""
    from fbcopt._kernels import compile

    return compile.section(function)


def _compiled_tail() -> Callable[[float, bool], tuple[float, float, float]]:
    """The native solver's T(z), −T′(z) and T″(z)/−T′(z), for another built-in kernel."""
    from fbcopt._kernels import special

    return special.tail
