"""A result as columns by name: each is an array with one row for each record, or a mapping."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fbcopt._base.names import numbered


def named(pairs: Iterable[tuple[Any, Any]], spell: Callable[[Any], str] = str) -> dict[str, Any]:
    """Each value under its name as ``spell`` writes it, with a number after a repeat."""
    listed = list(pairs)
    names = numbered(spell(name) for name, _ in listed)
    return dict(zip(names, (value for _, value in listed), strict=True))


def as_arrays(table: Any) -> dict[str, Any]:
    """The columns of a DataFrame, or of a mapping to sequences."""
    result = named(table.items())
    for name, values in result.items():
        if isinstance(values, Mapping):
            result[name] = as_arrays(values)
        elif _is_numeric(getattr(values, "dtype", None)):
            result[name] = np.asarray(values)
        elif not isinstance(values, np.ndarray):
            result[name] = np.fromiter(values, object, len(values))
    return result


def _is_numeric(kind: Any) -> bool:
    """Whether every format knows the type. None knows half or extended precision."""
    return isinstance(kind, np.dtype) and kind.kind in "biuf" and kind.char not in "eg"


def plain(value: Any) -> Any:
    """A cell as None, a number, text, or a list or dictionary of such."""
    if isinstance(value, np.ndarray | np.generic):
        # tolist would make a bare count of a time in nanoseconds.
        value = (value.astype(str) if value.dtype.kind in "mM" else value).tolist()
    if value is None or isinstance(value, str | int | float | complex):
        return value
    if isinstance(value, Mapping):
        return named((name, plain(item)) for name, item in value.items())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if type(value).__name__ in ("NAType", "NaTType") else str(value)


def flat(
    columns: Mapping[str, Any], prefix: str = "", *, split: bool = True
) -> Iterator[tuple[str, Any]]:
    """``key_inner`` for a mapping's columns, and with ``split``, ``key_0`` ... for a list's."""
    for name, values in columns.items():
        if isinstance(values, Mapping):
            yield from flat(values, f"{prefix}{name}_", split=split)
        elif values.ndim > 1 and split:
            parts = {str(index): values[:, index] for index in range(values.shape[1])}
            yield from flat(parts, f"{prefix}{name}_")
        else:
            yield f"{prefix}{name}", values


def stacked(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The rows of several results with the same keys. Rows of unequal shape become objects."""
    if len(parts) == 1:
        return dict(parts[0])
    result: dict[str, Any] = {}
    for name, first in parts[0].items():
        each = [part[name] for part in parts]
        if isinstance(first, Mapping):
            result[name] = stacked(each)
        elif len({values.shape[1:] for values in each}) == 1:
            result[name] = np.concatenate(each)
        else:
            result[name] = np.fromiter((row for values in each for row in values), object)
    return result


def distinct(values: Any) -> Any:
    """A column, or its one row where that is only broadcast."""
    return values[:1] if values.strides[0] == 0 else values


def has_one_type(values: Any) -> bool:
    """Whether a column is of real numbers or of text alone."""
    if values.dtype != object:
        return values.dtype.kind in "biufU"
    return set(map(type, distinct(values).flat)) == {str}
