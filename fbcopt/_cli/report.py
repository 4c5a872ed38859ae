"""``--format``, ``--save`` and ``--plot``: where a command's result goes."""

import contextlib
import dataclasses
import enum
import io
import sys
from collections.abc import Callable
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
        Path | None,
        typer.Option(
            metavar="FILE", help="Also write .mat, .npz, .xlsx, .csv, .json, .tex or .md."
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.save is not None:
            checked_path(self.save)

    def give(
        self, records: Callable[[bool], Any], show: Callable[[], None], *files: Callable[[], None]
    ) -> None:
        """Write the files, since a reader may close the pipe, and print whatever became of them.

        ``records(full)`` gives the columns of JSON, or else of CSV. ``show`` prints for a reader.
        """
        failures = []
        for write in (lambda: self._save(records, show), *files):
            try:
                write()
            except InputError as error:
                failures.append(error)
        try:
            self._print(records, show)
        finally:
            if failures:
                raise failures[0]

    def _save(self, records: Callable[[bool], Any], show: Callable[[], None]) -> None:
        if self.save is None:
            return
        path = checked_path(self.save)
        if style := TYPESET.get(path.suffix.lower()):
            write_text(path, _typeset(show, style))
        else:
            save_records(path, records)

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


def plot_file(path: Path | None, draw: Callable[[], Any]) -> Callable[[], None]:
    """What writes the figure of the axes that ``draw`` gives. The suffix is checked at once."""
    if path is None:
        return lambda: None
    kind = checks.choice("kind of --plot file", path.suffix, (".png", ".pdf", ".svg"))

    def write() -> None:
        from fbcopt.plot import _style as style

        style.save(draw(), path.with_suffix(""), [kind[1:]])

    return write


def _typeset(show: Callable[[], None], style: ModuleType) -> str:
    with contextlib.redirect_stdout(Document(style)) as document:
        show()
    return document.text()
