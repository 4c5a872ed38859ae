"""Rows of cells, from text or a worksheet: which is the header, and which are data."""

import itertools
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.formats.margins import Row, data_length, is_numbering
from fbcopt._files.formats.stream import check_size
from fbcopt._files.labels import folded, label, marks, numbered
from fbcopt._files.options import ReadOptions, quoted
from fbcopt._files.table import Column, Table

HEAD = 1000  # The header is among this many first rows.
_LAYOUTS = (
    "Under a header, a row can be a relay (sr,rd), a draw (sr1,sr2,rd1,rd2) or a link "
    "(src,dst,value), and --layout matrix reads a table of nodes by nodes"
)


def is_header(cells: Row, options: ReadOptions) -> bool:
    """Whether a row names both hops, or both ends of a link."""
    names = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
    names += [stem for name in names for stem in marks(name).values()]
    roles = {label(name).role for name in names}
    for role in ("sr", "rd", "from", "to"):
        wanted = getattr(options, f"{role}_column")
        if wanted and any(folded(n) == folded(wanted) or numbered(n, wanted) for n in names):
            roles.add(role)
    is_links = roles >= {"from", "to"} and sum(cell in names for cell in cells) > 2
    return (roles >= {"sr", "rd"} or is_links) and options.layout != "matrix"


def is_units(cells: Row) -> bool:
    """Whether a row holds units for the header above it."""
    if not all(isinstance(cell, str) and not is_number(cell) for cell in cells):
        return False
    are_bracketed = all(re.fullmatch(r"-?|[(\[].*[)\]]", cell) for cell in cells)
    return are_bracketed or any(label(cell).role == "value" and len(cell) > 1 for cell in cells)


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


def _prose(rows: list[Row]) -> str:
    return "\n".join(" ".join(map(str, row)) for row in rows)


def with_header(header: Row, rows: list[Row], places: list[str], options: ReadOptions) -> Table:
    """The table of a header and the non-empty rows below it, numbered as in the file."""
    skip = int(bool(rows) and is_units(rows[0]))
    units, rows, places = rows[0] if skip else [], rows[skip:], places[skip:]
    end = data_length(header, rows, places, options)
    rows, below = rows[:end], _prose(rows[end:])
    if not rows:
        raise InputError("there is a header, but no data below it")
    width = max(len(header), *map(len, rows))
    parts = zip(*matrix([header, units], width), matrix(rows, width).T, strict=True)
    columns = [Column(str(n).strip(), cells, places.__getitem__, str(u)) for n, u, cells in parts]
    for column, following in itertools.pairwise(columns):
        if column.label.role == "sr" and not following.name and following.cells[0] != "":
            fix = "name every column in one row, as in sr1, sr2, rd1, rd2"
            raise InputError(f"the column after {column} has values but no name; {fix}")
    return Table(columns, below)


def _nodes(rows: list[Row], start: int) -> Table:
    """A node-by-node matrix, whose first row may lack the corner, and whose rows may be short."""
    width = max(map(len, rows[start:]))
    words = (i for i, row in enumerate(rows[: start + 3]) if not any(map(is_number, row)))
    starts = [i for i in words if len(rows[i]) >= max(width - 1, 3)]
    starts += [i for i in range(start) if is_number(rows[i][0])]
    top, *rest = rows[(start := [*starts, start][0]) :]
    if len(top) == len(rest) == width - 1 and not is_number(rest[0][0]):
        top = ["", *top]
    cells = matrix([top, *rest], max(width, len(top)))
    return Table([Column("", cells)], _prose(rows[:start]), bare=True)


def without_header(rows: list[Row], places: list[str], options: ReadOptions) -> Table:
    """The table of rows in which no header was recognised."""
    indent = min((next(i for i, cell in enumerate(row) if cell != "") for row in rows), default=0)
    rows = [row[indent:] for row in rows]
    start = next((i for i, row in enumerate(rows) if len(row) > 1 and any(map(is_number, row))), -1)
    if start < 0:
        problem = f"found no row with a value for each hop in {quoted(_prose(rows[:1]))}"
        raise InputError(f"{problem}. {_LAYOUTS}")
    if options.layout == "matrix":
        return _nodes(rows, start)
    header = rows[start - 1 : start] if len(rows[start - 1]) == len(rows[start]) else []
    context, body, places = _prose(rows[: start - len(header)]), rows[start:], places[start:]
    if is_header([row[0] for row in body[: 2 * HEAD + 2]], options):
        names, *turned = matrix(header + body, max(map(len, rows))).T.tolist()
        fields = [f"field {indent + 2 + index}" for index in range(len(turned))]
        return with_header(names, turned, fields, options).with_context(context)
    if header:
        return with_header(header[0], body, places, options).with_context(context)
    for row, place in zip(body, places, strict=True):
        if len(row) != len(body[0]):
            widths = f"{place} has {len(row)} cells where {places[0]} has {len(body[0])}"
            raise InputError(f"found no header, and {widths}. {_LAYOUTS}")
    skip = int(is_numbering(body, places[0], options))
    indexed = skip > 0 and body[0][0] == "" and is_number(body[1][0])
    end = skip + data_length([], body[skip:], places[skip:], options)
    column = Column("", matrix(body[skip:end], len(body[0])), places[skip:].__getitem__)
    return Table([column], context, bare=True, indexed=indexed)


def from_rows(rows: list[Row], options: ReadOptions) -> Table:
    """The table of rows that are already split into cells."""
    places = [f"row {number}" for number, row in enumerate(rows, 1) if trimmed(row)]
    rows = list(filter(None, map(trimmed, rows)))
    start = next((i for i, row in enumerate(rows[:HEAD], 1) if is_header(row, options)), 0)
    if not start:
        return without_header(rows, places, options)
    if start < len(rows) and is_header(rows[start], options):
        start += 1  # The first was a row of group names.
    table = with_header(rows[start - 1], rows[start:], places[start:], options)
    return table.with_context(_prose(rows[: start - 1]))
