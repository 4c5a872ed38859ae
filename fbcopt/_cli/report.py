"""``--format``, ``--save`` and ``--plot``: where a command's result goes."""

import contextlib
import functools
import io
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from fbcopt._base import checks
from fbcopt._base.atomic import write_text
from fbcopt._base.errors import InputError
from fbcopt._cli import progress
from fbcopt._cli.options import Group, option
from fbcopt._cli.output import Document, say
from fbcopt._results import latex, markdown

_STYLES = {"latex": latex, "markdown": markdown}


class Report(Group):
    """How to give the result."""

    format: str = option("FORM", "table, json, csv, latex or markdown.", "table")
    save: list[Path] | None = option(
        "FILE", "Also write the result as .mat, .npz, .xlsx, .csv, .json, .tex or .md. Repeatable."
    )

    def __init__(self, **values: Any) -> None:
        """Check the values now, and not after a long run."""
        from fbcopt._results.save import checked_path

        super().__init__(**values)
        checks.choice("--format", self.format, ("table", "json", "csv", *_STYLES))
        self.save = [checked_path(path) for path in self.save or ()]

    def give(
        self, records: Callable[[bool], Any], show: Callable[[], None], *files: Callable[[], None]
    ) -> None:
        """Write the files, and then print the result, even if a file could not be written.

        ``records(full)`` gives the columns of JSON, or else of CSV. ``show`` prints for a reader,
        and ``files`` write further files. Files come first, because a reader may close the pipe.
        """
        failures = []
        saves: Any = [functools.partial(_save, path, records, show) for path in self.save or ()]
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

    def note(self, *texts: str) -> None:
        """Put on standard error what a table has below it, if the format has no room for text."""
        for text in texts if self.format in ("json", "csv") else ():
            say("note", text)

    def _print(self, records: Callable[[bool], Any], show: Callable[[], None]) -> None:
        progress.pause()
        if self.format == "table":
            show()
            return
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="replace")
        if self.format in _STYLES:
            sys.stdout.write(_typeset(show, _STYLES[self.format]))
            return
        from fbcopt._results.records import write_csv, write_json

        full = self.format == "json"
        (write_json if full else write_csv)(records(full), sys.stdout)


class PlotReport(Report):
    """How to give a result that can be drawn."""

    plot: list[Path] | None = option("FILE", "Draw the result as .png, .pdf or .svg. Repeatable.")

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        for path in self.plot or ():
            checks.choice("kind of --plot file", path.suffix, (".png", ".pdf", ".svg"))

    def write_plots(self, draw: Callable[..., Any], *arguments: Any) -> None:
        """Save the figure that ``draw(*arguments)`` makes, if one was asked for."""
        if self.plot:
            from fbcopt.plot import _style as style

            drawn = draw(*arguments)
            for path in self.plot:
                style.save(drawn, path.with_suffix(""), [path.suffix[1:]])


def _save(path: Path, records: Callable[[bool], Any], show: Callable[[], None]) -> None:
    from fbcopt._results.save import TYPESET, save_records

    if style := TYPESET.get(path.suffix.lower()):
        write_text(path, _typeset(show, style))
    else:
        save_records(path, records)


def _typeset(show: Callable[[], None], style: ModuleType) -> str:
    with contextlib.redirect_stdout(Document(style)) as document:
        show()
    return document.text()
