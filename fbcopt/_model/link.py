"""One AWGN link in the normal approximation. Rates are in bits per channel use."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError

# The factor h in C and V.
CHANNELS = {"complex": 1.0, "real": 0.5}
DISPERSIONS = ("awgn", "iid", "unit", "half")
# A link with no gain is the limit of a weak one. Lifting it to this SNR keeps every scale
# positive, and moves its rate by less than 1e-19.
SNR_FLOOR = 1e-40
_LOG2_E = math.log2(math.e)


def capacity(snr: ArrayLike, channel: str = "complex") -> Floats:
    r"""Compute the capacity of an AWGN link, :math:`C = h \log_2(1 + \rho)`.

    Parameters
    ----------
    snr : array_like
        The linear received SNR :math:`\rho`. It is not checked.
    channel : {"complex", "real"}, default "complex"
        The factor :math:`h` is 1 for a complex channel, and ½ for a real one.

    Returns
    -------
    ndarray or float
        Bits per channel use.

    Raises
    ------
    InputError
        If the channel is unknown.

    Examples
    --------
    >>> from fbcopt.extend import capacity
    >>> float(capacity(3.0))
    2.0
    """
    result: Floats = np.log1p(snr)
    result *= _factor(channel) * _LOG2_E
    return result


def dispersion(snr: ArrayLike, channel: str = "complex") -> Floats:
    r"""Compute the dispersion of an AWGN link, in a form that neither overflows nor cancels.

    .. math:: V = h \frac{\rho (2 + \rho)}{(1 + \rho)^2} (\log_2 e)^2

    Parameters
    ----------
    snr : array_like
        The linear received SNR :math:`\rho`. It is not checked.
    channel : {"complex", "real"}, default "complex"
        The factor :math:`h` is 1 for a complex channel, and ½ for a real one.

    Returns
    -------
    ndarray or float
        Squared bits per channel use.

    Raises
    ------
    InputError
        If the channel is unknown.

    Examples
    --------
    >>> from fbcopt.extend import dispersion
    >>> round(float(dispersion(1.0)), 4)
    1.561
    """
    share: Floats = np.divide(snr, np.add(snr, 1.0))
    share *= 2 - share
    share *= _factor(channel) * _LOG2_E**2
    return share


def snr_of_capacity(bits: Floats, channel: str) -> Floats:
    """The inverse of `capacity`, kept between 0 and about 1e304."""
    return np.expm1(np.clip(bits / (_factor(channel) * _LOG2_E), 0, 700))


def rate_offset(blocklength: int | Ints) -> Any:
    r"""Compute the third term of the normal approximation, :math:`\log_2(n) / (2n)`.

    Parameters
    ----------
    blocklength : int or ndarray
        The channel uses of a codeword, :math:`n`. It is not checked.

    Returns
    -------
    float or ndarray
        Bits per channel use.

    Examples
    --------
    >>> from fbcopt.extend import rate_offset
    >>> rate_offset(256)
    0.015625
    """
    if isinstance(blocklength, np.ndarray):
        return np.log2(blocklength) / (2 * blocklength)
    return math.log2(blocklength) / (2 * blocklength)


@dataclasses.dataclass(frozen=True)
class Convention:
    r"""The formulas of a link under one form of the normal approximation.

    A link with the SNR :math:`\rho`, the rate :math:`R` and the blocklength :math:`n` has the error
    :math:`Q(z)`, where

    .. math:: z = \frac{C(\rho) + \log_2(n)/(2n) - R}{\sqrt{V(\rho)/n}} .

    The methods take arrays, and a blocklength need not be whole.

    Parameters
    ----------
    channel : {"complex", "real"}, default "complex"
        The factor :math:`h` is 1 for a complex channel, and ½ for a real one.
    dispersion : {"awgn", "iid", "unit", "half"}, default "awgn"
        In units of :math:`h (\log_2 e)^2`, :math:`V` is :math:`\rho(2+\rho)/(1+\rho)^2` for "awgn",
        half of that for "half", :math:`2\rho/(1+\rho)` for "iid", and 1 for "unit".
    log_term : bool, default True
        Whether the rate includes :math:`\log_2(n)/(2n)`.

    Raises
    ------
    InputError
        If an argument is not one of these values.

    Examples
    --------
    >>> from fbcopt.extend import Convention
    >>> round(float(Convention().margin(100.0, 6.4, 300)), 3)
    3.265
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
        """Compute the capacity C.

        Parameters
        ----------
        snr : array_like
            The linear received SNR ρ.

        Returns
        -------
        ndarray
            Bits per channel use.
        """
        return capacity(snr, self.channel)

    def variance(self, snr: Any) -> Floats:
        """Compute the dispersion V.

        Parameters
        ----------
        snr : array_like
            The linear received SNR ρ.

        Returns
        -------
        ndarray
            Squared bits per channel use.
        """
        if self.dispersion == "awgn":
            return dispersion(snr, self.channel)
        if self.dispersion == "half":
            return dispersion(snr, self.channel) / 2
        share = 2 * snr / (1 + snr) if self.dispersion == "iid" else np.ones(np.shape(snr))
        return share * (self.bits * _LOG2_E)

    def scale(self, snr: Any, blocklength: Any) -> Floats:
        """Compute sqrt(V/n), the denominator of the margin.

        Parameters
        ----------
        snr : array_like
            The linear received SNR ρ.
        blocklength : array_like
            The channel uses of a codeword, n.

        Returns
        -------
        ndarray
            Bits per channel use. It is never 0, since an SNR below 1e-40 counts as 1e-40.
        """
        return np.sqrt(self.variance(np.maximum(snr, SNR_FLOOR)) / blocklength)

    def growth(self, snr: Floats) -> Floats:
        """Compute d ln(scale) / d ln(ρ).

        Parameters
        ----------
        snr : array_like
            The linear received SNR ρ.

        Returns
        -------
        ndarray
            A number from 0 to ½.
        """
        if self.dispersion == "unit":
            return np.zeros(np.shape(snr))
        return 1 / (1 + snr) / (2 if self.dispersion == "iid" else 2 + snr)

    def offset(self, blocklength: Any) -> Any:
        """Compute log2(n)/(2n), or 0 without the log term.

        Parameters
        ----------
        blocklength : array_like
            The channel uses of a codeword, n.

        Returns
        -------
        ndarray
            Bits per channel use.
        """
        return self.log_term * rate_offset(blocklength)

    def margin(self, snr: Floats, rate: Any, blocklength: Any) -> Floats:
        """Compute the margin z, whose tail Q(z) is the link's error.

        Parameters
        ----------
        snr : array_like
            The linear received SNR ρ.
        rate : array_like
            The rate, in bits per channel use.
        blocklength : array_like
            The channel uses of a codeword, n.

        Returns
        -------
        ndarray
            The margin, in standard deviations.
        """
        room = self.capacity(np.maximum(snr, SNR_FLOOR)) - (rate - self.offset(blocklength))
        return room / self.scale(snr, blocklength)

    def snr_slope(self, snr: Floats, z: Floats, blocklength: Any) -> Floats:
        """Compute ∂z/∂ρ at a fixed rate and blocklength.

        Parameters
        ----------
        snr : array_like
            The linear received SNR ρ.
        z : array_like
            The margin at that SNR.
        blocklength : array_like
            The channel uses of a codeword, n.

        Returns
        -------
        ndarray
            The derivative.
        """
        return self.bits / (1 + snr) / self.scale(snr, blocklength) - z * self.growth(snr) / snr

    def snr_for(self, z: Any, rate: Floats, blocklength: Any) -> Floats:
        """Find the SNR that gives a margin, by a fixed-point iteration from below.

        Parameters
        ----------
        z : array_like
            The margin, which must not be negative.
        rate : array_like
            The rate in bits per channel use, which must be above the `offset`.
        blocklength : array_like
            The channel uses of a codeword, n.

        Returns
        -------
        ndarray
            The linear received SNR.
        """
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
