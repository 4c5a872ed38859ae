"""exp, log and the Gaussian tail, without branches or library calls.

The C library's versions stop a loop from being vectorised. These are within a few units in
the last place on their stated ranges, and the tests hold them to that against mpmath.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fbcopt._kernels.compile import INTERPRETED, inlined

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_LOG2_E = math.log2(math.e)
# ln 2, split so that a whole multiple of the first part is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD

# fmt: off
# Coefficients, highest power first. Chebyshev fits of exp(x) for |x| <= ln(2)/2, and of
# atanh(t)/t in t² for |t| <= 1/3.
_EXP = (
    2.5110037605963777e-08, 2.763263963904103e-07, 2.755724091857897e-06, 2.4801485482328494e-05,
    0.00019841269890047113, 0.0013888888952314775, 0.008333333333319601, 0.0416666666664881,
    0.1666666666666668, 0.5000000000000019, 1.0, 1.0,
)
_ATANH = (
    0.08522081781390699, 0.0416225325593041, 0.06055084364034609, 0.06650187016337313,
    0.07693307021152004, 0.09090870416252403, 0.11111112040373837, 0.14285714272727057,
    0.20000000000092874, 0.33333333333333076, 1.0,
)
# A rational fit of Q(z)/φ(z): reweighted least squares on the relative error, at 60 digits,
# on Chebyshev nodes in z/(z+4).
_MILLS_ABOVE = (
    4.834352441568228e-06, 0.00012310128039811483, 0.0015493300607271776, 0.012421716215395874,
    0.0692636797927593, 0.2772860177660971, 0.7963535624457578, 1.5871422253048986,
    2.0089059278694754, 1.2533141373155,
)
_MILLS_BELOW = (
    4.83435244156823e-06, 0.0001231012803981096, 0.0015541644131708823, 0.012544817495458578,
    0.07080334117590775, 0.2894615300767823, 0.86256696962556, 1.8408148024291437,
    2.6818852842465857, 2.400759584755215, 1.0,
)
# fmt: on


def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        shape = ir.FunctionType(double, [double] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [double], shape)
        return builder.call(fused, arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


def _reinterpret(context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return (types.int64 if value == types.float64 else types.float64)(value), emit


def _plain_view(value: Any) -> Any:
    if isinstance(value, float):
        return np.float64(value).view(np.int64)
    return np.int64(value).view(np.float64)


_fma = (lambda a, b, c: a * b + c) if INTERPRETED else intrinsic(_multiply_add)
# A float's bits as an integer, or the reverse.
_other_view = _plain_view if INTERPRETED else intrinsic(_reinterpret)


@inlined
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for i in range(1, len(coefficients)):
        total = _fma(total, x, coefficients[i])
    return total


@inlined
def exp(x: float) -> float:
    """e^x, for |x| <= 708."""
    shifted = _fma(x, _LOG2_E, _ROUNDER)
    twos = shifted - _ROUNDER
    rest = _fma(twos, -_LN2_LOW, _fma(twos, -_LN2_HIGH, x))
    power: float = _other_view((_other_view(shifted) + 1023) << 52)
    return _polynomial(rest, _EXP) * power


@inlined
def log(x: float) -> float:
    """ln x, for a positive normal float."""
    twos = (_other_view(x) - _SQRT_HALF_BITS) >> 52
    mantissa: float = _other_view(_other_view(x) - (twos << 52))
    t = (mantissa - 1) / (mantissa + 1)
    return float(twos) * math.log(2.0) + 2 * t * _polynomial(t * t, _ATANH)


@inlined
def mills(z: float) -> float:
    """Q(z)/φ(z), for 0 <= z <= 1e30."""
    return _polynomial(z, _MILLS_ABOVE) / _polynomial(z, _MILLS_BELOW)


@inlined
def log_tail_factors(q: float) -> tuple[float, float]:
    """What turns Q into −log Φ and φ into φ/Φ, given q = Q(z) <= 1/2."""
    both = 1 / ((1 - q) * (2 - q))
    half = (1 - q) * both
    t = q * half
    return 2 * half * _polynomial(t * t, _ATANH), (2 - q) * both


@inlined
def tail(z: float, logarithmic: bool) -> tuple[float, float, float]:
    """The tail T(z), its slope −T'(z), and T''(z)/−T'(z), for 0 <= z <= 37."""
    density = exp(-0.5 * z * z - LOG_SQRT_2PI)
    q = density * mills(z)
    if not logarithmic:
        return q, density, z
    loss_factor, slope_factor = log_tail_factors(q)
    return q * loss_factor, density * slope_factor, z + density * slope_factor
