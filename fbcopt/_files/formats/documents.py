"""JSON and JSON Lines: named arrays, records, or what pandas' ``to_json`` writes."""

import json
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.formats import grid
from fbcopt._files.formats.stream import check_size, damaged
from fbcopt._files.options import ReadOptions, quoted
from fbcopt._files.table import Column, Table

_REMARK = r"[ \t]*(?://|#|```).*"
_START = re.compile(rf"(?:{_REMARK}\n|\s)*+" r"(?:\{\s*[\"'}/]|\[\s*[-\[\]{\"\d])")
_SPACE = re.compile(r"\s*")


def _object(pairs: list[tuple[str, Any]]) -> Any:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        keys = [key for key, _ in pairs]
        twice = next(key for key, once in zip(keys, [*entries, None], strict=False) if key != once)
        raise InputError(f"the key {quoted(twice)} appears twice in one object")
    for parts in (("re", "im"), ("real", "imag")):
        if entries.keys() == set(parts):
            real, imaginary = (np.array(entries[part], float) for part in parts)
            return (real + 1j * imaginary.reshape(real.shape)).tolist()
    return entries


def _values(text: str) -> list[Any] | None:
    """The text's JSON values, or None if JSON is only a line above a table."""
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    values: list[Any] = []
    at = 0
    while (space := _SPACE.match(text, at)) and (at := space.end()) < len(text):
        if values and text[at] not in "{[" and "\n" in text[at:].strip():
            return None
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
        values.append(value)
    return values


def _scalar(value: Any) -> Any:
    if type(value) in (float, int, str, complex):
        return value
    return "" if value is None else str(value)[:100]


def _cells(value: Any) -> NDArray[Any]:
    """A nested list as an array. Lists of unequal length become text, which is no number."""
    cells = np.atleast_1d(np.array(value, object))
    return np.array([_scalar(cell) for cell in cells.flat], object).reshape(cells.shape)


def _records(records: list[dict[str, Any]], group: str) -> list[Column]:
    keys = dict.fromkeys(key for record in records for key in record)
    check_size(values=len(keys) * len(records))
    cells = {key: _cells([record.get(key) for record in records]) for key in keys}
    return [Column(key, cells[key], lambda row: f"record {row + 1}", group=group) for key in keys]


def _are(kind: type, values: Any) -> bool:
    return len(values) > 0 and all(isinstance(value, kind) for value in values)


def _columns(value: Any, name: str, group: str, options: ReadOptions) -> list[Column]:
    inside = f"{group}.{name}" if group else name
    if isinstance(value, list) and _are(dict, value):
        return _records(value, inside)
    if not isinstance(value, dict):
        return [Column(name, _cells(value), group=group)]
    if {"columns", "data"} <= value.keys():
        lines = [value["columns"], *_cells(value["data"]).tolist()]
        rest = {k: item for k, item in value.items() if k not in ("columns", "data", "index")}
        return grid.from_rows(lines, options).columns + _columns(rest, name, group, options)
    mappings = {key: item for key, item in value.items() if isinstance(item, dict)}
    flat = [m for m in mappings.values() if not any(isinstance(v, list | dict) for v in m.values())]
    if 0 < len(flat) == len(value) and all(grid.is_header(list(m), options) for m in flat):
        return _records([{"id": key} | record for key, record in value.items()], inside)
    if grid.is_header(list(mappings), options):  # Each column maps relays to values.
        rows = dict.fromkeys(row for item in mappings.values() for row in item)
        records = [{"id": row} | {k: item.get(row) for k, item in mappings.items()} for row in rows]
        rest = {key: item for key, item in value.items() if key not in mappings}
        return _records(records, inside) + _columns(rest, name, group, options)
    return [c for key, item in value.items() for c in _columns(item, key, inside, options)]


def read(text: str, options: ReadOptions) -> Table | None:
    """Read JSON; None if the text is something else."""
    if not _START.match(text):
        return None
    check_size(values=text.count(","))
    with damaged("JSON"):
        if (values := _values(re.sub(f"(?m)^{_REMARK}", "", text))) is None:
            return None
        context = "\n".join(re.findall(f"(?m)^{_REMARK}", text))
        if len(values) > 1 and _are(dict, values) and not values[0].keys() & values[1].keys():
            context += "\n" + json.dumps(values.pop(0), default=str)
        value = values[0] if len(values) == 1 else values
        if isinstance(value, list) and _are(list, value) and _cells(value).ndim < 3:
            rows = [[_scalar(cell) for cell in row] for row in value]
            return grid.from_rows(rows, options).with_context(context)
        is_array = isinstance(value, list) and not _are(dict, value)
        return Table(_columns(value, "", "", options), context, bare=is_array)
