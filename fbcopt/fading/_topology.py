"""Each link's mean gain."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._base.labelled import aligned, by_coordinate

_Value = TypeVar("_Value")
_LARGEST = 1e100


@dataclasses.dataclass(frozen=True, init=False)
class Topology:
    """The mean power gain of each link of a fading network.

    Parameters
    ----------
    source_relay, relay_destination : array_like
        The mean gain of each relay's first and second hop, linear and not in dB.
    source_destination : float, default 1
        The mean gain of the direct link, linear.

    Raises
    ------
    InputError
        If a gain is not a number from 0 to 1e100, the hops differ in length, or there are more than
        1,000 relays.

    Examples
    --------
    >>> from fbcopt.fading import Topology
    >>> Topology([1, 4], [4, 1], 0.25).relays
    2
    """

    source_relay: tuple[float, ...]
    relay_destination: tuple[float, ...]
    source_destination: float

    def __init__(
        self, source_relay: ArrayLike, relay_destination: ArrayLike, source_destination: float = 1.0
    ) -> None:
        def mean(hop: str) -> Callable[[Any], float]:
            return lambda value: checks.number(f"a mean gain of {hop} (linear)", value, 0, _LARGEST)

        source_relay, relay_destination, _ = aligned(source_relay, relay_destination)
        first = each("source_relay", source_relay, mean("source_relay"))
        second = each("relay_destination", relay_destination, mean("relay_destination"))
        if len(first) != len(second):
            raise InputError(
                f"each relay needs a mean gain on both hops; got {len(first)} and {len(second)}"
            )
        check_relays(len(first))
        checks.keep(
            self,
            source_relay=first,
            relay_destination=second,
            source_destination=mean("source_destination")(source_destination),
        )

    @property
    def relays(self) -> int:
        """The number of relays, N."""
        return len(self.source_relay)

    @classmethod
    def from_positions(
        cls, source: ArrayLike, relays: ArrayLike, destination: ArrayLike, *, exponent: float = 2.0
    ) -> "Topology":
        r"""Make a topology from the nodes' positions, with the path loss :math:`d^{-\alpha}`.

        Parameters
        ----------
        source : array_like
            The coordinates of the source, on a line, in a plane or in space. The unit of length is
            the distance at which the mean gain is 1.
        relays : array_like
            The coordinates of each relay.
        destination : array_like
            The coordinates of the destination.
        exponent : float, default 2
            The path-loss exponent α, from 0 to 20.

        Returns
        -------
        Topology
            The mean gains.

        Raises
        ------
        InputError
            If a position is not valid, or the two ends of a link are in the same place.

        Examples
        --------
        >>> from fbcopt.fading import Topology
        >>> Topology.from_positions((0, 0), [(0, 0.5)], (0, 1), exponent=3)
        Topology(source_relay=(8.0,), relay_destination=(8.0,), source_destination=1.0)
        """
        exponent = checks.number("exponent", exponent, 0, 20)
        for nodes in (source, relays, destination):
            checks.unmasked("a position", nodes)
        source, destination, relays = by_coordinate(source, destination, relays)
        try:
            ends = np.array([source, destination], dtype=np.float64).reshape(2, -1)
            given = np.array(relays, dtype=np.float64, ndmin=1)
            places = given[:, None] if given.ndim == ends.shape[1] == 1 else np.atleast_2d(given)
            if places.shape[1:] != ends.shape[1:] or not np.isfinite([*ends, *places]).all():
                raise ValueError
        except (TypeError, ValueError):
            raise InputError(
                "positions must be finite, with the same number of coordinates for every node; "
                f"got {source!r:.40}, {relays!r:.60} and {destination!r:.40}"
            ) from None
        offsets = np.vstack([places - ends[0], places - ends[1], ends[1] - ends[0]])
        with np.errstate(all="ignore"):
            gains = np.linalg.norm(offsets, axis=1) ** -exponent
        if gains.max() > _LARGEST:
            raise InputError("positions put the two ends of a link in the same place")
        return cls(gains[: len(places)], gains[len(places) : -1], gains[-1])


def get_topology(topology: str | Topology, relays: int | None = None) -> Topology:
    """A topology, or "iid" (every mean 1; three relays unless told) or "paper"."""
    count = None if relays is None else check_relays(relays)
    if not isinstance(topology, Topology):
        iid = checks.choice("topology", topology, ("iid", "paper")) == "iid"
        means = (1.0,) * (count or 3) if iid else (1.0, 1.0, 4.0)
        topology = Topology(means, means)
    if count not in (None, topology.relays):
        raise InputError(f"relays is {count}, but the topology has {topology.relays}")
    return topology


def check_relays(relays: object) -> int:
    """A valid number of relays."""
    return checks.whole("relays", relays, 1, 1000)


def each(name: str, values: Any, check: Callable[[Any], _Value]) -> tuple[_Value, ...]:
    """The checked items of a list, or of a single value."""
    checks.unmasked(name, values)
    try:
        items = [values] if isinstance(values, str | bytes) else list(values)
    except TypeError:
        items = [values]
    if not items:
        raise InputError(f"{name} is empty; give at least one value")
    return tuple(map(check, items))
