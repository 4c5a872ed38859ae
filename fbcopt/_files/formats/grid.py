"""Rows of cells, from text or a worksheet: which is the header, and which are data."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.cells import PART, is_number
from fbcopt._files.formats.margins import Row, below_numbering, data_length
from fbcopt._files.formats.stream import check_size
from fbcopt._files.labels import label, numbered, squashed
from fbcopt._files.request import Request, quoted
from fbcopt._files.table import Column, Table

HEAD = 1000  # The header is among this many first rows.


def is_header(cells: Row, request: Request) -> bool:
    """Whether a row names both hops, or both ends of a link."""
    names = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
    roles = {label(PART.sub("", name)).role for name in names}
    for role in ("sr", "rd", "from", "to"):
        wanted = getattr(request, f"{role}_column")
        if wanted and any(squashed(n) == squashed(wanted) or numbered(n, wanted) for n in names):
            roles.add(role)
    return roles >= {"sr", "rd"} or (roles >= {"from", "to"} and len(names) > 2)


def is_units(cells: Row) -> bool:
    """Whether a row holds units for the header above it."""
    if not all(isinstance(cell, str) and not is_number(cell) for cell in cells):
        return False
    return any(label(cell).role == "value" and len(cell) > 1 for cell in cells) or all(
        re.fullmatch(r"-?|[(\[].*[)\]]", cell) for cell in cells
    )


def trimmed(cells: Row) -> Row:
    """A row without its empty cells at the end."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return cells[:end]


def matrix(rows: list[Row], width: int) -> NDArray[Any]:
    """Rows padded to one width."""
    check_size(values=len(rows) * width)
    cells = np.full((len(rows), width), "", object)
    for target, row in zip(cells, rows, strict=True):
        target[: len(row)] = row[:width]
    return cells


def locator(word: str, numbers: Sequence[int]) -> Callable[[int], str]:
    return lambda row: f"{word} {numbers[row]}"


def _prose(rows: list[Row]) -> str:
    return "\n".join(" ".join(map(str, row)) for row in rows)


def with_header(
    header: Row, rows: list[Row], numbers: list[int], word: str, request: Request
) -> Table:
    """The table of a header and the non-empty rows below it, numbered as in the file."""
    units: Row = []
    if rows and is_units(rows[0]):
        units, rows, numbers = rows[0], rows[1:], numbers[1:]
    end = data_length(header, rows, numbers, word, request)
    rows, below = rows[:end], _prose(rows[end:])
    if not rows:
        raise InputError("there is a header, but no data below it")
    width = max(len(header), *map(len, rows))
    names, qualifiers = matrix([header, units], width)
    cells = matrix(rows, width)
    columns = [
        Column(str(name).strip(), cells[:, index], locator(word, numbers), qualifier)
        for index, (name, qualifier) in enumerate(zip(names, qualifiers, strict=True))
    ]
    for column, following in itertools.pairwise(columns):
        if column.label.role == "sr" and not following.name and following.cells[0] != "":
            raise InputError(
                f"the column after {quoted(column.name)} has values but no name; name every "
                "column in one row, as in sr1, sr2, rd1, rd2"
            )
    return Table(columns, below)


def without_header(rows: list[Row], numbers: list[int], word: str, request: Request) -> Table:
    """The table of rows in which no header was recognised."""
    indent = min((next(i for i, cell in enumerate(row) if cell != "") for row in rows), default=0)
    rows = [row[indent:] for row in rows]
    start = next((i for i, row in enumerate(rows) if len(row) > 1 and any(map(is_number, row))), -1)
    if start < 0:
        found = f"; the first is {quoted(' '.join(map(str, rows[0])))}" if rows else ""
        raise InputError(f"found no {word} with a value for each hop{found}")
    named = start > 0 and len(rows[start - 1]) == len(rows[start])
    context = _prose(rows[: start - named])
    if is_header([row[0] for row in rows[start : start + 2 * HEAD + 2]], request):
        turned = matrix(rows[start - named :], max(map(len, rows))).T.tolist()
        fields = list(range(indent + 2, indent + len(turned) + 1))
        table = with_header(turned[0], turned[1:], fields, "field", request)
    elif named:
        table = with_header(rows[start - 1], rows[start:], numbers[start:], word, request)
    else:
        for row, number in zip(rows[start:], numbers[start:], strict=True):
            if len(row) != len(rows[start]):
                raise InputError(
                    f"found no header, and {word} {number} has {len(row)} cells where {word} "
                    f"{numbers[start]} has {len(rows[start])}; name the columns sr and rd"
                )
        body = below_numbering(rows[start:], f"{word} {numbers[start]}", request)
        numbers = numbers[len(rows) - len(body) :]
        cells = matrix(body[: data_length([], body, numbers, word, request)], len(body[0]))
        table = Table([Column("", cells, locator(word, numbers))], bare=True)
    return table.beside(context)


def from_rows(rows: list[Row], word: str, request: Request) -> Table:
    """The table of rows that are already split into cells."""
    numbers = [index + 1 for index, row in enumerate(rows) if trimmed(row)]
    rows = [trimmed(rows[number - 1]) for number in numbers]
    headers = (i for i, row in enumerate(rows[:HEAD]) if is_header(row, request))
    start = next(headers, None)
    if start is None:
        return without_header(rows, numbers, word, request)
    if start + 1 < len(rows) and is_header(rows[start + 1], request):
        start += 1  # The first was a row of group names.
    table = with_header(rows[start], rows[start + 1 :], numbers[start + 1 :], word, request)
    return table.beside(_prose(rows[:start]))
