"""A user's DataFrame, made ready for a file."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._base.names import numbered

if TYPE_CHECKING:
    import pandas as pd

# How Python marks a text that does not say all that an object holds.
_ABRIDGED = re.compile(r"(?s)<.*>|.*\.\.\..*")


def with_labels(frame: "pd.DataFrame", for_a_reader: bool) -> "pd.DataFrame":
    """The frame with its row labels as columns, and a distinct name for each column.

    Unnamed whole numbers may be only what is left of 0, 1, 2 ... after rows were selected. They go
    last, which moves no other column, and a table for a reader does without them.
    """
    index = frame.index
    are_numbers = index.names == [None] and index.dtype.kind in "iu"
    if are_numbers and (for_a_reader or np.array_equal(index, np.arange(len(index)))):
        return frame
    whole = frame.reset_index(allow_duplicates=True)
    labels, own = list(range(index.nlevels)), list(range(index.nlevels, whole.shape[1]))
    # A column keeps its name where a label has the same.
    names = numbered(str(whole.columns[place]) for place in own + labels)
    whole = whole.iloc[:, own + labels].set_axis(names, axis=1)
    return whole if are_numbers else whole[names[len(own) :] + names[: len(own)]]


def check_cells(frame: "pd.DataFrame") -> None:
    """Refuse an object that can be saved only as a text which leaves some of it out."""
    for name, values in frame.items():
        for value in values if values.dtype == object else ():
            if (kind := _lossy(value)) is not None:
                raise InputError(
                    f"the column {name!r} holds a {kind.__name__}, which a file cannot hold; "
                    "turn it into numbers, text or lists"
                )


def _lossy(value: Any) -> type | None:
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return None
    if isinstance(value, np.ndarray):
        value = list(value.flat) if value.dtype == object else []
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return next(filter(None, map(_lossy, items)), None)
    is_missing = type(value).__name__ == "NAType"
    is_lossy = hasattr(value, "shape") or _ABRIDGED.fullmatch(str(value))
    return type(value) if is_lossy and not is_missing else None
