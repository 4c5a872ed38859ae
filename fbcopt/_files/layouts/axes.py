"""Which axis of an array holds the draws."""

import re

from fbcopt._base.errors import InputError
from fbcopt._files.labels import DRAW_WORDS, squashed
from fbcopt._files.request import Request, quoted
from fbcopt._files.table import Column, Table

# A matrix that is wider than this, and than it is tall, may well hold a column a draw.
_FEW_RELAYS = 8
_COUNT = "(?:n|nb|nr|no|num|number)?(?:of)?(?:{})s?(?:count|num)?"
_RELAYS = re.compile(_COUNT.format("relay|node") + "|nr")
_DRAWS = re.compile(_COUNT.format(f"{DRAW_WORDS}|mc|montecarlo|sim|simulation|real"))
_LETTERS = re.compile("[nkmlr]")  # Each counts the relays for some, and the draws for others.


def _counts(table: Table, pattern: re.Pattern[str]) -> set[int]:
    """The values of the scalar variables whose names fit."""
    scalars = (c for c in table.columns if c.cells.size == 1 and c.locate is None)
    texts = (c.texts()[0] for c in scalars if pattern.fullmatch(squashed(c.name)))
    return {int(text) for text in texts if text.isdecimal() and len(text) < 12}


def name_lists(table: Table) -> list[Column]:
    """The columns that name relays, and not merely rows."""
    named = table.having("name")
    return [column for column in named if re.search("(?i)relai?[ys]|name|node", column.name)]


def _relay_counts(table: Table) -> set[int]:
    lists = [c for c in name_lists(table) if c.cells.size > 1 or c.cells.dtype == object]
    return _counts(table, _RELAYS) | {column.cells.size for column in lists}


def _shown_axes(shape: tuple[int, ...], table: Table) -> set[int]:
    """The axes to which the other variables point: counts, names and the direct link."""
    relays = _relay_counts(table)
    draws = _counts(table, _DRAWS)
    draws |= {c.cells.size for c in table.having("sd") if c.cells.size > 1}
    return {axis for axis in (0, 1) if shape[axis] in draws or shape[1 - axis] in relays}


def refuse_rows_of_relays(columns: list[Column], table: Table, request: Request) -> None:
    """Numbered columns are relays only if the rows do not seem to be."""
    rows, name = columns[0].cells.size, quoted(columns[0].title)
    fix = "give --draws-axis 1 for a row a relay, or --draws-axis 0 for a row a draw"
    for listing in name_lists(table):
        is_of_rows = listing.cells.size == rows > 1 and (listing.locate or 2 * rows != len(columns))
        if is_of_rows and squashed(listing.name) != "name" and len(set(listing.texts())) == rows:
            raise InputError(
                f"{quoted(listing.title)} names a relay in each row, but the number in {name} "
                f"names one too; {fix}"
            )
    if len(columns) == 2 and columns[0].label.relay == "2" and request.unit != "amplitude":
        raise InputError(f"the 2 of {name} may be no relay, since there is no other; {fix}")


def vector_axis(sr: Column, table: Table) -> int | None:
    """The axis along which a vector holds draws of one relay; None if it holds relays."""
    size, letters = sr.cells.size, _counts(table, _LETTERS)
    relays, draws = _relay_counts(table), _counts(table, _DRAWS)
    if size == 1 or size in relays:
        return None
    axis = sr.cells.shape.index(size)
    if size in draws and 1 in relays | letters:
        return axis
    if size in letters:
        return None
    if size in draws or 1 in relays | _counts(table, re.compile("n")):
        doubt = f"{size:,} draws of one relay; give --draws-axis {axis} if so"
    elif any(size == each * count for each in relays | letters for count in draws):
        doubt = "several draws end to end; save it as a matrix if so"
    else:
        return None
    raise InputError(
        f"the file's other variables suggest that {quoted(sr.title)} holds {doubt}, or give "
        f"--draws-axis {1 - axis} if it holds {size:,} relays"
    )


def matrix_axis(sr: Column, table: Table, request: Request) -> int:
    """The axis of a matrix that holds the draws: as the file shows, else the rows."""
    rows, width = sr.cells.shape
    doubt = "a column a draw (give --draws-axis 1)"
    is_pairs = width == 2 and "amplitude" in sr.label.meanings and request.unit != "gain"
    if is_pairs and sr.cells.dtype.kind != "c":
        doubt = "pairs of a real and an imaginary part, which must be saved as complex numbers"
    elif sr.locate:  # Records that each hold a list.
        keys = [c.name for c in table.having("name") if c.locate and c.cells.ndim == 1]
        if "relay" in " ".join([sr.group, *keys]).lower():
            return 1
        if not keys:
            return 0
        doubt = "a row a relay (give --draws-axis 1)"
    elif rows == width:
        return 0
    elif len(axes := _shown_axes((rows, width), table)) == 1:
        return axes.pop()
    elif not axes and width <= max(rows, _FEW_RELAYS):
        letters = _counts(table, _LETTERS)
        if rows not in letters or rows > _FEW_RELAYS or (width in letters and width < rows):
            return 0
    raise InputError(
        f"{quoted(sr.title)} is {rows:,} x {width:,}, which may be a row a draw "
        f"(give --draws-axis 0) or {doubt}"
    )
