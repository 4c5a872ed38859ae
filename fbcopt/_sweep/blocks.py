"""The unit of work: one scheme, at one grid point, on consecutive draws."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fbcopt._sweep.moments import Moments
from fbcopt._sweep.schemes import LIMITS, Scheme
from fbcopt._sweep.sources import Gains, Source, chunk_draws
from fbcopt.fading._draws import Draws

# Long enough to hide the bookkeeping; short enough for Ctrl-C and for sharing out the work.
_BLOCK_SECONDS = 0.2


@dataclasses.dataclass(frozen=True, eq=False)
class DrawBlock:
    """All that a worker needs. ``row`` is the place of its cell in the results."""

    row: int
    scheme: Scheme
    point: dict[str, Any]
    gains: Callable[[], Gains]
    limit: str | None
    seconds: float

    def draws(self) -> Draws:
        return Draws(*self.gains(), **self.point)

    def run(self) -> Moments:
        draws = self.draws()
        found = self.scheme.measure(draws)
        control = found.throughput if self.limit is None else LIMITS[self.limit](draws)
        local = int(np.count_nonzero(found.local & np.isfinite(found.values)))
        return dataclasses.replace(Moments.of(found.values, control, found.infeasible), local=local)


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    """One row of the results. Its blocks depend on nothing else in the sweep.

    ``point`` holds the keywords of `Problem`. ``controlled`` says whether the Shannon limit's exact
    mean is known, and is wanted as a control variate.
    """

    scheme: Scheme
    source: Source
    point: dict[str, Any]
    controlled: bool

    @property
    def limit(self) -> str | None:
        return self.scheme.limit if self.controlled else None

    @property
    def stride(self) -> int:
        """The draws of a whole block: a power of two, so that no block spans two chunks."""
        fitting = int(_BLOCK_SECONDS / self.scheme.seconds(self.source.relays))
        return min(1 << max(fitting.bit_length() - 1, 0), chunk_draws(self.source.relays))

    @property
    def key(self) -> tuple[Any, ...]:
        """What tells it from the other rows, in a sweep of any size."""
        return self.scheme.name, self.source.relays, *self.point.values()

    def block(self, row: int, start: int, stop: int) -> DrawBlock:
        point = {**self.point, "seed": (self.source.seed, start, 1)}
        seconds = (stop - start) * self.scheme.seconds(self.source.relays)
        return DrawBlock(
            row, self.scheme, point, self.source.part(start, stop), self.limit, seconds
        )


def blocks(cells: Sequence[Cell], done: Sequence[int]) -> Iterator[DrawBlock]:
    """The blocks after each cell's first ``done`` draws, made one at a time, chunk by chunk."""
    for source in dict.fromkeys(cell.source for cell in cells):
        rows = [row for row, cell in enumerate(cells) if cell.source == source]
        chunk = chunk_draws(source.relays)
        for first in range(min(done[row] for row in rows) // chunk * chunk, source.draws, chunk):
            end = min(first + chunk, source.draws)
            for row in rows:
                size = cells[row].stride
                for start in range(max(first, done[row]), end, size):
                    yield cells[row].block(row, start, min(start + size, end))
