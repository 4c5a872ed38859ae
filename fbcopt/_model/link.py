"""One AWGN link in the normal approximation. Rates are in bits per channel use."""

import dataclasses
import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError

# The factor h in C and V.
CHANNELS = {"complex": 1.0, "real": 0.5}
DISPERSIONS = ("awgn", "iid", "unit", "half")
# A dead link is the limit of a weak one. Lifting it to this SNR keeps every scale positive,
# and moves its rate by less than 1e-19.
SNR_FLOOR = 1e-40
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


@dataclasses.dataclass(frozen=True)
class Convention:
    """A form of the normal approximation, for blocklengths that need not be whole.

    In units of h·log2(e)², V is ρ(2 + ρ)/(1 + ρ)² for "awgn", half of that for "half",
    2ρ/(1 + ρ) for "iid", and 1 for "unit".
    """

    channel: str = "complex"
    dispersion: str = "awgn"
    log_term: bool = True

    def __post_init__(self) -> None:
        checks.choice("channel", self.channel, CHANNELS)
        checks.choice("dispersion", self.dispersion, DISPERSIONS)
        if not isinstance(self.log_term, bool | np.bool_):
            raise InputError(f"log_term must be True or False; got {self.log_term!r:.60}")
        checks.keep(self, log_term=bool(self.log_term))

    @property
    def unusual(self) -> dict[str, Any]:
        """The dispersion and the log term, where they are not the defaults."""
        usual = {"dispersion": "awgn", "log_term": True}
        return {name: vars(self)[name] for name in usual if vars(self)[name] != usual[name]}

    @property
    def bits(self) -> float:
        """h·log2(e), so that C = bits·ln(1 + ρ)."""
        return CHANNELS[self.channel] * _LOG2_E

    def capacity(self, snr: Any) -> Floats:
        """C."""
        return capacity(snr, self.channel)

    def variance(self, snr: Any) -> Floats:
        """V."""
        if self.dispersion == "awgn":
            return dispersion(snr, self.channel)
        if self.dispersion == "half":
            return dispersion(snr, self.channel) / 2
        share = 2 * snr / (1 + snr) if self.dispersion == "iid" else np.ones(np.shape(snr))
        return share * (self.bits * _LOG2_E)

    def scale(self, snr: Any, blocklength: Any) -> Floats:
        """sqrt(V/n), which is never 0."""
        return np.sqrt(self.variance(np.maximum(snr, SNR_FLOOR)) / blocklength)

    def growth(self, snr: Floats) -> Floats:
        """d ln(scale) / d ln(ρ)."""
        if self.dispersion == "unit":
            return np.zeros(np.shape(snr))
        return 1 / (1 + snr) / (2 if self.dispersion == "iid" else 2 + snr)

    def offset(self, blocklength: Any) -> Any:
        """log2(n)/(2n), or 0 without the log term."""
        return self.log_term * rate_offset(blocklength)

    def margin(self, snr: Floats, rate: Any, blocklength: Any) -> Floats:
        """z."""
        room = self.capacity(np.maximum(snr, SNR_FLOOR)) - (rate - self.offset(blocklength))
        return room / self.scale(snr, blocklength)

    def snr_slope(self, snr: Floats, z: Floats, blocklength: Any) -> Floats:
        """∂z/∂ρ at a fixed rate and blocklength, where the margin is z."""
        return self.bits / (1 + snr) / self.scale(snr, blocklength) - z * self.growth(snr) / snr

    def snr_for(self, z: Any, rate: Floats, blocklength: Any) -> Floats:
        """The SNR whose margin is z >= 0, approached from below, for a rate above the offset."""
        needed = rate - self.offset(blocklength)
        snr = np.expm1(np.clip(needed / self.bits, SNR_FLOOR, 600))
        for _ in range(60):  # each step at least halves the error in ln ρ
            nats = (needed + z * self.scale(snr, blocklength)) / self.bits
            before, snr = snr, np.expm1(np.clip(nats, SNR_FLOOR, 600))
            if (snr <= before * (1 + 1e-11)).all():
                break
        return snr


def convention_of(channel: str, dispersion: str, log_term: bool) -> Convention:
    """A checked convention. The usual one is made only once, since every solve asks for it."""
    if log_term is True and type(channel) is type(dispersion) is str:
        return _USUAL.get((channel, dispersion)) or Convention(channel, dispersion)
    return Convention(channel, dispersion, log_term)


_USUAL = {(channel, "awgn"): Convention(channel) for channel in CHANNELS}


def _factor(channel: str) -> float:
    return CHANNELS[checks.choice("channel", channel, CHANNELS)]
