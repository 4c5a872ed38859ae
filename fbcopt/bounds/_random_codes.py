"""The error of random spherical codes under maximum-likelihood decoding, on the real AWGN channel.

A decoder errs when one of the K = M − 1 *rivals* lies within the angle θ between the received
word and the codeword that was sent. With cap(θ) the share of the sphere within that angle,

    exact error = E[1 − (1 − cap(θ))^K]  ≤  E[min(1, K·cap(θ))] = Shannon's cone bound.

Everything here is a natural logarithm.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from fbcopt._base.arrays import Floats
from fbcopt.bounds._numerics import increasing_root, log_integral
from fbcopt.bounds._sphere import REACH, cap_closeness, log_cap, log_received_density, log_sine


def log_rivals(bits: Floats) -> Floats:
    """log(2^bits − 1), for bits > 0."""
    result: Floats = bits * np.log(2) + np.log1p(-np.exp2(-bits))
    return result


def log_cone_error(snr: Floats, dimensions: Floats, rivals: Floats) -> Floats:
    """The log of Shannon's cone bound, for exp(rivals) rivals."""
    angles = _Angles(snr, dimensions, rivals)
    inside = angles.inside(lambda w: np.minimum(angles.rivals + log_cap(w, angles.d), 0))
    return np.logaddexp(angles.outside(), inside)[..., 0]


def log_exact_error(snr: Floats, dimensions: Floats, rivals: Floats) -> Floats:
    """The log of the mean error over all random spherical codes, for at least one rival."""
    angles = _Angles(snr, dimensions, rivals)

    def log_hazard(w: Floats) -> Floats:
        """log(−K·log(1 − cap)), where the chance that no rival is closer is exp(−hazard)."""
        share = log_cap(w, angles.d)
        bent = np.log(-log_cap(-np.where(share < -30, 0, w), angles.d))
        return np.minimum(angles.rivals + np.where(share < -30, share, bent), 500.0)

    def log_wrong(w: Floats) -> Floats:
        hazard = log_hazard(w)
        result: Floats = hazard + np.log(special.exprel(-np.exp(hazard)))
        return result

    # Outside the cone the chance of an error leaps to 1, so its complement is integrated apart.
    outside, spared = angles.outside(), angles.outside(lambda w: -np.exp(log_hazard(w)))
    outside += np.log1p(-np.exp(spared - outside))
    return np.logaddexp(outside, angles.inside(log_wrong))[..., 0]


def cone_rivals(snr: Floats, dimensions: Floats, log_error: Floats, guess: Floats) -> Floats:
    """The log of the number of rivals at which the cone bound equals the error."""

    def excess(rivals: Floats, snr: Floats, d: Floats, goal: Floats) -> Floats:
        return log_cone_error(snr, d, rivals) - goal

    return increasing_root(excess, guess - 2, guess + 2, snr, dimensions, log_error)


class _Angles:
    """Means over the received angle, on either side of the cone that holds one rival on average."""

    def __init__(self, snr: Floats, d: Floats, rivals: Floats) -> None:
        self.snr, self.d, self.rivals = snr[..., None], d[..., None], rivals[..., None]
        share = np.clip(-self.rivals, -REACH * (self.d - 1), -1e-200)
        edge = np.clip(cap_closeness(share, self.d), -REACH, REACH)
        self.edge = edge + np.zeros_like(self.snr)

    def outside(self, log_factor: Callable[[Floats], Floats] = np.zeros_like) -> Floats:
        """log E[factor; the received word is outside the cone]."""
        return self._mean(log_factor, log_factor, np.full_like(self.edge, -REACH), self.edge)

    def inside(self, log_factor: Callable[[Floats], Floats]) -> Floats:
        """log E[factor; it is inside], for a factor that falls as the cap does."""

        def outline(w: Floats) -> Floats:
            return (self.d - 1) * log_sine(np.maximum(w, 0))

        return self._mean(log_factor, outline, self.edge, np.full_like(self.edge, REACH))

    def _mean(
        self,
        log_factor: Callable[[Floats], Floats],
        outline: Callable[[Floats], Floats],
        low: Floats,
        high: Floats,
    ) -> Floats:
        return log_integral(
            lambda w: log_received_density(w, self.snr, self.d) + log_factor(w),
            lambda w: log_received_density(w, self.snr, self.d, rough=True) + outline(w),
            low,
            high,
        )
