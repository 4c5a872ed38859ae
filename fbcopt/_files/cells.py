"""Numbers from cells, however they are spelled. A blank cell becomes NaN."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.labels import folded, label, marks
from fbcopt._files.options import ReadOptions, quoted
from fbcopt._files.table import Column, Table

_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–‐‑\u00a0\u202f\u2009’", "----   '"
)
BLANKS = {"", "-", "--", "—", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"}
_REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"(?:[+-]?{_REAL}(?=[+-]))?[+-]?{_REAL}[ij]")
_GROUPED = {
    False: re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    True: re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
_SUFFIX = re.compile(r"[\d.\s](dbm?)\s*$", re.IGNORECASE)
# The marks that a real part may have, beside each mark of an imaginary one.
_REAL_MARKS = {"im": ("re", ""), "q": ("i",), "i": ("r",)}


def _parse(text: str, comma: bool) -> float | complex:
    text = (text if text.isascii() else text.translate(_ASCII)).strip().lower()
    if text in BLANKS:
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


def number(text: str) -> float | complex:
    """A text's value under either decimal mark, or NaN."""
    for comma in (False, True):
        try:
            return _parse(text[: -len(unit_suffix([text])) or None], comma)
        except ValueError:
            continue
    return math.nan


def is_number(cell: object) -> bool:
    return not isinstance(cell, str) or not cmath.isnan(number(cell))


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


def _numbers(column: Column, comma: bool, missing: set[str]) -> NDArray[Any]:
    if column.cells.dtype != object:
        return column.cells.astype(complex if column.cells.dtype.kind == "c" else float, copy=False)
    cells = column.cells.ravel().tolist()
    suffix = unit_suffix(cells)
    values = []
    for cell in cells:
        try:
            text = cell.rstrip().removesuffix(suffix) if isinstance(cell, str) else None
            values.append(cell * 1.0 if text is None else _parse(text, comma))
        except (ValueError, OverflowError, TypeError):
            if str(cell).lower() not in missing:
                mark = " with a decimal comma" if comma else ""
                reason = f"{quoted(cell)} is not a number{mark}"
                raise column.error_at(len(values), reason) from None
            values.append(math.nan)
    return np.array(values).reshape(column.cells.shape)


def read_numbers(columns: list[Column], options: ReadOptions) -> list[NDArray[Any]]:
    """Each column as a real or complex array, with NaN for the values that mean no reading."""
    if options.decimal is None and _uses_comma(columns, options.has_semicolons):
        options.infer(decimal="comma")
    missing = {text.lower() for text in options.missing or () if text}
    arrays = [_numbers(column, options.decimal == "comma", missing) for column in columns]
    codes = [number(text) for text in missing]
    return [np.where(np.isin(a, codes), np.nan, a) for a in arrays] if codes else arrays


def _holds_gains(stem: str, real: Column, table: Table, chosen: set[str]) -> bool:
    """Whether a pair such as I and Q is wanted, since those letters can mean other things."""
    if chosen:
        stems = [] if table.named(stem) else [stem, re.sub(r"\d", "", stem)]
        names = [*stems, real.title, str(table.columns.index(real) + 1)]
        return not chosen.isdisjoint(map(folded, names))
    role = label(stem).role
    is_gain = role in ("sr", "rd") or (role == "value" and bool(table.having("from")))
    return is_gain and all(marks(column.name) for column in table.having(role))


def join_parts(table: Table, options: ReadOptions) -> Table:
    """Make one complex column of each pair such as ``sr_re`` and ``sr_im``."""
    named = options.sr_column, options.rd_column, options.value_column
    chosen = {folded(name) for name in named if name}
    parts: dict[tuple[str, str], list[Column]] = {}
    for column in table.columns:
        for mark, stem in (marks(column.name) or {"": column.name}).items():
            parts.setdefault((stem or "h", mark), []).append(column)
    changed: dict[Column, list[Column]] = {}
    for (stem, mark), (imaginary, *more) in parts.items():
        kind = next((kind for kind in _REAL_MARKS.get(mark, ()) if (stem, kind) in parts), None)
        if kind is None or more or len(parts[stem, kind]) > 1:
            continue
        (real,) = parts[stem, kind]
        is_wanted = mark == "im" or _holds_gains(stem, real, table, chosen)
        if is_wanted and real.cells.shape == imaginary.cells.shape:
            first, second = read_numbers([real, imaginary], options)
            name = real.name if folded(real.name) in chosen else stem
            changed[real] = [Column(name, first.real + 1j * second, real.locate, "h", real.group)]
            # Only a pair of re and im counts as one column in the positions that options give.
            changed[imaginary] = [] if kind == "re" else [Column("", imaginary.cells[:0])]
    return replace(table, columns=[new for old in table.columns for new in changed.get(old, [old])])
