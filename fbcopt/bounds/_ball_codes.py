"""The error of codewords drawn uniformly in the ball of the power limit, on the real AWGN channel.

A rival beats the sent word only if it is within the noise's length of the received one. With u the
log of the noise's energy per dimension, that has a chance of at most (exp(u)/snr)^(d/2). So with K
rivals, the error is at most E[min(1, exp(d/2·(u − edge)))], where edge = log(snr) − 2·log(K)/d.

Everything here is a natural logarithm. The mean has a closed form in incomplete gamma functions,
which underflow at long blocks; the integral does not.
"""

import numpy as np
from scipy import special

from fbcopt._base.arrays import Floats
from fbcopt.bounds._numerics import increasing_root, log_integral

# No u beyond this has any weight.
_REACH = 40.0
_LEAST_SNR = 1e-300


def log_ball_error(snr: Floats, dimensions: Floats, rivals: Floats) -> Floats:
    """The log of the bound, for exp(rivals) rivals."""
    edge = np.log(np.maximum(snr, _LEAST_SNR)) - 2 * rivals / dimensions
    return _log_error(edge, dimensions / 2)


def ball_rivals(snr: Floats, dimensions: Floats, log_error: Floats) -> Floats:
    """The log of the number of rivals at which the bound equals the error."""

    def excess(z: Floats, half: Floats, goal: Floats) -> Floats:
        return _log_error(-z / np.sqrt(half), half) - goal

    half, quantile = dimensions / 2, special.ndtri_exp(log_error)
    z = increasing_root(excess, quantile, quantile / 2 + 1, half, log_error)
    return half * np.log(np.maximum(snr, _LEAST_SNR)) + z * np.sqrt(half)


def _log_error(edge: Floats, half: Floats) -> Floats:
    edge, half = np.clip(edge, -_REACH, _REACH)[..., None], half[..., None]

    def density(u: Floats) -> Floats:
        return half * (u - np.expm1(u))

    def inside(u: Floats) -> Floats:
        return density(u) + half * (u - edge)

    reach = np.full_like(edge, _REACH + 1)
    mass = np.logaddexp(
        log_integral(inside, inside, -reach, edge), log_integral(density, density, edge, reach)
    )
    # The density's factor. Stirling's series takes over where the exact form cancels.
    exact = half * np.log(half) - half - special.gammaln(half)
    factor = np.where(half < 1000, exact, np.log(half / (2 * np.pi)) / 2 - 1 / (12 * half))
    return (mass + factor)[..., 0]
