"""The bound of one node, and the designs that are found on the way."""

import math

from fbcopt.extend import Floats, _routine, _section

from . import master, newton
from .hop import tangent
from .records import OFF, Record, Simplex, Work
from .subproblem import as_column, maximise

# Every bound is raised by this share of the terms that it sums: some hundreds of roundings.
ROUNDING = 1e-13
# The subproblems together may miss by this share of the tolerance, or of the node's gap.
_OF_TOLERANCE, _OF_GAP = 0.5, 0.05
_MAX_ROUNDS = 30
# A share within this of 0 or 1 is not a mixture of on and off.
WHOLE = 1e-6


@_routine
def copy(multipliers: Floats, into: Floats) -> None:
    into[0], into[1], into[2] = multipliers[0], multipliers[1], multipliers[2]


@_routine
def _constant_term(work: Work, setting: Record) -> float:
    """λ·B + ν·E, with the allowance for rounding."""
    y, limits = work.multipliers, setting.limits
    return float(y[0] * limits[0] + y[1] * limits[1] + y[2] * limits[2]) * (1 + ROUNDING)


@_routine
def dual_bound(node: Record, slack: float, work: Work, setting: Record, result: Record) -> bool:
    """Bound the node by the Lagrangian at the present multipliers. Returns if that closes it.

    If not, a message is fixed on or off where the other choice cannot beat the incumbent.
    """
    tolerance = max(_OF_TOLERANCE * setting.tolerance, slack) / work.messages.size
    bound, target = _constant_term(work, setting), result.value + setting.tolerance
    for k, message in enumerate(work.messages):
        message.high = min(message.high, message.ceiling)
        message.dual = message.gain = -math.inf
        if message.high >= max(message.low, 0.0):
            maximise(k, tolerance, master.next_column(work, result), work, setting)
            message.dual += ROUNDING * (1 + message.high)
        bound += max(message.dual, 0.0) if message.low == OFF else message.dual
    if bound < node.latest + slack:  # The slack may be hiding an improvement.
        node.bound, node.latest = min(node.bound, bound), bound
        copy(work.multipliers, node.multipliers)
    if node.bound <= target:
        return True
    for message in work.messages:
        other = bound - abs(message.dual)
        if message.low == OFF and other <= target:
            result.bound = max(result.bound, other)
            message.low, message.high = (0.0, message.high) if message.dual > 0 else (OFF, OFF)
    return False


@_routine
def _lower_ceiling(k: int, work: Work, setting: Record) -> None:
    """No message costs more than λ·B + ν·E, so a tangent of its cost in sqrt(r) limits its rate.

    At the optimum of the message alone, this limit is its rate there.
    """
    message, room, slope = work.messages[k], _constant_term(work, setting), 0.0
    for hop in work.hops[k]:
        cost, rise = tangent(hop, message.rate, work.multipliers[hop.row], work)
        room, slope = room - cost, slope + rise
    root = math.sqrt(message.rate)
    ceiling = (root + max(room, 0.0) / (2 * root * slope)) ** 2 * (1 + ROUNDING)
    message.ceiling = ceiling if ceiling < message.ceiling else message.ceiling


@_routine
def local_solve(work: Work, setting: Record, result: Record) -> float:
    """Solve for the messages that are on, and keep a better design. Returns its value, or −inf."""
    result.local_solves += 1
    residual, value, count, last = newton.solve(work, setting), 0.0, 0, 0
    if residual == math.inf:
        return -math.inf
    for k, message in enumerate(work.messages):
        if message.on:
            column = master.next_column(work, result)
            as_column(column, message.rate, k, work, setting)
            value, count, last = value + column.value, count + 1, k
    if count == 1:
        _lower_ceiling(last, work, setting)
    if value > result.value:
        result.value, result.residual = value, residual
        copy(work.multipliers, result.multipliers)
        for k, message in enumerate(work.messages):
            for side, hop in enumerate(work.hops[k]):
                work.powers[side, k] = hop.power if message.on else 0.0
    return value


@_routine
def _round(work: Work) -> tuple[bool, bool]:
    """Round the mixture. Returns whether it was whole, and whether other messages are now on."""
    whole, changed, largest = True, False, 0.0
    for message in work.messages:
        largest = max(largest, message.share)
    for message in work.messages:
        on = message.share > 0 and message.share >= min(0.5, largest)
        whole &= not WHOLE < message.share < 1 - WHOLE
        message.on, changed = on, changed or on != message.on
        message.rate = message.mean_rate if on else message.rate
    return whole and largest > 0, changed


@_section
def relax(node: Record, work: Work, simplex: Simplex, setting: Record, result: Record) -> None:
    """Lower the node's bound by column generation, until it is closed or must be split.

    A KKT point's multipliers are the best ones if the node has no duality gap, so a local solve
    from the mixture's mean supplies them whenever the mixture settles on a new set of messages.
    """
    untried, at_kkt_point = True, False
    copy(node.multipliers, work.multipliers)
    for _ in range(_MAX_ROUNDS):
        slack = _OF_GAP * min(node.bound - result.value, 1.0)
        if dual_bound(node, 0.0 if at_kkt_point else slack, work, setting, result):
            return
        # No multipliers give a bound below the mixture's value.
        value = master.mix(node.multipliers, slack, work, simplex, result)
        must_split = node.bound - value < value - result.value - setting.tolerance
        whole, changed = _round(work)
        untried, at_kkt_point = untried or changed, False
        copy(simplex.duals, work.multipliers)
        if untried and (whole or must_split):
            untried, before = False, result.value
            found = local_solve(work, setting, result)
            must_split &= found <= before + setting.tolerance
            at_kkt_point = found >= result.value - setting.tolerance
            if not at_kkt_point:
                copy(simplex.duals, work.multipliers)
        if must_split:
            return
