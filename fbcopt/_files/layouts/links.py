"""A list of links, with one reading in each row. The relays are the nodes that have both hops."""

import re
import unicodedata

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number, number
from fbcopt._files.gains import Readings
from fbcopt._files.layouts import ambiguities
from fbcopt._files.layouts.rows import Networks, combine
from fbcopt._files.options import ReadOptions, counted, flag, listed, quoted
from fbcopt._files.table import Column, Rows, Table, same_length
from fbcopt._files.units import like_path_loss


def _readings(table: Table, ends: list[Column], options: ReadOptions) -> list[Column]:
    """The columns that could be the reading. An SNR or a power yields to a gain or a loss."""
    taken = ends + table.named(options.tx_column or "")
    rest = [column for column in table.columns if column not in taken]
    found = [column for column in rest if column.label.role == "value"]
    direct = [column for column in found if not column.label.meanings <= {"snr", "db", "power"}]
    if len(direct) != 1 or options.value_column:
        return rest if len(rest) == 1 and options.unit else found
    if found[1:] and not (hints := direct[0].label.meanings) & {"db", "dbm"}:
        values = np.real([number(text) for text in direct[0].texts(1000) if is_number(text)])
        if "loss" in hints and ("%" in direct[0].name or not like_path_loss(values)):
            return found  # It may count lost packets.
        problem = f"of {listed(found)}, the reading is taken to be {direct[0]}"
        options.warn(problem, *(flag("value-column", table.reference(c)) for c in found))
    return direct


def _columns(table: Table, options: ReadOptions) -> list[Column]:
    """The sender, the receiver, the reading and, if there is one, the draw."""
    columns: list[Column] = []
    for role in ("from", "to", "value"):
        fitting = _readings(table, columns, options) if role == "value" else table.having(role)
        if (column := table.pick(role, options, fitting)) is None or column in columns:
            problem = f"no {role!r} column of its own for a list of links: {table.inventory}"
            matrix = "--layout matrix for a table of nodes by nodes" if role == "from" else ""
            raise options.refusal(problem, f"--{role}-column to name it", matrix)
        columns.append(column)
    return [*columns, *filter(None, [table.pick("draw", options)])]


def _key(name: str) -> str:
    """What all spellings of one node share."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", name).casefold().strip())


def _nodes(sender: Column, receiver: Column, options: ReadOptions) -> tuple[Rows, list[str]]:
    """Each row's two nodes as codes, and their names. The source is 0, and the destination 1."""
    groups = sender.groups, receiver.groups
    names: dict[str, str] = {}
    for name in dict.fromkeys(groups[0][1] + groups[1][1]):
        if (usual := names.setdefault(_key(name), name)) != name:
            options.notes.append(f"{name} and {usual} are one node")
    ends = {"--source": options.source, "--destination": options.destination}
    nodes = f"the nodes are {listed(list(names.values()), 20)}"
    if absent := [option for option, end in ends.items() if end is None]:
        raise InputError(f"a list of links needs {' and '.join(absent)}; {nodes}")
    code: dict[str, int] = {}
    for option, end in ends.items():
        if _key(str(end)) not in names.keys() - code.keys():
            raise InputError(f"{option} {quoted(end)} is not a node of its own; {nodes}")
        code[_key(str(end))] = len(code)
    code = {key: index for index, key in enumerate(code | names)}
    pairs = [np.array([code[_key(name)] for name in group])[rows] for rows, group in groups]
    return np.array(pairs), [names[key] for key in code]


def _relays(link: Rows, opposite: Rows, names: list[str], options: ReadOptions) -> Rows:
    """The nodes with a reading of each hop, in the order in which the file first has them."""
    found = np.zeros((len(names), 2, 2), bool)  # By node, direction and hop.
    found.flat[link] = True
    has = found[:, 0] | found[:, 1]
    relays = np.array([n for n in dict.fromkeys((link // 4).tolist()) if has[n].all()], np.intp)
    found.flat[opposite] = True
    lost = [names[n] for n in np.flatnonzero((found.sum(axis=1) > 0).all(1) > has.all(1))]
    fix = "--reciprocal if a reading holds for both directions" if lost else ""
    if not relays.size:
        problem = f"no node has a reading from {quoted(names[0])} and one to {quoted(names[1])}"
        raise options.refusal(f"{problem}, and links are directed", fix)
    if lost and options.reciprocal is None and not found.all(axis=1).any():
        options.warn(f"links are directed, so {listed(lost)} cannot relay", fix, "--no-reciprocal")
        options.infer(reciprocal=False)
    lacking = {f"from {names[0]}": ~has[:, 0], f"to {names[1]}": has[:, 0] & ~has[:, 1]}
    for side, lacks in lacking.items():
        if out := [names[node] for node in np.flatnonzero(lacks) if node > 1]:
            subject = "nodes {} lack {} and are" if out[1:] else "node {} lacks {} and is"
            note = subject.format(listed(out, 20), f"a hop (no reading {side})")
            options.notes.append(f"{note} left out")
    return relays


def read(table: Table, options: ReadOptions) -> Networks:
    """Read a table with a sender, a receiver and a reading in each row."""
    same_length(columns := _columns(table, options))
    places = [table.columns.index(column) for column in columns]
    (sender, receiver), names = _nodes(columns[0], columns[1], options)
    if direct := int(np.sum((sender == 0) & (receiver == 1))):
        readings = f"{counted(direct, 'reading')} from {names[0]} to {names[1]}"
        options.notes.append(f"left out {readings}: the direct link is not read")
    # A link is its flat place by node, direction and hop. A hop's number is that of its end.
    hop, node = np.minimum(sender, receiver), np.maximum(sender, receiver)
    is_hop, is_back = (hop < 2) & (node > 1), (hop == sender) == (hop == 1)
    links, wanted = 4 * node + 2 * is_back + hop, is_hop & (~is_back | bool(options.reciprocal))
    table, link = table.take(np.flatnonzero(wanted), node.size), links[wanted]
    found = Readings([table.columns[places[2]]], table, options)
    (gains,) = found.gains(link)
    relays = _relays(link[~np.isnan(gains)], links[is_hop & ~wanted], names, options)
    used = np.flatnonzero(np.isin(link // 4, relays) & ~np.isnan(gains))
    table = table.take(used, link.size)
    columns = [table.columns[place] for place in places]
    draw, labels = columns[3].groups if columns[3:] else (0, None)
    relay = np.argsort(relays)[np.searchsorted(np.sort(relays), link[used] // 4)]
    cell = (4 * draw + link[used] % 4) * relays.size + relay
    grid = combine(cell, gains[used], (len(labels or [0]), 2, 2, relays.size), options)
    grid = np.where(np.isnan(grid[:, 0]), grid[:, 1], grid[:, 0]).swapaxes(0, 1)
    ambiguities.warn_of_averaging(table, columns, cell, options)
    ambiguities.note_unused(table, columns[2:], columns, options)
    options.infer(layout="links")
    return grid if labels else grid[:, 0], tuple(names[n] for n in relays), found.unit, labels
