"""The compiled part of the upper bound: the most that one message can be worth at given prices.

For shares y >= 0 that sum to 1 over a message's links, r = Σ y·(C − s·z). So

    r − λ·Σ T(z) − ν_S·p − ν_R·q  <=  Σ [y·C − λ·κ(y·s/λ)] − ν_S·p − ν_R·q,

where κ(h) = min over z >= 0 of T(z) + h·z. The right side is a function of p plus one of q,
and each is maximised globally by branch and bound.
"""

import math

import numpy as np

from fbcopt.extend import Floats, Ints, compiled

from .shapes import share_of_limit

_SQRT_2PI = math.sqrt(2 * math.pi)
_DEPTH = 60


@compiled
def kappa(slope: float) -> float:
    """A lower bound on min over z >= 0 of −log Φ(z) + slope·z."""
    if slope < 1e-300:
        return 0.0
    z = math.sqrt(max(-2 * math.log(slope * _SQRT_2PI), 0.0))
    error = 0.5 * math.erfc(z / math.sqrt(2))
    if error < 1e-4:  # the minimum with Q in place of −log Φ, which is above it
        return error + slope * z
    low, high = z, math.sqrt(max(-2 * math.log(0.5 * slope * _SQRT_2PI), 0.0))
    tangent = 0.0
    for step in range(5):
        hazard = math.exp(-0.5 * z * z) / _SQRT_2PI / (1 - error)
        tangent = slope - hazard
        if step < 4:
            z = min(max(z - tangent / (hazard * (z + hazard)), low), high)
            error = 0.5 * math.erfc(z / math.sqrt(2))
    return slope * z - math.log1p(-error) + min(tangent * (low - z), tangent * (high - z))


@compiled
def _hop_at(
    gains: Floats, shares: Floats, power: float, price: float, constants: Floats
) -> tuple[float, float, float, float]:
    """The power, the concave part Σ y·C − ν·P, its slope, and the rising part Σ λ·κ."""
    error_price, bits, scale_limit = constants[0], constants[1], constants[2]
    concave, slope, rising = -price * power, -price, 0.0
    for j in range(gains.size):
        if shares[j] > 0:
            snr = gains[j] * power
            u = snr / (1 + snr)
            concave += shares[j] * bits * math.log1p(snr)
            slope += shares[j] * bits * u / power
            scale = scale_limit * share_of_limit(snr, constants[6])
            rising += error_price * kappa(shares[j] * scale / error_price)
    return power, concave, slope, rising


@compiled
def _hop_worth(gains: Floats, shares: Floats, price: float, constants: Floats) -> float:
    """An upper bound on one hop's function, over the powers at which its message can be heard."""
    least_snr, peak, tolerance = constants[3], constants[4], constants[5]
    weakest = math.inf
    for gain in gains:
        weakest = min(weakest, gain)
    if weakest * peak <= least_snr:
        return -math.inf
    left = _hop_at(gains, shares, max(least_snr / weakest, 5e-324), price, constants)
    pending = [_hop_at(gains, shares, peak, price, constants)]  # right ends, nearest last
    best = max(left[1] - left[3], pending[0][1] - pending[0][3])
    # Start near the maximiser, so that most intervals fall at once.
    likely = constants[1] * shares.sum() / (price + 1e-300) - 1 / weakest
    if left[0] < likely < peak:
        pending.append(_hop_at(gains, shares, likely, price, constants))
        best = max(best, pending[1][1] - pending[1][3])
    bound = -math.inf
    while pending:
        right = pending[-1]
        width = right[0] - left[0]
        top = min(left[1] + max(left[2], 0) * width, right[1] + max(-right[2], 0) * width)
        if top - left[3] <= best + tolerance or len(pending) > _DEPTH:
            bound = max(bound, top - left[3])
            left = pending.pop()
        else:
            middle = _hop_at(
                gains, shares, math.sqrt(left[0]) * math.sqrt(right[0]), price, constants
            )
            best = max(best, middle[1] - middle[3])
            pending.append(middle)
    return bound


@compiled
def _message_worth(gains: Floats, shares: Floats, prices: Floats, constants: Floats) -> float:
    last = gains.size - 1
    source = _hop_worth(gains[:last], shares[:last], prices[0], constants)
    return source + _hop_worth(gains[last:], shares[last:], prices[1], constants)


@compiled
def worth(gains: Floats, shares: Floats, bounds: Ints, prices: Floats, settings: Floats) -> Floats:
    """(draws, N) bounds. A message whose shares are all 0 gets the ones that balance its hops.

    `prices` holds ν_S, ν_R and λ for each draw. `settings` holds h·log2(e), the scale at infinite
    SNR, the least SNR at which a message is heard, the peak power, the tolerance and the shape.
    """
    result = np.empty((gains.shape[0], bounds.size - 1))
    constants = np.empty(7)
    for i in range(6):
        constants[i + 1] = settings[i]
    for d in range(gains.shape[0]):
        constants[0] = max(prices[d, 2], 1e-30)
        for k in range(bounds.size - 1):
            links, given = gains[d, bounds[k] : bounds[k + 1]], shares[d, bounds[k] : bounds[k + 1]]
            if given.sum() > 0:
                result[d, k] = _message_worth(links, given, prices[d], constants)
                continue
            weakest, last, made = np.argmin(links[:-1]), links.size - 1, np.zeros(links.size)
            source = (prices[d, 0] + 1e-30) / (links[weakest] + 1e-100)
            relay = (prices[d, 1] + 1e-30) / (links[last] + 1e-100)
            made[weakest], made[last] = source / (source + relay), relay / (source + relay)
            result[d, k] = _message_worth(links, made, prices[d], constants)
            if (prices[d, 0] + prices[d, 1]) * constants[4] < constants[1]:
                # Energy is so cheap that the peak may bind, and then the weaker hop decides.
                made[weakest] = 1.0 if links[weakest] < links[last] else 0.0
                made[last] = 1 - made[weakest]
                result[d, k] = min(result[d, k], _message_worth(links, made, prices[d], constants))
    return result
