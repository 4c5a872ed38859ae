"""``--format``, ``--save`` and ``--plot``: where a command's result goes."""

import contextlib
import dataclasses
import enum
import functools
import io
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import typer

from fbcopt._base import checks
from fbcopt._base.atomic import write_text
from fbcopt._base.errors import InputError
from fbcopt._cli import progress
from fbcopt._cli.output import Document
from fbcopt._results import latex, markdown
from fbcopt._results.save import TYPESET, checked_path, save_records


class Format(enum.StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    LATEX = "latex"
    MARKDOWN = "markdown"


@dataclasses.dataclass(frozen=True)
class Report:
    """How to give the result."""

    format: Annotated[
        Format, typer.Option(metavar="FORM", help="table, json, csv, latex or markdown.")
    ] = Format.TABLE
    save: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Also write .mat, .npz, .xlsx, .csv, .json, .tex or .md. Repeatable.",
        ),
    ] = None

    def __post_init__(self) -> None:
        for path in self.save or ():
            checked_path(path)

    def give(
        self, records: Callable[[bool], Any], show: Callable[[], None], *files: Callable[[], None]
    ) -> None:
        """Write the files, since a reader may close the pipe, and print whatever became of them.

        ``records(full)`` gives the columns of JSON, or else of CSV. ``show`` prints for a reader.
        """
        failures = []
        saves: Iterable[Callable[[], None]] = (
            functools.partial(_save, path, records, show) for path in self.save or ()
        )
        for write in (*saves, *files):
            try:
                write()
            except InputError as error:
                failures.append(error)
        try:
            self._print(records, show)
        finally:
            if failures:
                raise failures[0]

    def _print(self, records: Callable[[bool], Any], show: Callable[[], None]) -> None:
        progress.pause()
        if self.format == Format.TABLE:
            show()
            return
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="replace")
        if self.format in (Format.LATEX, Format.MARKDOWN):
            sys.stdout.write(_typeset(show, latex if self.format == Format.LATEX else markdown))
            return
        from fbcopt._results.records import write_csv, write_json

        full = self.format == Format.JSON
        (write_json if full else write_csv)(records(full), sys.stdout)


def plot_files(paths: list[Path] | None, draw: Callable[[], Any]) -> Callable[[], None]:
    """What writes the figure of the axes that ``draw`` gives. The suffixes are checked at once."""
    for path in paths or ():
        checks.choice("kind of --plot file", path.suffix, (".png", ".pdf", ".svg"))

    def write() -> None:
        if paths:
            from fbcopt.plot import _style as style

            drawn = draw()
            for path in paths:
                style.save(drawn, path.with_suffix(""), [path.suffix[1:]])

    return write


def _save(file: Path, records: Callable[[bool], Any], show: Callable[[], None]) -> None:
    path = checked_path(file)
    if style := TYPESET.get(path.suffix.lower()):
        write_text(path, _typeset(show, style))
    else:
        save_records(path, records)


def _typeset(show: Callable[[], None], style: ModuleType) -> str:
    with contextlib.redirect_stdout(Document(style)) as document:
        show()
    return document.text()
