"""The search, as the child process runs it.

1. Tighten the ranges, under a cutoff at the incumbent's value.
2. Solve locally from several starts. A much better incumbent goes back to 1, for its scale.
3. Branch and bound. A better incumbent goes back to 1, for its smaller region.
4. If a gap is left and the variables are a few integers, try every point.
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
from fbcopt.dcp._nonconvex.incumbent import Incumbent
from fbcopt.dcp._nonconvex.ranges import tightened
from fbcopt.dcp._nonconvex.region import region_of
from fbcopt.dcp._nonconvex.scaled import Scaled

# An improvement by this share of the scale restarts branch and bound. The cutoff is as far above
# the incumbent, which keeps that inside the region.
_IMPROVEMENT = 1e-5
# In a region that leaves points out, branch and bound proves nothing, so it stops early.
_NODES_WITHOUT_PROOF = 2000
# The most points times nodes to enumerate, which take about 100 MB.
_ENUMERATED_VALUES = 2e6
# After a run of MAiNGO with neither a proof nor a better point, the next has the next settings.
_SETTINGS: list[dict[str, Any]] = [{}, {"BAB_constraintPropagation": False, "LBP_linPoints": 0}]
OUT_OF_TIME = "the search reached its time_limit"


class SearchState(NamedTuple):
    """The state of the search. ``bound`` is on the objective's node. ``end`` is why it ended."""

    point: Floats | None = None
    scale: float = 1.0
    bound: float = -math.inf
    calls: int = 0
    iterations: int = 0
    end: str | None = None


@dataclasses.dataclass
class GlobalSearch:
    """Calling it gives a `SearchState` after each step. ``first`` has the variables' own values."""

    graph: Graph
    first: Floats
    solvers: tuple[str, ...]
    starts: int
    seed: int
    deadline: float
    log: Path

    def __call__(self) -> Iterator[SearchState]:
        self._best = Incumbent(self.graph, np.random.default_rng(self.seed))
        self._bound, self._calls, self._iterations = -math.inf, 0, 0
        with np.errstate(all="ignore"), self.log.open("ab") as log:
            try:
                yield from self._steps(log.fileno())
            except Exception as error:  # The incumbent outlives a solver's error.
                cause = " ".join(str(error).split())
                yield self._report(f"the search ended in an error: {cause:.300}")

    def _steps(self, log: int) -> Iterator[SearchState]:
        self._tighten()
        if self._is_open():
            self._starts = self._best.starts(self._scaled(local=True), self.first, self.starts)
            yield self._report()
            self._tighten()
            # With MAiNGO to follow, the local solves get half of the time.
            share = (self.deadline - time.monotonic()) / len(self.solvers)
            yield from self._solve_locally(time.monotonic() + share)
        end = "IPOPT alone proves nothing, and MAiNGO would search globally"
        if "MAINGO" in self.solvers:
            yield from self._branch_and_bound(log)
            self._enumerate()
            end = "MAiNGO stopped short of a proof"
        late = time.monotonic() >= self.deadline
        end = self._left_out or (OUT_OF_TIME if late else end)
        yield self._report(end if self._has_gap() else "")

    def _solve_locally(self, deadline: float) -> Iterator[SearchState]:
        """Polish the incumbent, and use up the starts."""
        best = self._best
        while "IPOPT" in self.solvers and self._is_open() and time.monotonic() < deadline:
            from fbcopt.dcp._nonconvex.ipopt import LocalSolver

            scaled, much_better = self._scaled(local=True), best.value - best.scale / 2
            solver = LocalSolver(scaled, best.scale, deadline)
            if best.point is not None:
                self._starts.append(best.point)
            while self._starts and best.value >= much_better and time.monotonic() < deadline:
                for point in solver.points(self._starts.pop()):
                    best.offer(scaled, point)
                self._count(*solver.effort())
                yield self._report()
            self._tighten()
            if best.value >= much_better:
                return

    def _branch_and_bound(self, log: int) -> Iterator[SearchState]:
        from fbcopt.dcp._nonconvex.maingo import branch_and_bound

        settings = list(_SETTINGS)
        best, alone, ruled_out = self._best, "IPOPT" not in self.solvers, False
        starts, worth_a_restart = self.starts if alone else 0, _IMPROVEMENT
        while settings and self._is_open() and (seconds := self.deadline - time.monotonic()) > 0:
            scaled, value, scale = self._scaled(local=False), best.value, best.scale
            # It stops a little early, to hand over its point. Its times are whole seconds.
            seconds = int(np.clip(seconds - 0.5, 1, 1e9))
            options = settings[0] | {"maxTime": seconds, "maxwTime": seconds}
            options["PRE_maxLocalSearches"] = starts
            if len(settings) > 1:  # It stops for a restart once it has a much better point.
                options["targetUpperBound"] = 1e30 if best.point is None else -worth_a_restart
            if scaled.left_out:
                self._left_out = scaled.left_out
                options["BAB_maxIterations"] = _NODES_WITHOUT_PROOF
            start, origin = best.point, value
            if start is None:
                start, origin = self._starts[-1] if self._starts else None, 0.0
            yield self._report()
            point, bound, nodes = branch_and_bound(scaled, start, origin, scale, log, **options)
            self._count(1, nodes)
            if point is not None:
                best.offer(scaled, point)
            # A bound above a known point is wrong, and infeasibility needs two runs to agree.
            if bound <= best.value and (bound < math.inf or ruled_out) and not scaled.left_out:
                self._bound = max(self._bound, bound)
            starts, ruled_out = min(starts, 1), bound == math.inf
            yield self._report()
            if value - best.value > _IMPROVEMENT * scale / 2:
                worth_a_restart = min(10 * worth_a_restart, 0.5)  # Each restart loses the tree.
                self._tighten()
                yield from self._solve_locally(self.deadline)
            else:
                del settings[: 2 if scaled.left_out else 1]

    def _enumerate(self) -> None:
        """MAiNGO can leave a gap at a single integer point, so a few such points are all tried."""
        if not (all(self.graph.whole) and self._is_open()) or self._scaled(local=False).lossy:
            return
        box = np.array(tightened(self.graph, {}))[: len(self.graph.names)]
        low, high = np.ceil(box[:, 0]), np.floor(box[:, 1])
        if 0 < np.prod(counts := high - low + 1) * len(self.graph.nodes) <= _ENUMERATED_VALUES:
            points = low + np.indices(counts.astype(int), float).reshape(len(low), -1).T
            self._bound = self._best.least_of(self._scaled(local=True), points)

    def _tighten(self) -> None:
        best = self._best
        self._region = region_of(self.graph, best.value + _IMPROVEMENT * best.scale, best.values)
        self._left_out = self._region.left_out
        self._bound = max(self._bound, min(self._region.bound, best.value))

    def _scaled(self, *, local: bool) -> Scaled:
        return Scaled(self.graph, self._region, self._best.values, self._best.scale, local=local)

    def _has_gap(self) -> bool:
        return self._best.value - self._bound > TOLERANCE * self._best.scale

    def _is_open(self) -> bool:
        return bool(self._region.ranges) and self._has_gap()

    def _count(self, calls: int, iterations: int) -> None:
        self._calls, self._iterations = self._calls + calls, self._iterations + iterations

    def _report(self, end: str | None = None) -> SearchState:
        best = self._best
        return SearchState(best.point, best.scale, self._bound, self._calls, self._iterations, end)
