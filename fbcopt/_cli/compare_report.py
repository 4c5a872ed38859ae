"""What ``fbcopt compare --out`` writes: both tables, the plots and a Markdown report."""

import contextlib
import dataclasses
import datetime
import math
import platform
import re
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fbcopt
from fbcopt._base.atomic import write_text
from fbcopt._base.cores import available_cores
from fbcopt._cli.compare_view import LABELS, legend, readable, subject
from fbcopt._cli.output import say
from fbcopt._results import markdown
from fbcopt._results.save import save_records
from fbcopt._results.text import laid_out, printable

if TYPE_CHECKING:
    import pandas as pd

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "ecos", "scs", "clarabel", "highspy", "casadi")
_PLOTS = {
    "profile": "Performance profile",
    "accuracy": "Accuracy against time",
    "success": "Success against the error target",
    "size": "Time against size",
}
_CHECKPOINT_SECONDS = 10.0  # the most that a run loses if it is killed
_UNFINISHED = """\
# Comparison of backends

    {command}

This run has not finished. [runs.csv](runs.csv) has the solves that it finished, and
[summary.csv](summary.csv) sums them up. Any plots in this folder are from an earlier run.
"""
_PLAIN = """\
A plain row had the problem as the paper prints it, at the solver's stock settings, with no
rescaling and no retry. It starts where every link has an equal share of half the budget; each
level of `swapped` starts between the last two minimisers. fbcopt scales nothing for `newton`
or a plug-in, so those run alike in both."""


@dataclasses.dataclass(frozen=True)
class Run:
    """How the comparison was asked for. The last four are the arguments of `fbcopt.compare`."""

    command: str
    origin: str
    timeout: float
    formulations: Any
    backends: Any
    scaling: Any
    options: dict[str, Any]


def save(folder: Path, table: "pd.DataFrame", runs: "pd.DataFrame", run: Run) -> None:
    """Write every file. The report comes last, so that all it links to exists."""
    _save_tables(folder, table, runs)
    runs = runs[runs.status != "infeasible"]
    plots = _draw(folder, runs) if len(runs) else []
    write_text(folder / "report.md", "\n".join(_report(table, runs, run, plots)) + "\n")


class Checkpoint:
    """Keeps the finished solves of a run in its folder, in case the run ends early."""

    def __init__(self, folder: Path, command: str) -> None:
        self._folder, self._command = folder, printable(command)
        self._tables: Callable[[], Any] | None = None
        self._saved = time.monotonic()

    def follow(self, tables: Callable[[], Any]) -> None:
        """Note a solve. ``tables`` gives the summary and the solves so far."""
        self._tables = tables
        if time.monotonic() - self._saved >= _CHECKPOINT_SECONDS:
            with contextlib.suppress(fbcopt.InputError):  # The last write reports a full disk.
                self._save()

    @contextlib.contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Save if what runs within does not come to its end."""
        try:
            yield
        except BaseException:
            if solves := self._save():
                say("note", f"kept the {solves:,} finished solves in {self._folder / 'runs.csv'}")
            raise

    def _save(self) -> int:
        """Write the solves so far, if there are any, and return their number."""
        if self._tables is None:
            return 0
        (table, runs), self._saved = self._tables(), time.monotonic()
        _save_tables(self._folder, table, runs)
        text = _UNFINISHED.format(command=self._command)
        write_text(self._folder / "report.md", text)
        return len(runs)


def _save_tables(folder: Path, table: "pd.DataFrame", runs: "pd.DataFrame") -> None:
    save_records(folder / "runs.csv", lambda full: runs)
    save_records(folder / "summary.csv", lambda full: table)


def _draw(folder: Path, runs: "pd.DataFrame") -> list[str]:
    from fbcopt import plot
    from fbcopt.plot import _style as style
    from fbcopt.plot._comparison import panels

    figures = {
        "profile": plot.performance_profile(runs, style.file_axes((6.0, 3.3))),
        "accuracy": panels(runs, plot.accuracy_against_time),
        "success": panels(runs, plot.success_against_error),
    }
    if runs.relays.nunique() > 1:
        figures["size"] = panels(runs, plot.time_against_size)
    for name, ax in figures.items():
        style.save(ax, folder / name)
    return list(figures)


def _report(
    table: "pd.DataFrame", runs: "pd.DataFrame", run: Run, plots: list[str]
) -> Iterator[str]:
    yield "# Comparison of backends\n"
    yield f"    {printable(run.command)}\n"
    today = datetime.datetime.now(datetime.UTC).date()
    limit = f"A solve may take {run.timeout:g} s." if math.isfinite(run.timeout) else ""
    yield f"Run on {today}. The problems are {run.origin}. {limit}".rstrip() + "\n"
    yield "## Results\n"
    yield from _table(table, readable(table))
    yield legend(table)
    yield "Set-up is the time outside the numerical solver. Warm-up is not timed."
    yield "[runs.csv](runs.csv) has every solve, and [summary.csv](summary.csv) this table.\n"
    if (table.scaling == "plain").any():
        yield _PLAIN + "\n"
    for row in table[table.note != ""].itertuples():
        yield "- " + markdown.literal(f"{subject(row)}: {row.note}")
    if len(runs):
        yield "\n## Success against the error target\n"
        yield "How many problems were certified, of those with each target.\n"
        yield from _success(runs)
        yield "## Plots"
        yield from (f"\n![{_PLOTS[name]}]({name}.png)" for name in plots)
    yield "\n## Machine, versions and options\n"
    yield "- " + markdown.literal(
        f"{_processor()}, {available_cores()} cores, {platform.platform()}"
    )
    yield f"- Python {platform.python_version()}, {', '.join(_versions())}"
    yield from ("- " + markdown.literal(line) for line in _settings(run))


def _success(runs: "pd.DataFrame") -> Iterator[str]:
    groups = runs.groupby(list(LABELS), sort=False)
    counts = [own.certified.groupby(own.error).agg(["sum", "size"]) for _, own in groups]
    columns = {
        f"{error:g}": [
            "{sum}/{size}".format_map(own.loc[error]) if error in own.index else "-"
            for own in counts
        ]
        for error in sorted(runs.error.unique(), reverse=True)
    }
    return _table(groups.head(1), columns)


def _table(labels: "pd.DataFrame", figures: dict[str, list[str]]) -> Iterator[str]:
    yield from markdown.table(laid_out({n: labels[n] for n in LABELS} | figures, left=LABELS))
    yield ""


def _settings(run: Run) -> Iterator[str]:
    from fbcopt._compare import entrants

    methods = entrants.formulations(run.formulations, run.options)
    solvers = entrants.backends(run.backends, run.scaling)
    shown = (one for one in (*methods, *solvers) if getattr(one.plugin, "__dataclass_fields__", ()))
    yield from dict.fromkeys(f"{one.label}: {one.plugin!r}" for one in shown)


def _versions() -> Iterator[str]:
    yield f"fbcopt {fbcopt.__version__}"
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            yield f"{package} {metadata.version(package)}"


def _processor() -> str:
    """The model's name. On Linux, `platform` knows only the architecture."""
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
