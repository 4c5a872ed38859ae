"""A draw's ranges of rates, and a first guess at its design by water-filling."""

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
def root(gains: Floats, work: Work, setting: Record) -> None:
    """Any message may be off, or on up to the rate at which one link would take all the error."""
    for link, gain in enumerate(gains):
        work.gains[link] = gain
    for k, message in enumerate(work.messages):
        message.cost, message.most_snr = 0.0, math.inf
        for side, hop in enumerate(work.hops[k]):
            hop.gain, hop.capacity, hop.variance = gains[hop.first], 0.0, 1.0
            hop.margin = setting.least_margin + 1
            message.cost += 1 / (hop.gain * setting.limits[hop.row])
            message.most_snr = min(message.most_snr, hop.gain * setting.most_power[side])
        ceiling = _rate_at(message.most_snr, setting.least_margin, setting)
        message.low, message.rate = OFF, 0.0
        message.high = message.ceiling = ceiling if ceiling > 0 else OFF


@_routine
def _snr(message: Record, level: float) -> float:
    return float(min(max(level / message.cost - 1, 0.0), message.most_snr))


@_routine
def _water_level(count: int, work: Work, setting: Record) -> float:
    """The level at which the messages that are on spend the energy, with the limits pooled."""
    level = energy = 2.0 if setting.relay_row == RELAY else 1.0
    for message in work.messages:
        level += message.cost if message.on else 0.0
    level /= count
    for _ in range(_LEVEL_STEPS):
        left, below_peak = energy, 0
        for message in work.messages:
            if message.on:
                left -= _snr(message, level) * message.cost
                below_peak += _snr(message, level) < message.most_snr
        if below_peak in (0, count):
            break
        level += max(left, 0.0) / below_peak
    return float(min(level, 1 / (setting.price * min(setting.limits[1], setting.limits[2]))))


@_routine
def water_fill(most: int, work: Work, setting: Record) -> int:
    """Switch on the cheapest messages while they pay, up to ``most``. Returns how many."""
    count, level, error_term = 0, 1.0, 0.0
    for message in work.messages:
        message.on = False
    while count < most:
        best, cost = -1, math.inf
        for k, message in enumerate(work.messages):
            if not message.on and message.ceiling > 0 and message.cost < cost:
                best, cost = k, message.cost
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
        if message.ceiling > 0:
            snr, margin = _snr(message, level), 0.0
            for hop in work.hops[k]:  # A hop's share of the error is about its share of the cost.
                share = 1 / (hop.gain * setting.limits[hop.row] * message.cost)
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
