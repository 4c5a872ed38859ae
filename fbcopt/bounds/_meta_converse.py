"""The meta-converse of Polyanskiy, Poor and Verdú for the real AWGN channel, in nats.

The test is between the channel's output law P and the law N(0, 1 + snr), for a codeword on the
power sphere. Let X be the information density less its mean d·C, in d dimensions, and let
p = snr/(1 + snr). Under P its cumulant generating function is

    K(s) = d/2 · (s·p − log(1 + s·p) + s²·p·(1 − p)/(1 + s·p)).

A threshold t gives the error P(X < t) and β = exp(−d·C)·E[exp(−X); X > t], and M ≤ 1/β.
Both come from inverting K along a contour through the saddle point, so nothing underflows.
"""

import numpy as np
from scipy import special

from fbcopt._base.arrays import Floats
from fbcopt.bounds._numerics import increasing_root

# Trapezoid nodes along the contour, in widths of the saddle. The contour is symmetric.
_STEP = 0.2
_NODES = _STEP * (np.arange(56) + 0.5)
# The bound grows with the SNR, so raising a smaller one to this keeps it valid.
_LEAST_SNR = 1e-40


def log_size(snr: Floats, dimensions: Floats, log_error: Floats) -> Floats:
    """−log β, the bound on log M, at the threshold t for which P(X < t) is the given error."""
    # One more dimension takes up each codeword's spare energy, and so puts it on the sphere.
    snr, dimensions = np.maximum(snr, _LEAST_SNR), dimensions + 1
    p = snr / (1 + snr)
    deviation = np.sqrt(dimensions * p * (1 - p / 2))
    quantile = special.ndtri_exp(log_error)

    def excess(z: Floats, snr: Floats, d: Floats, deviation: Floats, goal: Floats) -> Floats:
        # The search must not pass d/2, the largest X. One deviation is beyond the median.
        return _log_tail(snr, d, np.minimum(z, 1) * deviation, pole=0.0, side=-1.0) - goal

    z = increasing_root(excess, quantile - 1, quantile, snr, dimensions, deviation, log_error)
    return -_log_tail(snr, dimensions, z * deviation, pole=-1.0, side=1.0)


def _log_tail(snr: Floats, d: Floats, t: Floats, pole: float, side: float) -> Floats:
    """The log of the tail above t (side 1) or below it (−1), under P tilted by exp(pole·X)."""
    snr, d, t = (value[..., None] for value in np.broadcast_arrays(snr, d, t))
    p, q = snr / (1 + snr), 1 / (1 + snr)
    # With v = 1 + s·p, K′(s) = t is a quadratic in v.
    x = 2 * t / d
    root = np.sqrt(p**2 + 4 * (1 - x) * q)
    saddle = 2 * x / (p * (root + 2 - p - 2 * x))

    def width(s: Floats) -> Floats:
        v = 1 + s * p
        return v / np.sqrt(d * p * (p / 2 + q / v))

    # The integral is the tail on the saddle's side of the pole, which the contour keeps clear of.
    near = np.where(saddle >= pole, 1.0, -1.0)
    clearance = 1.25 * width(saddle)
    centre = pole + near * np.maximum(np.abs(saddle - pole), clearance)
    # A parabola around the branch point makes the integrand decay like a Gaussian.
    scale = width(centre)
    bend = scale * p / (4 * (1 + centre * p))
    s = centre + scale * _NODES * (1j - bend * _NODES)
    cumulant = d / 2 * (s * p - special.log1p(s * p) + s**2 * p * q / (1 + s * p))
    exponent = cumulant - (s - pole) * t + pole * d / 2 * np.log1p(snr)
    peak = exponent.real[..., :1]
    terms = np.exp(exponent - peak) * scale * (1j - 2 * bend * _NODES) / (s - pole)
    log_near = peak + np.log(near * terms.imag.sum(axis=-1, keepdims=True) * _STEP / np.pi)
    result: Floats = np.where(near == side, log_near, np.log1p(-np.exp(log_near)))[..., 0]
    return result
