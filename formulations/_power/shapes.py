"""How a link's scale s grows with its SNR ρ under each dispersion: the compiled twins."""

import math
from typing import NamedTuple

from fbcopt.extend import compiled

_AWGN, _IID, _UNIT = range(3)
SHAPES = {"awgn": _AWGN, "half": _AWGN, "iid": _IID, "unit": _UNIT}


class Setting(NamedTuple):
    """What the kernels need to know of all draws alike.

    Attributes:
        bits: h·log2(e).
        scale: s at infinite SNR.
        least_snr: Below it, no message is heard.
        energy: The sum of the energies, if there are two.
    """

    bits: float
    scale: float
    shape: int
    offset: float
    budget: float
    least_snr: float
    energy: float
    peak: float


@compiled
def share_of_limit(snr: float, shape: float) -> float:
    """s over its value at infinite SNR."""
    u = snr / (1 + snr)
    return math.sqrt(u * (2 - u)) if shape == _AWGN else math.sqrt(u) if shape == _IID else 1.0


@compiled
def growth(snr: float, shape: float) -> tuple[float, float]:
    """η = ρ·s′/s, and −ρ·η′/η."""
    u = snr / (1 + snr)
    if shape == _AWGN:
        return 1 / (1 + snr) / (2 + snr), u * (2 * snr + 3) / (2 + snr)
    return (0.5 / (1 + snr) if shape == _IID else 0.0), u
