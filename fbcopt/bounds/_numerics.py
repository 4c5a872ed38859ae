"""Vectorised root finding, and quadrature in the log domain."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from fbcopt._base.arrays import Floats

_GRID = np.linspace(0, 1, 33)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# The integrand counts until it is this many nats below its peak.
_DEPTH = 30.0
_MOST_ZOOMS = 24
_CHUNK = 256


def increasing_root(
    function: Callable[..., Floats], low: Floats, high: Floats, *args: Floats
) -> Floats:
    """The root of an increasing ``function(x, *args)``, searched outwards from [low, high]."""
    bracket = elementwise.bracket_root(function, low, high, args=args)
    found = elementwise.find_root(
        function, bracket.bracket, args=args, tolerances={"xatol": 1e-11, "xrtol": 1e-14}
    )
    if not np.all(found.success):
        raise ArithmeticError("a link bound did not converge")
    return np.asarray(found.x)


def log_integral(
    log_f: Callable[[Floats], Floats],
    outline: Callable[[Floats], Floats],
    low: Floats,
    high: Floats,
) -> Floats:
    """log ∫ f from ``low`` to ``high``, for an f with one peak, however narrow.

    The window first closes in on the peak of ``outline``, a cheap likeness of ``log_f``.
    Points run along the last axis, on which ``low``, ``high`` and the result have length 1.
    """
    for _ in range(_MOST_ZOOMS):
        points = low + (high - low) * _GRID
        values = outline(points)
        counts = values >= values.max(axis=-1, keepdims=True) - _DEPTH
        first = np.maximum(counts.argmax(axis=-1, keepdims=True) - 1, 0)
        last = np.minimum(_GRID.size - counts[..., ::-1].argmax(-1, keepdims=True), _GRID.size - 1)
        low, high = np.take_along_axis(points, first, -1), np.take_along_axis(points, last, -1)
        if np.all(last - first > _GRID.size // 2):
            break
    half = np.maximum((high - low) / 2, np.finfo(float).tiny)
    values = log_f(low + half * (1 + _NODES))
    peak = values.max(axis=-1, keepdims=True)
    result: Floats = peak + np.log(half) + np.log(np.exp(values - peak) @ _WEIGHTS)[..., None]
    return result


def in_chunks(function: Callable[..., Floats], *args: Floats) -> Floats:
    """An elementwise ``function(*args)``, in chunks that keep its quadrature in cache."""
    args = np.broadcast_arrays(*args)
    result = np.empty(args[0].shape)
    for start in range(0, result.size, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        result.flat[chunk] = function(*(arg.flat[chunk] for arg in args))
    return result
