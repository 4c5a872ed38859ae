"""Gains that come as pandas objects, whose labels say which values belong together."""

import warnings
from typing import Any

from fbcopt._base.errors import InputWarning


def _axes(values: Any) -> list[Any]:
    return list(values.axes) if hasattr(values, "reindex") and hasattr(values, "axes") else []


def _lined_up(values: Any, axis: int, wanted: Any, names: str) -> Any:
    """``values`` with the labels of an axis in the ``wanted`` order; None if they are others."""
    own = values.axes[axis]
    if own.equals(wanted) or len(own) != len(wanted):  # The caller refuses another length.
        return values
    if own.is_unique and set(own) == set(wanted):
        return values.reindex(wanted, axis=axis)
    warnings.warn(
        f"{names} have different labels ({list(wanted[:4])} and {list(own[:4])}), so they are "
        "paired by position; give them the same labels, or pass .to_numpy() if that is right",
        InputWarning,
        stacklevel=4,
    )
    return None


def aligned(first: Any, second: Any) -> tuple[Any, tuple[str, ...] | None]:
    """The second hop in the order of the first, and the relays' names if the labels give any."""
    one, other = _axes(first), _axes(second)
    relays = (one or other or [None])[-1]
    for axis in range(len(one) if len(one) == len(other) else 0):
        lined_up = _lined_up(second, axis, one[axis], "source_relay and relay_destination")
        if lined_up is not None:
            second = lined_up
        elif axis == len(one) - 1:
            relays = None
    if relays is None or not relays.is_unique or list(relays) == list(range(len(relays))):
        return second, None
    return second, tuple(map(str, relays))


def by_draw(hop: Any, direct: Any) -> Any:
    """The direct link's gains, in the order of a hop's draws."""
    if len(_axes(hop)) != 2 or not _axes(direct):
        return direct
    lined_up = _lined_up(direct, 0, hop.index, "source_relay and source_destination")
    return direct if lined_up is None else lined_up
