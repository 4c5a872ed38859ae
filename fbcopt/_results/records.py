"""JSON and CSV for programs to read. Every digit is kept, and a missing number is null or empty.

On a stream, which must suit any parser, an infinite number is written as missing. With
``infinite``, as in a file, it is kept: as inf in CSV, and in JSON as 1e999, which is valid JSON.
"""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

from fbcopt._results.columns import as_arrays, flat, has_one_type, named, plain

_CELLS = 500_000  # Held as text at one time.
_ARROW_CELLS = 50_000  # Fewer do not repay importing pyarrow.
_NOT_JSON = re.compile(r'"(?:[^"\\]|\\.)*+"|-?Infinity|NaN')  # Text is matched to pass over it.


def _blocks(columns: list[Any]) -> Iterator[slice]:
    rows = max(1, _CELLS // max(1, len(columns)))
    for start in range(0, len(columns[0]) if columns else 0, rows):
        yield slice(start, start + rows)


def to_json(value: Any, infinite: bool = True) -> str:
    """A `plain` value as strict JSON. A complex number is text."""
    text = json.dumps(value, default=str)
    if "NaN" not in text and "Infinity" not in text:
        return text
    spelled = {"NaN": "null", "Infinity": "1e999", "-Infinity": "-1e999"}
    spelled = spelled if infinite else dict.fromkeys(spelled, "null")
    return _NOT_JSON.sub(lambda word: spelled.get(word[0], word[0]), text)


def _rows(values: Any, block: slice) -> list[Any]:
    if isinstance(values, Mapping):
        inner = zip(*(_rows(column, block) for column in values.values()), strict=True)
        return [dict(zip(values, row, strict=True)) for row in inner]
    part = values[block]
    return list(part.tolist() if part.dtype.kind in "biufU" else plain(part))


def write_json(columns: Any, stream: TextIO, infinite: bool = False) -> None:
    """An array with one object for each row, each on its own line."""
    arrays = as_arrays(columns)
    leaves = [values for _, values in flat(arrays)]
    separator, large = "\n", _is_large(leaves)
    stream.write("[")
    for block in _blocks(leaves):
        stream.write(separator)
        if large:
            from fbcopt._results.arrow import json_lines

            stream.write(json_lines(arrays, block, len(leaves[0][block]), infinite))
        else:
            stream.write(",\n".join(to_json(row, infinite) for row in _rows(arrays, block)))
        separator = ",\n"
    stream.write("\n]\n")


def as_text(text: str) -> str:
    """Text that a spreadsheet will not run: an apostrophe goes before what starts a formula.

    Text that looks as if it had that apostrophe already gets one more, so no two become one.
    """
    bare = text.lstrip("'")
    risky = bare.startswith(("\t", "\r")) or bare.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def _quoted(text: str) -> str:
    return '"' + as_text(text).replace('"', '""') + '"'


def _field(value: Any, infinite: bool) -> str:
    if isinstance(value, list | dict):
        value = to_json(value, infinite)
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, complex):
        return f"({str(value).strip('()')})"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value) if infinite and math.isinf(value) else ""
    return "" if value is None else json.dumps(value)


def write_csv(columns: Any, stream: TextIO, infinite: bool = False) -> None:
    """A header, and one line for each row. Text is quoted."""
    by_name = named(flat(as_arrays(columns)))
    arrays = list(by_name.values())
    print(",".join(name if name.isidentifier() else _quoted(name) for name in by_name), file=stream)
    # Readers skip an empty line, so a lone column's empty cell is quoted. Arrow would not do that.
    large = _is_large(arrays) and len(arrays) > 1
    for block in _blocks(arrays):
        if large:
            from fbcopt._results.arrow import csv_lines

            stream.write(csv_lines([values[block] for values in arrays], as_text, infinite))
        else:
            for row in zip(*(_rows(values, block) for values in arrays), strict=True):
                print(",".join(_field(value, infinite) for value in row) or '""', file=stream)


def _is_large(arrays: list[Any]) -> bool:
    """Whether Arrow is worth importing, and can take these columns."""
    tall = bool(arrays) and len(arrays[0]) > 1
    return tall and sum(map(len, arrays)) > _ARROW_CELLS and all(map(has_one_type, arrays))
