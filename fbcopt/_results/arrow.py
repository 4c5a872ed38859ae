"""The lines of CSV and JSON for many rows, made by Arrow at many times Python's speed."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from fbcopt._results.columns import distinct


def csv_lines(columns: list[Any], as_text: Callable[[str], str], infinite: bool) -> str:
    arrays = []
    for values in columns:
        if values.dtype.kind in "biuf":
            arrays.append(_numbers(values, infinite))
        else:
            texts = _texts(distinct(values), as_text)
            arrays.append(texts if len(texts) > 1 else pa.repeat(texts[0], len(values)))
    sink = io.BytesIO()
    table = pa.table(arrays, names=[str(index) for index in range(len(arrays))])
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False))
    return sink.getvalue().decode()


def json_lines(columns: Mapping[str, Any], rows: slice, count: int, infinite: bool) -> str:
    """One object for each row, with a comma and a new line between them."""
    pieces: list[Any] = [""]
    for piece in (*_pieces(columns, rows, infinite), ",\n"):
        if isinstance(piece, str) and isinstance(pieces[-1], str):
            pieces[-1] += piece
        else:
            pieces.append(piece)
    if len(pieces) == 1:
        return (str(pieces[0]) * count)[:-2]
    lines = compute.binary_join_element_wise(*pieces, "")
    offsets = np.frombuffer(lines.buffers()[1], np.int32)
    return str(lines.buffers()[2][: offsets[count] - 2], "ascii")


def _pieces(values: Any, rows: slice, infinite: bool) -> Iterator[Any]:
    """The text that all rows share, and between it arrays of the text that differs."""
    if isinstance(values, Mapping):
        yield "{"
        for index, (name, inner) in enumerate(values.items()):
            yield f"{', ' if index else ''}{json.dumps(name)}: "
            yield from _pieces(inner, rows, infinite)
        yield "}"
    elif values.ndim > 1:
        yield "["
        for index in range(values.shape[1]):
            yield ", " if index else ""
            yield from _pieces(values[:, index], rows, infinite)
        yield "]"
    else:
        part = distinct(values[rows])
        texts = _json(part[:1] if (part == part[0]).all() else part, infinite)
        yield texts if len(texts) > 1 else texts[0].as_py()


def _json(values: Any, infinite: bool) -> Any:
    if values.dtype.kind not in "biuf":
        return _texts(values, json.dumps)
    texts = compute.cast(_numbers(values, infinite), pa.string())
    if values.dtype.kind == "f" and (whole := values == np.floor(values)).any():
        # Arrow writes 2.0 as 2, which a reader would take for an integer.
        marked = compute.replace_substring_regex(texts.filter(whole), r"^(-?\d+)$", r"\1.0")
        marked = compute.replace_substring(marked, "inf", "1e999")
        texts = compute.replace_with_mask(texts, pa.array(whole), marked)
    return texts.fill_null("null") if texts.null_count else texts


def _numbers(values: Any, infinite: bool) -> Any:
    values = values.astype(np.float64, copy=False) if values.dtype.kind == "f" else values
    kept = ~np.isnan(values) if infinite else np.isfinite(values)
    return pa.array(values, mask=None if kept.all() else ~kept)


def _texts(values: Any, convert: Callable[[str], str]) -> Any:
    coded = pa.array(values.tolist()).dictionary_encode()
    return pa.array([convert(text) for text in coded.dictionary.to_pylist()]).take(coded.indices)
