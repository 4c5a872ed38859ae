"""Files with columns for each hop: a row a relay, a row a draw, or one matrix a hop."""

import re
import string
from collections import Counter

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.gains import Readings
from fbcopt._files.labels import numbered, squashed
from fbcopt._files.layouts import axes, doubts
from fbcopt._files.layouts.rows import Names, Networks, combine, numbered_names
from fbcopt._files.reading import MOST_RELAYS, Reading, flag, listed, quoted
from fbcopt._files.table import Column, Table, same_length


def _fitting(table: Table, hop: str, name: str | None) -> list[tuple[str | None, Column]]:
    """A hop's columns, each after its relay. That is None where one column holds all relays."""
    if name is None:
        found = [(column.label.relay, column) for column in table.having(hop)]
        has_letters = any(relay == "A" for relay, _ in found)  # If not, the m of sr_m is no relay.
        return [pair for pair in found if has_letters or not (pair[0] or "").isalpha()]
    found = [(None, column) for column in table.named(name)]
    return found or [(n, column) for column in table.columns if (n := numbered(column.name, name))]


def _handle(table: Table, relay: str | None, column: Column) -> str:
    """What an option calls a hop's column: for a numbered one, the stem."""
    return re.sub(r"[ _]?\d+", "", column.name) if relay else table.handle(column)


def _hop(table: Table, hop: str, reading: Reading) -> dict[str | None, Column]:
    name = getattr(reading, f"{hop}_column")
    if not (found := _fitting(table, hop, name)):
        problem = f"no column for {quoted(name) if name else f'the {hop} hop'}: {table.inventory}"
        raise reading.impossible(problem, f"--{hop}-column", verb="name it with")
    if len(dict(found)) < len(found) or (None in dict(found) and len(found) > 1):
        problem = f"several columns fit the {hop} hop ({listed([column for _, column in found])})"
        ways = (flag(f"{hop}-column", _handle(table, *pair)) for pair in found)
        raise reading.impossible(problem, *ways, verb="choose with")
    return dict(found)


def _columns(table: Table, reading: Reading) -> tuple[list[Column], Names]:
    """The columns of the first hop and then of the second, and their numbers if they have any."""
    sr, rd = _hop(table, "sr", reading), _hop(table, "rd", reading)
    if None in sr and list(rd) == ["2"] and "2d" in squashed(rd["2"].name):
        rd = {None: rd["2"]}  # Beside s2r, the 2 of r2d means "to".
    is_two = list(sr) == list(rd) == ["2"] and "amplitude" in sr["2"].label.meanings
    if is_two and (reading.unit not in (None, "amplitude") or not sr["2"].is_vector):
        sr, rd = {None: sr["2"]}, {None: rd["2"]}  # Then the 2 of h_sr2 is no relay.
    for hop, own, other in (("sr", sr, rd), ("rd", rd, sr)):
        for relay, column in own.items():
            if column in other.values():
                raise InputError(f"{column} cannot be both hops")
            if relay not in other:
                raise InputError(f"{column} has no partner for the other hop")
        name = _handle(table, relay, column)
        if not table.bare and _fitting(table, hop, name) == list(own.items()):
            reading.settle(**{f"{hop}_column": name})
    numbers = sorted(filter(None, sr), key=lambda relay: (len(relay), relay))
    if not "".join(numbers).isdecimal() and not string.ascii_uppercase.startswith("".join(numbers)):
        raise InputError(f"cannot tell whether {listed(numbers)} are relays; number them from 1")
    return [hop.get(n) or hop[None] for hop in (sr, rd) for n in numbers or [""]], tuple(numbers)


def _name_column(table: Table, count: int, hop: Column, reading: Reading) -> Column | None:
    """The column of the relays' names: the one named, one so labelled, or a leading text."""
    if reading.name_column is not None:
        return table.pick("name", reading)
    fitting = [column for column in table.having("name") if column.cells.size == count]
    if hop.locate is None:  # A variable such as relays = 1 is a count.
        fitting = [column for column in fitting if count > 1 or column.cells.dtype == object]
    if fitting:
        return min(fitting, key=lambda c: ("name" not in c.name.lower(), squashed(c.name) == "id"))
    first = table.columns[0]
    is_leading = first.locate and not first.label.role and first.cells.shape == hop.cells.shape
    texts = first.texts(MOST_RELAYS + 1) if is_leading else []
    return first if len(set(texts)) == count and not any(map(is_number, texts)) else None


def _names(column: Column | None, count: int, axis: int, reading: Reading) -> Names:
    """The names of ``count`` relays, which lie along ``axis``."""
    texts = column.texts() if column else [""] * count
    names = tuple(text or str(index + 1) for index, text in enumerate(texts))
    name, times = Counter(names).most_common(1)[0]
    if column and times > 1:
        place = column.place(names.index(name, names.index(name) + 1))
        ways = "--draw-column for draws", "--where for some rows", "--combine mean for one network"
        raise reading.impossible(f"{place}: relay {quoted(name)} appears again", *ways)
    if len(names) != count:
        raise InputError(f"{column} has {len(names):,} names for {count} relays")
    if count > MOST_RELAYS:
        problem = f"found {count:,} relays, and the limit is {MOST_RELAYS:,}"
        raise reading.impossible(problem, f"--draws-axis {axis} if they are draws")
    return names


def _by_keys(found: Readings, draws: Column | None) -> tuple[Floats, Names, Column | None]:
    """A row for each relay of each draw, or several that combine."""
    table, reading, size = found.table, found.reading, found.columns[0].cells.size
    who = _name_column(table, size, found.columns[0], reading)
    same_length([*found.columns, *filter(None, (draws, who))])
    draw, draw_names = draws.groups if draws else (np.zeros(size, np.intp), ("",))
    if who and not reading.name_column and draw_names[1:] and len(who.groups[1]) == size:
        if who in axes.name_lists(table):
            reading.doubt(f"{who} is not used, as no name recurs", "--name-column none if so")
        who, reading.name_column = None, "none"  # It names the rows, as a packet's number does.
    if who:
        relay, names = who.groups
    else:
        order, relay = np.argsort(draw, kind="stable"), np.empty_like(draw)
        relay[order] = np.arange(size) - np.searchsorted(draw[order], draw[order])
        names = numbered_names(int(relay.max()) + 1)
    cell, shape = draw * len(names) + relay, (len(draw_names), len(names))
    gains = np.stack([combine(cell, hop, shape, reading) for hop in found.gains()])
    rows = np.bincount(cell, minlength=gains[0].size).reshape(shape)
    least, most = 0 if reading.drop_incomplete else 1, size if "combine" in reading.given else 1
    if (wrong := (rows < least) | (rows > most)).any():
        name = quoted(draw_names[wrong.any(axis=1).argmax()])
        problem = f"draw {name} does not have exactly one row for each of {listed(names)}"
        ways = "--combine mean" if rows[wrong][0] else "--drop-incomplete", "--name-column none"
        raise reading.impossible(problem, *ways[: 2 if who else 1])
    if draws and not who:
        doubts.refuse_hidden_keys(found, draws, draw, relay)
    reading.settle(layout="relays")
    return gains if draws else gains[:, 0], names, who


def _by_axes(found: Readings, numbers: Names) -> tuple[Floats, Names, Column | None]:
    """Two vectors, two matrices, or the numbered columns of two matrices."""
    table, reading, sr, gains = found.table, found.reading, found.columns[0], found.gains()
    is_flat = sr.is_vector and not numbers and reading.draws_axis is None
    who = _name_column(table, sr.cells.size, sr, reading) if is_flat else None
    named = who is not None and not "".join(who.texts(100)).isdecimal()
    axis = axes.draws_axis(found, bool(numbers), named)
    reading.forbid("combine", because="no relay has several rows")
    shape = (sr.cells.size, len(numbers)) if numbers else (*sr.shape, 1)[:2]
    gains = gains.reshape(2, -1, sr.cells.size).swapaxes(1, 2).reshape(2, *shape)
    along = shape.index(sr.cells.size) if axis is None else 1 - axis
    if numbers and axis == 0:
        reading.forbid("name_column", because="the columns' numbers name the relays")
    else:
        reading.forbid("draw_column", because="an axis holds the draws")
        who = _name_column(table, shape[along], sr, reading)
        who = None if axis == 0 and who and who.locate else who
        numbers = _names(who, shape[along], along, reading)
    is_settled = reading.layout or reading.name_column or who in axes.name_lists(table)
    if axis is None and not is_settled:
        doubts.refuse_hidden_draws(table, found.columns, named, reading)
    reading.settle(layout="relays" if axis is None else "draws", draws_axis=axis)
    return gains.reshape(2, -1) if axis is None else np.moveaxis(gains, axis + 1, 1), numbers, who


def read(table: Table, reading: Reading) -> Networks:
    """Read a table that has columns for the two hops."""
    columns, numbers = _columns(table, reading)
    sr, rd = columns[0], columns[-1]
    is_rows = not numbers and reading.draws_axis is None
    has_rows = is_rows and sr.locate and sr.is_vector
    draws = table.pick("draw", reading, table.having("draw") if has_rows else [])
    if sr.is_vector:
        same_length([*columns, *filter(None, [draws])])
    elif numbers or sr.shape != rd.shape or len(sr.shape) > 2:
        shapes = f"{sr} has shape {sr.cells.shape} and {rd} {rd.cells.shape}"
        raise InputError(f"{shapes}; they must be vectors, or matrices of one shape")
    repeats = reading.combine and _name_column(table, sr.cells.size, sr, reading)
    found, by_keys = Readings(columns, table, reading), is_rows and (draws or repeats)
    gains, names, who = _by_keys(found, draws) if by_keys else _by_axes(found, numbers)
    doubts.refuse_totals(found, [who, draws])
    doubts.note_unused(table, columns, [who, draws], reading)
    reading.settle(name_column=table.handle(who) if who and not table.bare else None)
    labels = None if not draws else draws.groups[1] if by_keys else tuple(draws.texts())
    return gains, names, found.unit, labels
