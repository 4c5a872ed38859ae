"""The public bounds on one link: checked arguments in, bits out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from fbcopt._base import checks
from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model.link import capacity, dispersion, rate_offset
from fbcopt.bounds import _ball_codes as ball_codes
from fbcopt.bounds import _meta_converse as meta_converse
from fbcopt.bounds import _packing as cones
from fbcopt.bounds import _random_codes as random_codes
from fbcopt.bounds._numerics import in_chunks

_MOST_SNR = 1e30
REAL_DIMENSIONS = {"complex": 2, "real": 1}


def normal(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    r"""The normal approximation to the number of bits that one AWGN link can carry.

    .. math:: \log_2 M \approx nC - \sqrt{nV} \, Q^{-1}(\varepsilon) + \tfrac12 \log_2 n

    C is the capacity and V the dispersion. It is not a bound, and it is negative on a weak link.

    Parameters
    ----------
    snr : array_like
        The received SNR ρ, linear and not in dB, from 0 to 1e30.
    blocklength : array_like
        n, a whole number of channel uses from 10 to 1e9.
    error : array_like
        The block error probability ε, from 1e-18 up to, but not including, 0.5.
    channel : {"complex", "real"}, default "complex"
        A block has d = 2n real dimensions on the complex channel, and d = n on the real one.

    Returns
    -------
    float or ndarray
        log2 M, in bits per block. The first three arguments broadcast against each other.

    Raises
    ------
    InputError
        If an argument is out of its range, or the shapes do not broadcast.

    Examples
    --------
    >>> from fbcopt import bounds
    >>> round(bounds.normal(100, 300, 1e-3), 1)
    1924.4
    """
    snr, n, error = _checked(snr, blocklength, error, channel)
    backoff = -np.sqrt(dispersion(snr, channel) / n) * ndtri(error)
    offset = np.vectorize(rate_offset, otypes=[float])(n)
    return _returned(n * (capacity(snr, channel) - backoff + offset))


def converse(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    r"""The meta-converse of Polyanskiy, Poor and Verdú: no code carries more bits.

    .. math:: \log_2 M \le -\log_2 \beta_{1-\varepsilon}

    β is the least type-II error of a test between the channel's output and the law N(0, 1 + ρ).
    The bound holds for average and for maximal error, if no codeword exceeds the power. It is taken
    in d + 1 dimensions, where the last one brings all codewords to the same power.

    Parameters
    ----------
    snr : array_like
        The received SNR ρ, linear and not in dB, from 0 to 1e30.
    blocklength : array_like
        n, a whole number of channel uses from 10 to 1e9.
    error : array_like
        The block error probability ε, from 1e-18 up to, but not including, 0.5.
    channel : {"complex", "real"}, default "complex"
        A block has d = 2n real dimensions on the complex channel, and d = n on the real one.

    Returns
    -------
    float or ndarray
        log2 M, in bits per block. The first three arguments broadcast against each other.

    Raises
    ------
    InputError
        If an argument is out of its range, or the shapes do not broadcast.

    Examples
    --------
    >>> from fbcopt import bounds
    >>> round(bounds.converse(100, 300, 1e-3), 1)
    1931.6
    """
    return _in_bits(meta_converse.log_size, snr, blocklength, error, channel)


def packing(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    r"""Shannon's sphere-packing converse of 1959: no code carries more bits.

    .. math:: M \le 1 / \mathrm{cap}(\theta_0), \qquad P(\theta > \theta_0) = \varepsilon

    θ is the angle between the received and the sent word, and cap(θ) is the fraction of the sphere
    within that angle. It has the assumptions of `converse`, and is tighter.

    Parameters
    ----------
    snr : array_like
        The received SNR ρ, linear and not in dB, from 0 to 1e30.
    blocklength : array_like
        n, a whole number of channel uses from 10 to 1e9.
    error : array_like
        The block error probability ε, from 1e-18 up to, but not including, 0.5.
    channel : {"complex", "real"}, default "complex"
        A block has d = 2n real dimensions on the complex channel, and d = n on the real one.

    Returns
    -------
    float or ndarray
        log2 M, in bits per block. The first three arguments broadcast against each other.

    Raises
    ------
    InputError
        If an argument is out of its range, or the shapes do not broadcast.

    Examples
    --------
    >>> from fbcopt import bounds
    >>> round(bounds.packing(100, 300, 1e-3), 1)
    1928.8
    """
    return _in_bits(_packing, snr, blocklength, error, channel)


def shannon(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    r"""Shannon's cone bound of 1959: some code carries this many bits, for average error.

    .. math:: E\bigl[\min\bigl(1, M \, \mathrm{cap}(\theta)\bigr)\bigr] = \varepsilon

    θ is the angle between the received and the sent word, and cap(θ) is the fraction of the sphere
    within that angle. The result is never below 0.

    Parameters
    ----------
    snr : array_like
        The received SNR ρ, linear and not in dB, from 0 to 1e30.
    blocklength : array_like
        n, a whole number of channel uses from 10 to 1e9.
    error : array_like
        The block error probability ε, from 1e-18 up to, but not including, 0.5.
    channel : {"complex", "real"}, default "complex"
        A block has d = 2n real dimensions on the complex channel, and d = n on the real one.

    Returns
    -------
    float or ndarray
        log2 M, in bits per block. The first three arguments broadcast against each other.

    Raises
    ------
    InputError
        If an argument is out of its range, or the shapes do not broadcast.

    Examples
    --------
    >>> from fbcopt import bounds
    >>> round(bounds.shannon(100, 300, 1e-3), 1)
    1924.7
    """
    return _in_bits(_shannon, snr, blocklength, error, channel)


def ball(snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex") -> Any:
    r"""The bound for codewords in a ball: some code carries this many bits, for average error.

    .. math:: E\bigl[\min\bigl(1, M \, (\|w\|^2 / (d \rho))^{d/2}\bigr)\bigr] = \varepsilon

    w is the noise, with variance 1 in each dimension. At high SNR this is above `shannon`. The
    result is never below 0.

    Parameters
    ----------
    snr : array_like
        The received SNR ρ, linear and not in dB, from 0 to 1e30.
    blocklength : array_like
        n, a whole number of channel uses from 10 to 1e9.
    error : array_like
        The block error probability ε, from 1e-18 up to, but not including, 0.5.
    channel : {"complex", "real"}, default "complex"
        A block has d = 2n real dimensions on the complex channel, and d = n on the real one.

    Returns
    -------
    float or ndarray
        log2 M, in bits per block. The first three arguments broadcast against each other.

    Raises
    ------
    InputError
        If an argument is out of its range, or the shapes do not broadcast.

    Examples
    --------
    >>> from fbcopt import bounds
    >>> round(bounds.ball(100, 300, 1e-3), 1)
    1917.0
    """
    return _in_bits(ball_codes.ball_rivals, snr, blocklength, error, channel)


def _in_bits(
    log_size: Callable[..., Floats], snr: ArrayLike, n: ArrayLike, error: ArrayLike, channel: str
) -> Any:
    """log2 M, from a function of (SNR, real dimensions, log error) that gives log M."""
    snr, n, error = _checked(snr, n, error, channel)
    nats = in_chunks(log_size, snr, REAL_DIMENSIONS[channel] * n, np.log(error))
    return _returned(np.maximum(nats, 0) / np.log(2))  # A single codeword is never mistaken.


def _packing(snr: Floats, dimensions: Floats, log_error: Floats) -> Floats:
    return cones.log_size(dimensions, cones.cone(snr, dimensions, log_error))


def _shannon(snr: Floats, dimensions: Floats, log_error: Floats) -> Floats:
    guess = meta_converse.log_size(snr, dimensions - 1, log_error) - 2  # in d dimensions, not d + 1
    return random_codes.cone_rivals(snr, dimensions, log_error, guess)


def _checked(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str
) -> tuple[Floats, Floats, Floats]:
    checks.choice("channel", channel, REAL_DIMENSIONS)
    snr, n, error = _reals("snr", snr), _reals("blocklength", blocklength), _reals("error", error)
    # Only the elements that could be at fault go through the scalar checks, for their messages.
    for value in snr[~((snr >= 0) & (snr <= _MOST_SNR))]:
        checks.number("snr (linear, not in dB)", value, 0, _MOST_SNR)
    for value in np.unique(n):
        checks.blocklength(value)
    for value in np.unique(error):
        checks.number("error", value, 1e-18, 0.5, below=True)
    try:
        snr, n, error = np.broadcast_arrays(snr, n, error)
    except ValueError:
        raise InputError(
            "snr, blocklength and error must broadcast together; "
            f"got shapes {snr.shape}, {n.shape} and {error.shape}"
        ) from None
    return snr, n, error


def _reals(name: str, value: ArrayLike) -> Floats:
    try:
        return np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers; got {value!r:.60}") from None


def _returned(bits: Floats) -> Any:
    return float(bits) if np.ndim(bits) == 0 else bits
