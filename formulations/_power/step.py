"""The compiled Newton step on the powers.

With the rates optimal, the envelope theorem gives the gradient of Σ R in a power: each link's
rate gain at a fixed margin, weighted by its share y of its message's slope of loss. Steps are
relative: a power P becomes P·(1 + step). Hop 0 is the source's and hop 1 is the relay's.
"""

import math

import numpy as np

from fbcopt.extend import Floats, Ints, compiled

from .shapes import growth

# What `assess` finds for each hop of each message, and for each draw.
_SHARE, _GAIN, _CURVE, _STIFFNESS, _MARGIN, _SCALE = range(6)
_SOURCE_PRICE, _RELAY_PRICE, _ERROR_PRICE, _PREDICTED, _RESIDUAL = range(5)
# The second set as a record. "predicted" is the step's gain in Σ R.
SUMMARY = np.dtype(
    [
        (name, np.float64)
        for name in ("source_price", "relay_price", "error_price", "predicted", "residual")
    ]
)
_MOST_DOWN, _MOST_UP = -0.75, 3.0


@compiled
def _describe(
    snr: Floats, z: Floats, scale: Floats, bits: float, shape: int, shares: Floats, hops: Floats
) -> float:
    """Fill one message's link shares and its two hops. Returns its loss over its slope."""
    last = z.size - 1
    hops[:] = 0.0
    steepest, lead = -math.inf, 0
    for j in range(z.size):
        shares[j] = -0.5 * z[j] ** 2 - math.log(scale[j])
        if j < last and shares[j] > steepest:
            steepest, lead = shares[j], j
    steepest = max(steepest, shares[last])
    total = loss = 0.0
    for j in range(z.size):
        if shares[j] < steepest - 40:
            shares[j] = 0.0
            continue
        error = 0.5 * math.erfc(z[j] / math.sqrt(2))
        shares[j] = math.exp(shares[j] - steepest) / (1 - error)
        total += shares[j]
        loss -= math.log1p(-error)
    for j in range(z.size):
        shares[j] /= total
        if shares[j] == 0 and j != lead and j != last:
            continue
        # With ρ·dC/dρ = bits·u and ρ·ds/dρ = s·η, these are the derivatives of C − z·s.
        u, (eta, decay) = snr[j] / (1 + snr[j]), growth(snr[j], shape)
        back_off = z[j] * scale[j] * eta
        gain = bits * u - back_off
        curve = bits * u * u + back_off * (eta - 1 - decay)
        hop = hops[1 if j == last else 0]
        weight = shares[j] + 1e-100
        hop[_SHARE] += weight
        hop[_GAIN] += weight * gain
        hop[_CURVE] += weight * max(curve, 0.05 * bits * u * u)
        hop[_STIFFNESS] += weight * max(z[j], 0.5) / scale[j]
        if j in (lead, last):
            hop[_MARGIN], hop[_SCALE] = z[j], scale[j]
    hops[0, _GAIN] /= hops[0, _SHARE]
    hops[1, _GAIN] /= hops[1, _SHARE]
    return loss / total * math.exp(min(-steepest, 600.0)) * math.sqrt(2 * math.pi)


@compiled
def _model(hops: Floats, powers: Floats, groups: int, peak: float, model: Floats) -> None:
    """Each message's gradient (columns 0, 1) and concave 2×2 Hessian (2, 3 and 4, negated)."""
    count = hops.shape[0]
    pull, spent = np.zeros(2), np.full(2, 1e-300)
    for k in range(count):
        for h in range(2):
            if 0 < powers[h, k] < peak:
                pull[h % groups] += hops[k, h, _SHARE] * hops[k, h, _GAIN]
                spent[h % groups] += powers[h, k]
    for k in range(count):
        if powers[0, k] == 0:
            continue
        softness = 0.0
        for h in range(2):
            share, gain, curve, stiffness, z, scale = hops[k, h]
            # A hop with power to spare has no curvature here, but meets a wall once it becomes
            # the weak one. The secant to the share that it is heading for shows it that wall.
            wanted = min(pull[h % groups] / spent[h % groups] * powers[h, k] / gain, 1.0)
            if gain > 0 and wanted > 2 * share:
                other = hops[k, 1 - h]
                depth = math.log(other[_SHARE] / wanted * other[_SCALE] / scale)
                heading = math.sqrt(max(other[_MARGIN] ** 2 + 2 * depth, 0.0))
                stiffness = max(stiffness, wanted / (scale * max(z - heading, 1 / max(z, 1.0))))
            softness += 1 / stiffness
            model[k, h] = share * gain
            model[k, 2 + h] = curve + 1e-9 * abs(gain) + 1e-30
        model[k, 2] += hops[k, 0, _GAIN] ** 2 / softness
        model[k, 3] += hops[k, 1, _GAIN] ** 2 / softness
        model[k, 4] = -hops[k, 0, _GAIN] * hops[k, 1, _GAIN] / softness


@compiled
def _direction(
    model: Floats, powers: Floats, groups: int, step: Floats, held: Floats, move: Floats
) -> tuple[float, float]:
    """The best move that keeps each group's energy and the held steps. Returns the prices."""
    count = model.shape[0]
    inverse = np.zeros((count, 3))
    a = b = c = right_0 = right_1 = 0.0
    for k in range(count):
        _, _, hp, hq, cross = model[k]
        if held[0, k] == 0 and held[1, k] == 0:
            determinant = hp * hq - cross * cross
            inverse[k] = hq / determinant, hp / determinant, -cross / determinant
        else:
            inverse[k, 0] = 1 / hp if held[0, k] == 0 else 0.0
            inverse[k, 1] = 1 / hq if held[1, k] == 0 else 0.0
        gp = model[k, 0] - hp * step[0, k] - cross * step[1, k]
        gq = model[k, 1] - hq * step[1, k] - cross * step[0, k]
        move[0, k] = inverse[k, 0] * gp + inverse[k, 2] * gq
        move[1, k] = inverse[k, 1] * gq + inverse[k, 2] * gp
        p, q = powers[0, k], powers[1, k]
        a, b, c = a + inverse[k, 0] * p * p, b + inverse[k, 2] * p * q, c + inverse[k, 1] * q * q
        right_0, right_1 = right_0 + p * move[0, k], right_1 + q * move[1, k]
    if groups == 1:
        source = relay = (right_0 + right_1) / (a + 2 * b + c)
    else:
        source = (c * right_0 - b * right_1) / (a * c - b * b)
        relay = (a * right_1 - b * right_0) / (a * c - b * b)
    for k in range(count):
        p, q = source * powers[0, k], relay * powers[1, k]
        move[0, k] -= inverse[k, 0] * p + inverse[k, 2] * q
        move[1, k] -= inverse[k, 1] * q + inverse[k, 2] * p
    return source, relay


@compiled
def _maximise(
    model: Floats, powers: Floats, groups: int, peak: float, step: Floats
) -> tuple[float, float]:
    """Maximise the quadratic model within the limits, by the primal active-set method."""
    count = model.shape[0]
    held, move = np.zeros((2, count)), np.empty((2, count))  # held: −1 low, 1 high, 2 off
    free = np.zeros(2, np.int64)
    for k in range(count):
        for h in range(2):
            held[h, k] = 2.0 if powers[h, k] == 0 else 0.0
            free[h % groups] += powers[h, k] > 0
    prices = (0.0, 0.0)
    if free[0] == 0:
        return prices
    for _ in range(10 + 8 * count):
        prices = _direction(model, powers, groups, step, held, move)
        length, hop, message = 1.0, -1, -1
        for k in range(count):
            for h in range(2):
                # A group's last free power is fixed by its energy, so only rounding moves it.
                if held[h, k] == 0 and move[h, k] != 0 and free[h % groups] > 1:
                    edge = min(_MOST_UP, peak / powers[h, k] - 1) if move[h, k] > 0 else _MOST_DOWN
                    if (edge - step[h, k]) / move[h, k] < length:
                        length, hop, message = max((edge - step[h, k]) / move[h, k], 0.0), h, k
        for k in range(count):
            for h in range(2):
                step[h, k] += length * move[h, k]
        if hop >= 0:
            held[hop, message] = 1.0 if move[hop, message] > 0 else -1.0
            free[hop % groups] -= 1
            continue
        strongest = 1e-13
        for k in range(count):
            for h in range(2):
                slope = model[k, h] - model[k, 2 + h] * step[h, k] - model[k, 4] * step[1 - h, k]
                inwards = held[h, k] * (prices[h] * powers[h, k] - slope)
                if held[h, k] != 2 and inwards > strongest:
                    strongest, hop, message = inwards, h, k
        if hop < 0:
            break
        held[hop, message] = 0.0
        free[hop % groups] += 1
    return prices


@compiled
def assess(
    snr: Floats,
    z: Floats,
    scale: Floats,
    bounds: Ints,
    powers: Floats,
    groups: int,
    peak: float,
    bits: float,
    shape: int,
    budget: float,
) -> tuple[Floats, Floats, Floats]:
    """The step, each link's share, and a summary, for each draw. `bits` is h·log2(e)."""
    draws, count = powers.shape[0], bounds.size - 1
    steps, shares, summary = np.zeros(powers.shape), np.zeros(z.shape), np.zeros((draws, 5))
    hops, model = np.zeros((count, 2, 6)), np.empty((count, 5))
    for d in range(draws):
        power, step = powers[d].reshape(2, count), steps[d].reshape(2, count)
        model[:] = 0.0
        for k in range(count):
            if power[0, k] > 0:
                j = slice(bounds[k], bounds[k + 1])
                unit = _describe(
                    snr[d, j], z[d, j], scale[d, j], bits, shape, shares[d, j], hops[k]
                )
                summary[d, _ERROR_PRICE] += unit / budget
        _model(hops, power, groups, peak, model)
        prices = _maximise(model, power, groups, peak, step)
        summary[d, _SOURCE_PRICE], summary[d, _RELAY_PRICE] = prices
        for k in range(count):
            for h in range(2):
                slope = model[k, h] - prices[h] * power[h, k]
                summary[d, _PREDICTED] += 0.5 * slope * step[h, k]
                if slope > 0 and power[h, k] > 0:
                    slope = min(slope, peak / power[h, k] - 1)
                summary[d, _RESIDUAL] = max(summary[d, _RESIDUAL], abs(slope))
    return steps, shares, summary
