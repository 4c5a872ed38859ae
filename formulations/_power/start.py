"""Step 1: the root node of a draw, and a guess at its design and multipliers by water-filling."""

import math

from fbcopt.extend import Floats, _routine

from .hop import capacity, variance
from .records import ERROR, LEAST_DUAL_TERM, OFF, RELAY, Record, Work

# Steps towards the water level. Each finds more messages that the peak cuts off.
_LEVEL_STEPS = 4


@_routine
def _rate_at(snr: float, margin: float, setting: Record) -> float:
    return float(capacity(snr) - margin * setting.scale * math.sqrt(variance(snr, setting)))


@_routine
def _margin_for(share: float, setting: Record) -> float:
    """About the margin of a link with this share of the error, which goes as exp(−0.55·z²)."""
    return math.sqrt(setting.least_margin**2 - math.log(min(max(share, 1e-100), 1.0)) / 0.55)


@_routine
def reset(gains: Floats, work: Work, setting: Record) -> None:
    """The root: a message is off, or on up to the rate at which one link takes all the error."""
    for link, gain in enumerate(gains):
        work.gains[link] = gain
    for k, message in enumerate(work.messages):
        message.energy, message.most_snr = 0.0, math.inf
        for side, hop in enumerate(work.hops[k]):
            hop.gain, hop.capacity, hop.variance = gains[hop.first], 0.0, 1.0
            hop.margin = setting.least_margin + 1
            message.energy += 1 / (hop.gain * setting.limits[hop.row])
            message.most_snr = min(message.most_snr, hop.gain * setting.most_power[side])
        max_rate = _rate_at(message.most_snr, setting.least_margin, setting)
        message.low, message.rate = OFF, 0.0
        message.high = message.max_rate = max_rate if max_rate > 0 else OFF


@_routine
def _snr(message: Record, level: float) -> float:
    """The SNR that water-filling at this level gives to both hops of a message."""
    return float(min(max(level / message.energy - 1, 0.0), message.most_snr))


@_routine
def _water_level(count: int, work: Work, setting: Record) -> float:
    """The level at which the messages that are on spend the energy, with the limits pooled."""
    level = energy = 2.0 if setting.relay_row == RELAY else 1.0
    for message in work.messages:
        level += message.energy if message.on else 0.0
    level /= count
    for _ in range(_LEVEL_STEPS):
        left, below_peak = energy, 0
        for message in work.messages:
            if message.on:
                left -= _snr(message, level) * message.energy
                below_peak += _snr(message, level) < message.most_snr
        if below_peak in (0, count):
            break
        level += max(left, 0.0) / below_peak
    return float(min(level, 1 / (setting.price * min(setting.limits[1], setting.limits[2]))))


@_routine
def water_fill(most: int, work: Work, setting: Record) -> int:
    """Switch on up to ``most`` messages, strongest first, while each helps. Returns how many."""
    count, level, error_term = 0, 1.0, 0.0
    for message in work.messages:
        message.on = False
    while count < most:
        best, cost = -1, math.inf
        for k, message in enumerate(work.messages):
            if not message.on and message.max_rate > 0 and message.energy < cost:
                best, cost = k, message.energy
        if best < 0:
            break
        work.messages[best].on = True
        lower = _water_level(count + 1, work, setting)
        snr = _snr(work.messages[best], lower)
        rate = _rate_at(snr, _margin_for(0.5 / (count + 1), setting), setting)
        if count and (snr == 0 or rate + setting.offset < snr * cost / lower):
            work.messages[best].on = False
            break
        count, level = count + 1, lower
    for k, message in enumerate(work.messages):
        if message.max_rate > 0:
            snr, margin = _snr(message, level), 0.0
            for hop in work.hops[k]:  # A hop's share of the error is about its share of the energy.
                share = 1 / (hop.gain * setting.limits[hop.row] * message.energy)
                hop.capacity, hop.variance = capacity(snr), variance(snr, setting)
                hop.margin = _margin_for(share / max(count, 1), setting)
                margin += share * hop.margin
            message.rate = max(_rate_at(snr, margin, setting), 0.0)
            # At a stationary point λ·e_r = 1, and a message's e_r is about e·(z + ¼)/s.
            scale = setting.scale * math.sqrt(variance(snr, setting))
            error_term += scale / (margin + 0.25) if message.on else 0.0
    for row in range(3):
        energy_term = (row <= setting.relay_row) / level - setting.price * setting.limits[row]
        term = error_term if row == ERROR else energy_term
        work.multipliers[row] = max(term, LEAST_DUAL_TERM) / setting.limits[row]
    return count
