"""The search, as the child process runs it.

1. Tighten the ranges, under a cutoff at the incumbent's value.
2. Solve locally from several starts. A much better incumbent goes back to 1, for its scale.
3. Branch and bound. A better incumbent goes back to 1, for its smaller region.
"""

import dataclasses
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._nonconvex.graph import Graph
from fbcopt.dcp._nonconvex.log import Log
from fbcopt.dcp._nonconvex.ranges import Empty
from fbcopt.dcp._nonconvex.region import Region, region_of
from fbcopt.dcp._nonconvex.scaled import Scaled

# A point may pass a limit by this share of its terms. An error of 1e-100 magnifies that 500-fold.
_FEASIBLE, _FEASIBLE_GAIN = 2e-9, 1e-7
# An improvement by this share of the scale restarts branch and bound. The cutoff is as far above
# the incumbent, which keeps that inside the region.
_IMPROVEMENT = 1e-5
# Coordinates this near to an end are also tried on it, since a rate has a cusp at no power.
_NEAR_ENDS = (1e-3, 1e-6, 1e-9)
# Where terms cancel, the objective's scale is its change when a variable moves by this share.
_NUDGE = 1e-3
# A value below this share of the objective's typical size is 0.
_ZERO = 1e-12
_SAMPLES = 256
# In a region that leaves points out, branch and bound proves nothing, so it stops early.
_NODES_WITHOUT_PROOF = 2000


class Report(NamedTuple):
    """The state of the search. ``bound`` is on the objective's node, and ``end`` says why it ended.

    While MAiNGO runs, its ``log`` may hold a better bound.
    """

    point: Floats | None = None
    scale: float = 1.0
    bound: float = -math.inf
    log: Log | None = None
    calls: int = 0
    iterations: int = 0
    end: str | None = None


@dataclasses.dataclass
class Search:
    """Calling it gives a `Report` after each step. ``first`` has the variables' own values."""

    graph: Graph
    first: Floats
    solvers: tuple[str, ...]
    starts: int
    seed: int
    deadline: float
    folder: Path

    def __call__(self) -> Iterator[Report]:
        self._random, self._report = np.random.default_rng(self.seed), Report()
        self._value, self._values = math.inf, None
        with np.errstate(all="ignore"):
            try:
                self._tighten()
                yield from self._steps()
            except Empty:  # nothing is below the cutoff
                yield self._note(bound=self._value, end="")
            except Exception as error:  # Such as a solver's; the incumbent stays.
                words = " ".join(str(error).split())
                yield self._note(log=None, end=f"the search ended in an error: {words:.300}")

    def _steps(self) -> Iterator[Report]:
        if self._region.ranges:
            self._starts = self._draw_starts()
            self._tighten()
            yield self._report
            # With MAiNGO to follow, the local solves get half of the time.
            share = (self.deadline - time.monotonic()) / len(self.solvers)
            yield from self._solve_locally(time.monotonic() + share)
        end = "IPOPT alone proves nothing; MAiNGO would search globally"
        if "MAINGO" in self.solvers and self._region.ranges and not self._closed():
            yield from self._branch_and_bound()
            end = "MAiNGO stopped short of a proof"
        yield self._note(end=self._region.left_out or end)

    def _solve_locally(self, deadline: float) -> Iterator[Report]:
        """Polish the incumbent, and use up the starts."""
        while "IPOPT" in self.solvers and self._region.ranges and not self._closed():
            from fbcopt.dcp._nonconvex.ipopt import Ipopt

            scaled, value, scale = self._scaled(local=True), self._value, self._report.scale
            solver, incumbent = Ipopt(scaled, scale, deadline), self._report.point
            self._starts += [] if incumbent is None else [incumbent]
            while self._starts and value - self._value <= scale / 2 or self._values is None:
                if not self._starts or time.monotonic() > deadline:
                    return
                solver.calls = solver.iterations = 0
                for point in solver.points(self._starts.pop()):
                    self._offer(scaled, point)
                yield self._count(solver.calls, solver.iterations)
            self._tighten()
            yield self._report
            if value - self._value <= scale / 2:
                return

    def _branch_and_bound(self) -> Iterator[Report]:
        from fbcopt.dcp._nonconvex import maingo

        # After a run that ends without a proof or a better point, the next has other settings.
        retries: list[dict[str, Any]] = [{}, {"BAB_constraintPropagation": False}]
        starts, ruled_out = (0 if "IPOPT" in self.solvers else self.starts), False
        while retries and time.monotonic() < self.deadline:
            scaled, value, (point, scale, *_) = self._scaled(local=False), self._value, self._report
            log = Log(
                self.folder / f"{self._report.calls}.log", 0 if point is None else value, scale
            )
            options = retries[0] | {"PRE_maxLocalSearches": starts}
            if len(retries) > 1:
                options["targetUpperBound"] = 1e300 if point is None else -_IMPROVEMENT
            if whole := not self._region.left_out:
                yield self._note(log=log)
            elif point is not None and "IPOPT" in self.solvers:
                return
            else:
                options["BAB_maxIterations"] = _NODES_WITHOUT_PROOF
            start = self._starts[-1] if point is None and self._starts else point
            answer = maingo.search(
                scaled, self.first if start is None else start, log, self.deadline, **options
            )
            starts = min(starts, 1)
            if answer.point is not None:
                self._offer(scaled, answer.point)
            # A bound above a known point is wrong, and infeasibility needs two runs to agree.
            believed = answer.bound <= self._value and (answer.bound < math.inf or ruled_out)
            ruled_out = answer.bound == math.inf
            self._note(log=None, bound=answer.bound if whole and believed else -math.inf)
            yield self._count(1, answer.nodes)
            if self._closed():
                return
            if value - self._value > _IMPROVEMENT * scale / 2:
                self._tighten()
                yield from self._solve_locally(self.deadline)
                if self._closed() or not self._region.ranges:
                    return
            else:
                retries.pop(0)

    def _tighten(self) -> None:
        cutoff = self._value + _IMPROVEMENT * self._report.scale
        self._region: Region = region_of(self.graph, cutoff, self._values)
        self._note(bound=min(self._region.bound, self._value))

    def _draw_starts(self) -> list[Floats]:
        """The last is tried first: the user's values, then the best samples, then random ones."""
        scaled = self._scaled(local=True)
        shares = self._random.random((max(_SAMPLES, 4 * self.starts), len(self.first)))
        shares[1::4] = shares[1::4, :1]  # Equal shares suit a model of many like parts.
        shares[2::4] *= shares[3::4] < self._random.random((len(shares) // 4, 1)) ** 2  # or few on
        points = scaled.point(scaled.low + shares * (scaled.high - scaled.low))
        points[0] = np.where(np.isnan(self.first), points[1], self.first.clip(*scaled.box))
        points = np.where(self.graph.whole, points.round(), points)
        values = self.graph.values(points.T)
        objective = values[self.graph.objective]
        finite = np.abs(objective[np.isfinite(objective)])
        self._note(scale=float(np.median(finite)) if finite.any() and np.median(finite) else 1.0)
        best = np.lexsort((objective, self._excess(values).clip(_FEASIBLE)))[
            : (self.starts + 1) // 2
        ]
        self._offer(scaled, points[best[0]])
        order = [*([] if np.isnan(self.first).all() else [0]), *best, *range(2, len(points))]
        return list(points[list(dict.fromkeys(order))[: self.starts]][::-1])

    def _offer(self, scaled: Scaled, point: Floats) -> None:
        """Make a point the incumbent, if by the exact functions it is feasible and better."""
        at, (low, high), points = scaled.coordinates(point), scaled.box, []
        for near in _NEAR_ENDS:
            points.append(
                np.select([at - scaled.low < near, scaled.high - at < near], [low, high], point)
            )
            points.append(np.where(at - scaled.low < near, low, point))
        points.append(point)
        values = self.graph.values(np.where(self.graph.whole, np.round(points), points).T + 0.0)
        objective = values[self.graph.objective]
        usable = ((excess := self._excess(values)) <= _FEASIBLE) & np.isfinite(objective)
        best = int(np.argmin(np.where(usable, objective, np.inf)))
        # An improvement that the tolerance alone could explain is none.
        least = _FEASIBLE_GAIN * self._report.scale if excess[best] > _FEASIBLE / 1e3 else 0.0
        if usable[best] and objective[best] < self._value - least:
            self._value, self._values = float(objective[best]), values[:, best]
            self._note(point=values[: point.size, best], scale=self._scale(scaled, values[:, best]))

    def _excess(self, values: Floats) -> Any:
        """The worst excess over a limit, relative to the limit and the node's terms."""
        worst = np.zeros(values.shape[1:])
        for place, (low, high) in self.graph.limits.items():
            excess = np.maximum(low - values[place], values[place] - high)
            size = np.maximum(self.graph.size(place, values), np.abs(values[place].clip(low, high)))
            worst = np.maximum(worst, np.where(excess <= 0, 0.0, excess / size))
        return np.nan_to_num(worst, nan=np.inf)

    def _scale(self, scaled: Scaled, values: Floats) -> float:
        """The objective's own scale: its size, unless that is 0 or nearly so by cancellation."""
        graph, point = self.graph, values[: len(self.first)]
        size = min(abs(self._value), abs(self._value + graph.constant))
        if graph.objective in graph.errors:
            return max(size, _NUDGE * abs(self._value), 1e-300)
        moves = np.eye(min(point.size, _SAMPLES), point.size) * _NUDGE
        samples = scaled.point(self._random.uniform(scaled.low, scaled.high, (15, point.size)))
        others = graph.values(np.vstack([samples, point * (1 + moves)]).T)[graph.objective]
        changes = np.nan_to_num(np.abs(others - self._value), nan=0.0, posinf=0.0)
        typical, nudged = float(np.median(changes[:15])), float(changes[15:].max())
        size = max(size, min(nudged, typical), _NUDGE * graph.size(graph.objective, values))
        return size if size > _ZERO * typical else _NUDGE * typical or 1.0

    def _scaled(self, *, local: bool) -> Scaled:
        return Scaled(self.graph, self._region, self._values, local=local)

    def _closed(self) -> bool:
        bound, scale = self._report.bound, self._report.scale
        return bound == math.inf or self._value - bound <= TOLERANCE * scale

    def _count(self, calls: int, iterations: int) -> Report:
        report = self._report
        return self._note(calls=report.calls + calls, iterations=report.iterations + iterations)

    def _note(self, bound: float = -math.inf, **changes: Any) -> Report:
        self._report = self._report._replace(bound=max(self._report.bound, bound), **changes)
        return self._report
