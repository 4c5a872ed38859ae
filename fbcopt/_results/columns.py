"""A result as columns by name: each an array with a row a record, or a mapping of such."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np


def as_arrays(table: Any) -> dict[str, Any]:
    """The columns of a DataFrame, or of a mapping to sequences."""
    result: dict[str, Any] = {}
    for name, values in table.items():
        if isinstance(values, Mapping):
            result[str(name)] = as_arrays(values)
        elif isinstance(values, np.ndarray):
            result[str(name)] = values
        elif isinstance(kind := getattr(values, "dtype", None), np.dtype) and kind.kind in "biuf":
            result[str(name)] = np.asarray(values)
        else:
            result[str(name)] = np.fromiter(values, object, len(values))
    return result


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
    """Whether a column is of numbers or of text alone."""
    return bool(values.dtype != object or set(map(type, distinct(values).flat)) == {str})
