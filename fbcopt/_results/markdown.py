"""Tables and text as Markdown, in which a user's text is never taken as markup."""

import re
from collections.abc import Iterable, Iterator, Sequence

from fbcopt._results.text import TextColumn, printable

BETWEEN = ""  # What stands between two tables.


def table(columns: Sequence[TextColumn]) -> Iterator[str]:
    yield _row(column.heading.replace("\n", " ") for column in columns)
    yield "|" + "".join("---|" if column.is_text else "---:|" for column in columns)
    yield from map(_row, zip(*(column.cells for column in columns), strict=True))


def prose(lines: Sequence[str]) -> Iterator[str]:
    """Lines that keep their breaks, and start no list or heading."""
    for line in lines:
        text = re.sub(r"^(\d*)([-+=]|(?<=\d)[.)](?!\d))", r"\1\\\2", literal(line.strip()))
        yield f"{text}  " if text else ""


def literal(text: str) -> str:
    """Text that Markdown shows as it is. An underscore inside a word is already harmless."""
    return re.sub(r"[\\`*\[\]<>|&$~#!]|\b_|_\b", r"\\\g<0>", printable(text))


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(literal, cells))} |"
