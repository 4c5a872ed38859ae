"""Which axis of an array holds the draws."""

import re

from fbcopt._base.errors import InputError
from fbcopt._files.gains import Readings
from fbcopt._files.labels import DRAW_WORDS, folded, label
from fbcopt._files.options import ReadOptions
from fbcopt._files.table import Column, Table

# A matrix that is wider than this, and than it is tall, may well hold one draw in each column.
_FEW_RELAYS = 8
_LONG_VECTOR = 20  # More values than this, with nothing to name them, may well be draws.
_COUNT = "(?:n|nb|nr|no|num|number)?(?:of)?(?:{})s?(?:count|num)?"
_RELAYS = re.compile(_COUNT.format("relay|node") + "|nr")
_DRAWS = re.compile(_COUNT.format(f"{DRAW_WORDS}|mc|montecarlo|sim|simulation|real"))
_LETTERS = re.compile("[nkmlr]")  # Each counts the relays for some, and the draws for others.
_ONE_NETWORK = "--layout relays for one network"
_ROWS = "--draws-axis 0 if each row is a draw", "--draws-axis 1 if each row is a relay"


def _counts(table: Table, pattern: re.Pattern[str]) -> set[int]:
    """The values of the scalar variables whose names fit."""
    scalars = (c for c in table.columns if c.cells.size == 1 and c.locate is None)
    texts = (c.texts()[0] for c in scalars if pattern.fullmatch(folded(c.name)))
    return {int(text) for text in texts if text.isdecimal() and len(text) < 12}


def name_lists(table: Table) -> list[Column]:
    """The columns that name relays, and not merely rows."""
    named = table.having("name")
    return [column for column in named if re.search("(?i)relai?[ys]|name|node", column.name)]


def _relay_counts(table: Table) -> set[int]:
    lists = [c for c in name_lists(table) if c.cells.size > 1 or c.cells.dtype == object]
    return _counts(table, _RELAYS) | {column.cells.size for column in lists}


def _of_numbered(found: Readings) -> int:
    """Numbered columns are relays only if the rows do not seem to be."""
    options, first, (width, rows) = found.options, found.columns[0], found.values.shape
    for listing in name_lists(found.table):
        is_of_rows = listing.cells.size == rows > 1 and (listing.locate or 2 * rows != width)
        if is_of_rows and folded(listing.name) != "name" and len(set(listing.texts())) == rows:
            raise options.refusal(f"{listing} names relays, and so does {first}", *_ROWS)
    if width == 2 and first.label.relay == "2" and options.unit != "amplitude":
        raise options.refusal(f"the 2 of {first} may be no relay, as there is no other", *_ROWS)
    return 0


def _of_vector(sr: Column, table: Table, options: ReadOptions, named: bool) -> int | None:
    size, letters = sr.cells.size, _counts(table, _LETTERS)
    relays, draws, axis = _relay_counts(table), _counts(table, _DRAWS), sr.shape.index(size)
    fixes = f"--draws-axis {axis} for {size:,} draws of one relay", _ONE_NETWORK
    if size == 1 or size in relays:
        return None
    if size in draws and 1 in relays | letters:
        return axis
    direct = [c.texts(100) for c in table.having("sd") if c.cells.size == size and not named]
    if any(2 * len(set(texts)) > len(texts) for texts in direct):  # A network has one direct link.
        if sr.locate:
            options.warn("the direct link varies, so each row is taken as a draw", *fixes)
        return axis
    counts = draws | {n * count for n in relays | letters for count in draws}
    if size not in letters and (size in counts or 1 in relays | _counts(table, re.compile("n"))):
        raise options.refusal(f"other variables suggest that {sr} holds several draws", *fixes)
    are_trials = label(sr.group.rstrip("s")).role == "draw"  # As in trial(k).sr.
    if (size > _LONG_VECTOR or are_trials or sr.cells.ndim > 2) and not named:
        options.warn(f"the {size:,} values of {sr} are taken as relays, but may be draws", *fixes)
    return None


def _of_matrix(sr: Column, table: Table, options: ReadOptions) -> int:
    """The axis to which the other variables point, else the rows."""
    rows, width = shape = sr.shape
    problem = f"{sr} is {rows:,} x {width:,}{' without its axes of length 1' * (sr.cells.ndim > 2)}"
    is_real = sr.cells.dtype.kind != "c" and options.unit != "gain"
    relays, letters = _relay_counts(table), _counts(table, _LETTERS)
    draws = _counts(table, _DRAWS) | {c.cells.size for c in table.having("sd") if c.cells.size > 1}
    shown = [axis for axis in (0, 1) if shape[axis] in draws or shape[1 - axis] in relays]
    is_counted = rows in letters and rows <= _FEW_RELAYS and not (width in letters and width < rows)
    is_usual = not shown and not is_counted and width <= max(rows, _FEW_RELAYS)
    if width == 2 and "amplitude" in sr.label.meanings and is_real:
        problem += ", like real and imaginary parts, which must be saved as complex numbers"
    elif sr.locate:  # Records that each hold a list.
        keys = [c.name for c in table.having("name") if c.locate and c.cells.ndim == 1]
        if (of_relays := "relay" in " ".join([sr.group, *keys]).lower()) or not keys:
            return int(of_relays)
    elif len(shown) == 1:  # For a square matrix, a count fits both axes or neither.
        return shown[0]
    elif sr.cells.ndim == 2 and (rows == width or is_usual):
        if rows <= width:  # There are usually more draws than relays.
            options.warn(f"{problem}, and its rows are taken as draws", *_ROWS)
        return 0
    raise options.refusal(problem, *_ROWS)


def draws_axis(found: Readings, numbered: bool, named: bool) -> int | None:
    """The axis of the hops' columns that holds the draws; None for one network."""
    table, options, sr, shape = found.table, found.options, found.columns[0], found.columns[0].shape
    if options.draws_axis == 0 and options.layout == "relays":
        raise InputError("the rows cannot be both the draws and the relays")
    if options.draws_axis is not None:
        return options.draws_axis
    if sr.is_vector and not numbered:
        if options.layout == "draws" or (options.relays == 1 < sr.cells.size and not named):
            return shape.index(sr.cells.size)
        return None if options.layout or options.relays else _of_vector(sr, table, options, named)
    if not numbered and options.layout != "relays" and shape.count(options.relays or 0) == 1:
        return int(shape[0] == options.relays)
    if options.layout or options.draw_column:
        return int(options.layout == "relays")
    return _of_numbered(found) if numbered else _of_matrix(sr, table, options)
