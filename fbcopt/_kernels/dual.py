"""The certificate's arithmetic: the loss at a point, and a dual bound on its gap.

For any multiplier λ >= 0, the optimum exceeds the point's value by at most

    λ·(budget − loss) + Σ_k max_r' [weight_k·(r' − r_k) − λ·(loss_k(r') − loss_k(r_k))].

Near the optimum each maximum has a closed-form bound. Elsewhere it is searched for.
Arrays have the draws last.
"""

import math

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._kernels.bracket import dual_term, highest_rate, log_terms, solve_draw
from fbcopt._kernels.compile import compiled, subroutine
from fbcopt._kernels.lanes import LANES, cutoff, matters
from fbcopt._kernels.special import tail

GAP, VIOLATION, STATIONARITY, MULTIPLIER = range(4)
_LOSS, _SLOPE, _TOP_SLOPE, _TOP_CURVATURE = range(4)
_CUTOFF, _TOTAL, _LAMBDA, _GAIN, _RESIDUAL, _WIDEST = range(6)


@subroutine
def _accumulate(
    center: Floats, scale: Floats, rate: Floats, limit: Floats, sums: Floats, logarithmic: bool
) -> None:
    """Add one link to its variable's loss and slope, and remember the steepest link."""
    loss, total, top, top_curvature = (
        sums[_LOSS],
        sums[_SLOPE],
        sums[_TOP_SLOPE],
        sums[_TOP_CURVATURE],
    )
    for d in range(rate.size):
        near = 1.0 if center[d] - rate[d] < limit[d] * scale[d] else 0.0
        steepness = 1 / scale[d]
        z = min((center[d] - rate[d]) * steepness, limit[d])
        value, density, _ = tail(max(z, 0.0), logarithmic)
        slope = near * density * steepness
        loss[d] += near * value if z > 0 else math.inf
        total[d] += slope
        # Arithmetic rather than a choice of what to store, which would stop the vectorising.
        steeper = 1.0 if slope > top[d] else 0.0
        top_curvature[d] = steeper * z * steepness + (1 - steeper) * top_curvature[d]
        top[d] = max(slope, top[d])


@subroutine
def _bound_nearby(sums: Floats, weight: Floats, lane: Floats) -> None:
    """Add one variable's maximum, bounded by its tangent times the distance to the maximiser.

    Over a step t·scale/z with t <= 1, the steepest link's slope changes by at least t/2 of
    itself, and the other links move the same way. That limits the distance.
    """
    for d in range(weight.size):
        tangent = abs(weight[d] - lane[_LAMBDA, d] * sums[_SLOPE, d])
        t = 2 * tangent / (lane[_LAMBDA, d] * sums[_TOP_SLOPE, d])
        lane[_GAIN, d] += tangent * t / sums[_TOP_CURVATURE, d] if t <= 1 else math.inf
        unit = sums[_LOSS, d] / sums[_SLOPE, d]
        lane[_RESIDUAL, d] = max(lane[_RESIDUAL, d], unit * tangent / weight[d])
        lane[_WIDEST, d] = max(lane[_WIDEST, d], unit)


@subroutine
def _certify_draw(
    center: Floats,
    scale: Floats,
    bounds: Ints,
    weights: Floats,
    budget: float,
    logarithmic: bool,
    rates: Floats,
) -> tuple[float, float, float, float]:
    """The tightest dual bound, for any point. The violation is NaN where some z < 0."""
    count = rates.size
    caps, best = np.empty(count), np.empty(count)
    for k in range(count):
        if not math.isfinite(rates[k]):
            return math.inf, math.inf, math.inf, math.nan
        first, last = bounds[k], bounds[k + 1]
        caps[k] = highest_rate(center[first:last])
        best[k] = math.inf
        for j in range(first, last):
            best[k] = min(best[k], center[j] - math.sqrt(-2 * math.log(budget)) * scale[j])
    # This search only proposes a multiplier: the bound below holds for any.
    at_level = count < 0  # not a literal, for which Numba would compile the search once more
    nu, _ = solve_draw(center, scale, bounds, weights, budget, at_level, logarithmic, best)
    multiplier = max(math.exp(-nu), 1e-300)
    gap = multiplier * budget
    loss = residual = widest = 0.0
    for k in range(count):
        links, scales = center[bounds[k] : bounds[k + 1]], scale[bounds[k] : bounds[k + 1]]
        rate, rest = dual_term(links, scales, weights[k], math.log(multiplier), logarithmic)
        gap += weights[k] * (rate - rates[k]) + rest
        log_loss, log_slope, _ = log_terms(links, scales, min(rates[k], caps[k]), logarithmic)
        loss += math.exp(log_loss) if rates[k] <= caps[k] else math.nan
        unit = math.exp(log_loss - log_slope)
        ascent = unit * (1 - multiplier * math.exp(log_slope) / weights[k])
        residual = max(residual, abs(min(ascent, caps[k] - rates[k])))
        widest = max(widest, unit)
    violation = 0.0 if loss <= budget else loss / budget - 1
    gap = 0.0 if gap < 0 else gap if gap >= 0 else math.inf
    return gap, violation, residual / widest if widest < math.inf else 1.0, multiplier


@compiled
def certify_batch(
    center: Floats,
    scale: Floats,
    bounds: Ints,
    weights: Floats,
    budget: Floats,
    logarithmic: bool,
    rates: Floats,
    result: Floats,
) -> int:
    """Fill the four rows of `result`. Returns how many draws have some z < 0."""
    count, draws = weights.shape
    width = min(LANES, draws)
    sums, lane = np.empty((count, 4, width)), np.empty((6, width))
    outside = 0
    for first in range(0, draws, width):
        last = min(first + width, draws)
        lanes, budgets, limit = last - first, budget[first:last], lane[_CUTOFF]
        sums[:], lane[:] = 0.0, 0.0
        for d in range(lanes):
            limit[d] = cutoff(budgets[d])
        for k in range(count):
            rate, weight = rates[k, first:last], weights[k, first:last]
            for j in range(bounds[k], bounds[k + 1]):
                link, link_scale = center[j, first:last], scale[j, first:last]
                if matters(link, link_scale, rate, limit, lanes):
                    _accumulate(link, link_scale, rate, limit, sums[k], logarithmic)
            for d in range(lanes):
                lane[_TOTAL, d] += sums[k, _LOSS, d]
                lane[_LAMBDA, d] += weight[d] * sums[k, _LOSS, d] / sums[k, _SLOPE, d]
        for d in range(lanes):
            lane[_LAMBDA, d] /= lane[_TOTAL, d]
        for k in range(count):
            _bound_nearby(sums[k], weights[k, first:last], lane)
        for d in range(lanes):
            at, unspent = first + d, budgets[d] - lane[_TOTAL, d]
            if lane[_GAIN, d] < 1e-12 and abs(unspent) < 1e-7 * budgets[d]:
                result[GAP, at] = max(lane[_LAMBDA, d] * unspent + lane[_GAIN, d], 0.0)
                result[VIOLATION, at] = -unspent / budgets[d] if unspent < 0 else 0.0
                result[STATIONARITY, at] = lane[_RESIDUAL, d] / lane[_WIDEST, d]
                result[MULTIPLIER, at] = lane[_LAMBDA, d]
                continue
            found = _certify_draw(
                center[:, at].copy(),
                scale[:, at].copy(),
                bounds,
                weights[:, at].copy(),
                budgets[d],
                logarithmic,
                rates[:, at].copy(),
            )
            for row in range(4):
                result[row, at] = found[row]
            outside += math.isnan(found[VIOLATION])
    return outside
