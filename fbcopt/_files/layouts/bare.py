"""A matrix with no names, whose shape has to say which numbers are which hop."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.request import Request
from fbcopt._files.table import Column, Table


def _lone_matrix(table: Table) -> Column | None:
    """The only array of a workspace, if its name gives it no role."""
    if table.bare:
        return table.columns[0]
    arrays = [c for c in table.columns if c.cells.size > 1 and is_number(c.cells.flat[0])]
    if len(arrays) == 1 and arrays[0].cells.ndim > 1 and arrays[0].label.role in ("", "value"):
        return arrays[0]
    return None


def _refuse_index(matrix: Column, request: Request) -> None:
    """Refuse a first column that counts from 0, or from 1 for longer than typed gains would."""
    texts = replace(matrix, cells=matrix.cells[:100, 0]).texts()
    start = int(texts[:1] == ["1"])
    counts = texts == [str(start + index) for index in range(len(texts))]
    if counts and len(texts) > 2 + 2 * start and not request.as_is:
        raise InputError(
            "the first column counts the rows, as an index does; save the gains without it, or "
            "give --as-is if it holds gains"
        )


def name_columns(table: Table, request: Request, links: bool) -> Table:
    """Split a lone matrix into named columns. Any other table is returned as it is."""
    matrix = _lone_matrix(table)
    if matrix is None or table.having("sr") or table.having("from"):
        return table
    cells = matrix.cells
    others = [column for column in table.columns if column is not matrix]

    def split(parts: dict[str, NDArray[Any]], note: str = "", by_row: bool = True) -> Table:
        if note:
            request.notes.append(f"the columns have no names: taking {note}")
        locate = matrix.locate if by_row else None
        unit = f"{matrix.title} {matrix.qualifier}"
        columns = [Column(name, part, locate, unit) for name, part in parts.items()]
        return replace(table, columns=columns + others, bare=False)

    if cells.ndim == 3 and cells.shape.count(2) == 1:
        axis = cells.shape.index(2)
        first, second = np.moveaxis(cells, axis, 0)
        return split({"sr": first, "rd": second}, f"axis {axis} as sr, then rd", by_row=False)
    if cells.ndim == 2:
        rows, width = cells.shape
        if {request.sr_column, request.rd_column} == {"row1", "row2"} and rows == 2:
            return split({"row1": cells[0], "row2": cells[1]}, by_row=False)
        if request.given("sr_column", "from_column") and width <= 10_000:
            return split({str(index + 1): cells[:, index] for index in range(width)})
        if links and width == 3:
            return split(
                dict(zip(("src", "dst", "value"), cells.T, strict=True)), "src, dst, value"
            )
        if request.draws_axis is not None and cells.shape[1 - request.draws_axis] % 2 == 0:
            _refuse_index(matrix, request)
            first, second = np.split(cells, 2, axis=1 - request.draws_axis)
            note = "the first half of each draw as sr and the second as rd"
            return split({"sr": first, "rd": second}, note, by_row=request.draws_axis == 0)
        if width == 2 and rows != 2:
            _refuse_index(matrix, request)
            return split(
                {"sr": cells[:, 0], "rd": cells[:, 1]}, "the first as sr, the second as rd"
            )
        is_text = [not any(map(is_number, column[:50])) for column in cells.T[:3]]
        if width == 3 and is_text == [True, False, False] and len(set(cells[:, 0])) == rows:
            return split(dict(zip(("relay", "sr", "rd"), cells.T, strict=True)), "name, sr, rd")
    raise InputError(
        f"the {' x '.join(map(str, cells.shape))} values have no names to tell the hops apart; "
        "name them sr and rd, or give --sr-column 1 --rd-column 2 (a row a relay), --sr-column "
        "row1 --rd-column row2 (a column a relay), --draws-axis 0 (a row a draw: every sr, then "
        "every rd) or --source and --destination (a row a link)"
    )
