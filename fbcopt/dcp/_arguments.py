"""The atoms' arguments: numbers, arrays, parameters or expressions, checked and of one shape."""

from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt.dcp._expression import Computed

# What a constant may be: its lowest and highest value, and those in words.
_RANGES = {
    "snr": (0.0, 1e300, "a linear SNR, not negative (convert dB with 10**(dB/10))"),
    "energy": (0.0, 1e300, "blocklength × linear SNR, not negative"),
    "blocklength": (1.0, 1e300, "at least 1"),
    "error": (1e-300, 0.5, "above 0 and at most 0.5"),
    "rate": (-1e300, 1e300, "finite"),
    "bits": (-1e300, 1e300, "finite"),
    "rates": (-1e300, 1e300, "finite"),
    "powers": (0.0, 1e300, "finite and not negative"),
    "z": (-np.inf, np.inf, "a number, not NaN"),
}


def prepared(**given: Any) -> list[Any]:
    """The arguments as expressions, broadcast against each other."""
    expressions = {name: expression(name, value) for name, value in given.items()}
    try:
        shape = np.broadcast_shapes(*(one.shape for one in expressions.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {one.shape}" for name, one in expressions.items())
        raise InputError(f"the arguments' shapes do not broadcast: {shapes}") from None
    return [_broadcast(one, shape) for one in expressions.values()]


def in_parts(axis: Any, **given: Any) -> tuple[int, list[Any]]:
    """The axis, and the arguments of codewords whose parts lie along it.

    The first and the last argument are each part's SNR or energy, and its blocklength. The second
    is the whole codeword's rate, bits or error.
    """
    name = list(given)[1]
    load = expression(name, given.pop(name))
    power, n = prepared(**given)
    if not power.shape:
        raise InputError(f"axis needs an array of parts, but {' and '.join(given)} are scalars")
    axis = checks.whole("axis", axis, -power.ndim, power.ndim - 1) % power.ndim
    whole = power.shape[:axis] + power.shape[axis + 1 :]
    try:
        return axis, [power, _broadcast(load, whole), n]
    except ValueError:
        raise InputError(
            f"with axis, {name} is a whole codeword's, so it must broadcast to the shape {whole}; "
            f"got {load.shape}"
        ) from None


def expression(name: str, given: Any) -> Any:
    """One argument. A parameter's range is checked whenever its value is used."""
    if isinstance(given, cp.Expression):
        if given.is_complex():
            raise InputError(f"{name} must be real; got a complex expression")
        if not given.is_constant():
            return given
        if given.parameters():
            return Computed(given, _Within(name), name, _RANGES[name][0] >= 0)
        given = given.value
    try:
        values = np.asarray(given)
        valid = values.dtype.kind in "iuf" and values.size > 0 and not np.ma.is_masked(given)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"{name} must be one CVXPY expression (join several with cvxpy.hstack), or real "
            f"numbers; got {given!r:.60}"
        )
    return cp.Constant(_Within(name)(values))


class _Within:
    """Passes on values that are in an argument's range. Unlike a closure, it can be pickled."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, given: Any) -> Any:
        (low, high, words), values = _RANGES[self.name], np.asarray(given, dtype=np.float64)
        if (outside := ~((values >= low) & (values <= high))).any():
            raise InputError(f"{self.name} must be {words}; got {values[outside][0]:g}")
        return values


def _broadcast(one: Any, shape: tuple[int, ...]) -> Any:
    """Broadcast an expression by indexing, which every backend of CVXPY can compile."""
    if one.shape == shape:
        return one
    if isinstance(one, cp.Constant):
        return cp.Constant(np.broadcast_to(one.value, shape).copy())
    places = np.broadcast_to(np.arange(one.size).reshape(one.shape, order="F"), shape)
    return cp.reshape(cp.vec(one, order="F")[places.ravel(order="F")], shape, order="F")
