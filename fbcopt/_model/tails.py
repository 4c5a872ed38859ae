"""The two tails of a link's margin z: "q" is Q(z), and "log" is −log Φ(z).

Both are decreasing and log-concave, and both are convex where z >= 0. Their compiled twins
are in `_kernels/special.py`.
"""

import math
from typing import Literal

import numpy as np

from fbcopt._base.arrays import Floats

Tail = Literal["q", "log"]
TAILS = ("q", "log")


def value(z: Floats, tail: Tail) -> Floats:
    """T(z)."""
    from scipy import special

    result: Floats = special.ndtr(-z) if tail == "q" else -special.log_ndtr(z)
    return result


def logarithm(z: Floats, tail: Tail) -> tuple[Floats, Floats, Floats]:
    """log T(z), the hazard −T'/T and the relative curvature −T''/T', without underflow."""
    from scipy import special

    log_q = special.log_ndtr(-z)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2))
    if tail == "q":
        return log_q, hazard, z
    shallow = np.minimum(z, 30.0)  # beyond it the two tails are the same float
    log_phi, q = special.log_ndtr(shallow), special.ndtr(-shallow)
    ratio = -log_phi / q
    slope_over_q = hazard / np.exp(log_phi)
    return log_q + np.log(ratio), slope_over_q / ratio, z + slope_over_q * q


def derivatives(z: Floats, tail: Tail) -> tuple[Floats, Floats]:
    """−T'(z) and T''(z), for z of either sign."""
    from scipy import special

    if tail == "q":
        density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return density, z * density
    slope = math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
    return slope, slope * (z + slope)


def margin(log_q: float) -> float:
    """The z at which log Q(z) is this, or 0 where that z is negative."""
    from scipy import special

    return -float(special.ndtri_exp(log_q)) if log_q < -math.log(2) else 0.0


def inverse(tail_value: Floats, tail: Tail) -> Floats:
    """The z at which T(z) is this."""
    from scipy import special

    result: Floats = -special.ndtri(tail_value) if tail == "q" else special.ndtri_exp(-tail_value)
    return result
