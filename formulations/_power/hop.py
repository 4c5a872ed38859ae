"""One hop's part of F(r): the minimum over its power P of π·P + λ·Σ T(z), where π = c + ν.

z is concave in P, and T is convex and falling, so this is a convex problem in one variable.
"""

import math

from fbcopt.extend import Floats, _compiled_tail, _routine

from .records import ERROR, Record, Work

_tail = _compiled_tail()
# Beyond this margin an error is below 1e-137. More power gains nothing, and the error underflows.
_MOST_MARGIN = 25.0
# The search for P goes down to just below the least margin that a feasible design can have.
_BELOW_LEAST = 0.999
# A link whose z² is this far above the weakest link's has under 1e-13 of its error. Leaving a
# link out lowers the loss, so every bound stays valid.
_NEGLIGIBLE = 60.0
# From here up, exp and log are as accurate as expm1 and log1p, and take half the time.
_NOT_SMALL = 0.5
_MAX_STEPS = 30


@_routine
def capacity(snr: float) -> float:
    return math.log(1 + snr) if snr > _NOT_SMALL else math.log1p(snr)


@_routine
def snr_of(nats: float) -> float:
    return math.exp(nats) - 1 if nats > _NOT_SMALL else math.expm1(nats)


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
    backoff = min(half + math.sqrt(half * half + square * level), margin * setting.scale)
    if setting.decay * rate < 1 and setting.decay > 0:
        half = 0.5 * square * setting.decay
        backoff = min(backoff, half + math.sqrt(half * (half + 2 * rate)))
    return float(rate + backoff)


@_routine
def _evaluate(hop: Record, rate: float, gains: Floats, setting: Record) -> None:
    """The loss at the hop's power, with its gradient and Hessian in r and x = ln P."""
    hop.loss = hop.loss_r = hop.loss_x = hop.loss_rr = hop.loss_rx = hop.loss_xx = 0.0
    for link in range(hop.first, hop.last):
        snr, weakest = gains[link] * hop.power, link == hop.first
        v, share, rest = variance(snr, setting), snr / (1 + snr), 1 / (1 + snr)
        z_r = -1 / (setting.scale * math.sqrt(v))
        z = (rate - (hop.capacity if weakest else capacity(snr))) * z_r
        if not weakest and z * z > hop.margin**2 + _NEGLIGIBLE:
            break
        # The growth η = d ln sqrt(v)/dx, and its derivative.
        growth = 0.5 * setting.decay * share * (rest * rest if setting.decay == 2 else rest) / v
        growth_x = growth * (rest - setting.decay * share - 2 * growth)
        z_x = -share * z_r - z * growth
        z_xx = -share * z_r * (rest - growth) - z_x * growth - z * growth_x
        if weakest:
            hop.variance, hop.margin, hop.margin_r, hop.margin_x = v, z, z_r, z_x
        loss, slope, ratio = _tail(z, True)  # T, −T′ and T″/−T′
        hop.loss += loss
        hop.loss_r -= slope * z_r
        hop.loss_x -= slope * z_x
        hop.loss_rr += slope * ratio * z_r * z_r
        hop.loss_rx += slope * (ratio * z_x + growth) * z_r
        hop.loss_xx += slope * (ratio * z_x * z_x - z_xx)
    # The best x follows from the first line of the Newton system in `newton`.
    pivot = 1 / (hop.loss_x - hop.loss_xx)
    hop.x_lambda, hop.x_rate = hop.loss_x * pivot, hop.loss_rx * pivot


@_routine
def next_margin(hop: Record, change: float) -> float:
    """The margin after a Newton step of ``change``, taken in z². It stays above an eighth of z."""
    return math.sqrt(max(hop.margin * (hop.margin + 2 * change), hop.margin**2 / 64))


@_routine
def solve_hop(hop: Record, rate: float, peak: float, tolerance: float, work: Work) -> None:
    """Move the hop to its best power at the present multipliers, starting from its margin.

    The residual ψ = ln(−λ·loss_x/(π·P)) is 0 there. It is close to a constant less z²/2, so
    Newton's method takes its steps in z², until |ψ| is within the ``tolerance``.
    """
    setting = work.settings[0]
    ratio = (setting.price + work.multipliers[hop.row]) / work.multipliers[ERROR]
    margin, least = hop.margin, _BELOW_LEAST * setting.least_margin
    for _ in range(_MAX_STEPS):
        margin = min(max(margin, least), _MOST_MARGIN)
        hop.capacity = _capacity_for(rate, margin, hop, setting)
        hop.power = snr_of(hop.capacity) / hop.gain
        if hop.power >= peak:
            hop.power, hop.capacity = peak, capacity(peak * hop.gain)
        _evaluate(hop, rate, work.gains, setting)
        hop.residual = math.log(-hop.loss_x / (ratio * hop.power))
        hop.at_peak = hop.power == peak and hop.residual > 0
        if margin == _MOST_MARGIN and hop.residual > 0 and not hop.at_peak:
            hop.residual = 0.0
        at_least_margin = hop.margin <= setting.least_margin and hop.residual < 0
        if hop.at_peak or at_least_margin or abs(hop.residual) <= tolerance:
            return
        margin = next_margin(hop, hop.margin_x * hop.x_lambda * hop.residual)


@_routine
def tangent(hop: Record, rate: float, unit_cost: float, work: Work) -> tuple[float, float]:
    """The value and slope in r of a line below the hop's least cost, even if P is inexact.

    P is exactly optimal for the implied π′ = −λ·loss_x/P. If π′ is above the ``unit_cost`` π, then
    P is optimal for π and a smaller λ, whose least cost is lower. If π′ is below π, the difference
    is charged on a power that every design exceeds: that of this margin, or else that of z = 0.
    """
    multiplier = work.multipliers[ERROR]
    implied = -multiplier * hop.loss_x / hop.power
    if implied >= unit_cost:
        weight = multiplier if hop.at_peak else multiplier * unit_cost / implied
        return unit_cost * hop.power + weight * hop.loss, weight * hop.loss_r
    least, least_r = hop.power, -hop.power * hop.margin_r / hop.margin_x
    if hop.margin > work.settings[0].least_margin:
        least = snr_of(rate) / hop.gain
        least_r = least + 1 / hop.gain
    cost = implied * hop.power + multiplier * hop.loss + (unit_cost - implied) * least
    return cost, multiplier * hop.loss_r + (unit_cost - implied) * least_r


@_routine
def curvature(hop: Record) -> float:
    """The second derivative in r of the hop's least cost, over λ."""
    return float(hop.loss_rr + (0.0 if hop.at_peak else hop.loss_rx * hop.x_rate))
