"""Angles on the sphere in d real dimensions, in the log domain.

An angle θ is held as its *closeness* w = asinh(cot θ), so that cos θ = tanh w and sin θ = sech w.
That resolves the narrow cones of a high SNR as well as the right angles of a low one.
"""

import numpy as np
from scipy import special

from fbcopt._base.arrays import Floats

# No closeness beyond this has any weight at an SNR below 1e40.
REACH = 80.0
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(8)
_HERMITE_NODES, _HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(12)
_HERMITE_WEIGHTS *= np.exp(_HERMITE_NODES**2 / 2)  # The integrand keeps its own Gaussian factor.


def closeness(first: Floats, second: Floats) -> Floats:
    """The closeness of unit vectors, from the chord between them."""
    chord = first - second
    squared = np.vecdot(chord, chord)
    result: Floats = 0.5 * np.log((4 - squared) / squared)
    return result


def log_sine(w: Floats) -> Floats:
    """log sin θ."""
    result: Floats = -0.5 * np.log1p(np.sinh(w) ** 2)
    return result


def _log_uniform_density(w: Floats, d: Floats | int) -> Floats:
    """The log density of the closeness of a uniformly random direction to a fixed one."""
    result: Floats = (d - 1) * log_sine(w) + np.log(special.poch((d - 1) / 2, 0.5) / np.sqrt(np.pi))
    return result


def log_cap(w: Floats, d: Floats | int) -> Floats:
    """The log of the share of the sphere within θ of a point: ½·I(sin²θ; (d − 1)/2, ½)."""
    w, d = np.broadcast_arrays(w, np.asarray(d, float))
    log_sin = log_sine(w)
    wide = (d - 1) * log_sin > -30
    result = np.empty(w.shape)
    result[wide] = np.log(
        special.stdtr(d[wide] - 1, -np.sqrt(d[wide] - 1) * np.abs(np.sinh(w[wide])))
    )
    # A narrow cap underflows. Over v = −(d − 1)·log(sin φ/sin θ) it is a multiple of ∫e⁻ᵛ/cos φ.
    inner = log_sin[~wide, None] - _LAGUERRE_NODES / (d[~wide, None] - 1)
    secant = (-np.expm1(2 * inner)) ** -0.5 @ _LAGUERRE_WEIGHTS
    result[~wide] = _log_uniform_density(w[~wide], d[~wide]) + np.log(secant / (d[~wide] - 1))
    return np.where(w >= 0, result, np.log1p(-np.exp(result)))


def cap_closeness(log_share: Floats, d: Floats | int) -> Floats:
    """The inverse of `log_cap`, for a share below 1."""
    # A cap and its complement mirror each other, so only the smaller one is sought.
    large = log_share > -np.log(2)
    goal = np.where(large, np.log(-np.expm1(log_share)), log_share)
    # A cap is smaller than sin(θ)^(d−1)/2, and log_cap is concave: Newton descends to the root.
    depth = np.maximum(-goal - np.log(2), 0) / (d - 1)
    w: Floats = depth + np.log1p(np.sqrt(-np.expm1(-2 * depth)))
    for _ in range(50):
        value = log_cap(w, d)
        step = (value - goal) * np.exp(value - _log_uniform_density(w, d))
        w = w + step
        if np.all(np.abs(step) * np.sqrt(d) < 1e-7):
            break
    return np.where(large, -w, w)


def log_received_density(w: Floats, snr: Floats, d: Floats, *, rough: bool = False) -> Floats:
    """The log density of the closeness of a received word to the codeword that was sent.

    With a² = d·snr, it is the uniform density times exp(−a²·sin²θ/2)·H(a·cos θ)/H(0), where
    H(x) = ∫ r^(d−1)·exp(−(r − x)²/2) dr runs over the received length. ``rough`` leaves out the
    part of H that needs quadrature, which hardly varies with w.
    """
    x = np.sqrt(snr) * np.tanh(w)
    # The integrand of H peaks, over log r, at r = sqrt(d)·exp(shift).
    shift = np.arcsinh(x / 2)
    exponent = shift - np.expm1(-2 * shift) / 2 - snr / np.cosh(w) ** 2 / 2
    result: Floats = _log_uniform_density(w, d) + d * exponent
    if rough:
        return result
    return result + _log_spread(d * np.exp(2 * shift), d) - _log_spread(d, d)


def _log_spread(peak_squared: Floats, d: Floats) -> Floats:
    """log of H over its integrand's peak, by Gauss-Hermite quadrature in sqrt(r)."""
    peak_squared, d = peak_squared[..., None], d[..., None]
    width = 1 / np.sqrt(peak_squared + d)
    half = width * (_HERMITE_NODES / 2)
    rise = half * (2 + half)
    exponent = (2 * d - 1) * np.log1p(half) - rise * (d + peak_squared / 2 * rise)
    return np.log(width[..., 0] * (np.exp(exponent) @ _HERMITE_WEIGHTS))
