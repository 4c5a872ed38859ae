"""Numbers from cells, however they are spelled. A blank cell becomes NaN."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.request import Request, quoted
from fbcopt._files.table import Column, Table

_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–‐‑\u00a0\u202f\u2009’", "----   '"
)
_BLANKS = {"", "-", "--", "—", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"}
_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}[ij]")
_GROUPED = {
    False: re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    True: re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
PART = re.compile(r"(?<![a-z])(?:(re|real)|im|imag|imaginary)(?![a-z])", re.IGNORECASE)
_SUFFIX = re.compile(r"[\d.\s](dbm?)\s*$", re.IGNORECASE)


def _parse(text: str, comma: bool) -> float | complex:
    text = (text if text.isascii() else text.translate(_ASCII)).strip().lower()
    if text in _BLANKS:
        return math.nan
    if _GROUPED[comma].fullmatch(text):
        text = re.sub("[. ']" if comma else "[, ']", "", text)
    if "_" in text or (comma and "." in text):
        raise ValueError
    text = text.replace(",", ".") if comma else text
    if not text.endswith(("i", "j", ")")):
        return float(text)
    text = text.strip("() ").replace(" +", "+").replace("+ ", "+")
    text = text.replace(" -", "-").replace("- ", "-").replace("+-", "-")
    if not _COMPLEX.fullmatch(text):
        raise ValueError
    return complex(text[:-1] + "j")


def is_number(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return True
    for comma in (False, True):
        try:
            value = _parse(cell[: -len(unit_suffix([cell])) or None], comma)
        except ValueError:
            continue
        return value == value
    return False


def unit_suffix(cells: Sequence[Any] | NDArray[Any]) -> str:
    """The dB or dBm that is typed beside the numbers."""
    matches = (_SUFFIX.search(cell) for cell in cells[:100] if isinstance(cell, str))
    return next((match[1] for match in matches if match), "")


def _uses_comma(columns: list[Column], semicolons: bool) -> bool:
    """Whether the decimal mark is a comma. One mark must explain every cell."""
    kinds: dict[str, tuple[Column, int]] = {}
    for column in columns:
        for position, cell in enumerate(column.cells.flat if column.cells.dtype == object else ()):
            if not isinstance(cell, str):
                continue
            if "," not in cell:
                kind = "point" if "." in cell else ""
            elif "." in cell:
                kind = "1.000,0" if cell.rfind(",") > cell.rfind(".") else "1,000.0"
            elif "comma" in kinds or not is_number(cell):
                continue
            else:
                bare = cell.translate(_ASCII).strip(" dDbBmM")
                kind = "either" if _GROUPED[False].fullmatch(bare) else "comma"
            if kind not in kinds:
                kinds[kind] = column, position

    def shown(kind: str) -> str:
        column, position = kinds[kind]
        return f"{quoted(column.cells.flat[position])} at {column.place(position)}"

    fix = "state the decimal mark with --decimal comma or --decimal point"
    if "1.000,0" in kinds and "1,000.0" not in kinds:
        return True
    if "comma" in kinds and "point" in kinds:
        raise InputError(f"{shown('comma')} and {shown('point')} use different marks; {fix}")
    if "comma" in kinds or "1,000.0" in kinds or "either" not in kinds:
        return "comma" in kinds
    if semicolons and "point" not in kinds:
        return True
    raise InputError(f"the comma of {shown('either')} may mark decimals or thousands; {fix}")


def _numbers(column: Column, comma: bool) -> NDArray[Any]:
    if column.cells.dtype != object:
        return column.cells.astype(complex if column.cells.dtype.kind == "c" else float, copy=False)
    cells = column.cells.ravel().tolist()
    suffix = unit_suffix(cells)
    values = []
    for cell in cells:
        try:
            if not isinstance(cell, str):
                values.append(cell * 1.0)
            else:
                values.append(_parse(cell.rstrip().removesuffix(suffix), comma))
        except (ValueError, OverflowError):
            mark = " with a decimal comma" if comma else ""
            place = column.place(len(values))
            raise InputError(f"{place}: {quoted(cell)} is not a number{mark}") from None
    return np.array(values).reshape(column.cells.shape)


def read_numbers(columns: list[Column], request: Request, semicolons: bool) -> list[NDArray[Any]]:
    """Each column as a real or complex array."""
    comma = request.decimal == "comma" if request.decimal else _uses_comma(columns, semicolons)
    return [_numbers(column, comma) for column in columns]


def join_parts(table: Table, request: Request) -> Table:
    """Make one complex column of each pair such as ``sr_re`` and ``sr_im``."""
    parts: dict[tuple[str, bool], list[Column]] = {}
    for column in table.columns:
        if match := PART.search(column.name):
            stem = PART.sub("", column.name).strip(" _-.()")
            parts.setdefault((stem, bool(match[1])), []).append(column)
    columns = list(table.columns)
    for (stem, is_real), found in parts.items():
        others = parts.get((stem, False), [])
        pair = [*found, *others]
        if is_real and len(found) == len(others) == 1 and len({c.cells.shape for c in pair}) == 1:
            real, imaginary = read_numbers(pair, request, table.semicolons)
            joined = replace(pair[0], name=stem or "h", cells=real + 1j * imaginary, qualifier="h")
            columns = [joined if c is pair[0] else c for c in columns if c is not pair[1]]
    return replace(table, columns=columns)
