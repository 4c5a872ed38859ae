"""The compiled part of the upper bound: the most that one message can be worth at given prices.

For shares y >= 0 that sum to 1 over a message's links, r = Σ y·(C − s·z). So

    r − λ·Σ T(z) − ν_S·p − ν_R·q  <=  Σ [y·C − λ·κ(y·s/λ)] − ν_S·p − ν_R·q,

where κ(h) = min over z >= 0 of T(z) + h·z. The right side is a function of p plus one of q,
and each is maximised globally by branch and bound.
"""

import math
from typing import NamedTuple

import numpy as np

from fbcopt.extend import Floats, Ints, compiled

from .shapes import Setting, share_of_limit

_SQRT_2PI = math.sqrt(2 * math.pi)
_DEPTH = 60
_ROUNDING = 1e-12  # At the peak the bound is tight, and must not fall below the truth.
_ROUGH = 1e-3  # a tolerance above this leaves room for `rough_kappa`
STACK = (_DEPTH + 2, 4)  # the shape of the scratch array


@compiled
def rough_kappa(slope: float) -> float:
    """A quick lower bound on `kappa`, from Birnbaum's on Q(z)/φ(z) at the z where φ = slope."""
    density = min(slope, 1 / _SQRT_2PI)
    z = math.sqrt(max(-2 * math.log(density * _SQRT_2PI + 1e-300), 0.0))
    return density * (z + 2 / (z + math.sqrt(z * z + 4))) if slope > 1e-280 else 0.0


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


class Terms(NamedTuple):
    """The prices ν_S, ν_R and λ, and how far in bits a hop's bound may be above its maximum."""

    source: float
    relay: float
    error: float
    tolerance: float


_Links = tuple[int, int]  # the first, and one past the last
_Point = tuple[float, float, float, float]


@compiled
def _hop_at(
    gains: Floats,
    shares: Floats,
    links: _Links,
    power: float,
    price: float,
    terms: Terms,
    setting: Setting,
) -> _Point:
    """The power, the first part Σ y·C − ν·P, its slope, and the second part Σ λ·κ."""
    error_price = max(terms.error, 1e-30)
    first, slope, second = -price * power, -price, 0.0
    for j in range(links[0], links[1]):
        if shares[j] > 0:
            snr = gains[j] * power
            first += shares[j] * setting.bits * math.log(1 + snr)
            slope += shares[j] * setting.bits * gains[j] / (1 + snr)
            scale = setting.scale * share_of_limit(snr, setting.shape)
            h = shares[j] * scale / error_price
            second += error_price * (rough_kappa(h) if terms.tolerance > _ROUGH else kappa(h))
    return power, first, slope, second


@compiled
def _top(left: _Point, right: _Point) -> float:
    """A bound between two powers. Both parts are concave: below tangents, and above the chord."""
    width, ends = right[0] - left[0], (left[1] - left[3], right[1] - right[3])
    chord = (right[3] - left[3]) / width
    rise, fall = left[2] - chord, chord - right[2]
    if not (width > 0 and rise > 0 and fall > 0):
        return max(ends)
    # The tangents cross at these distances from the two ends. The shorter has less rounding.
    back = min(max((ends[0] - ends[1] + rise * width) / (rise + fall), 0.0), width)
    forth = min(max((ends[1] - ends[0] + fall * width) / (rise + fall), 0.0), width)
    return max(max(ends), ends[0] + rise * forth if forth < back else ends[1] + fall * back)


@compiled
def _hop_worth(
    gains: Floats,
    shares: Floats,
    links: _Links,
    price: float,
    terms: Terms,
    setting: Setting,
    stack: Floats,
) -> float:
    """An upper bound on one hop's function, over the powers at which its message can be heard."""
    weakest, share = math.inf, 0.0
    for j in range(links[0], links[1]):
        weakest, share = min(weakest, gains[j]), share + shares[j]
    if weakest * setting.peak <= setting.least_snr:
        return -math.inf
    left = _hop_at(
        gains, shares, links, max(setting.least_snr / weakest, 5e-324), price, terms, setting
    )
    right = _hop_at(gains, shares, links, setting.peak, price, terms, setting)
    best, bound, depth = max(left[1] - left[3], right[1] - right[3]), -math.inf, 0
    # Split near the maximiser first, so that most intervals fall at once.
    likely = setting.bits * share / (price + 1e-300) - 1 / weakest
    while True:
        top = _top(left, right)
        if top > best + terms.tolerance and depth < _DEPTH:
            for i in range(4):
                stack[depth, i] = right[i]
            middle = (
                likely if left[0] < likely < right[0] else math.sqrt(left[0]) * math.sqrt(right[0])
            )
            right = _hop_at(gains, shares, links, middle, price, terms, setting)
            best, depth = max(best, right[1] - right[3]), depth + 1
            continue
        bound, left = max(bound, top), right
        if depth == 0:
            return bound
        depth -= 1
        right = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]


@compiled
def message_worth(
    gains: Floats, shares: Floats, links: _Links, terms: Terms, setting: Setting, stack: Floats
) -> float:
    """One message's bound. If its shares are all 0, it takes the ones that balance its hops."""
    first, last, given = links[0], links[1] - 1, False
    weakest, result = first, math.inf
    for j in range(links[0], links[1]):
        given |= shares[j] > 0
        weakest = j if j < last and gains[j] < gains[weakest] else weakest
    # Where energy is so cheap that the peak may bind, the weaker hop may decide alone.
    cheap = not given and (terms.source + terms.relay) * setting.peak < setting.bits
    for turn in range(2 if cheap else 1):
        if not given:
            source = (terms.source + 1e-30) / (gains[weakest] + 1e-100)
            relay = (terms.relay + 1e-30) / (gains[last] + 1e-100)
            if turn:
                source, relay = (1.0, 0.0) if gains[weakest] < gains[last] else (0.0, 1.0)
            shares[weakest], shares[last] = source / (source + relay), relay / (source + relay)
        both = _hop_worth(gains, shares, (first, last), terms.source, terms, setting, stack)
        both += _hop_worth(gains, shares, (last, last + 1), terms.relay, terms, setting, stack)
        result = min(result, both + setting.offset + _ROUNDING)
    return result


@compiled
def worth(
    gains: Floats, shares: Floats, bounds: Ints, prices: Floats, tolerance: float, setting: Setting
) -> Floats:
    """(draws, N) bounds. ``prices`` holds ν_S, ν_R and λ for each draw."""
    result, stack = np.empty((gains.shape[0], bounds.size - 1)), np.empty(STACK)
    for d in range(gains.shape[0]):
        terms, own = Terms(prices[d, 0], prices[d, 1], prices[d, 2], tolerance), shares[d].copy()
        for k in range(bounds.size - 1):
            links = bounds[k], bounds[k + 1]
            result[d, k] = message_worth(gains[d], own, links, terms, setting, stack)
    return result
