"""Results on standard output; notes on standard error."""

import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from types import ModuleType
from typing import Any

from fbcopt._base.wording import NUMBERED_DRAW
from fbcopt._cli.columns import lines
from fbcopt._results.text import TextColumn, laid_out, printable

_SHOWN_ROWS = 20


class Document(io.StringIO):
    """Replaces standard output, to set a command's text and tables as LaTeX or Markdown."""

    def __init__(self, style: ModuleType) -> None:
        super().__init__()
        self._style, self._has_table = style, False
        self._parts: list[str] = []

    def add_table(self, columns: Sequence[TextColumn]) -> None:
        self._end_prose()
        if self._has_table and self._style.BETWEEN:
            self._parts.append(self._style.BETWEEN)
        self._has_table = True
        self._parts.append("\n".join(self._style.table(columns)))

    def text(self) -> str:
        self._end_prose()
        return "\n\n".join(self._parts) + "\n"

    def _end_prose(self) -> None:
        if written := self.getvalue().strip("\n"):
            self._parts.append("\n".join(self._style.prose(written.splitlines())))
        self.seek(0)
        self.truncate()


def typesetting() -> bool:
    """Whether what is printed goes into a `Document`."""
    return isinstance(sys.stdout, Document)


def say(kind: str, message: str) -> None:
    """One plain line on standard error; ``kind`` is note, warning, progress or error."""
    with suppress(OSError):  # Nowhere is left to say that this failed.
        sys.stderr.write(f"{kind}: {printable(' '.join(message.splitlines()))}\n")


@contextmanager
def naming_draws(names: Callable[[], Sequence[str] | None]) -> Iterator[None]:
    """Make warnings call a draw what the tables call it, where the file names its draws."""
    show = warnings.showwarning

    def label(found: re.Match[str]) -> str:
        return f"draw {own[int(found[1]) - 1]}" if (own := names()) else found[0]

    def renamed(message: Warning | str, *place: Any) -> None:
        show(re.sub(rf"{NUMBERED_DRAW} (\d+)", label, str(message), count=1), *place)

    warnings.showwarning = renamed  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show


def print_table(
    table: Any, *, formats: Mapping[str, str] | None = None, left: Iterable[str] = ()
) -> None:
    """Print a table for a reader. The arguments are those of `laid_out`."""
    columns = laid_out(table, formats, left)
    if isinstance(sys.stdout, Document):
        sys.stdout.add_table(columns)
    else:
        print("\n".join(lines(columns)))


def print_facts(facts: Mapping[str, str]) -> None:
    """Print names, each with its text, which may have several lines."""
    if typesetting():
        texts = [text.replace("\n", " ") for text in facts.values()]
        print_table({"quantity": list(facts), "value": texts}, left=["value"])
        return
    width = max(map(len, facts))
    for name, text in facts.items():
        print(f"{name:{width}}  " + text.replace("\n", "\n" + " " * (width + 2)))


def shown_rows(most: int = _SHOWN_ROWS) -> int:
    """How many rows of a long table are printed. A document has them all."""
    return sys.maxsize if typesetting() else most


def print_draws(columns: Any, draws: int, **table_options: Any) -> None:
    """Print the first rows of a table of ``draws``, and count the rest."""
    shown = shown_rows()
    print_table({name: values[:shown] for name, values in columns.items()}, **table_options)
    if draws > shown:
        print(f"... and {draws - shown:,} more; --format csv or json prints every draw")


@contextmanager
def solvers_to_stderr() -> Iterator[None]:
    """Keep what solvers and plug-ins print, from C too, out of the results."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        import ctypes

        with suppress(OSError, TypeError):  # Windows has no such handle on the C library.
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
