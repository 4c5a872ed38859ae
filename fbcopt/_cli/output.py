"""Results on standard output; notes and progress on standard error."""

import enum
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from fbcopt._cli.columns import Column, lines

SHOWN_DRAWS = 20


class Format(enum.StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(kind: str, message: str) -> None:
    """One plain line on standard error; ``kind`` is note, warning or error."""
    print(f"{kind}: {printable(' '.join(message.splitlines()))}", file=sys.stderr)


def cell(value: Any, spec: str = ".6g") -> str:
    """A value as a table shows it; ``spec`` formats floats."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return " ".join(cell(item, spec) for item in value)
    return format(value, spec) if isinstance(value, float) else printable(str(value))


def print_table(
    columns: Any, *, formats: Mapping[str, str] | None = None, left: Iterable[str] = ()
) -> None:
    """Print a DataFrame, or a mapping from heading to values, for a reader.

    ``formats`` gives columns of floats a format such as ``".2e"``. Numbers, and text that is not
    in a ``left`` column or the first one, are aligned right. Nothing is read as markup.
    """
    laid = []
    for index, (name, values) in enumerate(columns.items()):
        texts = [cell(value, (formats or {}).get(name, ".6g")) for value in values]
        words = name in left or (index == 0 and all(isinstance(v, str) for v in values))
        laid.append(Column("\n".join(map(printable, str(name).split("\n"))), texts, words))
    print("\n".join(lines(laid)))


def print_draws(columns: Any, draws: int, **table_options: Any) -> None:
    """Print the first `SHOWN_DRAWS` rows of a table of ``draws``, and count the rest."""
    print_table({name: values[:SHOWN_DRAWS] for name, values in columns.items()}, **table_options)
    if draws > SHOWN_DRAWS:
        print(f"... and {draws - SHOWN_DRAWS:,} more; --format csv or json prints every draw")


def write(columns: Any, format: Format, **table_options: Any) -> None:
    """Print a DataFrame, or a mapping from key to one value a row, in the chosen format.

    For JSON and CSV a column may also be a 2-D array (a list in JSON; ``key_0``, ``key_1`` ...
    in CSV) or a mapping of columns (an object; ``key_inner``). Other keywords go to
    ``print_table``.
    """
    if format == Format.TABLE:
        print_table(columns, **table_options)
        return
    from fbcopt._cli import records

    (records.write_json if format == Format.JSON else records.write_csv)(columns)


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


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield ``progress(done, total)``: a bar on a terminal, else a line every ten seconds."""
    if not sys.stderr.isatty():
        yield _progress_lines(description)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _progress_lines(description: str) -> Callable[[int, int], None]:
    from time import monotonic

    last = monotonic()

    def progress(done: int, total: int) -> None:
        nonlocal last
        if monotonic() - last >= 10:
            last = monotonic()
            say("progress", f"{description}: {done:,} of {total:,}")

    return progress
