"""Bound tightening: the range of every node over the points that meet the constraints.

This is interval constraint propagation. A forward pass bounds each node by its arguments, and a
backward pass bounds the arguments by the node.
"""

import itertools
import math
import sys

import numpy as np
from scipy import optimize

from fbcopt.dcp._nonconvex.functions import FUNCTIONS
from fbcopt.dcp._nonconvex.graph import ANYWHERE, Graph, Node, Range

# A range is widened by this share before it bounds another, so that rounding excludes no point.
_ROUNDING = 1e-14
# An underflow to 0 is at most this.
_UNDERFLOW = 1e-307
# Ends that cross by less than this share of their size may do so by rounding.
_CROSSING = 1e-9
# Passes end when no range has lost this share of its width, or after so many.
_PROGRESS, _PASSES = 0.01, 30
# A linear programme's bound is widened by this share, which is well above its tolerance.
_LINEAR_SLACK = 1e-5


class _Empty(Exception):
    """No point meets the constraints."""


def tightened(graph: Graph, limits: dict[int, Range]) -> list[Range] | None:
    """The nodes' ranges under the graph's limits and these others. None if no point is left."""
    ranges = [ANYWHERE] * len(graph.nodes)
    try:
        for place, limit in (*graph.limits.items(), *limits.items()):
            _narrow(graph, ranges, place, limit)
        _propagate(graph, ranges)
        if _by_linear_programmes(graph, ranges):
            _propagate(graph, ranges)
    except _Empty:
        return None
    return ranges


def _propagate(graph: Graph, ranges: list[Range]) -> None:
    operations = list(enumerate(graph.nodes))[len(graph.names) :]
    for _ in range(_PASSES):
        before = list(ranges)
        for place, node in operations:
            _narrow(graph, ranges, place, forward(node, [ranges[arg] for arg in node.args]))
        for place, node in reversed(operations):
            found = _backward(node, ranges[place], [ranges[arg] for arg in node.args])
            for arg, limit in zip(node.args, found, strict=True):
                _narrow(graph, ranges, arg, limit)
        if not any(map(_has_shrunk, before, ranges)):
            break


def _has_shrunk(old: Range, new: Range) -> bool:
    found_an_end = sum(map(math.isinf, new)) < sum(map(math.isinf, old))
    return found_an_end or new[1] - new[0] < (1 - _PROGRESS) * (old[1] - old[0])


def _narrow(graph: Graph, ranges: list[Range], place: int, limit: Range) -> None:
    low, high = max(ranges[place][0], limit[0]), min(ranges[place][1], limit[1])  # NaN is ignored
    if low == math.inf or high == -math.inf:
        raise _Empty
    if place < len(graph.whole) and graph.whole[place]:
        low = float(np.ceil(low - _CROSSING * abs(low)))
        high = float(np.floor(high + _CROSSING * abs(high)))
    if low - high > _CROSSING * max(abs(low), abs(high)):
        raise _Empty
    ranges[place] = (min(low, high), max(low, high))


def forward(node: Node, args: list[Range]) -> Range:
    """A node's range, from those of its arguments."""
    if node.kind == "sum":
        lows, highs = _terms(node, args)
        return _added(lows, -1), _added(highs, 1)
    if node.kind == "product":
        return _times(*args)
    if node.kind == "max":
        return max(low for low, _ in args), max(high for _, high in args)
    exact = FUNCTIONS[node.kind].exact
    ends = [float(exact(end, node.number)) for piece in _pieces(node, args[0]) for end in piece]
    if not ends:
        raise _Empty
    # An overflow, or the log of an underflow, stands for a finite number.
    return min(*ends, sys.float_info.max), max(*ends, -sys.float_info.max)


def _backward(node: Node, result: Range, args: list[Range]) -> list[Range]:
    """The arguments' ranges, from the node's and from each other's."""
    low, high = _widened(result)
    if node.kind == "sum":
        lows, highs = _terms(node, args)
        rests = zip(node.weights, _others(highs, 1), _others(lows, -1), strict=True)
        return [_times((low - most, high - least), (1 / w, 1 / w)) for w, most, least in rests]
    if node.kind == "product":
        return [_divided((low, high), other) for other in args[::-1]]
    if node.kind == "max":
        alone = sum(top >= low for _, top in args) == 1
        return [(low if alone and top >= low else -math.inf, high) for _, top in args]
    function, found = FUNCTIONS[node.kind], []
    for piece in _pieces(node, args[0]):
        side = math.copysign(1, piece[0]) if node.kind == "power" else 1
        ends = (low - _UNDERFLOW, high + _UNDERFLOW)
        sources = [side * float(function.inverse(y * side**node.number, node.number)) for y in ends]
        start, end = _widened((min(sources), max(sources)))
        if start <= piece[1] and end >= piece[0]:
            found += [max(start, piece[0]), min(end, piece[1])]
    return [(min(found), max(found)) if found else ANYWHERE]


def _pieces(node: Node, arg: Range) -> list[Range]:
    """The parts of a range on which a function is defined and monotone."""
    start, end = FUNCTIONS[node.kind].domain
    pieces = [(max(start, arg[0]), min(end, arg[1]) + 0.0)] if arg[1] >= start else []
    if node.kind == "power" and node.number.is_integer() and arg[0] < 0:
        pieces.append((arg[0], min(-0.0, arg[1])))
    return pieces


def _terms(node: Node, args: list[Range]) -> tuple[list[float], list[float]]:
    """The least and the most of each term of a sum, and then its constant."""
    ends = [sorted((w * low, w * high)) for w, (low, high) in zip(node.weights, args, strict=True)]
    return [*(end[0] for end in ends), node.number], [*(end[1] for end in ends), node.number]


def _added(terms: list[float], side: int) -> float:
    """A sum, moved to one side by what cancellation and rounding may have cost."""
    value, size = sum(terms), sum(map(abs, terms))
    if not size < math.inf:
        return side * math.inf
    if side * math.fsum([*terms, -value]) > 0:  # as in 1 + 1e-20
        value = math.nextafter(value, side * math.inf)
    return value + side * _ROUNDING * max(size - abs(value), 0) if value else 0.0


def _others(terms: list[float], side: int) -> list[float]:
    """For each term but the last, the sum of the others, moved to one side by its rounding."""
    moved = [t + side * _ROUNDING * abs(t) if abs(t) < math.inf else side * math.inf for t in terms]
    before, after = (list(itertools.accumulate(part, initial=0.0)) for part in (moved, moved[::-1]))
    return [before[i] + after[len(terms) - 1 - i] for i in range(len(terms) - 1)]


def _times(a: Range, b: Range) -> Range:
    ends = [x * y if x and y else 0.0 for x in a for y in b]
    return min(ends), max(ends)


def _divided(a: Range, b: Range) -> Range:
    if b[0] < 0 < b[1] or b == (0, 0) or (a[0] <= 0 <= a[1] and 0 in b):
        return ANYWHERE
    return _times(a, (1 / b[1] if b[1] else -math.inf, 1 / b[0] if b[0] else math.inf))


def _widened(ends: Range) -> Range:
    low, high = ends
    return low * (1 - math.copysign(_ROUNDING, low)), high * (1 + math.copysign(_ROUNDING, high))


def _by_linear_programmes(graph: Graph, ranges: list[Range]) -> bool:
    """Find the bounds that only several affine constraints give together. True if all are found."""
    count = len(graph.names)
    missing = [(i, side) for i in range(count) for side in (0, 1) if math.isinf(ranges[i][side])]
    rows = []
    for node, limit in zip(graph.nodes, ranges, strict=True):
        if missing and node.weights and max(node.args) < count:
            row, sizes = np.zeros(count), np.abs(node.weights)
            row[list(node.args)] = node.weights
            if sizes.min() > _LINEAR_SLACK * sizes.max():  # The solver drops tiny coefficients.
                rows.append(np.append(row, np.subtract(limit, node.number)) / sizes.max())
    if not rows:
        return False
    table = np.array(rows)
    constraints = optimize.LinearConstraint(table[:, :count], *table[:, count:].T)
    for place, side in missing:
        cost, box = np.eye(1, count, place)[0] * (1 - 2 * side), np.transpose(ranges[:count])
        answer = optimize.milp(cost, constraints=constraints, bounds=optimize.Bounds(*box))
        if not answer.success:
            return False
        end, slack = answer.x[place], _LINEAR_SLACK * max(1.0, *np.abs(answer.x))
        _narrow(graph, ranges, place, (-math.inf, end + slack) if side else (end - slack, math.inf))
    return True
