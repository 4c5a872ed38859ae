"""Excel workbooks."""

import functools
import io
import re
from typing import Any

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.formats import grid
from fbcopt._files.formats.margins import Row
from fbcopt._files.formats.stream import check_size, damaged
from fbcopt._files.request import Request, listed, quoted
from fbcopt._files.table import Table


@functools.lru_cache(maxsize=256)
def _shown_unit(number_format: str) -> str:
    """The dB or dBm that a format such as ``0.0 "dB"`` shows beside a number."""
    match = re.search(r"(?i)(?<![a-z])dbm?(?![a-z])", re.sub(r'["\\]', "", number_format))
    return match[0] if match else ""


def _cell(cell: Any) -> object:
    value = cell.value
    if type(value) in (int, float):
        unit = _shown_unit(cell.number_format)
        return f"{value} {unit}" if unit else value
    return "" if value is None else str(value).strip()


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # Some writers declare a smaller range than they fill.
    rows, count = [], 0
    for cells in sheet.iter_rows():
        count += max(len(cells), 40)  # An empty row costs memory too.
        check_size(values=count)
        rows.append([_cell(cell) for cell in cells])
    return rows


def read(data: bytes, request: Request) -> Table:
    """Read the one worksheet that holds gains, with the values last computed for formulas."""
    import openpyxl

    with damaged("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets]
        wanted = [checks.choice("--sheet", request.sheet, titles)] if request.sheet else titles
        sheets = {title: _rows(book[title]) for title in wanted}
    heads = {title: rows[: grid.HEAD] for title, rows in sheets.items()}
    fitting = [t for t, rows in heads.items() if any(grid.is_header(r, request) for r in rows)]
    numeric = [t for t, rows in heads.items() if any(any(map(is_number, r)) for r in rows)]
    fitting = fitting or numeric
    if not fitting:
        raise InputError("the workbook holds no numbers")
    if len(fitting) > 1:
        names = listed([quoted(title) for title in fitting])
        raise InputError(f"several worksheets may hold the gains ({names}); choose with --sheet")
    if len(wanted) > 1:
        request.notes.append(f"using the worksheet {quoted(fitting[0])}")
    prose = [cell for t in heads if t not in numeric + fitting for row in heads[t] for cell in row]
    return grid.from_rows(sheets[fitting[0]], "row", request).beside(fitting[0], *prose)
