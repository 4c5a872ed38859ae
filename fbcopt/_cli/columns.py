"""Fits a table to the terminal. Lines break between words, so never inside a number."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len

from fbcopt._results.text import TextColumn

_USUAL_WIDTH = 80
# A column of prose is wrapped no narrower than this, and a longer word in it is cut at `_LONGEST`.
_NARROWEST, _LONGEST = 16, 40


def _width(column: TextColumn) -> int:
    return max(map(cell_len, [*column.heading.split("\n"), *column.cells]))


def _least(column: TextColumn) -> int:
    """The smallest width to which a column may be wrapped."""
    longest = max(map(cell_len, " ".join([column.heading, *column.cells]).split()), default=0)
    if column.is_text:
        return min(_width(column), max(_NARROWEST, min(longest, _LONGEST)))
    return longest if any(" " in cell for cell in column.cells) else _width(column)


def lines(columns: Sequence[TextColumn]) -> Iterator[str]:
    """The table. Columns that do not fit follow in further blocks, each with the first again."""
    # A pipe or a file has no edge.
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    widths, gaps = [_width(column) for column in columns], len(columns) - 1
    target = _USUAL_WIDTH if room == sys.maxsize else room
    if sum(widths) + gaps <= target < sum(widths) + 2 * gaps:  # It fits only with narrow gaps.
        yield from _block(columns, room, " ")
        return
    blocks = [[columns[0]]]
    for column in columns[1:]:
        needed = sum(_least(one) + 2 for one in blocks[-1]) + _least(column)
        if needed > room and len(blocks[-1]) > 1:
            blocks.append([columns[0]])
        blocks[-1].append(column)
    for number, block in enumerate(blocks):
        if number:
            yield ""
        yield from _block(block, room, "  ")


def _block(columns: Sequence[TextColumn], room: int, gap: str) -> Iterator[str]:
    widths, least = [_width(column) for column in columns], [_least(column) for column in columns]
    for _ in range(sum(widths) + len(gap) * (len(columns) - 1) - room):
        if wider := [index for index, width in enumerate(widths) if width > least[index]]:
            widths[max(wider, key=widths.__getitem__)] -= 1

    def row(texts: Sequence[str], *, at_foot: bool = False) -> list[str]:
        turn = -1 if at_foot else 1
        wrapped = [_wrap(text, width)[::turn] for text, width in zip(texts, widths, strict=True)]
        return [
            gap.join(map(_pad, parts, widths, columns)).rstrip()
            for parts in zip_longest(*wrapped, fillvalue="")
        ][::turn]

    yield from row([column.heading for column in columns], at_foot=True)
    rule = "─" if (sys.stdout.encoding or "utf").lower().startswith("utf") else "-"
    yield rule * (sum(widths) + len(gap) * (len(columns) - 1))
    for texts in zip(*(column.cells for column in columns), strict=True):
        yield from row(texts)


def _wrap(text: str, width: int) -> list[str]:
    parts = []
    for line in text.split("\n"):
        fits = cell_len(line) <= width
        parts += [line] if fits else textwrap.wrap(line, width, break_on_hyphens=False)
    return parts


def _pad(text: str, width: int, column: TextColumn) -> str:
    space = " " * (width - cell_len(text))
    return text + space if column.is_text else space + text
