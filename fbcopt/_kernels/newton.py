"""Newton's method on many draws at once, with one draw in each vector lane.

The unknowns are the rates and ν, and the equations are log(slope_k/weight_k) = ν and
log(loss/budget) = 0. The Jacobian is diagonal plus a border, so the step has a closed form.
A draw that has not converged after a few steps goes to the bracketing safeguard.

Arrays have the draws last, so that the innermost loops run over contiguous memory.
"""

import math

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._kernels.bracket import LOG_BUDGET_MARGIN, solve_draw
from fbcopt._kernels.compile import compiled, inlined, subroutine
from fbcopt._kernels.lanes import LANES, cutoff, load, load_links, matters
from fbcopt._kernels.special import log, tail

_MAX_STEPS = 12
# The step taken from a residual this small leaves its square, so it needs no check.
_CONVERGED = 1e-6

# Planes of the work array: one number for each variable and lane, then one for each lane.
_RATE, _WEIGHT, _CAP, _SLOPE, _CURVE, _RESIDUAL = range(6)
_BUDGET, _CUTOFF, _LOSS, _NU, _TOTAL, _WORST = range(6)


@inlined
def _rough_quantile(log_p: float) -> float:
    """Q⁻¹(p) to within 0.003 (Abramowitz and Stegun 26.2.22), kept above 0."""
    t = math.sqrt(max(-2 * log_p, 0.0))
    return max(t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)), 0.05)


@subroutine
def _start(links: Floats, bounds: Ints, work: Floats, lane: Floats, lanes: int) -> None:
    """Share the budget in proportion to the scale of each variable's weakest link."""
    count = bounds.size - 1
    rate, weakest, margin = work[_RATE], work[_SLOPE], lane[_NU]
    for d in range(lanes):
        margin[d] = _rough_quantile(log(lane[_BUDGET, d] / count))
        lane[_TOTAL, d] = 0.0
    for k in range(count):
        for d in range(lanes):
            rate[k, d], weakest[k, d] = math.inf, 0.0
        for j in range(bounds[k], bounds[k + 1]):
            for d in range(lanes):
                trial = links[0, j, d] - margin[d] * links[1, j, d]
                lower = 1.0 if trial < rate[k, d] else 0.0
                weakest[k, d] = lower * links[1, j, d] + (1 - lower) * weakest[k, d]
                rate[k, d] = min(rate[k, d], trial)
        for d in range(lanes):
            lane[_TOTAL, d] += weakest[k, d] * work[_WEIGHT, k, d]
    for k in range(count):
        for d in range(lanes):
            share = weakest[k, d] * work[_WEIGHT, k, d] / lane[_TOTAL, d]
            margin[d] = min(_rough_quantile(log(lane[_BUDGET, d] * share)), lane[_CUTOFF, d])
            rate[k, d] = math.inf
        for j in range(bounds[k], bounds[k + 1]):
            for d in range(lanes):
                rate[k, d] = min(rate[k, d], links[0, j, d] - margin[d] * links[1, j, d])


@subroutine
def _evaluate(
    links: Floats, bounds: Ints, work: Floats, lane: Floats, lanes: int, logarithmic: bool
) -> None:
    """The total loss, and each variable's slope and curvature."""
    loss, limit = lane[_LOSS], lane[_CUTOFF]
    for d in range(lanes):
        loss[d] = 0.0
    for k in range(bounds.size - 1):
        rate, slope, curve = work[_RATE, k], work[_SLOPE, k], work[_CURVE, k]
        for d in range(lanes):
            slope[d] = curve[d] = 0.0
        for j in range(bounds[k], bounds[k + 1]):
            center, scale = links[0, j], links[1, j]
            if not matters(center, scale, rate, limit, lanes):
                continue
            for d in range(lanes):
                near = 1.0 if center[d] - rate[d] < limit[d] * scale[d] else 0.0
                steepness = 1 / scale[d]
                z = min((center[d] - rate[d]) * steepness, limit[d])
                value, density, curvature = tail(z, logarithmic)
                link_slope = near * density * steepness
                loss[d] += near * value
                slope[d] += link_slope
                curve[d] += link_slope * curvature * steepness


@subroutine
def _step(work: Floats, lane: Floats, lanes: int) -> None:
    """Take the Newton step, and leave the largest residual before it in the lane's _WORST."""
    nu, total, worst = lane[_NU], lane[_TOTAL], lane[_WORST]
    for d in range(lanes):
        excess = log(lane[_LOSS, d] / lane[_BUDGET, d]) + LOG_BUDGET_MARGIN
        nu[d], total[d], worst[d] = -lane[_LOSS, d] * excess, 0.0, abs(excess)
    for k in range(work.shape[1]):
        slope, curve, residual = work[_SLOPE, k], work[_CURVE, k], work[_RESIDUAL, k]
        for d in range(lanes):
            residual[d] = log(slope[d] / work[_WEIGHT, k, d])
            curve[d] = slope[d] / curve[d]  # now d rate / dν
            nu[d] += slope[d] * curve[d] * residual[d]
            total[d] += slope[d] * curve[d]
    for d in range(lanes):
        nu[d] /= total[d]
    for k in range(work.shape[1]):
        rate, curve, residual = work[_RATE, k], work[_CURVE, k], work[_RESIDUAL, k]
        for d in range(lanes):
            move = (nu[d] - residual[d]) * curve[d]
            room = work[_CAP, k, d] - rate[d]
            rate[d] += min(move, 0.75 * room)
            # A step that is long beside the room may bring a link within the cutoff.
            size = abs(nu[d] - residual[d]) if abs(move) < 1e-4 * room else math.inf
            worst[d] = max(worst[d], size)


@compiled
def solve_batch(
    center: Floats,
    scale: Floats,
    bounds: Ints,
    weights: Floats,
    target: Floats,
    at_level: bool,
    logarithmic: bool,
    rates: Floats,
    multiplier: Floats,
    steps: Ints,
) -> None:
    """Fill `rates`, `multiplier` and `steps`, which is negative where a draw failed.

    `target` is the budget. With `at_level` it is the level, and `rates` holds a start.
    """
    count, draws = weights.shape
    width = min(LANES, draws)
    work, lane, draw = np.empty((6, count, width)), np.empty((6, width)), np.empty(width, np.int64)
    for first in range(0, draws, width):
        lanes, step = min(width, draws - first), 0
        for d in range(lanes):
            draw[d] = first + d
        if not at_level:
            load(target, first, lanes, lane[_BUDGET])
            for d in range(lanes):
                lane[_CUTOFF, d] = cutoff(lane[_BUDGET, d])
            for k in range(count):
                load(weights[k], first, lanes, work[_WEIGHT, k])
            links, kept = load_links(center, scale, bounds, first, lanes, lane[_CUTOFF], work[_CAP])
            _start(links, kept, work, lane, lanes)
            while lanes > 0 and step < _MAX_STEPS:
                step += 1
                _evaluate(links, kept, work, lane, lanes, logarithmic)
                _step(work, lane, lanes)
                for d in range(lanes - 1, -1, -1):
                    if lane[_WORST, d] < _CONVERGED:
                        for k in range(count):
                            rates[k, draw[d]] = work[_RATE, k, d]
                        multiplier[draw[d]], steps[draw[d]] = math.exp(-lane[_NU, d]), step
                        lanes -= 1
                        if d < lanes:
                            _move_lane(links, work, lane, lanes, d)
                            draw[d] = draw[lanes]
            if lanes > 0:
                _start(links, kept, work, lane, lanes)
        for d in range(lanes):
            at = draw[d]
            point = rates[:, at].copy() if at_level else work[_RATE, :, d].copy()
            nu, taken = solve_draw(
                center[:, at].copy(),
                scale[:, at].copy(),
                bounds,
                weights[:, at].copy(),
                target[at],
                at_level,
                logarithmic,
                point,
            )
            for k in range(count):
                rates[k, at] = point[k]
            multiplier[at] = math.exp(nu if at_level else -nu)
            steps[at] = step + taken if taken > 0 else taken


@inlined
def _move_lane(links: Floats, work: Floats, lane: Floats, source: int, to: int) -> None:
    """Fill a finished lane with an unfinished draw, so that the vectors stay full."""
    for j in range(links.shape[1]):
        links[0, j, to], links[1, j, to] = links[0, j, source], links[1, j, source]
    for plane in range(_CAP + 1):
        for k in range(work.shape[1]):
            work[plane, k, to] = work[plane, k, source]
    for plane in range(_CUTOFF + 1):
        lane[plane, to] = lane[plane, source]
