"""One draw by nested bracketing, in the log domain: slower than `newton`, but it cannot diverge.

At the optimum every variable has the same slope of loss per unit of weight, e^ν. The inner
search finds each variable's rate for a given ν, and the outer one moves ν until the
constraint holds. A variable's links are `center[first:last]` and `scale[first:last]`.
"""

import math

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._kernels.compile import compiled, subroutine
from fbcopt._kernels.special import LOG_SQRT_2PI, exp, log, log_tail_factors, mills

# Rounding then leaves the loss below the budget rather than above it.
LOG_BUDGET_MARGIN = 2e-12
_MAX_STEPS = 300
_MAX_RESTARTS = 3


@subroutine
def log_terms(
    center: Floats, scale: Floats, rate: float, logarithmic: bool
) -> tuple[float, float, float]:
    """One variable's log loss, log slope, and the derivative of its log slope. Needs z >= 0."""
    nearest = math.inf
    for j in range(center.size):
        nearest = min(nearest, (center[j] - rate) / scale[j])
    log_density = -0.5 * nearest * nearest - LOG_SQRT_2PI
    density = exp(max(log_density, -700.0))
    loss = slope = curvature = 0.0
    for j in range(center.size):
        z = (center[j] - rate) / scale[j]
        exponent = -0.5 * (z - nearest) * (z + nearest)
        if exponent < -700:
            continue
        link_slope = exp(exponent)
        link_loss = link_slope * (mills(z) if z < 1e30 else 1 / z)
        if logarithmic:
            loss_factor, slope_factor = log_tail_factors(link_loss * density)
            link_loss *= loss_factor
            link_slope *= slope_factor
            z += link_slope * density
        loss += link_loss
        slope += link_slope / scale[j]
        curvature += link_slope / scale[j] * z / scale[j]
    return log_density + log(loss), log_density + log(slope), curvature / slope


@subroutine
def highest_rate(center: Floats) -> float:
    """The largest rate with z >= 0 on every link."""
    least = math.inf
    for j in range(center.size):
        least = min(least, center[j])
    return least


@subroutine
def rate_bracket(center: Floats, scale: Floats, log_slope: float) -> tuple[float, float]:
    """Rates below and above the one with this slope, within z >= 0.

    A link's slope lies between φ(z)/scale and twice that. So above the upper rate one link
    alone is too steep, and below the lower one all of them together are too shallow.
    """
    low = high = math.inf
    spread = log(2.0 * center.size)
    for j in range(center.size):
        depth = -log_slope - log(scale[j]) - LOG_SQRT_2PI
        high = min(high, center[j] - scale[j] * math.sqrt(2 * max(depth, 0.0)))
        low = min(low, center[j] - scale[j] * math.sqrt(2 * max(depth + spread, 0.0)))
    return low, high


@subroutine
def rate_at_slope(
    center: Floats, scale: Floats, log_slope: float, guess: float, logarithmic: bool
) -> tuple[float, float, float, float]:
    """The rate with this slope, or the largest with z >= 0; then `log_terms` at that rate."""
    low, high = rate_bracket(center, scale, log_slope)
    rate = guess if low < guess < high < highest_rate(center) else high
    log_loss, found, slope_growth = log_terms(center, scale, rate, logarithmic)
    for step in range(_MAX_STEPS):
        excess = found - log_slope
        if excess > 0:
            high = rate
        else:
            low = rate
        trial = rate - excess / slope_growth
        if abs(excess) <= 2e-15 * (1 + abs(log_slope)) or trial == rate:
            break
        if not low < trial < high or (step > 40 and step % 2 == 0):
            trial = 0.5 * (low + high)
            if not low < trial < high:
                break
        rate = trial
        log_loss, found, slope_growth = log_terms(center, scale, rate, logarithmic)
    return rate, log_loss, found, slope_growth


@subroutine
def _mean_log_slope(
    center: Floats, scale: Floats, bounds: Ints, weights: Floats, rates: Floats, logarithmic: bool
) -> float:
    """An estimate of ν from a point."""
    nu = total = 0.0
    for k in range(rates.size):
        first, last = bounds[k], bounds[k + 1]
        log_loss, found, _ = log_terms(center[first:last], scale[first:last], rates[k], logarithmic)
        share = weights[k] * math.exp(max(log_loss - found, -300.0))
        nu += share * (found - math.log(weights[k]))
        total += share
    return nu / total


@subroutine
def _constraint_residual(
    weights: Floats, rates: Floats, state: Floats, target: float, at_level: bool
) -> tuple[float, float, float]:
    """How far the constraint is exceeded, its derivative in ν, and what counts as met."""
    excess = derivative = size = unit = 0.0
    if at_level:
        for k in range(rates.size):
            excess += weights[k] * rates[k]
            size += abs(weights[k] * rates[k])
            derivative += weights[k] * state[k, 2]
            unit += weights[k] * min(state[k, 2], math.exp(state[k, 0] - state[k, 1]))
        return excess - target, derivative, max(1e-8 * unit, 1e-15 * size)
    largest = -math.inf
    for k in range(rates.size):
        largest = max(largest, state[k, 0])
    for k in range(rates.size):
        size += math.exp(state[k, 0] - largest)
        derivative += math.exp(state[k, 1] - largest) * state[k, 2]
    return largest + math.log(size / target) + LOG_BUDGET_MARGIN, derivative / size, 1e-8


@subroutine
def solve_draw(
    center: Floats,
    scale: Floats,
    bounds: Ints,
    weights: Floats,
    target: float,
    at_level: bool,
    logarithmic: bool,
    rates: Floats,
) -> tuple[float, int]:
    """Move `rates` from a start with z >= 0 to the optimum. Returns ν and the steps taken.

    `target` is the budget, or with `at_level` the weighted sum that the rates must have.
    ν is infinite where the budget cannot be spent, and the steps are negative on failure.
    """
    count = rates.size
    state = np.empty((count, 3))  # log loss, log slope, d rate / dν
    caps = np.empty(count)
    for k in range(count):
        caps[k] = highest_rate(center[bounds[k] : bounds[k + 1]])
    nu = _mean_log_slope(center, scale, bounds, weights, rates, logarithmic)
    low, high, max_move, restarts = -math.inf, math.inf, 8 + 0.5 * abs(nu), 0
    for step in range(1, _MAX_STEPS):
        for k in range(count):
            first, last = bounds[k], bounds[k + 1]
            wanted = nu + math.log(weights[k])
            rates[k], state[k, 0], state[k, 1], slope_growth = rate_at_slope(
                center[first:last], scale[first:last], wanted, rates[k], logarithmic
            )
            state[k, 2] = 1 / slope_growth if rates[k] < caps[k] else 0.0
        excess, derivative, tolerance = _constraint_residual(
            weights, rates, state, target, at_level
        )
        if derivative == 0 and excess <= tolerance:
            return math.inf, step
        move = -excess / derivative
        if abs(excess) <= tolerance or high - low <= 1e-15 * (1 + abs(nu)):
            if derivative == 0:
                # ν cannot tell margins below 1e-8 from 0, so step back along the scales.
                for k in range(count):
                    state[k, 2] = math.exp(state[k, 0] - state[k, 1])
                move = -excess / _constraint_residual(weights, rates, state, target, at_level)[1]
            near_a_bound = False
            for k in range(count):
                room = caps[k] - rates[k]
                near_a_bound |= move * state[k, 2] > 1e-3 * room > 0
                rates[k] = min(rates[k] + move * state[k, 2], caps[k])
            if not near_a_bound or restarts == _MAX_RESTARTS:
                return nu + (move if derivative > 0 else 0.0), step
            # The last step came up against a far steeper link, which has a ν of its own.
            nu = _mean_log_slope(center, scale, bounds, weights, rates, logarithmic)
            low, high, max_move, restarts = -math.inf, math.inf, 8.0, restarts + 1
            continue
        if excess > 0:
            high = nu
        else:
            low = nu
        if math.isinf(high - low):
            nu += min(max(move, -max_move), max_move)
            max_move *= 2
        elif low < nu + move < high and (step < 20 or step % 2 == 0):
            nu += move
        else:
            nu = 0.5 * (low + high)
    return nu, -_MAX_STEPS


@subroutine
def dual_term(
    center: Floats, scale: Floats, weight: float, log_multiplier: float, logarithmic: bool
) -> tuple[float, float]:
    """A rate r and a bound b such that weight·r' − multiplier·loss(r') <= weight·r + b for all r'.

    The function is concave, so its tangent at r, over an interval that holds the maximiser,
    makes up for whatever the search left.
    """
    log_slope = math.log(weight) - log_multiplier
    rate, log_loss, found, _ = rate_at_slope(center, scale, log_slope, math.inf, logarithmic)
    low, high = rate_bracket(center, scale, log_slope)
    tangent = weight - math.exp(log_multiplier + found)
    slack = max(tangent * (high - rate), tangent * (low - rate))
    return rate, slack - math.exp(log_multiplier + log_loss)


@compiled
def dual_terms(
    center: Floats,
    scale: Floats,
    bounds: Ints,
    weights: Floats,
    log_multiplier: Floats,
    logarithmic: bool,
) -> Floats:
    """`dual_term` as one number for every draw and variable. Arrays have the draws first."""
    terms = np.empty(weights.shape)
    for d in range(weights.shape[0]):
        for k in range(weights.shape[1]):
            first, last = bounds[k], bounds[k + 1]
            rate, rest = dual_term(
                center[d, first:last],
                scale[d, first:last],
                weights[d, k],
                log_multiplier[d],
                logarithmic,
            )
            terms[d, k] = weights[d, k] * rate + rest
    return terms
