"""Branch and bound, with the highest bound first. `_solve` is the search of one draw."""

import math

from fbcopt.extend import Floats, _routine, _section, compiled

from .node import INTEGRALITY, ROUNDING, copy, dual_bound, local_solve, relax
from .records import OFF, Record, Records, Tree, Work
from .start import reset, water_fill
from .subproblem import CONVEX_RATE, maximise

_MAX_SWITCHES = 12  # Column generation, which switches many at once, is then quicker.
_LOW, _HIGH = 0, 1  # the ends of a range of rates


@_section
def _local_search(node: Record, work: Work, setting: Record, result: Record) -> None:
    """Steps 1 and 2: a first design, and the bound at its multipliers.

    While a gap remains, switch on or off the message that would raise the Lagrangian most.
    """
    count, value, switches = work.messages.size, -math.inf, 0
    while count and value == -math.inf:
        count = water_fill(count, work, setting)
        value = local_solve(work, setting, result) if count else value
        count -= (count + 3) // 4  # If that was infeasible, try a quarter fewer messages.
    if value == -math.inf:
        water_fill(1, work, setting)  # There is no design, but the bound needs multipliers.
    copy(work.multipliers, node.multipliers)
    while not dual_bound(node, 0.0, work, setting, result):
        chosen, most, before, switches = -1, setting.tolerance, result.value, switches + 1
        for k, message in enumerate(work.messages):
            improvement = -message.value if message.on else message.value
            if improvement > most:
                chosen, most = k, improvement
        if chosen < 0 or switches > _MAX_SWITCHES:
            return
        work.messages[chosen].on = not work.messages[chosen].on
        if local_solve(work, setting, result) <= before + setting.tolerance:
            return


@_routine
def _dominates(later: int, earlier: int, work: Work) -> bool:
    """Whether each link of a later message is at least as strong as that of an earlier one."""
    for side in range(2):
        ours, theirs = work.hops[later, side], work.hops[earlier, side]
        for i in range(ours.last - ours.first):
            if work.gains[ours.first + i] < work.gains[theirs.first + i]:
                return False
    return True


@_routine
def _branching_message(work: Work) -> tuple[int, float]:
    """The message to branch on, or −1, and the rate at which to split its range.

    The most fractional mixture of on and off goes first, and is split at OFF. If there is none,
    the widest mixture of rates is split at its mean.
    """
    chosen, most = -1, INTEGRALITY
    for k, message in enumerate(work.messages):
        fractional = min(message.weight, 1 - message.weight)
        if message.low == OFF and message.high != OFF and fractional > most:
            chosen, most = k, fractional
    if chosen >= 0:
        return chosen, OFF
    most = -1.0
    for k, message in enumerate(work.messages):
        inside = max(message.low, 0.0) < message.mean_rate < message.high
        # The variance of sqrt(r), roughly. Where F is convex, a mixture leaves no gap.
        width = message.variance / (message.mean_rate + math.sqrt(message.variance))
        if inside and message.low < CONVEX_RATE and width > most:
            chosen, most = k, width
    return chosen, work.messages[max(chosen, 0)].mean_rate


@_routine
def _store(place: int, work: Work, tree: Tree) -> None:
    """Save the messages' current ranges of rates as those of the node in this place."""
    for k, message in enumerate(work.messages):
        tree.ranges[place, k, _LOW], tree.ranges[place, k, _HIGH] = message.low, message.high


@_routine
def _branch(place: int, other: int, work: Work, tree: Tree) -> bool:
    """Step 4: keep the lower child in ``place``, and put the upper one in ``other``, if any."""
    k, rate = _branching_message(work)
    _store(place, work, tree)
    if k < 0:
        return False
    _store(other, work, tree)
    tree.nodes[other] = tree.nodes[place]
    lower, upper = tree.ranges[place], tree.ranges[other]
    lower[k, _HIGH], upper[k, _LOW] = rate, max(rate, 0.0)
    if rate == OFF:  # A message need never be on while one that dominates it is off.
        for j in range(work.messages.size):
            if j < k and _dominates(k, j, work):
                lower[j, _HIGH] = OFF
            elif j > k and _dominates(j, k, work):
                upper[j, _LOW] = max(upper[j, _LOW], 0.0)
    return True


@_section
def _solve(work: Work, tree: Tree, setting: Record, result: Record) -> None:
    """Search until the gap is closed, or the nodes or the memory for them run out."""
    nodes, count = tree.nodes, 1  # A pruned node keeps its place, and its bound still counts.
    nodes[0].bound = nodes[0].centre_bound = math.inf
    _local_search(nodes[0], work, setting, result)
    _store(0, work, tree)
    while True:
        best = 0  # the node with the highest bound
        for place in range(count):
            best = place if nodes[place].bound > nodes[best].bound else best
        closed = nodes[best].bound <= result.value + setting.tolerance
        if closed or result.nodes == setting.max_nodes or count == nodes.size:
            result.bound = max(result.bound, nodes[best].bound)
            return
        for k, message in enumerate(work.messages):
            message.low, message.high = tree.ranges[best, k, _LOW], tree.ranges[best, k, _HIGH]
        result.nodes += 1
        before = nodes[best].bound
        relax(nodes[best], work, tree.simplex, setting, result)  # Step 3 can narrow the ranges too.
        if nodes[best].bound > result.value + setting.tolerance:
            if _branch(best, count, work, tree):
                count += 1
            elif nodes[best].bound == before:  # The node has stalled: drop it, and keep its gap.
                result.bound, nodes[best].bound = max(result.bound, before), -math.inf


@compiled
def search(gains: Floats, powers: Floats, results: Records, work: Work, tree: Tree) -> None:
    """Fill each draw's (2, N) powers and its result, which start as zeros."""
    for draw, result in enumerate(results):
        reset(gains[draw], work, work.settings[0])
        _solve(work, tree, work.settings[0], result)
        simple_bound = 0.0  # A search that stopped early may have a weaker bound than this.
        for k, message in enumerate(work.messages):
            simple_bound += max(message.max_rate + work.settings[0].offset, 0.0) * (1 + ROUNDING)
            if result.value > 0:
                powers[draw, 0, k], powers[draw, 1, k] = work.powers[0, k], work.powers[1, k]
        result.bound = min(result.bound, simple_bound)


@compiled
def dual_terms(gains: Floats, multipliers: Floats, terms: Floats, work: Work) -> None:
    """Bound each message's subproblem at the given multipliers: −inf if it must be off."""
    setting = work.settings[0]
    for draw in range(len(terms)):
        reset(gains[draw], work, setting)
        copy(multipliers[draw], work.multipliers)
        for k, message in enumerate(work.messages):
            message.bound = -math.inf
            if message.high != OFF:
                maximise(k, setting.tolerance, work.columns[0], work, setting)
            terms[draw, k] = message.bound
