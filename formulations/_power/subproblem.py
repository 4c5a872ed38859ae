"""One message's Lagrangian subproblem: the maximum of r + δ − F(r) over a range of rates.

F is not convex in r, but it is convex in w = sqrt(r): with s = sqrt(V/n), which is concave in the
power, z = C/s − w²/s is jointly concave. So tangents in w lie below F at all rates. Between two of
them, w² minus the higher tangent bounds r − F(r), and is largest at an end or where they cross.

From `CONVEX_RATE` up, T(z) is jointly convex in the power and r itself, and tangents in r serve.
One tangent then proves that a stationary point is the maximum, so strong links need no search.
"""

import math

from fbcopt.extend import _routine

from .hop import curvature, snr_of, solve_hop, tangent
from .records import ERROR, OFF, Record, Work

# Half a bit on a complex channel. docs/guides/power-and-selection.md derives it.
CONVEX_RATE = 0.5 * math.log(2)
# A new tangent keeps this share of an interval from its ends, so that intervals shrink.
_INSIDE = 0.1


@_routine
def _shannon_tangent(line: Record, rate: float, unit_cost: float) -> None:
    """A line below F that needs no solve: the rate r needs an SNR of at least exp(r) − 1."""
    snr = snr_of(rate)
    line.rate, line.w = rate, math.sqrt(rate)
    line.cost, line.slope = unit_cost * snr, unit_cost * (1 + snr)


@_routine
def _tangent_at(line: Record, rate: float, k: int, gap: float, work: Work, setting: Record) -> None:
    """Solve both hops at this rate, for a tangent that lies at most about ``gap`` below F."""
    line.rate, line.w, line.cost, line.slope, curve = rate, math.sqrt(rate), 0.0, 0.0, 0.0
    for side, hop in enumerate(work.hops[k]):
        solve_hop(hop, rate, setting.most_power[side], gap, work)
        cost, slope = tangent(hop, rate, setting.price + work.multipliers[hop.row], work)
        line.cost, line.slope = line.cost + cost, line.slope + slope
        curve += work.multipliers[ERROR] * curvature(hop)
    line.curvature = curve / line.slope


@_routine
def _interval_bound(left: Record, right: Record) -> tuple[float, float]:
    """A bound on r − F(r) between two tangents, and the rate at which to tighten it."""
    convex = left.rate >= CONVEX_RATE
    width = right.rate - left.rate if convex else right.w - left.w
    left_rise = left.slope * width * (1.0 if convex else 2 * left.w)
    right_rise = right.slope * width * (1.0 if convex else 2 * right.w)
    # By how much each end's own tangent is above the other's.
    left_lead, right_lead = left.cost - right.cost + right_rise, right.cost - left.cost - left_rise
    at_left = left.rate - max(left.cost, right.cost - right_rise)
    at_right = right.rate - max(right.cost, left.cost + left_rise)
    top, rate = (at_left, left.rate) if at_left > at_right else (at_right, right.rate)
    if left_lead * right_lead > 0:
        share = left_lead / (left_lead + right_lead)
        cost = min(left.cost + left_rise * share, right.cost - right_rise * (1 - share))
        crossing = left.rate + width * share if convex else (left.w + width * share) ** 2
        if crossing - cost > top:
            top, share = crossing - cost, min(max(share, _INSIDE), 1 - _INSIDE)
            rate = left.rate + width * share if convex else (left.w + width * share) ** 2
    return top, rate


@_routine
def _newton_rate(best: Record, left: Record, right: Record, tolerance: float) -> float:
    """The rate of a Newton step from the best tangent, or OFF if that is of no use here."""
    if best.curvature <= 0 or not left.rate <= best.rate <= right.rate:
        return OFF
    step, least = -math.log(best.slope) / best.curvature, math.sqrt(tolerance / best.curvature)
    if abs(step) < least and left.rate < CONVEX_RATE:
        return OFF
    rate: float = best.rate + math.copysign(max(abs(step), least), step)  # to bracket the maximum
    return rate if left.rate < rate < right.rate else OFF


@_routine
def as_column(column: Record, rate: float, k: int, work: Work, setting: Record) -> None:
    """Record message k as its hops now stand."""
    column.message, column.rate, column.value = k, rate, rate + setting.offset
    column.usage[0] = column.usage[1] = column.usage[2] = 0.0
    for hop in work.hops[k]:
        column.value -= setting.price * hop.power
        column.usage[ERROR] += hop.loss / setting.limits[ERROR]
        column.usage[hop.row] += hop.power / setting.limits[hop.row]


@_routine
def maximise(k: int, tolerance: float, column: Record, work: Work, setting: Record) -> None:
    """Set the message's ``bound``, ``value`` and ``rate``, and the column of its best point.

    The interval with the highest bound gets the next tangent, until that bound is within the
    tolerance of the best point, or of being off where the range allows that.
    """
    message, lines = work.messages[k], work.tangents
    low, high, unit_cost = max(message.low, 0.0), message.high, 0.0
    for hop in work.hops[k]:
        unit_cost += (setting.price + work.multipliers[hop.row]) / hop.gain
    count = 3 if low < CONVEX_RATE < high else 2
    best = lines[lines.size - 1]  # The others are in the order of their rates.
    for i in range(count):
        _shannon_tangent(lines[i], high if i == count - 1 else CONVEX_RATE if i else low, unit_cost)
    rate, value, top = min(max(message.rate, low), high), -math.inf, math.inf
    when_off = -setting.offset if message.low == OFF else -math.inf
    for _ in range(lines.size - 4):
        place = 0  # where the tangent at this rate is inserted
        while place < count - 1 and lines[place].rate < rate:
            place += 1
        if lines[place].rate != rate:
            for i in range(count, place, -1):
                lines[i] = lines[i - 1]
            count += 1
        _tangent_at(lines[place], rate, k, tolerance, work, setting)
        if rate - lines[place].cost > value:
            value, lines[lines.size - 1] = rate - lines[place].cost, lines[place]
            as_column(column, rate, k, work, setting)
        top, place = -math.inf, 0
        for i in range(count - 1):
            bound, where = _interval_bound(lines[i], lines[i + 1])
            if not bound <= top:  # A bound of NaN counts as infinite.
                top, rate, place = bound if bound == bound else math.inf, where, i
        if top <= max(value + tolerance, when_off):
            break
        newton_rate = _newton_rate(best, lines[place], lines[place + 1], tolerance)
        rate = rate if newton_rate == OFF else newton_rate
    message.bound, message.value = top + setting.offset, value + setting.offset
    message.rate = best.rate
