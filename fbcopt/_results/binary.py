"""Columns as a MATLAB file, a NumPy archive or a workbook."""

import json
import re
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._results.columns import distinct, flat
from fbcopt._results.records import plain
from fbcopt._results.text import printable

_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14


def write_mat(columns: Mapping[str, Any], file: BinaryIO) -> None:
    """A variable a key, with a row a record. Objects are structs, and texts are cell arrays."""
    from scipy.io import savemat

    savemat(file, _for_matlab(columns), oned_as="column", long_field_names=True)


def write_npz(columns: Mapping[str, Any], file: BinaryIO) -> None:
    """An array a key, and none that needs pickle: what is ragged is JSON text."""
    arrays = {}
    for name, values in flat(columns, split=False):
        array = _regular(_once(name, values))
        if array.dtype == object:
            array = np.array([_text(item) for item in array.flat]).reshape(array.shape)
        arrays[name] = array
    np.savez(file, **arrays)


def write_xlsx(columns: Mapping[str, Any], file: BinaryIO) -> None:
    """The columns of CSV on one sheet. Text is never a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    names, arrays = zip(*flat(columns), strict=True)
    if len(arrays[0]) > _MOST_ROWS or len(names) > _MOST_COLUMNS:
        raise InputError(
            f"a worksheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, and this result "
            f"has {len(arrays[0]):,} of {len(names):,}; save it as .mat, .npz or .csv"
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def entry(value: Any) -> Any:
        if not isinstance(value := plain(value), str | list | dict):
            return value
        cell = WriteOnlyCell(sheet, printable(_text(value)))
        cell.data_type = "s"
        return cell

    sheet.append(list(map(entry, names)))
    for row in zip(*arrays, strict=True):
        sheet.append(list(map(entry, row)))
    book.save(file)


def _for_matlab(value: Any, name: str = "") -> Any:
    if isinstance(value, Mapping):
        return {_identifier(key): _for_matlab(item, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        value = np.fromiter(value, object, len(value))
    if not isinstance(value, np.ndarray):
        return np.nan if value is None else value if np.isscalar(value) else str(value)
    array = _regular(_once(name, value))
    if array.dtype.kind == "U":
        return array.astype(object)
    if array.dtype.kind == "i":  # MATLAB's arithmetic on integers rounds.
        return array.astype(np.float64) if np.abs(array).max(initial=0) < 2**53 else array
    if array.dtype == object:
        return np.fromiter(map(_for_matlab, array.flat), object).reshape(array.shape)
    return array


def _identifier(name: str) -> str:
    name = re.sub(r"\W", "_", str(name), flags=re.ASCII)
    return (name if name[:1].isalpha() else f"x{name}")[:63]


def _once(name: str, values: Any) -> Any:
    """Text that all rows share by their nature, such as the relays' names, is stored once."""
    return (
        distinct(values)
        if values.size and values.dtype.kind == "U" and name != "status"
        else values
    )


def _regular(values: Any) -> Any:
    """Objects as an array of text or of numbers, if they make one. None is then NaN."""
    if values.dtype != object:
        return values
    items = values.tolist()
    if all(isinstance(item, str) for item in values.flat):
        return np.array(items, dtype=str)
    try:
        array = np.array([np.nan if item is None else item for item in items])
    except ValueError:
        return values
    return array if array.dtype.kind in "biuf" else values


def _text(value: Any) -> str:
    value = plain(value)
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)
