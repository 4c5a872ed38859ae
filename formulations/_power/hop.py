"""The cheapest power of one hop at a given rate: the minimum of π·P + λ·Σ T(z).

z is concave in P and T is convex and falling, so this is a convex problem in one variable.
"""

import math

from fbcopt.extend import Floats, _routine

from .records import Record

_SQRT_2PI = math.sqrt(2 * math.pi)
# Beyond this margin an error is below 1e-137. More power buys nothing, and soon underflows.
_MOST_MARGIN = 25.0
# No design has a margin below the setting's least, so the search ends at this share of that.
_BELOW_LEAST_MARGIN = 1e-3
# A link whose z² is this far above the weakest link's has under 1e-13 of its error. Leaving a
# link out lowers the loss, so every bound stays valid.
_NEGLIGIBLE = 60.0
# Below this error, −log(1 − ε) = ε + ε²/2 + ε³/3 to within rounding.
_SMALL_ERROR = 1e-5
_MAX_STEPS = 30


@_routine
def variance(snr: float, setting: Record) -> float:
    """The dispersion V, as a share of its value at infinite SNR."""
    share = snr / (1 + snr)
    return share * (2 - share) if setting.decay == 2 else share if setting.decay == 1 else 1.0


@_routine
def _capacity_for(rate: float, margin: float, hop: Record, setting: Record) -> float:
    """Nearly the capacity u at which the weakest link has this margin, and never less.

    It solves (u − r)² = (margin·scale)²·v(u). The variance v is concave, so a tangent in its place
    errs upwards. The one at the hop's last capacity is a Newton step; the one at 0 is a guard.
    """
    square = (margin * setting.scale) ** 2
    slope = setting.decay * (1 - hop.variance)
    half, level = 0.5 * square * slope, max(hop.variance + slope * (rate - hop.capacity), 0.0)
    room = min(half + math.sqrt(half * half + square * level), margin * setting.scale)
    if setting.decay * rate < 1 and setting.decay > 0:
        half = 0.5 * square * setting.decay
        room = min(room, half + math.sqrt(half * (half + 2 * rate)))
    return float(rate + room)


@_routine
def _evaluate(hop: Record, rate: float, gains: Floats, setting: Record) -> None:
    """The loss at the hop's power, with its gradient and Hessian in r and x = ln P."""
    hop.loss = hop.loss_r = hop.loss_x = hop.loss_rr = hop.loss_rx = hop.loss_xx = 0.0
    for link in range(hop.first, hop.last):
        snr, weakest = gains[link] * hop.power, link == hop.first
        v, share, rest = variance(snr, setting), snr / (1 + snr), 1 / (1 + snr)
        z_r = -1 / (setting.scale * math.sqrt(v))
        z = (rate - (hop.capacity if weakest else math.log1p(snr))) * z_r
        if not weakest and z * z > hop.margin**2 + _NEGLIGIBLE:
            break
        # The growth η = d ln sqrt(v)/dx, and its derivative.
        growth = 0.5 * setting.decay * share * (rest * rest if setting.decay == 2 else rest) / v
        growth_x = growth * (rest - setting.decay * share - 2 * growth)
        z_x = -share * z_r - z * growth
        z_xx = -share * z_r * (rest - growth) - z_x * growth - z * growth_x
        if weakest:
            hop.variance, hop.margin, hop.margin_r, hop.margin_x = v, z, z_r, z_x
        error = 0.5 * math.erfc(z / math.sqrt(2))
        slope = -math.exp(-0.5 * z * z) / (_SQRT_2PI * (1 - error))  # T′
        curve = slope * (slope - z)  # T″
        small = error < _SMALL_ERROR
        hop.loss += error * (1 + error * (0.5 + error / 3)) if small else -math.log1p(-error)
        hop.loss_r += slope * z_r
        hop.loss_x += slope * z_x
        hop.loss_rr += curve * z_r * z_r
        hop.loss_rx += (curve * z_x - slope * growth) * z_r
        hop.loss_xx += curve * z_x * z_x + slope * z_xx


@_routine
def cheapest(
    hop: Record,
    rate: float,
    price_ratio: float,
    peak: float,
    accuracy: float,
    gains: Floats,
    setting: Record,
) -> None:
    """Move the hop to its best power for π/λ = ``price_ratio``, starting from its margin.

    The residual ψ = ln(−λ·loss_x/(π·P)) is 0 there. It is close to a constant less z²/2, so
    Newton's method takes its steps in z².
    """
    margin, least = hop.margin, _BELOW_LEAST_MARGIN * setting.least_margin
    for _ in range(_MAX_STEPS):
        margin = min(max(margin, least), _MOST_MARGIN)
        hop.capacity = _capacity_for(rate, margin, hop, setting)
        hop.power = math.expm1(hop.capacity) / hop.gain
        if hop.power >= peak:
            hop.power, hop.capacity = peak, math.log1p(peak * hop.gain)
        _evaluate(hop, rate, gains, setting)
        hop.residual = math.log(-hop.loss_x / (price_ratio * hop.power))
        hop.at_peak = hop.power == peak and hop.residual > 0
        if margin == _MOST_MARGIN and hop.residual > 0 and not hop.at_peak:
            hop.residual = 0.0
        if hop.at_peak or abs(hop.residual) <= accuracy or (margin == least and hop.residual < 0):
            return
        margin = moved(hop, hop.margin_x * hop.residual / (1 - hop.loss_xx / hop.loss_x))


@_routine
def moved(hop: Record, change: float) -> float:
    """The margin after a linear change that is made in z². It keeps at least an eighth."""
    return math.sqrt(max(hop.margin * (hop.margin + 2 * change), hop.margin**2 / 64))


@_routine
def tangent(hop: Record, rate: float, price: float, error_price: float) -> tuple[float, float]:
    """The value and slope in r of a tangent below the hop's least cost, from any power.

    The power is exactly the best for the price π′ = −λ·loss_x/P. If π′ is above π, it is the best
    for π and a smaller λ, whose least cost is lower. If π′ is below π, the rest of the price is
    paid on the power at which z = 0, which every design exceeds.
    """
    implied = -error_price * hop.loss_x / hop.power
    if implied >= price:
        weight = error_price if hop.at_peak else error_price * price / implied
        return price * hop.power + weight * hop.loss, weight * hop.loss_r
    rest, snr = (price - implied) / hop.gain, math.expm1(rate)
    cost = implied * hop.power + error_price * hop.loss + rest * snr
    return cost, error_price * hop.loss_r + rest * (1 + snr)


@_routine
def curvature(hop: Record) -> float:
    """The second derivative in r of the hop's least cost, over λ."""
    follows = 0.0 if hop.at_peak else hop.loss_rx**2 / (hop.loss_xx - hop.loss_x)
    return float(hop.loss_rr - follows)
