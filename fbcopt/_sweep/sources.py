"""Where a sweep's gains come from: a seeded fading law, or the user's own draws."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._base.labelled import by_draw
from fbcopt.fading._draws import Draws
from fbcopt.fading._models import Fading
from fbcopt.fading._topology import Topology

# Source-relay, relay-destination and, if known, source-destination.
Gains = tuple[Floats, Floats, Floats | None]


def chunk_draws(relays: int) -> int:
    """How many draws share one random stream: a power of two, for about 4 MB of gains.

    This is part of what a seed means. Changing it changes every result.
    """
    return min(2**16, 1 << ((2**19 // (2 * relays + 1)).bit_length() - 1))


@dataclasses.dataclass(frozen=True)
class RandomDraws:
    """Draw i depends only on i, the seed, the law and the topology."""

    topology: Topology
    fading: Fading
    seed: int
    draws: int

    @property
    def relays(self) -> int:
        return self.topology.relays

    def part(self, start: int, stop: int) -> Callable[[], Gains]:
        """Draws of one chunk, made wherever the result is called."""
        return functools.partial(_random_part, self, start, stop)

    def describe(self) -> dict[str, Any]:
        fading = {"name": type(self.fading).__name__.lower(), **vars(self.fading)}
        return {"fading": fading, "topology": vars(self.topology)}


@dataclasses.dataclass(frozen=True, eq=False)
class GivenDraws:
    """The user's draws, of which the first ``draws`` are used."""

    gains: Gains
    seed: int
    draws: int

    @property
    def relays(self) -> int:
        return int(self.gains[0].shape[1])

    def part(self, start: int, stop: int) -> Callable[[], Gains]:
        """Only these rows travel to a worker."""
        return functools.partial(_rows, _rows(self.gains, slice(start, stop)), slice(None))

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256()
        for hop in _rows(self.gains, slice(self.draws)):
            if hop is not None:
                digest.update(np.ascontiguousarray(hop, "<f8").data)
        return {"gains": digest.hexdigest()}


Source = RandomDraws | GivenDraws


def given_gains(given: Any) -> Gains:
    """Checked gains from channels that were read, a `Problem`, or two or three arrays."""
    if hasattr(given, "source_relay") and not isinstance(given, Topology):
        given = (given.source_relay, given.relay_destination, getattr(given, "_direct", None))
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise InputError(
            "gains must be what read_channels returns, a Problem, or a tuple (source_relay, "
            f"relay_destination) with an optional source_destination; got {given!r:.60}"
        )
    direct = given[2] if len(given) == 3 else None
    checks.unmasked("source_destination", direct)
    draws = Draws(given[0], given[1], by_draw(given[0], direct), snr_db=0)
    return np.atleast_2d(draws.source_relay), np.atleast_2d(draws.relay_destination), draws._direct


def _rows(gains: Gains, rows: slice) -> Gains:
    first, second, direct = gains
    return first[rows], second[rows], None if direct is None else direct[rows]


def _random_part(source: RandomDraws, start: int, stop: int) -> Gains:
    index, first = divmod(start, chunk_draws(source.relays))
    return _rows(_chunk(source, index), slice(first, first + stop - start))


# Blocks come in the order of their draws, so all schemes and grid points share a recent chunk.
@functools.lru_cache(maxsize=3)
def _chunk(source: RandomDraws, index: int) -> Gains:
    relays, means = source.relays, source.topology
    size = min(chunk_draws(relays), source.draws - index * chunk_draws(relays))
    stream = np.random.PCG64(np.random.SeedSequence(source.seed, spawn_key=(relays, index)))
    unit = source.fading.sample(np.random.Generator(stream), (size, 2 * relays + 1))
    return (
        unit[:, :relays] * means.source_relay,
        unit[:, relays:-1] * means.relay_destination,
        unit[:, -1] * means.source_destination,
    )
