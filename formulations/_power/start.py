"""A draw's ranges of rates, and a first guess at its design by water-filling."""

import math

from fbcopt.extend import _routine

from .hop import variance
from .records import ERROR, LEAST_DUAL_TERM, OFF, RELAY, SOURCE, Record, Work

# Steps towards the water level. Each finds more messages that the peak cuts off.
_LEVEL_STEPS = 4


@_routine
def _rate_at(snr: float, margin: float, setting: Record) -> float:
    return float(math.log1p(snr) - margin * setting.scale * math.sqrt(variance(snr, setting)))


@_routine
def _most_snr(k: int, work: Work, setting: Record) -> float:
    source, relay = work.hops[k, 0], work.hops[k, 1]
    return float(min(source.gain * setting.most_power[0], relay.gain * setting.most_power[1]))


@_routine
def root(work: Work, setting: Record) -> None:
    """Any message may be off, or on up to the rate at which one link would take all the error."""
    for k, message in enumerate(work.messages):
        for side in range(2):
            hop = work.hops[k, side]
            hop.gain = work.gains[hop.first]
            hop.capacity, hop.variance, hop.margin = 0.0, 1.0, setting.least_margin + 1
        ceiling = _rate_at(_most_snr(k, work, setting), setting.least_margin, setting)
        message.low, message.rate, message.on = OFF, 0.0, False
        message.high = message.ceiling = ceiling if ceiling > 0 else OFF


@_routine
def _unit_cost(k: int, work: Work, setting: Record) -> float:
    """The shares of the energy limits that give both hops an SNR of 1."""
    source, relay = work.hops[k, 0], work.hops[k, 1]
    limits = setting.limits
    return float(1 / (source.gain * limits[source.row]) + 1 / (relay.gain * limits[relay.row]))


@_routine
def _snr(k: int, level: float, work: Work, setting: Record) -> float:
    return min(max(level / _unit_cost(k, work, setting) - 1, 0.0), _most_snr(k, work, setting))


@_routine
def _water_level(work: Work, setting: Record) -> float:
    """The level at which the messages that are on spend the energy, with the limits pooled."""
    energy, count, level = float(setting.relay_row), 0, 0.0
    for k, message in enumerate(work.messages):
        if message.on:
            level, count = level + _unit_cost(k, work, setting), count + 1
    level = (level + energy) / count
    for _ in range(_LEVEL_STEPS):
        left, below_peak = energy, 0
        for k, message in enumerate(work.messages):
            if message.on:
                snr = _snr(k, level, work, setting)
                left -= snr * _unit_cost(k, work, setting)
                below_peak += snr < _most_snr(k, work, setting)
        if below_peak == count or below_peak == 0:
            break
        level += max(left, 0.0) / below_peak
    if setting.price > 0:
        return float(min(level, 1 / (setting.price * setting.limits[SOURCE])))
    return level


@_routine
def water_fill(most: int, work: Work, setting: Record) -> int:
    """Switch on the cheapest messages while they pay, up to ``most``. Returns how many."""
    count, level, margin = 0, 1.0, setting.least_margin
    for message in work.messages:
        message.on = False
    while count < most:
        best, cost = -1, math.inf
        for k, message in enumerate(work.messages):
            if not message.on and message.ceiling > 0 and _unit_cost(k, work, setting) < cost:
                best, cost = k, _unit_cost(k, work, setting)
        if best < 0:
            break
        work.messages[best].on = True
        lower = _water_level(work, setting)
        shared = math.sqrt(setting.least_margin**2 + 2 * math.log(2 * count + 2))
        snr = _snr(best, lower, work, setting)
        if count and (
            snr == 0 or _rate_at(snr, shared, setting) + setting.offset < snr * cost / lower
        ):
            work.messages[best].on = False
            break
        count, level, margin = count + 1, lower, shared
    scales = 0.0
    for k, message in enumerate(work.messages):
        snr = _snr(k, level, work, setting) if message.ceiling > 0 else 0.0
        message.rate = max(_rate_at(snr, margin, setting), 0.0)
        scales += message.on * setting.scale * math.sqrt(variance(snr, setting))
        for side in range(2):
            hop = work.hops[k, side]
            hop.capacity, hop.variance, hop.margin = math.log1p(snr), variance(snr, setting), margin
    # At a stationary point λ·e_r = 1, and a message's e_r is about e·z/s.
    terms = (scales / (margin + 0.5), 1 / level, (setting.relay_row == RELAY) / level)
    for row in range(3):
        price = 0.0 if row == ERROR else setting.price
        least = LEAST_DUAL_TERM / setting.limits[row]
        work.multipliers[row] = max(terms[row] / setting.limits[row] - price, least)
    return count
