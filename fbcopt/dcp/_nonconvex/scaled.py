"""A graph in the operations of a solver, with its variables, nodes and rows all of order 1."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex import functions
from fbcopt.dcp._nonconvex.graph import ANYWHERE, Graph, Node, Range
from fbcopt.dcp._nonconvex.ranges import forward
from fbcopt.dcp._nonconvex.region import Region

# A variable is searched on a logarithmic scale if its range holds this many steps that matter.
_WIDE = 1e4
# Steps below this share of a range are lost to rounding in a solver.
_FINEST = 1e-20
# An argument is clipped this far outside its range, so that the kink is not at an optimum.
_CLIP_DISTANCE = 0.25
# A local solver gets no root or log of less than this, where the derivatives overflow.
_LEAST_ARGUMENT = 1e-30


class Row(NamedTuple):
    """low <= expression <= high. ``is_error`` says that it is a sum of tails."""

    expression: Any
    low: float
    high: float
    is_error: bool = False


class Scaled:
    """The graph within finite ranges, and in coordinates from ``low`` to ``high``.

    Args:
        values: The nodes' values at a good point, which give the rows their sizes.
        local: For a local solver, which takes integers as continuous and needs smooth functions.
    """

    def __init__(
        self, graph: Graph, region: Region, values: Floats | None, *, local: bool
    ) -> None:
        self.graph, self.values, self.local = graph, values, local
        ranges = self.ranges = region.ranges
        self.left_out = region.left_out
        ends = np.array(ranges)
        least, most = np.abs(np.clip(0, *ends.T)), np.abs(ends).max(axis=1)
        # The unit of a node is the size within its range that is nearest to 1.
        self.units = np.where(most > 1e-300, np.clip(1, least, most), 1.0).tolist()
        count = len(graph.names)
        self.box, least, most = ends[:count].T, least[:count], most[:count]
        # A range that is only a guess says nothing of a variable's size.
        steps = _steps(graph, ranges).clip(max=1.0 if region.left_out else None)
        steps = np.maximum(steps, np.maximum(least, _FINEST * most))
        self.whole = np.array(graph.whole) & (not local)
        self._wide = (most > _WIDE * steps) & ~self.whole
        # x = origin + width·u, or on a logarithmic scale x = step·sinh(origin + width·u)
        self._steps = np.where(self._wide, steps, 1.0)
        start, end = np.where(self._wide, np.arcsinh(self.box / self._steps), self.box)
        self._origin = np.where(self.whole, 0.0, start)
        self._width = np.where(
            self.whole, 1.0, np.where(end > start, end - start, self.units[:count])
        )
        self.low, self.high = (np.array([start, end]) - self._origin) / self._width

    def point(self, coordinates: Floats) -> Floats:
        """The variables at these coordinates. Those at an end are exactly on their bounds."""
        x = self._origin + self._width * coordinates
        x = np.where(self._wide, self._steps * np.sinh(x * self._wide), x).clip(*self.box)
        return np.select([coordinates <= self.low, coordinates >= self.high], list(self.box), x)

    def coordinates(self, point: Floats) -> Floats:
        x = np.where(self._wide, np.arcsinh(point / self._steps), point)
        return np.clip((x - self._origin) / self._width, self.low, self.high)  # type: ignore[no-any-return]

    def expressions(
        self, ops: functions.Operations, coordinates: Sequence[Any], epigraphs: Mapping[int, Any]
    ) -> tuple[Any, list[Row]]:
        """The objective's node in its unit, and the rows. ``epigraphs`` replace some maxima."""
        c, units, rows = ops.constant, self.units, []
        found, reach = [], self.ranges[: len(coordinates)]  # reach: the range without any row
        for i, u in enumerate(coordinates):
            factor = 1.0 if self._wide[i] else 1 / units[i]
            x = c(self._width[i] * factor) * u + c(self._origin[i] * factor)
            if self._wide[i]:  # MAiNGO's own sinh crashes on a range around 0.
                x = (ops.exp(x) - ops.exp(-x)) * c(self._steps[i] / units[i] / 2)
            found.append(x)
        limits = dict(self.graph.limits)
        for place, node in list(enumerate(self.graph.nodes))[len(found) :]:
            unit, args, within = units[place], node.args, [reach[arg] for arg in node.args]
            if node.kind == "sum":
                terms = zip(node.weights, args, strict=True)
                value = sum(
                    (c(w * units[a] / unit) * found[a] for w, a in terms), c(node.number / unit)
                )
            elif node.kind == "product":
                value = found[args[0]] * found[args[1]] * c(units[args[0]] / unit * units[args[1]])
            elif node.kind == "max":
                terms = [c(units[arg] / unit) * found[arg] for arg in args]
                value = epigraphs[place] if place in epigraphs else functools.reduce(ops.max, terms)
                rows += [Row(term - value, -math.inf, 0.0) for term in terms if place in epigraphs]
            else:
                x, within[0], implied = self._clipped(ops, node, found[args[0]], within[0])
                stated = limits.get(args[0], ANYWHERE)
                limits[args[0]] = (max(stated[0], implied[0]), min(stated[1], implied[1]))
                value = _applied(ops, node, x, units[args[0]], unit, within[0])
            found.append(value)
            reach.append(forward(node, within))
        for place, (low, high) in limits.items():
            low = low if low > reach[place][0] or low == high else -math.inf
            high = high if high < reach[place][1] or low == high else math.inf
            if place >= len(coordinates) and (low, high) != ANYWHERE and np.ptp(reach[place]):
                rows += self._rows(c, place, found[place], low, high)
        return found[self.graph.objective], rows

    def _clipped(
        self, ops: functions.Operations, node: Node, x: Any, reach: Range
    ) -> tuple[Any, Range, Range]:
        """An argument kept from where its function is undefined or huge, and its reach after that.

        The third result is the limit that keeps the clipping from having any effect.
        """
        (low, high), unit, c = self.ranges[node.args[0]], self.units[node.args[0]], ops.constant
        floor, ceiling, implied = -math.inf, math.inf, ANYWHERE
        if node.kind in ("log_q", "log_loss"):
            if low > max(reach[0], 0) + _CLIP_DISTANCE:
                floor, implied = -math.inf if self.local else low - _CLIP_DISTANCE, (low, math.inf)
        elif node.kind == "exp":
            if reach[1] > high + math.log(_WIDE) and not self.local:
                ceiling, implied = high + _CLIP_DISTANCE, (-math.inf, high)
        elif node.kind != "power" or node.number < 0 or not node.number.is_integer():
            side = -1 if high < 0 else 1
            near, reached = (-high, -reach[1]) if high < 0 else (low, reach[0])
            if reached < near / _WIDE:
                reached, implied = near, (-math.inf, high) if high < 0 else (low, math.inf)
            # Even within its reach, a solver's own rounding can leave a function's domain.
            least = _LEAST_ARGUMENT * unit * (self.local and node.kind == "power")
            edge = side * max(reached * (1 - _CLIP_DISTANCE), least)
            floor, ceiling = (floor, edge) if high < 0 else (edge, ceiling)
        x = ops.max(x, c(floor / unit)) if floor > -math.inf else x
        x = ops.min(x, c(ceiling / unit)) if ceiling < math.inf else x
        return x, tuple(np.clip(reach, floor, ceiling).tolist()), implied

    def _rows(self, c: Any, place: int, value: Any, low: float, high: float) -> list[Row]:
        """A node's limits, each relative to its own size and that of the node's terms."""
        unit, rows = self.units[place], []
        terms = unit if self.values is None else self.graph.size(place, self.values)
        for ends in [(low, high)] if low == high else [(low, math.inf), (-math.inf, high)]:
            if (end := min(map(abs, ends))) < math.inf:
                size = max(end, terms) if end else max(terms, unit / _WIDE)
                is_error = place in self.graph.errors and ends[0] < 0 < ends[1]
                size = end if is_error else size
                rows.append(Row(value * c(unit / size), ends[0] / size, ends[1] / size, is_error))
        return rows


def _applied(
    ops: functions.Operations, node: Node, x: Any, given: float, unit: float, reach: Range
) -> Any:
    """A function in its own unit, of an argument in the given one."""
    c = ops.constant
    if node.kind == "exp":
        return ops.exp(x * c(given) - c(math.log(unit)))
    if node.kind == "log":
        return (ops.log(x) + c(math.log(given))) * c(1 / unit)
    if node.kind == "power":
        return ops.power(x, node.number) * c(np.power(given, node.number) / unit)
    if node.kind == "saturation":
        return ops.saturation(x * c(given), node.number) * c(1 / unit)
    return getattr(functions, node.kind)(ops, x * c(given), *reach) * c(1 / unit)


def _steps(graph: Graph, ranges: list[Range]) -> Floats:
    """For each variable, the least step that can double the argument of a log or a divisor."""
    steps = [math.inf] * len(ranges)
    for place, (kind, args, weights, number) in reversed(list(enumerate(graph.nodes))):
        if kind in ("log", "q_inverse") or (kind == "power" and number <= -1):
            steps[args[0]] = min(steps[args[0]], max(ranges[args[0]][0], 0) or math.inf)
        elif kind in ("sum", "product", "max"):
            others = [max(map(abs, ranges[arg])) for arg in args[::-1]]
            slopes = {"sum": weights, "product": others}.get(kind, [1.0] * len(args))
            for arg, slope in zip(args, slopes, strict=True):
                steps[arg] = min(steps[arg], steps[place] / abs(slope) if slope else math.inf)
    return np.array(steps[: len(graph.names)])
