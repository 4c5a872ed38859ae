"""The bound of one node, and the designs that are found on the way."""

import math

from fbcopt.extend import _routine, _section

from . import master, newton
from .hop import tangent
from .records import ERROR, LEAST_DUAL_TERM, OFF, Record, Simplex, Work
from .subproblem import as_column, maximise

# Every bound is raised by this share of the terms that it sums: some hundreds of roundings.
_ROUNDING = 1e-13
# The subproblems together may miss by this share of the tolerance, or of the node's gap.
_OF_TOLERANCE, _OF_GAP = 0.5, 0.05
# A multiplier changes by at most about this factor in a round of column generation.
_BOX = 3.0
_MAX_ROUNDS = 30
# A share within this of 0 or 1 is not a mixture of on and off.
WHOLE = 1e-6


@_routine
def _constant_term(work: Work, setting: Record) -> float:
    """λ·B + ν·E, with the allowance for rounding."""
    total = 0.0
    for row in range(3):
        total += work.multipliers[row] * setting.limits[row]
    return total * (1 + _ROUNDING)


@_routine
def dual_bound(gap: float, work: Work, setting: Record, result: Record) -> float:
    """The Lagrangian's maximum over the node, at the present multipliers.

    A message is then fixed on or off if the other choice cannot beat the incumbent.
    """
    tolerance = max(_OF_TOLERANCE * setting.tolerance, _OF_GAP * gap) / work.messages.size
    bound = _constant_term(work, setting)
    for k, message in enumerate(work.messages):
        message.high = min(message.high, message.ceiling)
        message.dual = message.gain = -math.inf
        if message.high >= max(message.low, 0.0):
            maximise(k, tolerance, master.next_column(work, result), work, setting)
            message.dual += _ROUNDING * (1 + message.high)
        bound += max(message.dual, 0.0) if message.low == OFF else message.dual
    if bound > result.value + setting.tolerance:
        for message in work.messages:
            other = bound - abs(message.dual)
            if message.low == OFF and other <= result.value + setting.tolerance:
                result.bound = max(result.bound, other)
                message.low, message.high = (0.0, message.high) if message.dual > 0 else (OFF, OFF)
    return bound


@_routine
def _lower_ceiling(k: int, work: Work, setting: Record) -> None:
    """No message costs more than λ·B + ν·E, so a tangent of its cost in sqrt(r) limits its rate.

    At the optimum of the message alone, this limit is its rate there.
    """
    message, room, slope = work.messages[k], _constant_term(work, setting), 0.0
    for side in range(2):
        hop = work.hops[k, side]
        line = tangent(hop, message.rate, work.multipliers[hop.row], work.multipliers[ERROR])
        room, slope = room - line[0], slope + line[1]
    root = math.sqrt(message.rate)
    ceiling = (root + max(room, 0.0) / (2 * root * slope)) ** 2 * (1 + _ROUNDING)
    if ceiling < message.ceiling:
        message.ceiling = ceiling


@_routine
def local_solve(work: Work, setting: Record, result: Record) -> float:
    """Solve for the messages that are on, and keep a better design. Returns its value, or −inf."""
    result.local_solves += 1
    residual = newton.solve(work, setting)
    if residual == math.inf:
        result.failed += 1
        return -math.inf
    value, count, last = 0.0, 0, 0
    for k, message in enumerate(work.messages):
        if message.on:
            column = master.next_column(work, result)
            as_column(column, message.rate, k, work, setting)
            value, count, last = value + column.value, count + 1, k
    if count == 1:
        _lower_ceiling(last, work, setting)
    if value > result.value:
        result.value, result.residual = value, residual
        for row in range(3):
            result.multipliers[row] = work.multipliers[row]
        for k, message in enumerate(work.messages):
            for side in range(2):
                work.powers[side, k] = work.hops[k, side].power if message.on else 0.0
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
    return whole and largest > 0, changed


@_section
def _try_mixture(work: Work, setting: Record, result: Record) -> bool:
    """A local solve from the mixture's mean. Returns whether it ended inside the node."""
    for message in work.messages:
        message.rate = message.mean_rate if message.on else message.rate
    inside = local_solve(work, setting, result) > -math.inf
    for message in work.messages:
        inside &= not message.on or message.low <= message.rate <= message.high
    return inside


@_routine
def _take_duals(work: Work, simplex: Simplex, setting: Record) -> None:
    for row in range(3):
        work.multipliers[row] = max(LEAST_DUAL_TERM, simplex.duals[row]) / setting.limits[row]


@_section
def relax(node: Record, work: Work, simplex: Simplex, setting: Record, result: Record) -> None:
    """Lower the node's bound by column generation, until it can be discarded or must be split.

    A KKT point's multipliers are the best ones if the node has no duality gap, so they are tried
    whenever the mixture settles on a new set of messages.
    """
    least, untried = math.inf, True
    for row in range(3):
        work.multipliers[row] = node.multipliers[row]
    for turn in range(_MAX_ROUNDS):
        gap = min(node.bound - result.value, 1.0)
        bound = dual_bound(gap, work, setting, result)
        if bound < least:
            least, node.bound = bound, min(node.bound, bound)
            for row in range(3):
                node.multipliers[row] = work.multipliers[row]
        target = result.value + setting.tolerance
        if node.bound <= target:
            return
        for row in range(3):
            centre = simplex.duals[row] = node.multipliers[row] * setting.limits[row]
            work.columns[master.SELL + row].value = centre / _BOX
            work.columns[master.BUY + row].value = -centre * _BOX - _OF_GAP * gap
        value = master.mix(work, simplex, result)
        # The mixture's value is below the best bound that any multipliers give.
        done = node.bound - value < value - target or turn == _MAX_ROUNDS - 1
        whole, changed = _round(work)
        untried |= changed
        _take_duals(work, simplex, setting)
        if untried and (whole or done):
            untried, before = False, result.value
            if not _try_mixture(work, setting, result):
                _take_duals(work, simplex, setting)
            elif whole or result.value > before + setting.tolerance:
                _exact(node, work, setting, result)
                _take_duals(work, simplex, setting)
                done = node.bound - value < value - result.value - setting.tolerance
                if node.bound <= result.value + setting.tolerance:
                    return
        if done:
            return


@_routine
def _exact(node: Record, work: Work, setting: Record, result: Record) -> None:
    bound = dual_bound(0.0, work, setting, result)
    if bound < node.bound:
        node.bound = bound
        for row in range(3):
            node.multipliers[row] = work.multipliers[row]
