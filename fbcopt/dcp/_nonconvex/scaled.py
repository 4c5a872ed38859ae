"""A graph in the operations of a solver, with its variables, nodes and rows all of order 1."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex import functions
from fbcopt.dcp._nonconvex.functions import FUNCTIONS, TAILS
from fbcopt.dcp._nonconvex.graph import ANYWHERE, Graph, Node, Range
from fbcopt.dcp._nonconvex.ranges import forward
from fbcopt.dcp._nonconvex.region import Region
from fbcopt.dcp._nonconvex.sensitivity import least_steps, minimised

# A variable is searched on a logarithmic scale if its range holds this many steps that matter.
_WIDE = 1e4
# Steps below this share of a range are lost to rounding in a solver.
_FINEST = 1e-20
# An argument is clipped this far outside its range, so that the kink is not at an optimum.
_CLIP_DISTANCE = 0.25
# Where a tail counts against at least this much, an error of 1e-16 in it is within tolerance.
_COARSE = 1e-7
# MAiNGO takes tiny numbers as equal, and subtracts huge ones. So an error's unit is at most the
# first multiple of the size at which it matters, and its value at most the second.
_FINEST_ERROR, _WIDEST_ERROR = 1e3, 1e9
# The relaxation of a product has no digit left where it can be so many times the size that matters.
_WIDEST = 1e15
# The logarithm of a sum is known to 2e-16, so changes below this cannot be proved to 1e-7.
_FINEST_LOG = 2e-9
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

    ``values`` are the nodes' values at a good point, which give the rows their sizes, and ``scale``
    is the objective's. A ``local`` solver takes integers as continuous, and needs smooth functions.

    Attributes:
        coarse: The errors that need no relative accuracy, and so no logarithms.
        lossy: The logarithms of sums whose lost terms matter.
        left_out: Why a search of this form proves nothing, or else empty.
    """

    def __init__(
        self, graph: Graph, region: Region, values: Floats | None, scale: float, *, local: bool
    ) -> None:
        self.graph, self.values, self.local = graph, values, local
        self.ranges, self.left_out = region.ranges, region.left_out
        self.minimised = minimised(graph, self.ranges)
        ends, count = np.array(self.ranges), len(graph.names)
        least, most = np.abs(np.clip(0, *ends.T)), np.abs(ends).max(axis=1)
        # The unit of a node is the size within its range that is nearest to 1.
        self.units = np.where(most > 1e-300, np.clip(1, least, most), 1.0).tolist()
        self.box, self.whole = ends[:count].T, np.array(graph.whole) & (not local)
        self._choose_coordinates(least[:count], most[:count])
        self.coarse: set[int] = set()
        self.lossy: list[int] = []
        self._caps: dict[int, float] = {}
        if not local:
            self._keep_digits(scale, most)

    def _choose_coordinates(self, least: Floats, most: Floats) -> None:
        """x = origin + width·u, or on a logarithmic scale x = step·sinh(origin + width·u)."""
        steps = least_steps(self.graph, self.ranges, self._doubling(), lambda *_: math.inf)
        steps = steps[: most.size]
        if self.left_out:  # A range that is only a guess says nothing of a variable's size.
            steps = np.minimum(steps, 1.0)
        steps = np.max([steps, least, _FINEST * most], axis=0)
        self._wide = (most > _WIDE * steps) & ~self.whole
        self._steps = np.where(self._wide, steps, 1.0)
        start, end = np.where(self._wide, np.arcsinh(self.box / self._steps), self.box)
        width = np.where(end > start, end - start, self.units[: most.size])
        self._origin = np.where(self.whole, 0.0, start)
        self._width = np.where(self.whole, 1.0, width)
        self.low, self.high = (np.array([start, end]) - self._origin) / self._width

    def _doubling(self) -> dict[int, float]:
        """The steps that can double a divisor, or the argument of a log."""
        return {
            node.args[0]: max(self.ranges[node.args[0]][0], 0) or math.inf
            for node in self.graph.nodes
            if node.kind in ("log", "q_inverse") or (node.kind == "power" and node.number <= -1)
        }

    def _keep_digits(self, scale: float, most: Floats) -> None:
        """Choose a form of each error that a relaxation resolves, or else give up the proof."""
        graph, ranges = self.graph, self.ranges
        sizes = {p: min(self._size(p, end) for end in ends) for p, ends in graph.limits.items()}
        sizes[graph.objective] = min(scale, sizes.get(graph.objective, math.inf))
        large = least_steps(graph, ranges, sizes, lambda node, _: node.kind == "exp") >= _COARSE
        self.coarse = {place for place in graph.errors if large[place]}
        steps = least_steps(graph, ranges, self._doubling() | sizes, _under_power)
        self.lossy = [place for place in graph.logs_of_sums if steps[place] < _FINEST_LOG]
        if self.lossy and not self.left_out:
            self.left_out = (
                f"a logarithm in {graph.variables_of(*self.lossy)} is too near to 0 for a proof; "
                "write log1p(x) as x there"
            )
        sizes = {p: min(sizes.get(p, math.inf), top or math.inf) for p, top in enumerate(most)}
        for kind, args, _, _ in graph.nodes if self.values is not None else ():
            if kind in (*TAILS, "log"):  # A margin matters from 1 up, and a log's argument itself.
                usual = max(abs(self.values[args[0]]), kind in TAILS)  # type: ignore[index]
                sizes[args[0]] = min(sizes[args[0]], usual)
        matters, unresolved = least_steps(graph, ranges, sizes, _under_power).clip(1e-300), []
        for place, node in enumerate(graph.nodes):
            if place in graph.errors or node.kind == "exp":
                self.units[place] = min(self.units[place], _FINEST_ERROR * matters[place])
                # Beside a weight that can be 0, a tail is not small. A cap on it is a relaxation.
                if node.kind in (*TAILS, "exp") and most[place] > _WIDEST_ERROR * matters[place]:
                    self._caps[place] = max(_WIDEST_ERROR * matters[place], ranges[place][0])
                    if place not in self.minimised:
                        unresolved.append(place)
            elif node.kind == "product" and most[list(node.args)].prod() > _WIDEST * matters[place]:
                unresolved.append(place)
        if unresolved and not self.left_out:
            self.left_out = (
                f"a term in {graph.variables_of(unresolved[0])} spans too many decades for a "
                "proof; give tighter bounds"
            )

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
                weights = [w * units[arg] / unit for w, arg in zip(node.weights, args, strict=True)]
                terms = [c(weight) * found[arg] for weight, arg in zip(weights, args, strict=True)]
                value = sum(terms, c(node.number / unit))
            elif node.kind == "product":
                value = found[args[0]] * found[args[1]] * c(units[args[0]] / unit * units[args[1]])
            elif node.kind == "max":
                terms = [c(units[arg] / unit) * found[arg] for arg in args]
                value = epigraphs[place] if place in epigraphs else functools.reduce(ops.max, terms)
                rows += [Row(term - value, -math.inf, 0.0) for term in terms if place in epigraphs]
            else:
                x, within[0], implied = self._clipped(ops, place, found[args[0]], within[0])
                stated = limits.get(args[0], ANYWHERE)
                limits[args[0]] = (max(stated[0], implied[0]), min(stated[1], implied[1]))
                value = self._applied(ops, place, x, within[0])
            found.append(value)
            reach.append(forward(node, within))
        for place, (low, high) in limits.items():
            low = low if low > reach[place][0] or low == high else -math.inf
            high = high if high < reach[place][1] or low == high else math.inf
            if place >= len(coordinates) and (low, high) != ANYWHERE and np.ptp(reach[place]):
                rows += self._rows(c, place, found[place], low, high)
        return found[self.graph.objective], rows

    def _clipped(
        self, ops: functions.Operations, place: int, x: Any, reach: Range
    ) -> tuple[Any, Range, Range]:
        """An argument kept from where its function is undefined or huge, and its reach after that.

        The third result is the limit that keeps the clipping from having any effect.
        """
        node = self.graph.nodes[place]
        (low, high), unit, c = self.ranges[node.args[0]], self.units[node.args[0]], ops.constant
        floor, ceiling, implied = -math.inf, math.inf, ANYWHERE
        if node.kind in TAILS:
            if low > max(reach[0], 0 if node.kind == "q" else -math.inf) + _CLIP_DISTANCE:
                floor, implied = -math.inf if self.local else low - _CLIP_DISTANCE, (low, math.inf)
            if place in self._caps:
                floor = max(floor, float(FUNCTIONS[node.kind].inverse(self._caps[place], 0)))
        elif node.kind == "exp":
            if reach[1] > high + math.log(_WIDE) and not self.local:
                ceiling, implied = high + _CLIP_DISTANCE, (-math.inf, high)
            ceiling = min(ceiling, math.log(self._caps.get(place, math.inf)))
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

    def _applied(self, ops: functions.Operations, place: int, x: Any, reach: Range) -> Any:
        """A function in its own unit, of an argument x in the argument's unit."""
        kind, (arg,), _, number = self.graph.nodes[place]
        c, given, unit = ops.constant, self.units[arg], self.units[place]
        if kind == "exp":
            return ops.exp(x * c(given) - c(math.log(unit)))
        if kind == "log":
            return (ops.log(x) + c(math.log(given))) * c(1 / unit)
        if kind == "power":
            return ops.power(x, number) * c(np.power(given, number) / unit)
        if kind == "saturation":
            return ops.saturation(x * c(given), number) * c(1 / unit)
        if kind == "q_inverse":
            return functions.q_inverse(ops, x * c(given), reach[1]) * c(1 / unit)
        if place in self.coarse:
            return functions.tail(ops, kind, x * c(given), *reach) * c(1 / unit)
        logarithm = functions.log_q if kind == "q" else functions.log_loss
        return ops.exp(logarithm(ops, x * c(given), *reach) - c(math.log(unit)))

    def _rows(self, c: Any, place: int, value: Any, low: float, high: float) -> list[Row]:
        """A node's limits, each relative to its own scale."""
        rows = []
        for ends in [(low, high)] if low == high else [(low, math.inf), (-math.inf, high)]:
            if (size := min(self._size(place, end) for end in ends)) < math.inf:
                is_error = place in self.graph.errors and ends[0] < 0 < ends[1]
                share = value * c(self.units[place] / size)
                rows.append(Row(share, ends[0] / size, ends[1] / size, is_error))
        return rows

    def _size(self, place: int, limit: float) -> float:
        """The scale of a limit on a node: its own size, or that of the node's terms."""
        if limit and place in self.graph.errors:
            return abs(limit)
        terms = self.units[place] if self.values is None else self.graph.size(place, self.values)
        return float(max(abs(limit), terms, 0.0 if limit else self.units[place] / _WIDE))


def _under_power(node: Node, step: float) -> float:
    is_rising = node.kind == "power" and node.number > 0
    return float(np.power(step, 1 / node.number)) if is_rising else math.inf
