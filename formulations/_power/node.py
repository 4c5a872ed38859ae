"""Step 3: lower the bound of one node (`relax`), and keep the designs that are found on the way."""

import math

from fbcopt.extend import Floats, _routine, _section

from . import master, newton
from .hop import tangent
from .records import OFF, Record, Simplex, Work
from .subproblem import as_column, maximise

# Every bound is raised by this fraction of its terms, which covers some hundreds of roundings.
ROUNDING = 1e-13
# The subproblems' errors may add up to this fraction of the tolerance, or of the node's gap.
_OF_TOLERANCE, _OF_GAP = 0.5, 0.05
_MAX_ROUNDS = 30
# A weight within this of 0 or 1 is not a mixture of on and off.
INTEGRALITY = 1e-6


@_routine
def copy(multipliers: Floats, into: Floats) -> None:
    into[0], into[1], into[2] = multipliers[0], multipliers[1], multipliers[2]


@_routine
def _constant_term(work: Work, setting: Record) -> float:
    """λ·B + ν·E, with the allowance for rounding."""
    y, limits = work.multipliers, setting.limits
    return float(y[0] * limits[0] + y[1] * limits[1] + y[2] * limits[2]) * (1 + ROUNDING)


@_routine
def dual_bound(node: Record, excess: float, work: Work, setting: Record, result: Record) -> bool:
    """Bound the node at the current multipliers, too high by at most ``excess``; True if pruned.

    Otherwise a message is fixed on or off wherever the other choice cannot beat the incumbent.
    """
    tolerance = max(_OF_TOLERANCE * setting.tolerance, excess) / work.messages.size
    bound, target = _constant_term(work, setting), result.value + setting.tolerance
    for k, message in enumerate(work.messages):
        message.high = min(message.high, message.max_rate)
        message.bound = message.value = -math.inf
        if message.high >= max(message.low, 0.0):
            maximise(k, tolerance, master.next_column(work, result), work, setting)
            message.bound += ROUNDING * (1 + message.high)
        bound += max(message.bound, 0.0) if message.low == OFF else message.bound
    if bound < node.centre_bound + excess:  # The bound may be too high by the excess.
        node.bound, node.centre_bound = min(node.bound, bound), bound
        copy(work.multipliers, node.multipliers)
    if node.bound <= target:
        return True
    for message in work.messages:
        other = bound - abs(message.bound)  # the bound if this message makes its worse choice
        if message.low == OFF and other <= target:
            result.bound = max(result.bound, other)
            message.low, message.high = (0.0, message.high) if message.bound > 0 else (OFF, OFF)
    return False


@_routine
def _tighten_max_rate(k: int, work: Work, setting: Record) -> None:
    """No feasible message costs more than λ·B + ν·E, so a tangent of its cost in sqrt(r) limits r.

    The limit is exact when this message is the only one that is on, and is at its optimum.
    """
    message, remainder, slope = work.messages[k], _constant_term(work, setting), 0.0
    for hop in work.hops[k]:
        cost, hop_slope = tangent(hop, message.rate, work.multipliers[hop.row], work)
        remainder, slope = remainder - cost, slope + hop_slope
    w = math.sqrt(message.rate)
    limit = (w + max(remainder, 0.0) / (2 * w * slope)) ** 2 * (1 + ROUNDING)
    message.max_rate = limit if limit < message.max_rate else message.max_rate


@_routine
def local_solve(work: Work, setting: Record, result: Record) -> float:
    """Optimise the messages that are on, and update the incumbent. Returns the value, or −inf."""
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
        _tighten_max_rate(last, work, setting)
    if value > result.value:
        result.value, result.residual = value, residual
        copy(work.multipliers, result.multipliers)
        for k, message in enumerate(work.messages):
            for side, hop in enumerate(work.hops[k]):
                work.powers[side, k] = hop.power if message.on else 0.0
    return value


@_routine
def _round_mixture(work: Work) -> tuple[bool, bool]:
    """Round each message to on or off. Returns (nothing was fractional, some message switched)."""
    integral, changed, largest = True, False, 0.0
    for message in work.messages:
        largest = max(largest, message.weight)
    for message in work.messages:
        on = message.weight > 0 and message.weight >= min(0.5, largest)
        integral &= not INTEGRALITY < message.weight < 1 - INTEGRALITY
        message.on, changed = on, changed or on != message.on
        message.rate = message.mean_rate if on else message.rate
    return integral and largest > 0, changed


@_section
def relax(node: Record, work: Work, simplex: Simplex, setting: Record, result: Record) -> None:
    """Lower the node's bound by column generation, until it is pruned or must be split.

    A KKT point's multipliers are the best ones if the node has no duality gap, so a local solve
    from the mixture's mean supplies them whenever the mixture rounds to a new set of messages.
    """
    needs_solve, at_kkt_point = True, False
    copy(node.multipliers, work.multipliers)
    for _ in range(_MAX_ROUNDS):
        excess = _OF_GAP * min(node.bound - result.value, 1.0)
        if dual_bound(node, 0.0 if at_kkt_point else excess, work, setting, result):
            return
        # No multipliers give a bound below the mixture's value. So if more than half of the
        # node's gap lies below that value, branching gains more than further rounds do.
        value = master.solve(node.multipliers, excess, work, simplex, result)
        must_split = node.bound - value < value - result.value - setting.tolerance
        integral, changed = _round_mixture(work)
        needs_solve, at_kkt_point = needs_solve or changed, False
        copy(simplex.duals, work.multipliers)
        if needs_solve and (integral or must_split):
            needs_solve, before = False, result.value
            found = local_solve(work, setting, result)
            must_split &= found <= before + setting.tolerance
            at_kkt_point = found >= result.value - setting.tolerance
            if not at_kkt_point:
                copy(simplex.duals, work.multipliers)
        if must_split:
            return
