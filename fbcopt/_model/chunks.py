"""Cuts a problem into chunks of bounded size, whose draws use the same number of relays.

The N(N+3)/2 links of a draw are built for one chunk at a time, so memory is O(draws × N).
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from fbcopt._base.arrays import Ints
from fbcopt._model.network import Network, ordered
from fbcopt._model.problem import Problem

_LINKS_IN_A_CHUNK = 2**17


@dataclasses.dataclass(frozen=True, eq=False)
class Chunk:
    """Some rows of a problem, with their order of relays, or None for the protocol's."""

    problem: Problem
    rows: slice | Ints
    given_order: Ints | None

    @property
    def indices(self) -> Ints:
        """`rows` as an array."""
        rows = self.rows
        return np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows

    def network(self) -> Network:
        """The draws as a formulation takes them."""
        return ordered(self.problem, self.rows, self.given_order)


def chunks(problem: Problem, order: Ints | None) -> Iterator[Chunk]:
    """Cover the draws. ``order`` is (draws, N), padded with −1; None is the protocol's order."""
    if order is None:
        size = _chunk_size(problem.relays)
        for first in range(0, problem.draws, size):
            yield Chunk(problem, slice(first, min(first + size, problem.draws)), None)
        return
    used = np.count_nonzero(order >= 0, axis=1)
    for relays in np.flatnonzero(np.bincount(used)).tolist():
        draws, size = np.flatnonzero(used == relays), _chunk_size(relays)
        for first in range(0, draws.size, size):
            rows = draws[first : first + size]
            yield Chunk(problem, rows, order[rows, :relays])


def _chunk_size(relays: int) -> int:
    """A power of two, which fills the vector lanes, and enough draws for vectorising to pay."""
    links = relays * (relays + 3) // 2
    draws = max(_LINKS_IN_A_CHUNK // links, 16)
    return 1 << (draws.bit_length() - 1)
