"""A matrix with no names, whose shape has to say which numbers are which link."""

import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.cells import BLANKS, is_number, number
from fbcopt._files.labels import label
from fbcopt._files.layouts.rows import numbered_names
from fbcopt._files.options import ReadOptions, listed, quoted
from fbcopt._files.table import Column, Table, as_texts

Parts = dict[str, NDArray[Any]]


def _lone_matrix(table: Table, options: ReadOptions) -> Column | None:
    """The only array of a workspace, if no name gives the gains a role."""
    if table.bare or table.named(options.variable or "") == table.columns[:1] != []:
        return table.columns[0]
    arrays = [c for c in table.columns if c.cells.size > 1 and c.label.role != "name"]
    arrays = [column for column in arrays if is_number(column.cells.flat[0]) or not column.name]
    if len(arrays) != 1 or table.having("sr") or table.having("from"):
        return None
    return arrays[0] if arrays[0].cells.ndim > 1 and arrays[0].label.role in ("", "value") else None


def _refuse_index(cells: NDArray[Any], options: ReadOptions) -> None:
    """Refuse a first column that counts from 0, or from 1 for longer than typed gains would."""
    texts = as_texts(cells[:, 0], 100)
    start = int(texts[:1] == ["1"])
    if texts == [str(start + index) for index in range(len(texts))] and len(texts) > 2 + 2 * start:
        options.refuse_non_gain("the first column counts the rows, as an index does")


def _columns(matrix: Column, skip: int, options: ReadOptions, links: bool) -> Parts:
    """The columns that the options make of a matrix, after ``skip`` of an index."""
    whole = matrix.cells
    if whole.ndim > 2 and whole.shape.count(2) == 1:
        options.notes.append("the axis of length 2 is taken as sr, then rd")
        return dict(zip(("sr", "rd"), np.moveaxis(whole, whole.shape.index(2), 0), strict=True))
    if len(matrix.shape) == 2:
        rows, width = (cells := whole.reshape(matrix.shape)[:, skip:]).shape
        if {options.sr_column, options.rd_column} == {"row1", "row2"} and rows == 2:
            return {"row1": cells[0], "row2": cells[1]}
        if (options.sr_column or options.from_column) and width <= 10_000:
            return {str(n): column for n, column in enumerate(whole.reshape(rows, -1).T, 1)}
        if links and width == 3:
            options.notes.append("the columns have no names: taking src, dst, value")
            return dict(zip(("src", "dst", "value"), cells.T, strict=True))
        both = 2 * (options.relays or -1)
        if options.layout != "relays" and (width == both or (rows == both and width > 2)):
            options.infer(draws_axis=int(width != both))
        options.infer(draws_axis=0 if options.layout == "draws" else None)
        if (axis := options.draws_axis) is not None and cells.shape[1 - axis] % 2 == 0:
            _refuse_index(cells, options)
            options.notes.append("each draw is taken as every sr, then every rd")
            return dict(zip(("sr", "rd"), np.split(cells, 2, axis=1 - axis), strict=True))
        if rows == 2 and width % 2 and cells.dtype.kind == "c":  # Draws have an even width.
            options.notes.append("the two rows are taken as sr, then rd")
            return {"sr": cells[0], "rd": cells[1]}
        is_text = [not any(map(is_number, column[:50])) for column in cells.T[:4]]
        is_named = is_text == [True, False, False] and len(set(cells[:, 0])) == rows
        if is_named or (width == 2 and (rows != 2 or options.layout)):
            _refuse_index(cells, options)
            if not (options.layout or matrix.label.meanings):
                fix = f"--sr-column {skip + width - 1} --rd-column {skip + width} if they are"
                options.warn("columns with no names are taken as the gains sr, then rd", fix)
            return dict(zip(("relay", "sr", "rd")[-width:], cells.T, strict=True))
    of_hops = (
        f"--sr-column {skip + 1} --rd-column {skip + 2} if each row is a relay",
        "--sr-column row1 --rd-column row2 if each column is a relay" if len(whole) == 2 else "",
        "--draws-axis 0 if each row is a draw (every sr, then every rd)",
    )
    subject = "which columns hold a link" if links else "the hops apart"
    raise options.refusal(
        f"the {' x '.join(map(str, whole.shape))} values have no names to tell {subject}",
        *(() if links else of_hops),
        _as_links(whole),
        "--layout matrix for a table of nodes by nodes",
    )


def _as_links(cells: NDArray[Any]) -> str:
    """The options for a list of links. Its two ends hold much the same names, unlike its value."""
    if cells.ndim != 2 or cells.shape[1] < 4:
        return "--layout links for src, dst, value" if cells.shape[1:] == (3,) else ""
    names = [set(as_texts(column, 1000)) for column in cells.T[:20]]
    alike = [len(a & b) / len(a | b) for a, b in itertools.pairwise(names)]
    fits = [ends - values for ends, values in itertools.pairwise(alike)]
    at = 1 + fits.index(max(fits))
    return f"--from-column {at} --to-column {at + 1} --value-column {at + 2} for a list of links"


def _without_remarks(cells: NDArray[Any], line: str, options: ReadOptions) -> NDArray[Any]:
    """A node-by-node matrix with its names first, and with no other column of words."""
    blanks = BLANKS | {text.lower() for text in options.missing or ()}
    top, sample = as_texts(cells[0]), (as_texts(c[1:], 100) for c in cells.T)
    filled = [[text for text in texts if text.lower() not in blanks] for texts in sample]
    wordy = [at for at, own in enumerate(filled) if 2 * sum(map(is_number, own)) < len(own)]
    first = max([0, *wordy], key=lambda at: len({*filled[at]} & {*top}))
    nodes = {*as_texts(cells[1:, first]), options.source, options.destination}
    if remarks := [at for at in wordy if at != first and top[at] not in nodes - {""}]:
        titles = [quoted(top[at]) if top[at] else at + 1 for at in remarks]
        options.notes.append(f"left out as remarks: {line} {listed(titles)}")
    return cells[:, [first, *(at for at in range(len(top)) if at not in (first, *remarks))]]


def _links(cells: NDArray[Any], table: Table, options: ReadOptions) -> Parts:
    """A node-by-node matrix, whose rows send and whose columns receive, as a list of links."""
    edges = (as_texts(edge) for edge in (cells[0], cells[:, 0]))
    top, left = ([f"{number(t):.15g}" if is_number(t) else t for t in edge] for edge in edges)
    are_words = not any(is_number(text) or text.lower() in BLANKS for text in top[1:] + left[1:])
    has_ends = {options.source, options.destination} <= {*top} & {*left} and not options.as_is
    if has_ends and is_number(top[0]) and len(top) == len(left):
        options.refuse_non_gain("row 1 and column 1 may number the nodes, but the corner is filled")
    down = int(are_words or has_ends or len(left) == len(top) + 1)
    right = int(are_words or has_ends or len(top) == len(left) + 1)
    if not (down or right or len(top) == len(left)):
        raise InputError(f"the matrix is {len(left)} x {len(top)}; it must be square or labelled")
    is_cut = is_number(top[-1]) != is_number(left[-1]) and abs(number(top[0])) > 0
    if is_cut and not (down or right):
        options.refuse_non_gain("an unnamed triangle needs a diagonal of 0, to keep its first node")
    lists = [column.texts() for column in table.having("name") if column.cells.size == len(top)]
    nodes = top if down else left if right else [*lists, list(numbered_names(len(top)))][0]
    senders, receivers = left[down:] if right else nodes, top[right:] if down else nodes
    pairs, values = np.meshgrid(senders, receivers, indexing="ij"), cells[down:, right:]
    if down and right and label(top[0].partition("\\")[0]).role == "to":
        options.notes.append(f"the rows are taken as receivers, since the corner says {top[0]}")
        pairs = pairs[::-1]
    for half in (np.greater(*np.indices(values.shape)), np.less(*np.indices(values.shape))):
        if not options.as_is and all(number(str(cell)) == 0 for cell in {*values[half].tolist()}):
            values = np.where(half, np.nan, values)  # What triu and sparse matrices leave unfilled.
    names = "src", "dst", options.value_column or "value"
    return dict(zip(names, (part.ravel() for part in (*pairs, values)), strict=True))


def name_columns(table: Table, options: ReadOptions, links: bool) -> Table:
    """Split a lone matrix into named columns. Any other table is returned as it is."""
    is_square = options.layout == "matrix"
    matrix = (is_square and table.pick("value", options)) or _lone_matrix(table, options)
    if is_square and not (matrix and matrix.cells.ndim == 2 and matrix.cells.size):
        raise options.refusal(f"found no one matrix: {table.inventory}", "--value-column")
    if not matrix:
        return table
    others = [column for column in table.columns if column is not matrix]
    unit, locate = f"{matrix.title} {matrix.qualifier}", matrix.locate
    if is_square:
        cells = matrix.cells
        if cells.dtype == object:
            cells = _without_remarks(_without_remarks(cells, "column", options).T, "row", options).T
        parts = _links(cells, table, options)
        others = [column for column in others if column.label.role not in ("from", "to", "value")]
        corner = re.sub(r"(?i)tx\W+rx|rx\W+tx|^rx$", "", str(cells[0, 0]))  # Ends, no unit.
        if parts["src"].size < cells.size:  # The matrix has labels, and so a corner.
            unit += f" {corner}"
        locate = lambda link: f"from {parts['src'][link]} to {parts['dst'][link]}"  # noqa: E731
    else:
        parts = _columns(matrix, int(table.indexed), options, links)
        locate = None if "row1" in parts or options.draws_axis == 1 else locate
    columns = [Column(name, part, locate, unit) for name, part in parts.items()]
    return replace(table, columns=columns + others, bare=True)
