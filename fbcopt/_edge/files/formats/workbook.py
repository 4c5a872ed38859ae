"""Excel workbooks."""

import io
from typing import Any

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._edge.files.cells import is_number
from fbcopt._edge.files.formats import grid
from fbcopt._edge.files.formats.stream import check_size, damaged
from fbcopt._edge.files.request import Request, listed, quoted
from fbcopt._edge.files.table import Table


def _cell(value: object) -> object:
    if type(value) in (int, float):
        return value
    return "" if value is None else str(value).strip()


def _rows(sheet: Any) -> list[grid.Row]:
    sheet.reset_dimensions()  # Some writers declare a smaller range than they fill.
    rows, count = [], 0
    for values in sheet.iter_rows(values_only=True):
        count += max(len(values), 40)  # An empty row costs memory too.
        check_size(values=count)
        rows.append([_cell(value) for value in values])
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
    fitting = fitting or [
        t for t, rows in heads.items() if any(any(map(is_number, r)) for r in rows)
    ]
    if not fitting:
        raise InputError("the workbook holds no numbers")
    if len(fitting) > 1:
        names = listed([quoted(title) for title in fitting])
        raise InputError(f"several worksheets may hold the gains ({names}); choose with --sheet")
    if len(wanted) > 1:
        request.notes.append(f"using the worksheet {quoted(fitting[0])}")
    table = grid.from_rows(sheets[fitting[0]], "row", request)
    return Table(table.columns, f"{fitting[0]} {table.context}", table.bare)
