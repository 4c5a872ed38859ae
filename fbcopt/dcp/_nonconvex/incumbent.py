"""The best point of a search, by the graph's exact values, and the starts that lead to one."""

import math
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex.graph import Graph
from fbcopt.dcp._nonconvex.scaled import Scaled

# A point may pass a limit by this share of its terms, which is twice what MAiNGO allows itself.
_FEASIBLE = 2e-9
# A point that passes one by more than rounding must gain this share of the scale to be better.
_ROUNDING, _GAIN = 1e-12, 1e-7
# Coordinates this near to an end are also tried on it, since a rate has a cusp at no power.
_NEAR_ENDS = (1e-3, 1e-6, 1e-9)
# Where terms cancel, the objective's scale is this share of their size.
_CANCELLATION = 1e-3
# A solver places a variable to about this share of its value.
_NUDGE = 1e-7
_SAMPLES = 256


class Incumbent:
    """``values`` are all nodes' at the point, and ``scale`` is the objective's own."""

    def __init__(self, graph: Graph, random: np.random.Generator) -> None:
        self._graph, self._random = graph, random
        self.point: Floats | None = None
        self.values: Floats | None = None
        self.value, self.scale = math.inf, 1.0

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
        # A step towards the incumbent repairs a point that a solver's tolerance let through.
        repaired = (
            [] if self.point is None else point + np.vstack(_NEAR_ENDS) * (self.point - point)
        )
        points = np.array([*raised, *lowered, point, *repaired])
        values = graph.values(np.where(graph.whole, points.round(), points).T + 0.0)
        excess, objective = self._excess(values), values[graph.objective]
        merit = objective + _GAIN * self.scale * (excess > _ROUNDING)
        merit = np.where((excess <= _FEASIBLE) & np.isfinite(merit), merit, np.inf)
        if merit[best := merit.argmin()] < self.value:
            self.value, self.values = float(objective[best]), values[:, best]
            self.point = self.values[: point.size]
            self.scale = self._scale(scaled, self.point, self.values)

    def _excess(self, values: Floats) -> Any:
        """The worst excess over a limit, relative to the limit and the node's terms."""
        worst = np.zeros(values.shape[1:])
        for place, (low, high) in self._graph.limits.items():
            excess = np.maximum(low - values[place], values[place] - high)
            size = np.maximum(self._graph.size(place, values), abs(values[place].clip(low, high)))
            worst = np.maximum(worst, np.where(excess <= 0, 0.0, excess / size))
        return np.nan_to_num(worst, nan=np.inf)

    def _scale(self, scaled: Scaled, point: Floats, values: Floats) -> float:
        """The objective's size. Where that is 0 but for rounding, a share of its typical size."""
        graph = self._graph
        size = min(abs(self.value), abs(self.value + graph.constant))
        size = max(size, _CANCELLATION * float(graph.size(graph.objective, values)))
        if graph.objective in graph.errors:
            return max(size, 1e-300)
        nudged = point * (1 + _NUDGE * np.eye(min(point.size, _SAMPLES), point.size))
        samples = scaled.point(self._random.uniform(scaled.low, scaled.high, (15, point.size)))
        changes = graph.values(np.vstack([samples, nudged]).T)[graph.objective] - self.value
        typical, noise = _typical(changes[: len(samples)]), np.abs(changes[len(samples) :]).max()
        # A small value is not 0 unless the objective may change sign, or a nudge swamps it.
        room = math.inf if noise >= size else self.value - scaled.ranges[graph.objective][0]
        return size if size > _ROUNDING * min(typical, room) else _CANCELLATION * typical or 1.0


def _distinct(points: Any) -> list[Floats]:
    return list({point.tobytes(): point for point in points}.values())


def _typical(values: Floats) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.median(finite)) if finite.size else 0.0
