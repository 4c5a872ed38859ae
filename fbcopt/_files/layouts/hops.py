"""Files with columns for each hop: each row is a relay or a draw, or each hop is a matrix."""

import re
import string
from collections import Counter

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.gains import Readings
from fbcopt._files.labels import folded, numbered
from fbcopt._files.layouts import ambiguities, axes
from fbcopt._files.layouts.rows import Names, Networks, combine, numbered_names
from fbcopt._files.options import MOST_RELAYS, ReadOptions, flag, listed, quoted
from fbcopt._files.table import Column, Table, same_length


def _fitting(table: Table, hop: str, name: str | None) -> list[tuple[str | None, Column]]:
    """A hop's columns, each after its relay. That is None where one column holds all relays."""
    if name is None:
        found = [(column.label.relay, column) for column in table.having(hop)]
        has_letters = any(relay == "A" for relay, _ in found)  # If not, the m of sr_m is no relay.
        return [pair for pair in found if has_letters or not (pair[0] or "").isalpha()]
    found = [(None, column) for column in table.named(name)]
    return found or [(n, column) for column in table.columns if (n := numbered(column.name, name))]


def _reference(table: Table, relay: str | None, column: Column) -> str:
    """What an option calls a hop's column: for a numbered one, the stem."""
    return re.sub(r"[ _]?\d+", "", column.name) if relay else table.reference(column)


def _hop(table: Table, hop: str, options: ReadOptions) -> dict[str | None, Column]:
    name = getattr(options, f"{hop}_column")
    if not (found := _fitting(table, hop, name)):
        problem = f"no column for {quoted(name) if name else f'the {hop} hop'}: {table.inventory}"
        raise options.refusal(problem, f"--{hop}-column", verb="name it with")
    if len(dict(found)) < len(found) or (None in dict(found) and len(found) > 1):
        problem = f"several columns fit the {hop} hop ({listed([column for _, column in found])})"
        fixes = (flag(f"{hop}-column", _reference(table, *pair)) for pair in found)
        raise options.refusal(problem, *fixes, verb="choose with")
    return dict(found)


def _columns(table: Table, options: ReadOptions) -> tuple[list[Column], Names]:
    """The columns of the first hop and then of the second, and their numbers if they have any."""
    sr, rd = _hop(table, "sr", options), _hop(table, "rd", options)
    if None in sr and list(rd) == ["2"] and "2d" in folded(rd["2"].name):
        rd = {None: rd["2"]}  # Beside s2r, the 2 of r2d means "to".
    is_two = list(sr) == list(rd) == ["2"] and "amplitude" in sr["2"].label.meanings
    if is_two and (options.unit not in (None, "amplitude") or not sr["2"].is_vector):
        sr, rd = {None: sr["2"]}, {None: rd["2"]}  # Then the 2 of h_sr2 is no relay.
    for hop, own, other in (("sr", sr, rd), ("rd", rd, sr)):
        for relay, column in own.items():
            if column in other.values():
                raise InputError(f"{column} cannot be both hops")
            if relay not in other:
                raise InputError(f"{column} has no partner for the other hop")
        name = _reference(table, relay, column)
        if not table.bare and _fitting(table, hop, name) == list(own.items()):
            options.infer(**{f"{hop}_column": name})
    numbers = sorted(filter(None, sr), key=lambda relay: (len(relay), relay))
    if not "".join(numbers).isdecimal() and not string.ascii_uppercase.startswith("".join(numbers)):
        raise InputError(f"cannot tell whether {listed(numbers)} are relays; number them from 1")
    return [hop.get(n) or hop[None] for hop in (sr, rd) for n in numbers or [""]], tuple(numbers)


def _name_column(table: Table, count: int, hop: Column, options: ReadOptions) -> Column | None:
    """The column of the relays' names: the one named, one so labelled, or a leading text."""
    if options.name_column is not None:
        return table.pick("name", options)
    fitting = [column for column in table.having("name") if column.cells.size == count]
    if hop.locate is None:  # A variable such as relays = 1 is a count.
        fitting = [column for column in fitting if count > 1 or column.cells.dtype == object]
    if fitting:
        return min(fitting, key=lambda c: ("name" not in c.name.lower(), folded(c.name) == "id"))
    first = table.columns[0]
    is_leading = first.locate and not first.label.role and first.cells.shape == hop.cells.shape
    texts = first.texts(MOST_RELAYS + 1) if is_leading else []
    return first if len(set(texts)) == count and not any(map(is_number, texts)) else None


def _names(column: Column | None, count: int, axis: int, options: ReadOptions) -> Names:
    """The names of ``count`` relays, which lie along ``axis``."""
    texts = column.texts() if column else [""] * count
    names = tuple(text or str(index + 1) for index, text in enumerate(texts))
    name, times = Counter(names).most_common(1)[0]
    if column and times > 1:
        place = column.place(names.index(name, names.index(name) + 1))
        fixes = "--draw-column for draws", "--where for some rows", "--combine mean for one network"
        raise options.refusal(f"{place}: relay {quoted(name)} appears again", *fixes)
    if len(names) != count:
        raise InputError(f"{column} has {len(names):,} names for {count} relays")
    if count > MOST_RELAYS:
        problem = f"found {count:,} relays, and the limit is {MOST_RELAYS:,}"
        raise options.refusal(problem, f"--draws-axis {axis} if they are draws")
    return names


def _by_keys(found: Readings, draws: Column | None) -> tuple[Floats, Names, Column | None]:
    """A row for each relay of each draw, or several that combine."""
    table, options, size = found.table, found.options, found.columns[0].cells.size
    ids = _name_column(table, size, found.columns[0], options)
    same_length([*found.columns, *filter(None, (draws, ids))])
    draw, draw_names = draws.groups if draws else (np.zeros(size, np.intp), ("",))
    if ids and not options.name_column and draw_names[1:] and len(ids.groups[1]) == size:
        if ids in axes.name_lists(table):
            options.warn(f"{ids} is not used, as no name recurs", "--name-column none if so")
        ids, options.name_column = None, "none"  # It names the rows, as a packet's number does.
    if ids:
        relay, names = ids.groups
    else:
        order, relay = np.argsort(draw, kind="stable"), np.empty_like(draw)
        relay[order] = np.arange(size) - np.searchsorted(draw[order], draw[order])
        names = numbered_names(int(relay.max()) + 1)
    cell, shape = draw * len(names) + relay, (len(draw_names), len(names))
    gains = np.stack([combine(cell, hop, shape, options) for hop in found.gains()])
    rows = np.bincount(cell, minlength=gains[0].size).reshape(shape)
    least = 0 if options.drop_incomplete else 1
    most = size if "combine" in options.given else 1
    if (wrong := (rows < least) | (rows > most)).any():
        name = quoted(draw_names[wrong.any(axis=1).argmax()])
        problem = f"draw {name} does not have exactly one row for each of {listed(names)}"
        fix = "--combine mean" if rows[wrong][0] else "--drop-incomplete"
        raise options.refusal(problem, fix, "--name-column none" if ids else "")
    if draws and not ids:
        ambiguities.refuse_hidden_keys(found, draws, draw, relay)
    options.infer(layout="relays")
    return gains if draws else gains[:, 0], names, ids


def _by_axes(found: Readings, numbers: Names) -> tuple[Floats, Names, Column | None]:
    """Two vectors, two matrices, or the numbered columns of two matrices."""
    table, options, sr, gains = found.table, found.options, found.columns[0], found.gains()
    is_flat = sr.is_vector and not numbers and options.draws_axis is None
    ids = _name_column(table, sr.cells.size, sr, options) if is_flat else None
    named = ids is not None and not "".join(ids.texts(100)).isdecimal()
    axis = axes.draws_axis(found, bool(numbers), named)
    options.forbid("combine", because="no relay has several rows")
    shape = (sr.cells.size, len(numbers)) if numbers else (*sr.shape, 1)[:2]
    gains = gains.reshape(2, -1, sr.cells.size).swapaxes(1, 2).reshape(2, *shape)
    along = shape.index(sr.cells.size) if axis is None else 1 - axis
    if numbers and axis == 0:
        options.forbid("name_column", because="the columns' numbers name the relays")
    else:
        options.forbid("draw_column", because="an axis holds the draws")
        ids = _name_column(table, shape[along], sr, options)
        ids = None if axis == 0 and ids and ids.locate else ids
        numbers = _names(ids, shape[along], along, options)
    is_stated = options.layout or options.name_column or ids in axes.name_lists(table)
    if axis is None and not is_stated:
        ambiguities.refuse_hidden_draws(found, named)
    options.infer(layout="relays" if axis is None else "draws", draws_axis=axis)
    return gains.reshape(2, -1) if axis is None else np.moveaxis(gains, axis + 1, 1), numbers, ids


def read(table: Table, options: ReadOptions) -> Networks:
    """Read a table that has columns for the two hops."""
    columns, numbers = _columns(table, options)
    sr, rd = columns[0], columns[-1]
    is_rows = not numbers and options.draws_axis is None
    has_rows = is_rows and sr.locate and sr.is_vector
    draws = table.pick("draw", options, table.having("draw") if has_rows else [])
    if sr.is_vector:
        same_length([*columns, *filter(None, [draws])])
    elif numbers or sr.shape != rd.shape or len(sr.shape) > 2:
        shapes = f"{sr} has shape {sr.cells.shape} and {rd} {rd.cells.shape}"
        raise InputError(f"{shapes}; they must be vectors, or matrices of one shape")
    repeats = options.combine and _name_column(table, sr.cells.size, sr, options)
    found, by_keys = Readings(columns, table, options), is_rows and (draws or repeats)
    gains, names, ids = _by_keys(found, draws) if by_keys else _by_axes(found, numbers)
    ambiguities.refuse_totals(found, [ids, draws])
    ambiguities.note_unused(table, columns, [ids, draws], options)
    options.infer(name_column=table.reference(ids) if ids and not table.bare else None)
    labels = None if not draws else draws.groups[1] if by_keys else tuple(draws.texts())
    return gains, names, found.unit, labels
