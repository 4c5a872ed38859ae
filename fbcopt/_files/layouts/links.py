"""A list of links, a row a reading. The relays are the nodes that have both hops."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._files.channels import Channels
from fbcopt._files.formats.stream import MOST_VALUES
from fbcopt._files.layouts.doubts import note_unused, require_one_power
from fbcopt._files.layouts.grouping import codes
from fbcopt._files.request import Request, counted, listed, quoted
from fbcopt._files.sentinels import find_codes, find_outlier
from fbcopt._files.table import Column, Table, same_length
from fbcopt._files.units import LIKE_A_CODE, code_unit, read_gains

Rows = NDArray[np.intp]


def _columns(table: Table, request: Request) -> list[Column]:
    """The sender, the receiver and the reading."""
    found = {
        "from": table.pick("--from-column", request.from_column, "from"),
        "to": table.pick("--to-column", request.to_column, "to"),
    }
    readings = table.having("value")
    direct = [column for column in readings if not column.label.meanings <= {"snr", "db", "power"}]
    rest = [column for column in table.columns if column not in found.values()]
    if request.value_column is None and len(direct) == 1:
        found["value"] = direct[0]
    elif request.value_column is None and len(rest) == 1 and request.unit:
        found["value"] = rest[0]
    else:
        found["value"] = table.pick("--value-column", request.value_column, "value")
    columns = []
    for role, column in found.items():
        if column is None:
            raise InputError(
                f"no {role!r} column for a list of links: {table.inventory}; "
                f"name it with --{role}-column"
            )
        if column in columns:
            raise InputError(f"{quoted(column.title)} cannot also be the {role!r} column")
        columns.append(column)
    same_length(columns)
    return columns


def _key(name: str) -> str:
    """What all spellings of one node share."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", name).casefold().strip())


def _nodes(sender: Column, receiver: Column, request: Request) -> tuple[Rows, list[str], list[int]]:
    """Each row's two nodes as codes, the nodes' names, and the codes of the two ends."""
    (first, senders), (second, receivers) = codes(sender), codes(receiver)
    names: dict[str, str] = {}
    for name in (*senders, *receivers):
        if (usual := names.setdefault(_key(name), name)).casefold() != _key(usual):
            continue
        if usual != name and (note := f"{name} and {usual} are one node") not in request.notes:
            request.notes.append(note)
    code = {key: index for index, key in enumerate(names)}
    ends = []
    for flag, end in (("--source", request.source), ("--destination", request.destination)):
        if end is None or _key(end) not in code:
            problem = (
                f"{flag} {quoted(end)} is not a node"
                if end
                else "a list of links needs --source and --destination"
            )
            raise InputError(f"{problem}; the nodes are {listed(list(names.values()), 20)}")
        ends.append(code[_key(end)])
    if ends[0] == ends[1]:
        raise InputError("--source and --destination must be different nodes")
    pairs = [
        np.array([code[_key(name)] for name in group])[rows]
        for rows, group in ((first, senders), (second, receivers))
    ]
    return np.array(pairs), list(names.values()), ends


def _relays(node: Rows, hop: Rows, names: list[str], ends: list[int], request: Request) -> Rows:
    """The nodes with a reading of each hop, in the order in which the file first has them."""
    has = np.zeros((len(names), 2), bool)
    has[node, hop] = True
    source, destination = (names[end] for end in ends)
    relays = np.array([n for n in dict.fromkeys(node.tolist()) if has[n].all()], np.intp)
    if not relays.size:
        raise InputError(
            f"no node has both a reading from {quoted(source)} and one to {quoted(destination)}; "
            "links are directed, so check --source and --destination"
        )
    lacks = {
        (False, True): f"a hop (no reading from {source})",
        (True, False): f"a hop (no reading to {destination})",
        (False, False): f"a hop from {source} and a hop to {destination}",
    }
    for pattern, what in lacks.items():
        if out := [names[n] for n in np.flatnonzero((has == pattern).all(1)) if n not in ends]:
            subject = "node {} lacks {} and is" if len(out) == 1 else "nodes {} lack {} and are"
            request.notes.append(subject.format(listed(out, 20), what) + " left out")
    return relays


def _gains(readings: Column, link: Rows, table: Table, request: Request) -> tuple[Floats, str]:
    """The gain of each reading, NaN for a blank or a logger's code, and the unit."""
    (gains,), unit, (values,) = read_gains([readings], table, request, blanks=True)
    if "dbm" in {unit, *readings.label.meanings}:
        require_one_power(table)
    skipped = {"blank reading": np.isnan(gains)}
    if not request.as_is:
        kind = code_unit(readings, unit)
        coded = find_codes(values, kind)
        # With nothing else from its link to go by, a code may be a true reading.
        alone = (np.bincount(link, ~coded & ~np.isnan(gains)) == 0)[link]
        skipped["logger's code"] = coded & ~alone
        gains = np.where(coded & ~alone, np.nan, gains)
        lone = np.flatnonzero(find_codes(values, kind, zero_db=False) & alone)
        if (odd := int(lone[0]) if lone.size else find_outlier(gains, link)) is not None:
            raise InputError(f"{readings.place(odd)}: {values[odd]:g} {LIKE_A_CODE}")
    for what, mask in skipped.items():
        if (found := np.flatnonzero(mask)).size:
            codes_seen = listed([f"{value:g}" for value in np.unique(values[found])])
            request.notes.append(
                f"{counted(found.size, what)} skipped, "
                f"{'the first ' * (found.size > 1)}at {readings.place(found[0])}"
                + f" ({codes_seen}); --as-is keeps such readings"
                * (what != "blank reading")
            )
    return gains, unit


def _mean(cell: Rows, gains: Floats, size: int, request: Request) -> Floats:
    """The mean of each cell's readings in linear power; NaN where there is none."""
    if size > MOST_VALUES:
        raise InputError("the draws have few links in common; check --draw-column")
    count = np.bincount(cell, minlength=size)
    if count.max() > 1:
        request.notes.append(
            f"repeated readings, up to {count.max():,} of a link, are averaged in linear power"
            + ("" if request.draw_column else "; --draw-column makes them draws")
        )
    return np.where(count > 0, np.bincount(cell, gains / count[cell], size), np.nan)


def read(table: Table, request: Request) -> Channels:
    """Read a table with a sender, a receiver and a reading in each row."""
    sender, receiver, value = _columns(table, request)
    if not value.cells.size:
        raise InputError("the list of links has no rows")
    pairs, names, ends = _nodes(sender, receiver, request)
    inner = ~np.isin(pairs, ends)
    second = inner[0] & (pairs[1] == ends[1])
    rows = np.flatnonzero(((pairs[0] == ends[0]) & inner[1]) | second)
    hop = second[rows].astype(np.intp)
    node = pairs[1 - hop, rows]
    gains, unit = _gains(value.take(rows), 2 * node + hop, table, request)
    known = ~np.isnan(gains)
    rows, gains, hop, node = rows[known], gains[known], hop[known], node[known]
    if direct := int(((pairs[0] == ends[0]) & (pairs[1] == ends[1])).sum()):
        request.notes.append(
            f"left out {counted(direct, 'reading')} from {names[ends[0]]} to {names[ends[1]]}: "
            "the direct link is not read"
        )
    relays = _relays(node, hop, names, ends, request)
    relay = np.full(len(names), -1)
    relay[relays] = np.arange(relays.size)
    used = relay[node] >= 0
    cell = (hop * relays.size + relay[node])[used]
    relay_names = tuple(names[index] for index in relays)
    summary = f"{counted(relays.size, 'relay')} from a list of {counted(value.cells.size, 'link')}"
    column = table.pick("--draw-column", request.draw_column)
    note_unused(table, [sender, receiver, value, column], request)
    if column is None:
        first, last = _mean(cell, gains[used], 2 * relays.size, request).reshape(2, -1)
        request.notes.insert(0, f"read {summary}")
        return Channels(first, last, relay_names, unit)
    same_length([value, column])
    draw, draw_names = codes(column.take(rows[used]))
    width = 2 * relays.size
    means = _mean(draw * width + cell, gains[used], len(draw_names) * width, request)
    means = means.reshape(-1, 2, relays.size)
    whole = ~np.isnan(means).any(axis=(1, 2))
    if not whole.any():
        raise InputError(f"no value of {quoted(column.title)} has a reading of every relay's hops")
    if partial := [draw_names[index] for index in np.flatnonzero(~whole)]:
        request.notes.append(
            f"left out {counted(len(partial), 'draw')} in which a link has no reading "
            f"({listed(partial)}); if those were deep fades, means over the rest are too high"
        )
    request.notes.insert(0, f"read {counted(int(whole.sum()), 'draw')} of {summary}")
    kept = tuple(draw_names[index] for index in np.flatnonzero(whole))
    return Channels(means[whole, 0], means[whole, 1], relay_names, unit, draw_names=kept)
