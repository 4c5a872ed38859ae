"""Columns as a MATLAB file, a NumPy archive or a workbook."""

import collections
import itertools
import math
import re
import unicodedata
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._base.names import numbered
from fbcopt._results.columns import distinct, flat, named, plain
from fbcopt._results.records import to_json

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 2**20 - 1, 2**14, 2**15 - 1
_LONGEST_IDENTIFIER = 63
_EXACT = 2**53  # A double holds every whole number up to here.
# What XML cannot hold or would change, and what Excel would take for the code of a character.
_NOT_IN_A_CELL = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_x[0-9A-Fa-f]{4}_")
_NOT_IN_AN_ARRAY = re.compile(r"[\0\ud800-\udfff]")  # NumPy and SciPy pad text with NUL.


def write_mat(columns: Mapping[str, Any], file: BinaryIO) -> None:
    """One variable for each key. Objects are structs, and texts are cell arrays."""
    from scipy.io import savemat

    savemat(file, _for_matlab(columns), oned_as="column", long_field_names=True)


def write_npz(columns: Mapping[str, Any], file: BinaryIO) -> None:
    """One array for each key. Ragged values become JSON text, so that no array needs pickle."""
    # numpy.savez would take the keys "file" and "allow_pickle" for its own arguments.
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in named(flat(columns, split=False), _member).items():
            array = _regular(_once(name, values))
            if array.dtype == object:
                texts = [_checked_text(_text(item), _NOT_IN_AN_ARRAY) for item in array.flat]
                array = np.array(texts).reshape(array.shape)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def write_xlsx(columns: Mapping[str, Any], file: BinaryIO) -> None:
    """The columns of CSV on one sheet. Text is never a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    names, arrays = zip(*named(flat(columns)).items(), strict=True)
    if len(arrays[0]) > _MOST_ROWS or len(names) > _MOST_COLUMNS:
        raise InputError(
            f"a worksheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, and this result "
            f"has {len(arrays[0]):,} of {len(names):,}; save it as .mat, .npz or .csv"
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def entry(value: Any) -> Any:
        if _is_missing(value := plain(value)):
            return None
        if isinstance(value, bool):
            return value
        exact = _EXACT if isinstance(value, int) else math.inf
        is_number = isinstance(value, int | float) and abs(value) < exact
        if is_number and float(f"{value:.16g}") == value:
            return value  # openpyxl keeps 16 digits, so a number that needs 17 is spelled out.
        text = _checked_text(_text(value), _NOT_IN_A_CELL)
        if len(text) > _LONGEST_CELL:
            raise InputError(f"a cell holds {_LONGEST_CELL:,} characters; save it as .json")
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "n" if is_number else "s"
        return cell

    try:
        for row in itertools.chain([names], zip(*arrays, strict=True)):
            sheet.append(list(map(entry, row)))
    finally:
        book.save(file)  # Only this closes and removes the sheet's temporary file.


def _for_matlab(value: Any, name: str = "") -> Any:
    if isinstance(value, Mapping):
        fields = zip(_identifiers(list(value)), value.items(), strict=True)
        return {field: _for_matlab(item, key) for field, (key, item) in fields}
    if isinstance(value, list):
        value = np.fromiter(value, object, len(value))
    if isinstance(value, str):
        return _checked_text(value, _NOT_IN_AN_ARRAY)
    if not isinstance(value, np.ndarray):
        is_huge = isinstance(value, int) and abs(value) >= 2**63
        return np.nan if value is None else str(value) if is_huge else value
    array = _regular(_once(name, value))
    if array.dtype.kind == "U":
        return array.astype(object)
    if array.dtype.kind == "i":  # MATLAB's arithmetic on integers rounds.
        is_exact = array.min(initial=0) > -_EXACT and array.max(initial=0) < _EXACT
        return array.astype(np.float64) if is_exact else array
    if array.dtype == object:
        cells = (_for_matlab(plain(item)) for item in array.flat)
        return np.fromiter(cells, object).reshape(array.shape)
    return array


def _identifiers(names: list[str]) -> list[str]:
    """A MATLAB name for each. One that is valid as it stands never changes.

    >>> _identifiers(["gain (dB)", "gain [dB]", "a b", "a_b", "ε", "λ", "2"])
    ['gain__dB_', 'gain__dB__2', 'a_b_2', 'a_b', 'epsilon', 'lambda', 'x2']
    """
    counts = collections.Counter(map(_identifier, names))
    spelled = ["".join(map(_in_ascii, n)) if counts[_identifier(n)] > 1 else n for n in names]
    order = sorted(range(len(names)), key=lambda k: _identifier(names[k]) != names[k])
    found = numbered((_identifier(spelled[k]) for k in order), _LONGEST_IDENTIFIER)
    return [name for _, name in sorted(zip(order, found, strict=True))]


def _identifier(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return (name if name[:1].isalpha() else f"x{name}")[:_LONGEST_IDENTIFIER]


def _in_ascii(char: str) -> str:
    """A Greek letter by its name, and any other character beyond ASCII by its code point."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, ""))
    if not greek:
        return char if char.isascii() else f"u{ord(char):04X}"
    name = greek[2].lower().replace("lamda", "lambda")  # as Unicode spells it
    return name if greek[1] == "SMALL" else name.title()


def _member(name: str) -> str:
    """A key that an archive keeps. NumPy would find the array "a" under the key "a.npy" too."""
    return re.sub(r"[\0\\]|\.(?=npy\Z)", "_", name)


def _once(name: str, values: Any) -> Any:
    """Text that all rows share by their nature, such as the relays' names, is stored once."""
    is_text = values.ndim and values.size and values.dtype.kind == "U"
    return distinct(values) if is_text and name != "status" else values


def _regular(values: Any) -> Any:
    """Objects as an array of text or of numbers, if that loses nothing. None is then NaN."""
    if values.dtype != object:
        return values
    if all(isinstance(item, str) for item in values.flat):
        _checked_text("".join(values.flat), _NOT_IN_AN_ARRAY)
        return np.array(values.tolist(), dtype=str)
    items = [np.nan if item is None else item for item in plain(values)]
    try:
        array = np.array(items)
    except ValueError:
        return values
    if array.dtype.kind in "fc":
        large = np.array(items, dtype=object)[np.abs(array.real) >= _EXACT]
        return values if any(isinstance(item, int) for item in large) else array
    return array if array.dtype.kind in "biu" else values


def _is_missing(value: Any) -> bool:
    """A complex number is never missing, since its other part may hold a value."""
    return value is None or (not isinstance(value, complex) and bool(value != value))


def _text(value: Any) -> str:
    if _is_missing(value := plain(value)):
        return ""
    return to_json(value) if isinstance(value, list | dict | bool) else str(value)


def _checked_text(text: str, forbidden: re.Pattern[str]) -> str:
    """The text itself. It is refused if the format would change it."""
    if found := forbidden.search(text):
        raise InputError(f"this format cannot hold {found[0]!r} in a text; save it as .json")
    return text
