"""Newton's method on the rates and the powers of one on/off pattern together, for one draw.

A link has the slope w = φ(z)/(Φ(z)·s) of loss in the rate, and gains g = s·∂z/∂ln P of rate from
its sender's power P. With the prices λ of error and ν of energy, a stationary point has

    λ·Σ w·g = ν·P on each hop,    λ·Σ w = 1 over each message,    all error and energy spent.

In logarithms these are nearly linear. Each message has three unknowns, r, ln p and ln q, and only
the two prices tie the messages together. Hop 0 is the source's and hop 1 is the relay's.
"""

import math
from typing import NamedTuple

from fbcopt.extend import Floats, Ints, compiled

from .shapes import Setting, growth, share_of_limit

# A message's row: its rate, its powers, and its step in each. A step has a constant, and a factor
# on the change of ln λ and of ln ν.
RATE, POWER, _STEP, _BY_ERROR, _BY_ENERGY, ROW = 0, 1, 3, 6, 9, 12
_MAX_STEPS = 12
_SETTLED = 1e-6
_FAINT = 1e-9  # the SNR that a message starts at if water-filling gives it none
_SQRT_2PI = math.sqrt(2 * math.pi)


class _Hop(NamedTuple):
    """Sums over a hop's links, each with its derivatives in the rate and in ln P."""

    loss: float
    slope: float
    slope_by_rate: float
    slope_by_power: float
    pull: float
    pull_by_rate: float
    pull_by_power: float


@compiled
def _quantile(error: float) -> float:
    """Q⁻¹ to within 0.003 (Abramowitz and Stegun 26.2.22), kept above 0."""
    t = math.sqrt(-2 * math.log(error))
    return max(t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)), 0.05)


@compiled
def water_level(costs: Floats, pattern: int, setting: Setting) -> float:
    """μ, such that the SNRs μ/cost − 1 on both hops of these messages spend the energy."""
    total, count = setting.energy, 0
    for k in range(costs.shape[0]):
        if pattern >> k & 1:
            total, count = total + costs[k, 0] + costs[k, 1], count + 1
    return total / count


@compiled
def start(costs: Floats, pattern: int, setting: Setting, rows: Floats) -> tuple[float, float]:
    """Water-filling, with each hop's error in proportion to its cost. Returns λ and ν."""
    level, scales = water_level(costs, pattern, setting), 0.0
    for k in range(costs.shape[0]):
        if pattern >> k & 1:
            snr = max(level / (costs[k, 0] + costs[k, 1]) - 1, _FAINT)
            scales += share_of_limit(snr, setting.shape)
    margin = 0.0
    for k in range(costs.shape[0]):
        rows[k, RATE] = rows[k, POWER] = rows[k, POWER + 1] = 0.0
        if pattern >> k & 1:
            cost = costs[k, 0] + costs[k, 1]
            snr = max(level / cost - 1, _FAINT)
            size, share = share_of_limit(snr, setting.shape), costs[k, 0] / cost
            error, scale = setting.budget * size / scales, setting.scale * size
            first, second = _quantile(error * share), _quantile(error * costs[k, 1] / cost)
            margin = share * first + (1 - share) * second
            rows[k, RATE] = setting.bits * math.log1p(snr) - margin * scale
            per_margin = (1 + snr) * scale / setting.bits
            rows[k, POWER] = costs[k, 0] * (snr + (first - margin) * per_margin)
            rows[k, POWER + 1] = costs[k, 1] * (snr + (second - margin) * per_margin)
    return setting.scale * scales / (setting.budget * (margin + 0.5)), setting.bits / level


@compiled
def _hop(
    gains: Floats, first: int, last: int, rate: float, power: float, setting: Setting, w: Floats
) -> _Hop:
    """The links from ``first`` up to ``last``. Leaves each one's slope in ``w``."""
    loss = slope = slope_by_rate = slope_by_power = pull = pull_by_rate = pull_by_power = 0.0
    nearest = math.inf
    for j in range(first, last):
        snr, w[j] = gains[j] * power, 0.0
        scale = setting.scale * share_of_limit(snr, setting.shape)
        z = (setting.bits * math.log(1 + snr) - rate) / scale
        nearest = min(nearest, z)
        if not z > 0:
            loss = math.nan
        if z * z > nearest * nearest + 80:  # below e⁻⁴⁰ of another link's error
            continue
        error = 0.5 * math.erfc(z / math.sqrt(2))
        hazard = math.exp(-0.5 * z * z) / (_SQRT_2PI * (1 - error))
        u, (eta, decay) = snr / (1 + snr), growth(snr, setting.shape)
        gain = setting.bits * u - z * scale * eta
        gain_by_power = setting.bits * u * (1 - u) - z * scale * eta * (eta - decay) - eta * gain
        w[j] = hazard / scale
        by_rate = w[j] * (z + hazard) / scale
        by_power = -by_rate * gain - w[j] * eta
        loss += error * (1 + error / 2) if error < 1e-5 else -math.log(1 - error)
        slope += w[j]
        slope_by_rate += by_rate
        slope_by_power += by_power
        pull += w[j] * gain
        pull_by_rate += by_rate * gain + w[j] * eta
        pull_by_power += by_power * gain + w[j] * gain_by_power
    return _Hop(loss, slope, slope_by_rate, slope_by_power, pull, pull_by_rate, pull_by_power)


@compiled
def _respond(source: _Hop, relay: _Hop, prices: tuple[float, float], rows: Floats, k: int) -> float:
    """Fill a message's step, given those of the prices. Returns its largest residual."""
    error_price, energy_price = prices
    slope = source.slope + relay.slope
    miss = math.log(error_price * slope)
    worst, by_rate = abs(miss), (source.slope_by_rate + relay.slope_by_rate) / slope
    constant, by_error, by_energy = -miss, -1.0, 0.0
    for h in range(2):
        # This hop's equation gives the change of ln P, in terms of those of r, ln λ and ln ν.
        hop = relay if h else source
        miss = math.log(error_price * hop.pull / (energy_price * rows[k, POWER + h]))
        give = hop.pull / (hop.pull - hop.pull_by_power)
        rows[k, _STEP + 1 + h], rows[k, _BY_ENERGY + 1 + h] = give * miss, give
        rows[k, _BY_ERROR + 1 + h] = give * hop.pull_by_rate / hop.pull
        weight = hop.slope_by_power / slope
        by_rate += weight * rows[k, _BY_ERROR + 1 + h]
        constant, by_error = constant - weight * give * miss, by_error - weight * give
        by_energy += weight * give
        worst = max(worst, abs(miss)) if give > 0 and miss == miss else math.inf
    rows[k, _STEP], rows[k, _BY_ERROR] = constant / by_rate, by_error / by_rate
    rows[k, _BY_ENERGY] = by_energy / by_rate
    for h in range(1, 3):
        follows, give = rows[k, _BY_ERROR + h], rows[k, _BY_ENERGY + h]
        rows[k, _STEP + h] += follows * rows[k, _STEP]
        rows[k, _BY_ERROR + h] = follows * rows[k, _BY_ERROR] + give
        rows[k, _BY_ENERGY + h] = follows * rows[k, _BY_ENERGY] - give
    # Otherwise the message's worth is not concave here, and the point may be a saddle.
    return worst if by_rate > 0 else math.inf


@compiled
def _effects(source: _Hop, relay: _Hop, rows: Floats, k: int, at: int) -> tuple[float, float]:
    """What one part of a message's step does to the loss, and to the energy."""
    rate, first, second = rows[k, at], rows[k, at + 1], rows[k, at + 2]
    loss = (source.slope + relay.slope) * rate - source.pull * first - relay.pull * second
    return loss, rows[k, POWER] * first + rows[k, POWER + 1] * second


@compiled
def solve_pattern(
    gains: Floats,
    bounds: Ints,
    costs: Floats,
    pattern: int,
    setting: Setting,
    rows: Floats,
    slopes: Floats,
) -> tuple[float, float, float]:
    """A local maximum with the messages in the bits of ``pattern``: its λ, ν and KKT residual.

    The rates and powers are left in ``rows``, and the links' w in ``slopes``. The residual is from
    before the last step, and is infinite where the method did not settle.
    """
    error_price, energy_price = start(costs, pattern, setting, rows)
    for _ in range(_MAX_STEPS):
        loss = energy = worst = 0.0
        a = b = c = d = loss_change = energy_change = 0.0
        for k in range(costs.shape[0]):
            if pattern >> k & 1:
                last, rate = bounds[k + 1] - 1, rows[k, RATE]
                source = _hop(gains, bounds[k], last, rate, rows[k, POWER], setting, slopes)
                relay = _hop(gains, last, last + 1, rate, rows[k, POWER + 1], setting, slopes)
                worst = max(worst, _respond(source, relay, (error_price, energy_price), rows, k))
                loss += source.loss + relay.loss
                energy += rows[k, POWER] + rows[k, POWER + 1]
                own = _effects(source, relay, rows, k, _STEP)
                by_error = _effects(source, relay, rows, k, _BY_ERROR)
                by_energy = _effects(source, relay, rows, k, _BY_ENERGY)
                loss_change, energy_change = loss_change + own[0], energy_change + own[1]
                a, b, c, d = a + by_error[0], b + by_energy[0], c + by_error[1], d + by_energy[1]
        excess = math.log(loss / setting.budget)
        if not (worst < math.inf and math.isfinite(excess)):
            break
        worst = max(worst, max(abs(excess), abs(energy / setting.energy - 1)))
        first, second = -loss * excess - loss_change, setting.energy - energy - energy_change
        error_step = (d * first - b * second) / (a * d - b * c)
        energy_step = (a * second - c * first) / (a * d - b * c)
        error_price *= math.exp(error_step)
        energy_price *= math.exp(energy_step)
        for k in range(costs.shape[0]):
            for i in range(3 * (pattern >> k & 1)):
                step = rows[k, _BY_ERROR + i] * error_step + rows[k, _BY_ENERGY + i] * energy_step
                step += rows[k, _STEP + i]
                rows[k, i] = rows[k, i] + step if i == RATE else rows[k, i] * math.exp(step)
        if worst < _SETTLED:
            return error_price, energy_price, worst
    return error_price, energy_price, math.inf
