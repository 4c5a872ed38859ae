"""The best point of a search, by the graph's exact values, and the starts that lead to one."""

import math
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._feasibility import CANCELLATION
from fbcopt.dcp._nonconvex.graph import Graph
from fbcopt.dcp._nonconvex.scaled import Scaled

# A point may pass a limit by this share of its terms, which is twice what MAiNGO allows itself.
_FEASIBLE = 2e-9
# A point that passes one by more than rounding must gain this share of the scale to be better.
_ROUNDING, _GAIN = 1e-12, 1e-7
# Coordinates this near to an end are also tried on it, since a rate has a cusp at no power.
_NEAR_ENDS = (1e-3, 1e-6, 1e-9)
_STEP = 1e-3  # the relative step by which slopes are measured
# Terms count for at most this multiple of their slope, since in an outage 1 − exp(−1/p) they are
# nearly constant. They keep the second share of their size, so that rounding is within tolerance.
_MOST_OVER_SLOPE, _LEAST_SCALE = 100.0, 2e-7
# An objective that is 0 all around its point gets this share of its typical size.
_FLAT = 1e-30
_SAMPLES = 256  # random points, from which the starts are chosen


class Incumbent:
    """``values`` are all nodes' at the point, and ``scale`` is the objective's own."""

    def __init__(self, graph: Graph, random: np.random.Generator) -> None:
        self._graph, self._random = graph, random
        self.point: Floats | None = None
        self.values: Floats | None = None
        self.value, self.scale = math.inf, 1.0
        self._moves = _STEP * np.random.default_rng(0).uniform(-1, 1, (3, len(graph.names)))

    def starts(self, scaled: Scaled, first: Floats, count: int) -> list[Floats]:
        """The last is tried first: the user's values, then the best samples, then random ones."""
        shares = self._random.random((max(_SAMPLES, 4 * count), len(first)))
        # Equal shares suit a model of many like parts, and few parts may be best on.
        shares[1::4] = shares[1::4, :1]
        shares[2::4] *= shares[3::4] < self._random.random((len(shares) // 4, 1)) ** 2
        points = scaled.point(scaled.low + shares * (scaled.high - scaled.low))
        points[0] = np.where(np.isnan(first), points[1], first.clip(*scaled.box))
        points = np.where(self._graph.whole, points.round(), points)
        values = self._graph.values(points.T)
        objective = values[self._graph.objective]
        self.scale = _typical(objective) or 1.0
        ranked = points[np.lexsort((objective, self._excess(values).clip(_FEASIBLE)))]
        self.offer(scaled, ranked[0])
        own = [] if np.isnan(first).all() else [points[0]]
        chosen = _distinct([*own, *_distinct(ranked)[: (count + 1) // 2], *points[2:]])
        return chosen[:count][::-1]

    def offer(self, scaled: Scaled, point: Floats) -> None:
        """Take a point, or a neighbour on the bounds, if it is feasible and better."""
        graph, at, (low, high) = self._graph, scaled.coordinates(point), scaled.box
        lowered = [np.where(at - scaled.low < near, low, point) for near in _NEAR_ENDS]
        raised = np.where(scaled.high - at < np.vstack(_NEAR_ENDS), high, lowered)
        points = np.array([*raised, *lowered, point])
        # A step towards the incumbent repairs a point that a solver's tolerance let through.
        if self.point is not None:
            points = np.vstack([points, point + np.vstack(_NEAR_ENDS) * (self.point - point)])
        values = graph.values(np.where(graph.whole, points.round(), points).T + 0.0)
        excess, objective = self._excess(values), values[graph.objective]
        merit = objective + _GAIN * self.scale * (excess > _ROUNDING)
        merit = np.where((excess <= _FEASIBLE) & np.isfinite(merit), merit, np.inf)
        if merit[best := merit.argmin()] < self.value:
            self.value, self.values = float(objective[best]), values[:, best]
            self.point = self.values[: point.size]
            self.scale = self._scale(scaled, self.point, self.values)

    def least_of(self, scaled: Scaled, points: Floats) -> float:
        """The least objective among the feasible ones of these points. The best is offered."""
        values = self._graph.values(points.T)
        objective = values[self._graph.objective]
        feasible = (self._excess(values) <= _FEASIBLE) & (objective < np.inf)
        found = np.where(feasible, objective, np.inf)
        self.offer(scaled, points[found.argmin()])
        return float(found.min())

    def _excess(self, values: Floats) -> Any:
        """The worst excess over a limit, relative to the limit and the node's terms."""
        graph, worst, slopes = self._graph, np.zeros(values.shape[1:]), self._slopes(values)
        for place, (low, high) in graph.limits.items():
            excess = np.maximum(low - values[place], values[place] - high)
            size = np.maximum(graph.size(place, values), abs(values[place].clip(low, high)))
            size = _within_slope(size, slopes[place])
            worst = np.maximum(worst, np.where(excess <= 0, 0.0, excess / size))
        return np.nan_to_num(worst, nan=np.inf)

    def _slopes(self, values: Floats) -> Any:
        """Each node's slope in the variables' logarithms, the steepest of a few directions."""
        points = values[: len(self._graph.names)]
        moved = (self._graph.values(points * (1 + move[:, None])) for move in self._moves)
        return np.max([abs(one - values) for one in moved], axis=0) / _STEP

    def _scale(self, scaled: Scaled, point: Floats, values: Floats) -> float:
        """The objective's size. Where that is 0 but for rounding, its change in a small step."""
        graph, terms = self._graph, self._graph.nodes[self._graph.objective].args
        size = min(abs(self.value), abs(self.value + graph.constant))
        slope = graph.size(graph.objective, self._slopes(values[:, None])[:, 0])
        cancelled = _within_slope(graph.size(graph.objective, values), slope)
        size = max(size, CANCELLATION * float(cancelled))
        if not terms or graph.errors.issuperset(terms):
            return max(size, 1e-300) if terms else 1.0
        # A variable that is exactly 0 has left no rounding in a value that is not.
        lengths = np.maximum(abs(point), np.array(scaled.units[: point.size]))
        moved = (point != 0) | (not size)
        steps = np.eye(min(point.size, _SAMPLES), point.size) * lengths * moved
        samples = scaled.point(self._random.uniform(scaled.low, scaled.high, (15, point.size)))
        near = point + _STEP * np.vstack([steps, -steps, steps.sum(axis=0)])
        changes = abs(graph.values(np.vstack([samples, near]).T)[graph.objective] - self.value)
        typical, changes = _typical(changes[: len(samples)]) or 1.0, changes[len(samples) :]
        least = min(changes[changes > 0], default=_FLAT * typical)
        if size > min(_ROUNDING * typical, CANCELLATION * least):
            return size
        return float(min(CANCELLATION * typical, least))


def _within_slope(size: Any, slope: Any) -> Any:
    return np.fmin(size, np.maximum(_MOST_OVER_SLOPE * slope, _LEAST_SCALE * size))


def _distinct(points: Any) -> list[Floats]:
    return list({point.tobytes(): point for point in points}.values())


def _typical(values: Floats) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.median(finite)) if finite.size else 0.0
