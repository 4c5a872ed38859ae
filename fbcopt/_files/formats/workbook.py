"""Excel workbooks."""

import functools
import io
import re
import zipfile
from typing import Any

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.formats import grid
from fbcopt._files.formats.margins import Row
from fbcopt._files.formats.stream import check_size, damaged
from fbcopt._files.options import ReadOptions, flag, quoted
from fbcopt._files.table import Table, Uncalculated

# Programs that write formulas and cannot calculate them set this, and save no value or 0.
_MARKED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_TOTAL = re.compile(r"(?i)=[\w.]+\((\$?[a-z]+)\$?\d+:\1\$?\d+\)")  # Such as =SUM(B2:B9).


@functools.lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> str:
    """The dB or dBm that a format such as ``0.0 "dB"`` shows beside a number."""
    match = re.search(r"(?i)(?<![a-z])dbm?(?![a-z])", re.sub(r'["\\]', "", number_format))
    return match[0] if match else ""


def _value(cell: Any) -> object:
    value = cell.value
    if type(value) in (int, float):
        unit = _shown_unit(cell.number_format)
        return f"{value} {unit}" if unit else value
    return "" if value is None else str(value).strip()


def _cells(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some writers declare a smaller range than they fill.
    rows, count = [], 0
    for cells in sheet.iter_rows():
        count += max(len(cells), 40)  # An empty row costs memory too.
        check_size(values=count)
        rows.append(cells)
    return rows


def _rows(data: bytes, typed: list[Row], title: str, options: ReadOptions) -> list[Row]:
    """A sheet's values, which for formulas are those last saved."""
    import openpyxl

    formulas = [cell for row in typed for cell in row if cell.data_type == "f"]
    if not formulas:
        return [[_value(cell) for cell in row] for row in typed]
    saved = _cells(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[title])
    rows = [[_value(cell) for cell in row] for row in saved]
    results = [saved[cell.row - 1][cell.column - 1] for cell in formulas]
    is_marked = _MARKED.search(zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml"))
    zeros = {r.coordinate for r in results if r.value == 0 and is_marked and not options.as_is}
    if zeros and any(result.value for result in results):  # Then the writer did calculate some.
        problem = f"the formula in {title}!{min(zeros)} is saved as 0, and may be uncalculated"
        options.warn(f"{problem}; open and save the workbook, or give --as-is if 0 is right")
        zeros.clear()
    for formula, result in zip(formulas, results, strict=True):
        is_blank = result.value is None and result.data_type != "str"
        if formula.coordinate in zeros or (is_blank and not _TOTAL.fullmatch(str(formula.value))):
            rows[formula.row - 1][formula.column - 1] = Uncalculated(formula.coordinate)
    return rows


def read(data: bytes, options: ReadOptions) -> Table:
    """Read the one worksheet that holds gains."""
    import openpyxl

    with damaged("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        titles = [sheet.title for sheet in book.worksheets]
        wanted = [checks.choice("--sheet", options.sheet, titles)] if options.sheet else titles
        sheets = {title: _rows(data, _cells(book[title]), title, options) for title in wanted}
    heads = {title: rows[: grid.HEAD] for title, rows in sheets.items()}
    fitting = [t for t, rows in heads.items() if any(grid.is_header(r, options) for r in rows)]
    numeric = [t for t, rows in heads.items() if any(any(map(is_number, r)) for r in rows)]
    if not (fitting := fitting or numeric):
        raise InputError("the workbook holds no numbers")
    if len(fitting) > 1:
        fixes = (flag("sheet", title) for title in fitting)
        raise options.refusal("several worksheets may hold the gains", *fixes, verb="choose with")
    if len(titles) > 1:
        options.notes.append(f"using the worksheet {quoted(fitting[0])}")
        options.infer(sheet=fitting[0])
    prose = [cell for t in heads if t not in numeric + fitting for row in heads[t] for cell in row]
    return grid.from_rows(sheets[fitting[0]], options).with_context(fitting[0], *map(str, prose))
