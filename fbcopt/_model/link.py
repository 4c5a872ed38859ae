"""One AWGN link in the normal approximation. Rates are in bits per channel use."""

import math
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, Ints

# The factor h in C and V.
CHANNELS = {"complex": 1.0, "real": 0.5}
_LOG2_E = math.log2(math.e)


def capacity(snr: ArrayLike, channel: str = "complex") -> Floats:
    """C = h·log2(1 + ρ), for the linear received SNR ρ.

    >>> float(capacity(3.0))
    2.0
    """
    result: Floats = np.log1p(snr)
    result *= _factor(channel) * _LOG2_E
    return result


def dispersion(snr: ArrayLike, channel: str = "complex") -> Floats:
    """V = h·ρ(2 + ρ)/(1 + ρ)²·log2(e)², in a form that neither overflows nor cancels."""
    share: Floats = np.divide(snr, np.add(snr, 1.0))
    share *= 2 - share
    share *= _factor(channel) * _LOG2_E**2
    return share


def snr_of_capacity(bits: Floats, channel: str) -> Floats:
    """The inverse of `capacity`, held between 0 and about 1e304."""
    return np.expm1(np.clip(bits / (_factor(channel) * _LOG2_E), 0, 700))


@overload
def rate_offset(blocklength: int) -> float: ...
@overload
def rate_offset(blocklength: Ints) -> Floats: ...
def rate_offset(blocklength: int | Ints) -> float | Floats:
    """log2(n)/(2n), the approximation's third term."""
    if isinstance(blocklength, np.ndarray):
        return np.log2(blocklength) / (2 * blocklength)
    return math.log2(blocklength) / (2 * blocklength)


def _factor(channel: str) -> float:
    return CHANNELS[checks.choice("channel", channel, CHANNELS)]
