"""JSON and CSV for programs to read: every digit kept, and a missing number null or empty."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

import numpy as np

from fbcopt._results.columns import as_arrays, flat, has_one_type

_CELLS = 500_000  # Held as text at one time.
_ARROW_CELLS = 50_000  # Fewer do not repay importing pyarrow.


def _blocks(columns: list[Any]) -> Iterator[slice]:
    rows = max(1, _CELLS // max(1, len(columns)))
    for start in range(0, len(columns[0]) if columns else 0, rows):
        yield slice(start, start + rows)


def plain(value: Any) -> Any:
    """A value in JSON's own types."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int):
        return value
    return None if type(value).__name__ == "NAType" else str(value)


def _rows(values: Any, block: slice) -> list[Any]:
    if isinstance(values, Mapping):
        inner = zip(*(_rows(column, block) for column in values.values()), strict=True)
        return [dict(zip(values, row, strict=True)) for row in inner]
    part = values[block]
    exact = part.dtype.kind in "biuU" or (part.dtype.kind == "f" and np.isfinite(part).all())
    return list(part.tolist() if exact else plain(part))


def write_json(columns: Any, stream: TextIO) -> None:
    """An array with one object a row, and one row a line."""
    arrays = as_arrays(columns)
    leaves = [values for _, values in flat(arrays)]
    separator, large = "\n", _is_large(leaves)
    stream.write("[")
    for block in _blocks(leaves):
        stream.write(separator)
        if large:
            from fbcopt._results.arrow import json_lines

            stream.write(json_lines(arrays, block, len(leaves[0][block])))
        else:
            stream.write(",\n".join(map(json.dumps, _rows(arrays, block))))
        separator = ",\n"
    stream.write("\n]\n")


def as_text(text: str) -> str:
    """Text that a spreadsheet will not run: an apostrophe goes before what starts a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def _quoted(text: str) -> str:
    return '"' + as_text(text).replace('"', '""') + '"'


def _field(value: Any) -> str:
    if isinstance(value, list | dict):
        value = json.dumps(value)
    if isinstance(value, str):
        return _quoted(value)
    return "" if value is None else json.dumps(value)


def write_csv(columns: Any, stream: TextIO) -> None:
    """A header and one line a row. Text is quoted."""
    named = dict(flat(as_arrays(columns)))
    arrays = list(named.values())
    print(",".join(name if name.isidentifier() else _quoted(name) for name in named), file=stream)
    large = _is_large(arrays)
    for block in _blocks(arrays):
        if large:
            from fbcopt._results.arrow import csv_lines

            stream.write(csv_lines([values[block] for values in arrays], as_text))
        else:
            for row in zip(*(_rows(values, block) for values in arrays), strict=True):
                print(",".join(map(_field, row)), file=stream)


def _is_large(arrays: list[Any]) -> bool:
    """Whether Arrow is worth importing, and can take these columns."""
    tall = bool(arrays) and len(arrays[0]) > 1
    return tall and sum(map(len, arrays)) > _ARROW_CELLS and all(map(has_one_type, arrays))
