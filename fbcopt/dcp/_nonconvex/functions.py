"""A graph's functions of one argument: exact, inverted, and in the operations of a solver."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from fbcopt._model import tails

# The solvers get erf or erfc up to this margin, where 1 − erf still has 11 digits.
_JOIN = 4.0
# Above this margin Q is 0, and below its negative Q is 1, to 1e-19.
_CERTAIN = 9.0
# With these degrees, log Q and its inverse are good to 1e-10, far inside the gap of 1e-6.
_TAIL_DEGREE, _INVERSE_DEGREE = 11, 18
# The errors at which a rate is defined: every double whose margin is finite, nearly.
_LEAST_ERROR, _MOST_ERROR = 1e-300, 1 - 2**-53


class Operations(NamedTuple):
    """What a solver's expressions have besides + − and ×. Each number goes through ``constant``."""

    constant: Callable[[float], Any]
    exp: Callable[[Any], Any]
    log: Callable[[Any], Any]
    erfc: Callable[[Any], Any]
    power: Callable[[Any, float], Any]
    saturation: Callable[[Any, float], Any]
    max: Callable[[Any, Any], Any]
    min: Callable[[Any, Any], Any]


class Function(NamedTuple):
    """A function of x and an exponent, which most ignore. It is monotone on its domain."""

    exact: Callable[[Any, float], Any]
    inverse: Callable[[Any, float], Any]
    domain: tuple[float, float] = (-math.inf, math.inf)


TAILS = ("q", "loss")
FUNCTIONS = {
    "exp": Function(lambda x, _: np.exp(x), lambda y, _: np.log(max(y, 0))),
    "log": Function(lambda x, _: np.log(x), lambda y, _: np.exp(y), (0.0, math.inf)),
    "power": Function(np.power, lambda y, p: np.power(max(0.0, y), 1 / p), (0.0, math.inf)),
    # 1 − (1 + x)^−p, which is the dispersion's share of its limit at an SNR of x
    "saturation": Function(
        lambda x, p: -np.expm1(-p * np.log1p(x)),
        lambda y, p: np.expm1(-np.log1p(-min(y, 1)) / p),
        (0.0, math.inf),
    ),
    "q": Function(
        lambda z, _: tails.value(z, "q"), lambda y, _: tails.inverse(np.clip(y, 0, 1), "q")
    ),
    "loss": Function(
        lambda z, _: tails.value(z, "log"), lambda y, _: tails.inverse(max(y, 0), "log")
    ),
    "q_inverse": Function(
        lambda e, _: tails.inverse(e, "q"),
        lambda z, _: tails.value(z, "q"),
        (_LEAST_ERROR, _MOST_ERROR),
    ),
}


def tail(ops: Operations, kind: str, z: Any, low: float, high: float) -> Any:
    """Q or the loss to within 1e-16. In this form a solver sees that they are convex."""
    if kind == "loss":
        return -log_q(ops, -z, -high, -low)
    c = ops.constant
    z = ops.max(z, c(-_CERTAIN)) if low < -_CERTAIN else z
    z = ops.min(z, c(_CERTAIN)) if high > _CERTAIN else z
    return c(0.5) * ops.erfc(z * c(math.sqrt(0.5)))


def log_q(ops: Operations, z: Any, low: float, high: float) -> Any:
    """log Q(z), for z from low to high. Beyond the join it is −z²/2 − log z + a series in 1/z."""
    c = ops.constant

    def near(z: Any) -> Any:
        least = c(special.ndtr(-_JOIN) / 2)  # a relaxation of erfc can reach 0
        return ops.log(ops.max(tail(ops, "q", z, low, _JOIN), least))

    def far(z: Any) -> Any:
        series = _polynomial(ops, _tail_series(), ops.power(z, -1))
        return c(-0.5) * ops.power(z, 2) - ops.log(z) + series

    return _joined(ops, z, low, high, near, far, special.log_ndtr(-_JOIN))


def log_loss(ops: Operations, z: Any, low: float, high: float) -> Any:
    """The logarithm of −log Φ(z), which beyond the join is Q·(1 + Q/2 + Q²/3 + ...)."""
    c, at_join = ops.constant, -special.log_ndtr(_JOIN)

    def near(z: Any) -> Any:
        return ops.log(ops.max(tail(ops, "loss", z, low, min(high, _JOIN)), c(at_join / 2)))

    def far(z: Any) -> Any:
        found = log_q(ops, z, _JOIN, high)
        return found + c(0.5 + 5 / 24 * at_join) * ops.exp(found)

    return _joined(ops, z, low, high, near, far, math.log(at_join))


def q_inverse(ops: Operations, error: Any, high: float) -> Any:
    """Q⁻¹(ε). Up to ½ it is t = sqrt(−2 log ε) plus a polynomial in log t; above, it is odd."""
    c = ops.constant

    def below_half(error: Any) -> Any:
        square = c(-2.0) * ops.log(ops.max(ops.min(error, c(0.5)), c(_LEAST_ERROR)))
        return ops.power(square, 0.5) + _polynomial(ops, _inverse_series(), ops.log(square))

    return below_half(error) - below_half(c(1.0) - error) if high > 0.5 else below_half(error)


def _joined(
    ops: Operations, z: Any, low: float, high: float, near: Any, far: Any, at_join: float
) -> Any:
    if high <= _JOIN or low >= _JOIN:
        return near(z) if high <= _JOIN else far(z)
    join = ops.constant(_JOIN)
    return near(ops.min(z, join)) + far(ops.max(z, join)) - ops.constant(at_join)


def _polynomial(ops: Operations, series: Polynomial, x: Any) -> Any:
    shift, factor = series.mapparms()
    x, result = ops.constant(factor) * x + ops.constant(shift), ops.constant(series.coef[-1])
    for coefficient in series.coef[-2::-1]:
        result = result * x + ops.constant(coefficient)
    return result


def _fitted(function: Any, degree: int, domain: list[float]) -> Any:
    return Chebyshev.interpolate(function, degree, domain).convert(domain, Polynomial)


@functools.cache
def _tail_series() -> Any:
    def rest(t: Any) -> Any:
        return np.log(special.erfcx(math.sqrt(0.5) / t) / (2 * t))

    series = _fitted(rest, _TAIL_DEGREE, [0, 1 / _JOIN])
    return series + (rest(1 / _JOIN) - series(1 / _JOIN))  # so that the two parts meet


@functools.cache
def _inverse_series() -> Any:
    def rest(log_square: Any) -> Any:
        return -special.ndtri_exp(-np.exp(log_square) / 2) - np.exp(log_square / 2)

    return _fitted(rest, _INVERSE_DEGREE, list(np.log(-2 * np.log([0.5, _LEAST_ERROR]))))
