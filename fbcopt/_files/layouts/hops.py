"""Files with columns for each hop: a row a relay, a row a draw, or one matrix a hop."""

import string
from collections import Counter

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number
from fbcopt._files.channels import Channels, numbered_names
from fbcopt._files.labels import numbered, squashed
from fbcopt._files.layouts import axes, doubts
from fbcopt._files.layouts.grouping import codes
from fbcopt._files.request import Request, counted, listed, quoted
from fbcopt._files.table import Column, Table, same_length
from fbcopt._files.units import read_gains

_MOST_RELAYS = 1000


def _find(table: Table, hop: str, name: str | None) -> dict[str | None, Column]:
    """A hop's columns by relay; the key is None where one column holds all relays."""
    if name is None:
        found = [(column.label.relay, column) for column in table.having(hop)]
        if all(relay != "A" for relay, _ in found):  # Then the m of sr_m is no relay.
            found = [(relay, column) for relay, column in found if not (relay or "").isalpha()]
    elif exact := table.named(name):
        found = [(None, column) for column in exact]
    else:
        found = [(n, column) for column in table.columns if (n := numbered(column.name, name))]
    if not found:
        wanted = quoted(name) if name else f"the {hop} hop"
        raise InputError(f"no column for {wanted}: {table.inventory}; name it with --{hop}-column")
    columns = dict(found)
    if len(columns) < len(found) or (None in columns and len(found) > 1):
        titles = listed([quoted(column.title) for _, column in found])
        raise InputError(
            f"several columns fit the {hop} hop ({titles}); choose with --{hop}-column"
        )
    return columns


def _names(table: Table, request: Request, count: int, hop: Column) -> Column | None:
    """The column of the relays' names: the one named, one so labelled, or a leading text."""
    if request.name_column is not None:
        return table.pick("--name-column", request.name_column)
    fitting = [column for column in table.having("name") if column.cells.size == count]
    if hop.locate is None:  # A variable such as relays = 1 is a count.
        fitting = [column for column in fitting if count > 1 or column.cells.dtype == object]
    if fitting:
        return min(fitting, key=lambda c: ("name" not in c.name.lower(), squashed(c.name) == "id"))
    first = table.columns[0]
    if first.locate and not first.label.role and first.cells.shape == hop.cells.shape == (count,):
        texts = first.texts()[: _MOST_RELAYS + 1]
        if len(set(texts)) == count and not any(map(is_number, texts)):
            return first
    return None


def _named(column: Column | None, count: int) -> tuple[str, ...]:
    if count > _MOST_RELAYS:
        raise InputError(
            f"found {count:,} relays, and the limit is {_MOST_RELAYS:,}; if some are draws, "
            "say so with --draws-axis or --draw-column"
        )
    if column is None:
        return numbered_names(count)
    names = tuple(text or str(index + 1) for index, text in enumerate(column.texts()))
    if len(names) != count:
        raise InputError(f"{quoted(column.title)} has {len(names):,} names for {count} relays")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        place = column.place(names.index(name, names.index(name) + 1))
        raise InputError(
            f"{place}: relay {quoted(name)} appears again; if the rows are of several draws, name "
            "the column that tells them apart with --draw-column; else give each relay its own name"
        )
    return names


def _gains(
    columns: list[Column], keys: list[Column | None], table: Table, request: Request
) -> tuple[list[Floats], str]:
    """The gains of the hops' columns. ``keys`` are the other columns that are used."""
    gains, unit, values = read_gains(columns, table, request)
    if "dbm" in {unit, *columns[0].label.meanings}:
        doubts.require_one_power(table)
    if columns[0].locate and not request.as_is:
        first = table.columns[0]
        leading = first if first not in columns and first.cells.ndim == 1 else None
        titles = [c for c in (*keys, leading) if c and c.cells.size == len(values[0])]
        vectors = [vector for array in values for vector in array.reshape(len(array), -1).T]
        doubts.refuse_totals(columns[0], vectors, titles[0] if titles else None)
    doubts.note_unused(table, [*columns, *keys], request)
    return gains, unit


def _row_a_draw(
    sr: dict[str | None, Column], rd: dict[str | None, Column], table: Table, request: Request
) -> Channels:
    for own, other in ((sr, rd), (rd, sr)):
        for relay, column in own.items():
            if relay not in other:
                raise InputError(f"{quoted(column.title)} has no partner for the other hop")
    relays = sorted(map(str, sr), key=lambda relay: (len(relay), relay))
    if not "".join(relays).isdecimal() and not string.ascii_uppercase.startswith("".join(relays)):
        raise InputError(f"cannot tell whether {listed(relays)} are relays; number them from 1")
    columns = [hop[relay] for hop in (sr, rd) for relay in relays]
    draws = table.pick("--draw-column", request.draw_column)
    same_length(columns + ([draws] if draws else []))
    rows, turned = columns[0].cells.size, request.draws_axis == 1
    if turned:
        request.refuse("draw_column", because="the columns' numbers name the draws")
    else:
        request.refuse("name_column", because="the columns' numbers name the relays")
    who = _names(table, request, rows, columns[0]) if turned else None
    names = _named(who, rows) if turned else tuple(relays)
    count = len(relays) if turned else rows
    request.notes.append(f"read {counted(count, 'draw')} of {counted(len(names), 'relay')}")
    gains, unit = _gains(columns, [who, draws], table, request)
    if request.draws_axis is None and draws is None:
        axes.refuse_rows_of_relays(columns, table, request)
    flat = [array.ravel() for array in gains]
    first, second = np.column_stack(flat[: len(relays)]), np.column_stack(flat[len(relays) :])
    if turned:
        return Channels(first.T, second.T, names, unit)
    return Channels(first, second, names, unit, draw_names=tuple(draws.texts()) if draws else None)


def _long(sr: Column, rd: Column, draws: Column, table: Table, request: Request) -> Channels:
    """A row for each relay of each draw."""
    request.refuse("draws_axis", because=f"the column {quoted(draws.title)} gives the draws")
    who = _names(table, request, sr.cells.size, sr)
    same_length([sr, rd, draws] + ([who] if who else []))
    draw, draw_names = codes(draws)
    if who:
        relay, names = codes(who)
    else:
        order = np.argsort(draw, kind="stable")
        relay = np.empty_like(draw)
        relay[order] = np.arange(draw.size) - np.searchsorted(draw[order], draw[order])
        names = numbered_names(int(relay.max()) + 1)
    cell = draw * len(names) + relay
    wrong = np.bincount(draw) != len(names)
    ordered = np.sort(cell)
    wrong[ordered[1:][np.diff(ordered) == 0] // len(names)] = True
    if wrong.any():
        raise InputError(
            f"draw {quoted(draw_names[wrong.argmax()])} of column {quoted(draws.title)} does not "
            f"have exactly one row for each of the relays {listed(names)}"
        )
    if not who:
        doubts.refuse_hidden_keys(table, [sr, rd, draws], draw, relay, request)
    request.notes.append(
        f"read {counted(len(draw_names), 'draw')} of {counted(len(names), 'relay')}, "
        f"told apart by {quoted(draws.title)}"
    )
    gains, unit = _gains([sr, rd], [who, draws], table, request)
    first, second = (g.ravel()[np.argsort(cell)].reshape(-1, len(names)) for g in gains)
    return Channels(first, second, names, unit, draw_names=draw_names)


def _row_a_relay(sr: Column, rd: Column, table: Table, request: Request) -> Channels:
    """Two vectors, or two matrices of draws."""
    shape = sr.cells.shape
    is_vector = sr.cells.size in shape and not (sr.locate and len(shape) > 1)
    axis = request.draws_axis
    if is_vector and axis is None and request.draw_column is None:
        axis = axes.vector_axis(sr, table)
    if is_vector and axis is None:
        same_length([sr, rd])
        draws = table.pick("--draw-column", request.draw_column, "draw" if sr.locate else "none")
        if draws:
            return _long(sr, rd, draws, table, request)
        count, how = sr.cells.size, ""
    elif shape != rd.cells.shape or len(shape) > 2:
        raise InputError(
            f"{quoted(sr.title)} has shape {shape} and {quoted(rd.title)} {rd.cells.shape}; "
            "they must be vectors, or matrices of one shape"
        )
    else:
        request.refuse("draw_column", because="an axis holds the draws")
        axis = axes.matrix_axis(sr, table, request) if axis is None else axis
        draws_found, count = (*shape, 1)[axis], (*shape, 1)[1 - axis]
        how = f"{counted(draws_found, 'draw')} (axis {axis}) of "
    who = _names(table, request, count, sr)
    who = None if axis == 0 and who and who.locate else who
    names = _named(who, count)
    if axis is None and request.name_column is None and who not in axes.name_lists(table):
        named = not "".join(names).isdecimal()
        doubts.refuse_hidden_draws(table, [sr, rd], named, request)
    request.notes.append(f"read {how}{counted(count, 'relay')}")
    gains, unit = _gains([sr, rd], [who], table, request)

    def shaped(array: Floats) -> Floats:
        return array.ravel() if axis is None else (array.T if axis else array).reshape(-1, count)

    return Channels(shaped(gains[0]), shaped(gains[1]), names, unit)


def read(table: Table, request: Request) -> Channels:
    """Read a table that has columns for the two hops."""
    sr, rd = _find(table, "sr", request.sr_column), _find(table, "rd", request.rd_column)
    if None in sr and list(rd) == ["2"] and "2d" in squashed(rd["2"].name):
        rd = {None: rd["2"]}  # Beside s2r, the 2 of r2d means "to".
    if list(sr) == list(rd) == ["2"] and "amplitude" in (lone := sr["2"]).label.meanings:
        is_matrix = lone.cells.size not in lone.cells.shape
        if request.unit not in (None, "amplitude") or is_matrix:  # Then the 2 of h_sr2 is no relay.
            sr, rd = {None: lone}, {None: rd["2"]}
    for column in (*sr.values(), *rd.values()):
        if column.cells.size == 0:
            raise InputError(f"{quoted(column.title)} has no values")
        if column in sr.values() and column in rd.values():
            raise InputError(f"{quoted(column.title)} cannot be both hops")
    if None in sr and None in rd:
        return _row_a_relay(sr[None], rd[None], table, request)
    return _row_a_draw(sr, rd, table, request)
