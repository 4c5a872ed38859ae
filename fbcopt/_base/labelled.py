"""Numbers that come as pandas objects, whose labels say which values belong together."""

import dataclasses
import warnings
from typing import Any

from fbcopt._base.errors import InputWarning

_PLAIN = frozenset({float, int, list})


@dataclasses.dataclass
class _Differences:
    """The pairs of labels that differ, and those that differ only in their order."""

    clashes: list[str] = dataclasses.field(default_factory=list)
    reordered: list[str] = dataclasses.field(default_factory=list)


def _axes(values: Any) -> list[Any]:
    return list(values.axes) if hasattr(values, "reindex") and hasattr(values, "axes") else []


def _last_axis(values: Any) -> Any:
    """The labels of a pandas object, or of the first Series in a list of rows; else None."""
    parts = values if isinstance(values, list | tuple) else [values]
    if _PLAIN.issuperset(map(type, parts)):
        return None
    return next((axes[-1] for axes in map(_axes, parts) if axes), None)


def _lined_up(values: Any, axis: int, wanted: Any, noted: _Differences) -> Any:
    """``values`` with an axis in the ``wanted`` order. What differed goes into ``noted``."""
    if isinstance(values, list | tuple):
        return [_lined_up(row, axis, wanted, noted) if _axes(row) else row for row in values]
    own = values.axes[axis]
    if own.equals(wanted) or len(own) != len(wanted):  # The caller refuses another length.
        return values
    pair = f"{list(wanted[:4])} and {list(own[:4])}"
    if own.is_unique and set(own) == set(wanted):
        noted.reordered.append(pair)
        return values.reindex(wanted, axis=axis % values.ndim)
    noted.clashes.append(pair)
    return values


def _in_one_order(tables: tuple[Any, ...], wanted: Any, noted: _Differences) -> list[Any]:
    """The tables, with each last axis that has labels in the ``wanted`` order."""
    ordered = list(tables)
    for index, own in enumerate(map(_last_axis, tables)):
        if own is not None:
            # A list's rows must agree with each other, even where they clash with the rest.
            rows = _lined_up(tables[index], -1, own, noted)
            ordered[index] = _lined_up(rows, -1, wanted, noted)
    return ordered


def _first_labels(tables: tuple[Any, ...]) -> Any:
    return next((labels for labels in map(_last_axis, tables) if labels is not None), None)


def _warn(subject: str, noted: _Differences) -> None:
    if noted.clashes:
        message = (
            f"{subject} have different labels ({noted.clashes[0]}), so they are paired by "
            "position; give them the same labels, or pass .to_numpy() if that is right"
        )
    elif noted.reordered:
        message = (
            f"{subject} have their labels in different orders ({noted.reordered[0]}), so they are "
            "paired by label; put them in one order, or pass .to_numpy() to pair them by position"
        )
    else:
        return
    warnings.warn(message, InputWarning, stacklevel=4)


def aligned(
    first: Any, second: Any, known: tuple[str, ...] | None = None
) -> tuple[Any, Any, tuple[str, ...] | None]:
    """The two hops in one order of relays and of draws, and the relays' names if there are any.

    ``known`` are the relays' names in a hop that has lost its labels.
    """
    hops = first, second
    if (relays := _first_labels(hops)) is None:
        return first, second, known
    if known and sorted(known) == sorted(texts := [str(label) for label in relays]):
        relays = relays.take([texts.index(name) for name in known])
    noted = _Differences()
    if known and tuple(map(str, relays)) != known:
        noted.clashes.append(f"{list(known[:4])} and {list(relays[:4])}")
    first, second = _in_one_order(hops, relays, noted)
    is_named = not noted.clashes and relays.is_unique and list(relays) != list(range(len(relays)))
    if len(_axes(first)) == len(_axes(second)) == 2:
        second = _lined_up(second, 0, first.index, noted)
    _warn("source_relay and relay_destination", noted)
    return first, second, tuple(map(str, relays)) if is_named else known


def by_draw(hop: Any, direct: Any) -> Any:
    """The direct link's gains, in the order of a hop's draws."""
    noted = _Differences()
    if len(_axes(hop)) == 2 and _axes(direct):
        direct = _lined_up(direct, 0, hop.index, noted)
    _warn("source_relay and source_destination", noted)
    return direct


def by_coordinate(*positions: Any) -> list[Any]:
    """Positions with their labelled coordinates in one order."""
    noted = _Differences()
    ordered = _in_one_order(positions, _first_labels(positions), noted)
    _warn("the positions", noted)
    return ordered
