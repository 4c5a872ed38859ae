"""The public bounds on one link: checked arguments in, bits out."""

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

MOST_SNR = 1e30
REAL_DIMENSIONS = {"complex": 2, "real": 1}


def normal(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    """The normal approximation, n·C − sqrt(n·V)·Q⁻¹(error) + log2(n)/2.

    It is no bound, and it is negative where the link is too weak for it.
    """
    snr, n, error = _checked(snr, blocklength, error, channel)
    backoff = -np.sqrt(dispersion(snr, channel) / n) * ndtri(error)
    offset = np.vectorize(rate_offset, otypes=[float])(n)
    return _returned(n * (capacity(snr, channel) - backoff + offset))


def converse(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    """The meta-converse, −log2 β: no code has more bits, for average or maximal error.

    No codeword may exceed the power; a limit on the mean power alone allows more. One more real
    dimension pads them all to the same power, so the bound is taken in n + 1 dimensions on the
    real channel and 2n + 1 on the complex one.
    """
    snr, n, error = _checked(snr, blocklength, error, channel)
    nats = in_chunks(_converse, snr, REAL_DIMENSIONS[channel] * n + 1, np.log(error))
    return _returned(nats / np.log(2))


def packing(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    """Shannon's packing converse of 1959: no code has more bits, if no codeword exceeds the power.

    M is at most one over the share of the sphere that is taken by the cone which the received word
    leaves with this error. It is taken in one more dimension, as `converse` is, and is below that.
    """
    snr, n, error = _checked(snr, blocklength, error, channel)
    dimensions = REAL_DIMENSIONS[channel] * n
    nats = cones.log_size(dimensions, in_chunks(cones.cone, snr, dimensions, np.log(error)))
    return _returned(nats / np.log(2))


def shannon(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex"
) -> Any:
    """Shannon's cone bound of 1959: some code has this many bits, for average error.

    It is the log2 M at which E[min(1, M·cap(θ))] equals the error, where cap(θ) is the share of
    the sphere within the angle between the received and the sent word. It is never below 0, since
    a single codeword cannot be mistaken.
    """
    snr, n, error = _checked(snr, blocklength, error, channel)
    nats = in_chunks(_shannon, snr, REAL_DIMENSIONS[channel] * n, np.log(error))
    return _returned(np.maximum(nats, 0) / np.log(2))


def ball(snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str = "complex") -> Any:
    """Codewords drawn in the ball of the power: some code has this many bits, for average error.

    It is the log2 M at which E[min(1, M·(|w|²/(d·snr))^(d/2))] equals the error, for the noise w
    in d real dimensions, and at least 0. At high SNR it is above `shannon`.
    """
    snr, n, error = _checked(snr, blocklength, error, channel)
    nats = in_chunks(ball_codes.ball_rivals, snr, REAL_DIMENSIONS[channel] * n, np.log(error))
    return _returned(np.maximum(nats, 0) / np.log(2))


def _converse(snr: Floats, dimensions: Floats, log_error: Floats) -> Floats:
    threshold = meta_converse.threshold(snr, dimensions, log_error)
    return meta_converse.log_size(snr, dimensions, threshold)


def _shannon(snr: Floats, dimensions: Floats, log_error: Floats) -> Floats:
    guess = _converse(snr, dimensions, log_error) - 2
    return random_codes.cone_rivals(snr, dimensions, log_error, guess)


def _checked(
    snr: ArrayLike, blocklength: ArrayLike, error: ArrayLike, channel: str
) -> tuple[Floats, Floats, Floats]:
    checks.choice("channel", channel, REAL_DIMENSIONS)
    snr, n, error = _reals("snr", snr), _reals("blocklength", blocklength), _reals("error", error)
    # Only the elements that could be at fault go through the scalar checks, for their messages.
    for value in snr[~((snr >= 0) & (snr <= MOST_SNR))]:
        checks.number("snr (linear, not in dB)", value, 0, MOST_SNR)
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
