"""Branch and bound over each message's range of rates, with the best bound first.

A node's bound has slack only where its relaxation mixes "off" with "on", or two rates at which F
is not convex. The rule is to branch on a message that is partly off, and otherwise to split the
widest mixture at its mean rate.
"""

import math

from fbcopt.extend import Floats, _routine, _section, compiled

from .node import ROUNDING, WHOLE, copy, dual_bound, local_solve, relax
from .records import OFF, Record, Records, Tree, Work
from .start import root, water_fill
from .subproblem import CONVEX_RATE, maximise

_MOST_SWITCHES = 12  # Column generation, which switches many at once, is then quicker.


@_section
def _local_search(node: Record, work: Work, setting: Record, result: Record) -> None:
    """A first design, and the bound at its multipliers.

    The message that the Lagrangian most wants on or off is switched, for as long as that helps.
    """
    count, value, switches = work.messages.size, -math.inf, 0
    while count and value == -math.inf:
        count = water_fill(count, work, setting)
        value = local_solve(work, setting, result) if count else value
        count -= (count + 3) // 4
    if value == -math.inf:
        water_fill(1, work, setting)
    copy(work.multipliers, node.multipliers)
    while not dual_bound(node, 0.0, work, setting, result):
        worst, most, before, switches = -1, setting.tolerance, result.value, switches + 1
        for k, message in enumerate(work.messages):
            regret = -message.gain if message.on else message.gain
            if regret > most:
                worst, most = k, regret
        if worst < 0 or switches > _MOST_SWITCHES:
            return
        work.messages[worst].on = not work.messages[worst].on
        if local_solve(work, setting, result) <= before + setting.tolerance:
            return


@_routine
def _dominates(later: int, earlier: int, work: Work) -> bool:
    """Whether a later message could take over any design of an earlier one, link for link."""
    for side in range(2):
        ours, theirs = work.hops[later, side], work.hops[earlier, side]
        for i in range(ours.last - ours.first):
            if work.gains[ours.first + i] < work.gains[theirs.first + i]:
                return False
    return True


@_routine
def _branching_message(work: Work) -> tuple[int, float]:
    """The message to branch on, and the rate at which to split it, which is OFF for on or off."""
    chosen, most = -1, WHOLE
    for k, message in enumerate(work.messages):
        mixed = min(message.share, 1 - message.share)
        if message.low == OFF and message.high != OFF and mixed > most:
            chosen, most = k, mixed
    if chosen >= 0:
        return chosen, OFF
    most = -1.0
    for k, message in enumerate(work.messages):
        inside = max(message.low, 0.0) < message.mean_rate < message.high
        # The variance of sqrt(r), roughly. Where F is convex, a mixture leaves no gap.
        width = message.spread / (message.mean_rate + math.sqrt(message.spread))
        if inside and message.low < CONVEX_RATE and width > most:
            chosen, most = k, width
    return chosen, work.messages[max(chosen, 0)].mean_rate


@_routine
def _store(place: int, work: Work, tree: Tree) -> None:
    for k, message in enumerate(work.messages):
        tree.ranges[place, k, 0], tree.ranges[place, k, 1] = message.low, message.high


@_routine
def _branch(place: int, other: int, work: Work, tree: Tree) -> bool:
    """Keep the lower part of a node in its place, and put the upper part in the other."""
    k, rate = _branching_message(work)
    _store(place, work, tree)
    if k < 0:
        return False
    _store(other, work, tree)
    tree.nodes[other] = tree.nodes[place]
    lower, upper = tree.ranges[place], tree.ranges[other]
    lower[k, 1], upper[k, 0] = rate, max(rate, 0.0)
    if rate == OFF:  # Some optimum has no message on while one that dominates it is off.
        for j in range(work.messages.size):
            if j < k and _dominates(k, j, work):
                lower[j, 1] = OFF
            elif j > k and _dominates(j, k, work):
                upper[j, 0] = max(upper[j, 0], 0.0)
    return True


@_section
def _solve(work: Work, tree: Tree, setting: Record, result: Record) -> None:
    nodes, count = tree.nodes, 1
    nodes[0].bound = nodes[0].latest = math.inf
    _local_search(nodes[0], work, setting, result)
    _store(0, work, tree)
    while True:
        best = 0
        for place in range(count):
            best = place if nodes[place].bound > nodes[best].bound else best
        closed = nodes[best].bound <= result.value + setting.tolerance
        if closed or result.nodes == setting.max_nodes or count == nodes.size:
            result.bound = max(result.bound, nodes[best].bound)
            return
        for k, message in enumerate(work.messages):
            message.low, message.high = tree.ranges[best, k, 0], tree.ranges[best, k, 1]
        result.nodes += 1
        before = nodes[best].bound
        relax(nodes[best], work, tree.simplex, setting, result)
        if nodes[best].bound > result.value + setting.tolerance:
            if _branch(best, count, work, tree):
                count += 1
            elif nodes[best].bound == before:  # Nothing more can be done, so its gap stays.
                result.bound, nodes[best].bound = max(result.bound, before), -math.inf


@compiled
def search(gains: Floats, powers: Floats, results: Records, work: Work, tree: Tree) -> None:
    """Fill each draw's (2, N) powers and its result, which start as zeros."""
    for draw, result in enumerate(results):
        root(gains[draw], work, work.settings[0])
        _solve(work, tree, work.settings[0], result)
        ceilings = 0.0  # A stopped search may have a worse bound than this.
        for k, message in enumerate(work.messages):
            ceilings += max(message.ceiling + work.settings[0].offset, 0.0) * (1 + ROUNDING)
            if result.value > 0:
                powers[draw, 0, k], powers[draw, 1, k] = work.powers[0, k], work.powers[1, k]
        result.bound = min(result.bound, ceilings)


@compiled
def dual_terms(gains: Floats, multipliers: Floats, terms: Floats, work: Work) -> None:
    """Bound each message's subproblem at the given multipliers: −inf if it cannot be heard."""
    setting = work.settings[0]
    for draw in range(len(terms)):
        root(gains[draw], work, setting)
        copy(multipliers[draw], work.multipliers)
        for k, message in enumerate(work.messages):
            message.dual = -math.inf
            if message.high != OFF:
                maximise(k, setting.tolerance, work.columns[0], work, setting)
            terms[draw, k] = message.dual
