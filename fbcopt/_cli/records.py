"""JSON and CSV for programs to read: every digit kept, and a missing number null or empty."""

import io
import json
import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_CELLS = 500_000  # Held as text at one time.
_ARROW_CELLS = 50_000  # Fewer do not repay importing pyarrow.


def _arrays(columns: Any) -> dict[str, Any]:
    """Each column as an array, or as a mapping of such."""
    result: dict[str, Any] = {}
    for name, values in columns.items():
        if isinstance(values, Mapping):
            result[name] = _arrays(values)
        elif isinstance(values, np.ndarray):
            result[name] = values
        else:
            result[name] = np.fromiter(values, object, len(values))
    return result


def _flat(columns: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, values in columns.items():
        if isinstance(values, Mapping):
            yield from _flat(values, f"{prefix}{name}_")
        elif values.ndim > 1:
            parts = {str(index): values[:, index] for index in range(values.shape[1])}
            yield from _flat(parts, f"{prefix}{name}_")
        else:
            yield f"{prefix}{name}", values


def _blocks(columns: list[Any]) -> Iterator[slice]:
    rows = max(1, _CELLS // max(1, len(columns)))
    for start in range(0, len(columns[0]) if columns else 0, rows):
        yield slice(start, start + rows)


def _plain(value: Any) -> Any:
    """A value in JSON's own types."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int):
        return value
    return None if type(value).__name__ == "NAType" else str(value)


def _rows(values: Any, block: slice) -> list[Any]:
    if isinstance(values, Mapping):
        inner = zip(*(_rows(column, block) for column in values.values()), strict=True)
        return [dict(zip(values, row, strict=True)) for row in inner]
    part = values[block]
    exact = part.dtype.kind in "biuU" or (part.dtype.kind == "f" and np.isfinite(part).all())
    return list(part.tolist() if exact else _plain(part))


def write_json(columns: Any) -> None:
    """An array with one object a row, and one row a line."""
    arrays = _arrays(columns)
    separator = "\n"
    sys.stdout.write("[")
    for block in _blocks([values for _, values in _flat(arrays)]):
        sys.stdout.write(separator + ",\n".join(map(json.dumps, _rows(arrays, block))))
        separator = ",\n"
    sys.stdout.write("\n]\n")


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


def _distinct(values: Any) -> Any:
    """A column, or its one value where that is only broadcast."""
    return values[:1] if values.strides == (0,) else values


def _has_one_type(values: Any) -> bool:
    return bool(values.dtype != object or set(map(type, _distinct(values))) == {str})


def _arrow_lines(columns: list[Any]) -> str:
    import pyarrow as pa
    from pyarrow import csv

    arrays = []
    for values in columns:
        if values.dtype.kind in "biuf":
            finite = np.isfinite(values)
            arrays.append(pa.array(values, mask=None if finite.all() else ~finite))
        else:
            same = _distinct(values).tolist()
            coded = pa.array(same).dictionary_encode()
            safe = pa.array([as_text(text) for text in coded.dictionary.to_pylist()])
            texts = safe.take(coded.indices)
            arrays.append(texts if len(same) > 1 else pa.repeat(texts[0], len(values)))
    sink = io.BytesIO()
    table = pa.table(arrays, names=[str(index) for index in range(len(arrays))])
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False))
    return sink.getvalue().decode()


def write_csv(columns: Any) -> None:
    """A header and one line a row, in UTF-8. Text is quoted."""
    flat = dict(_flat(_arrays(columns)))
    arrays = list(flat.values())
    large = sum(map(len, arrays)) > _ARROW_CELLS and all(map(_has_one_type, arrays))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    print(",".join(name if name.isidentifier() else _quoted(name) for name in flat))
    for block in _blocks(arrays):
        if large:
            sys.stdout.write(_arrow_lines([values[block] for values in arrays]))
        else:
            for row in zip(*(_rows(values, block) for values in arrays), strict=True):
                print(",".join(map(_field, row)))
