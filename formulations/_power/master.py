"""The master problem of column generation: the best mixture θ >= 0 of the columns found so far.

    maximise Σ value·θ  subject to  Σ usage·θ = 1 for each limit,  Σ θ = 1 for each message.

Its duals are the next multipliers to try. Each limit has a slack column with a reward, and an
excess column with a penalty. They keep the problem feasible, and the duals in a box (the boxstep
method). Then come the columns for "off". Any multipliers give a valid bound, so errors do no harm.
"""

import math

from fbcopt.extend import Floats, _routine

from .records import LEAST_DUAL_TERM, OFF, Record, Simplex, Work

SLACK, EXCESS, FIRST_OFF = 0, 3, 6  # where each kind of column begins
# A reduced cost or a pivot below these is rounding error.
_LEAST_REDUCED_COST, _LEAST_PIVOT = 1e-11, 1e-9
_PIVOTS_PER_ROW = 20
# The duals stay within this factor of the box's centre.
_BOX = 3.0


@_routine
def next_column(work: Work, result: Record) -> Record:
    """A place for a new column, which is the oldest one's once all are taken."""
    first = FIRST_OFF + work.messages.size
    result.columns += 1
    return work.columns[first + (result.columns - 1) % (work.columns.size - first)]


@_routine
def _reduced_cost(column: Record, work: Work, simplex: Simplex) -> float:
    """What a unit of a column would add to the value, or −inf if the node excludes its rate."""
    reduced: float = column.value
    if column.message >= 0:
        message = work.messages[column.message]
        if not message.low <= column.rate <= message.high:
            return -math.inf
        reduced -= simplex.duals[3 + column.message]
    for row in range(3):
        reduced -= simplex.duals[row] * column.usage[row]
    return reduced


@_routine
def _first_basis(count: int, work: Work, simplex: Simplex) -> None:
    """Each message's best column at the present duals, and a slack or excess for each limit."""
    basis, inverse, weights, duals, best = simplex
    for i in range(basis.size):
        for j in range(basis.size):
            inverse[i, j] = i == j
        weights[i], best[i], basis[i] = 1.0, -math.inf, FIRST_OFF + i - 3
        duals[i] = duals[i] if i < 3 else 0.0
    for index in range(FIRST_OFF, count):
        place = 3 + work.columns[index].message
        reduced = _reduced_cost(work.columns[index], work, simplex)
        if reduced > best[place]:
            basis[place], best[place] = index, reduced
    for place in range(3, basis.size):
        duals[place] = work.columns[basis[place]].value
    for row in range(3):
        for place in range(3, basis.size):
            inverse[row, place] = -work.columns[basis[place]].usage[row]
            weights[row] += inverse[row, place]
        sign, basis[row] = (1.0, SLACK + row) if weights[row] >= 0 else (-1.0, EXCESS + row)
        weights[row], duals[row] = sign * weights[row], sign * work.columns[basis[row]].value
        for place in range(basis.size):
            duals[place] += duals[row] * inverse[row, place] if place >= 3 else 0.0
            inverse[row, place] *= sign


@_routine
def _pivot(entering: int, reduced: float, work: Work, simplex: Simplex) -> bool:
    """One step of the revised simplex method. Returns whether a column could leave."""
    basis, inverse, weights, duals, direction = simplex
    column, leaving, length = work.columns[entering], -1, math.inf
    for i in range(basis.size):
        direction[i] = inverse[i, 3 + column.message] if column.message >= 0 else 0.0
        for row in range(3):
            direction[i] += inverse[i, row] * column.usage[row]
        if direction[i] > _LEAST_PIVOT and weights[i] < length * direction[i]:
            leaving, length = i, weights[i] / direction[i]
    if leaving < 0:
        return False
    for j in range(basis.size):
        inverse[leaving, j] /= direction[leaving]
        duals[j] += reduced * inverse[leaving, j]
    for i in range(basis.size):
        if i != leaving and direction[i] != 0:
            weights[i] = max(weights[i] - length * direction[i], 0.0)
            for j in range(basis.size):
                inverse[i, j] -= direction[i] * inverse[leaving, j]
    basis[leaving], weights[leaving] = entering, length
    return True


@_routine
def solve(centre: Floats, widen: float, work: Work, simplex: Simplex, result: Record) -> float:
    """Set each message's mixture, and return the value, or −inf if a limit is exceeded.

    ``widen`` raises the top of the box, for a centre near 0. ``duals[:3]`` end as the multipliers.
    """
    limits = work.settings[0].limits
    for row in range(3):
        simplex.duals[row] = centre[row] * limits[row]
        work.columns[SLACK + row].value = simplex.duals[row] / _BOX
        work.columns[EXCESS + row].value = -simplex.duals[row] * _BOX - widen
    count = min(FIRST_OFF + work.messages.size + result.columns, work.columns.size)
    _first_basis(count, work, simplex)
    for _ in range(_PIVOTS_PER_ROW * simplex.basis.size):
        entering, most = -1, _LEAST_REDUCED_COST
        for index in range(count):
            reduced = _reduced_cost(work.columns[index], work, simplex)
            if reduced > most:
                entering, most = index, reduced
        if entering < 0 or not _pivot(entering, most, work, simplex):
            break
    for message in work.messages:
        message.weight = message.mean_rate = message.variance = 0.0
    for row in range(3):
        simplex.duals[row] = max(simplex.duals[row], LEAST_DUAL_TERM) / limits[row]
    value = 0.0
    for place, index in enumerate(simplex.basis):
        column, weight = work.columns[index], simplex.weights[place]
        if EXCESS <= index < FIRST_OFF and weight > _LEAST_PIVOT:
            value = -math.inf
        elif index >= FIRST_OFF and column.rate != OFF and weight > 0:
            message = work.messages[column.message]  # Welford's update of a mean and a variance
            value += weight * column.value
            message.weight += weight
            distance = column.rate - message.mean_rate
            message.mean_rate += distance * weight / message.weight
            message.variance += weight * distance * (column.rate - message.mean_rate)
    return value
