"""The region to search: finite, and clear of poles. A proof needs it to hold every better point."""

import math
from typing import NamedTuple

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex.graph import Graph, Range
from fbcopt.dcp._nonconvex.ranges import tightened

# A variable with no bound is tried up to this multiple of the largest number known of it.
_REACH, _FARTHEST = 1e6, 1e30
# The distances from a pole, as shares of the range, that are tested for holding no point.
_CLEARANCES = (1e-2, 1e-6, 1e-20, 1e-100, 1e-280)
# Where a pole is not ruled out, the search stays this share of the range away from it.
_LEAST_CLEARANCE = 1e-12
# exp is searched up to here, where the products of its values are still finite.
_LARGEST_EXPONENT = 200.0


class Region(NamedTuple):
    """Each node's range, a bound on the objective's node, and what the ranges leave out."""

    ranges: list[Range]
    bound: float
    left_out: str


def region_of(graph: Graph, cutoff: float, values: Floats | None) -> Region:
    """Where the objective's node is at most the cutoff. ``values`` are at a good point."""
    limits = {graph.objective: (-math.inf, cutoff)}
    ranges = tightened(graph, limits) or []
    for place in _poles(graph, ranges):
        if not ranges or (clear := _clear_of_zero(graph, limits, place, ranges[place])) is None:
            break
        limits[place] = clear
        ranges = tightened(graph, limits) or []
    if not ranges:
        return Region([], math.inf, "")
    bound, reasons = ranges[graph.objective][0], []
    if unbounded := [i for i in range(len(graph.names)) if math.inf in map(abs, ranges[i])]:
        names = graph.variables_of(*unbounded)
        reasons.append(f"the constraints give {names} no finite bounds; add bounds=[low, high]")
        for place in unbounded:
            known = [1.0, *ranges[place], 0.0 if values is None else values[place]]
            reach = min(_REACH * max(abs(x) for x in known if abs(x) < math.inf), _FARTHEST)
            limits[place] = (-reach, reach)
        ranges = tightened(graph, limits) or []
    for place in _poles(graph, ranges):
        low, high = ranges[place]
        reasons.append(
            f"a divisor, a blocklength or the argument of a log, in "
            f"{graph.variables_of(place)}, can reach 0; add a constraint that prevents it"
        )
        below = high <= 0 or (values is not None and values[place] < 0)
        least = _LEAST_CLEARANCE * min(1.0, -low if below else high)
        limits[place] = (-math.inf, -least) if below else (least, math.inf)
    for node in graph.nodes if ranges else ():
        if node.kind == "exp" and ranges[node.args[0]][1] > _LARGEST_EXPONENT:
            names = graph.variables_of(node.args[0])
            reasons.append(f"an exponential of {names} can overflow; give it tighter bounds")
            limits[node.args[0]] = (-math.inf, _LARGEST_EXPONENT)
    if ranges and len(reasons) > bool(unbounded):
        ranges = tightened(graph, limits) or []
    return Region(ranges, bound, reasons[0] if reasons else "")


def _poles(graph: Graph, ranges: list[Range]) -> list[int]:
    """The arguments that can be 0, where their function is infinite."""
    singular = (
        node.args[0]
        for node in (graph.nodes if ranges else ())
        if node.kind == "log" or (node.kind == "power" and node.number < 0)
    )
    return [place for place in dict.fromkeys(singular) if ranges[place][0] <= 0 <= ranges[place][1]]


def _clear_of_zero(graph: Graph, limits: dict[int, Range], place: int, ends: Range) -> Range | None:
    """A range without 0, if assuming a value near 0 or beyond it leads to a contradiction."""
    low, high = ends
    for share in _CLEARANCES:
        above, below = share * min(high, _REACH), share * max(low, -_REACH)
        if above > 0 and not tightened(graph, limits | {place: (low, above)}):
            return above, high
        if below < 0 and not tightened(graph, limits | {place: (below, high)}):
            return low, below
    return None
