"""What ``fbcopt compare --out`` writes: both tables, the plots and a Markdown report."""

import contextlib
import datetime
import math
import platform
import re
import time
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import fbcopt
from fbcopt._base.atomic import write_text
from fbcopt._base.cores import available_cores
from fbcopt._cli.compare_view import LABELS, legend, readable, subject
from fbcopt._cli.output import say
from fbcopt._compare import configurations
from fbcopt._results import markdown
from fbcopt._results.save import save_records
from fbcopt._results.text import laid_out, printable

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
In a plain row, the solver was given the problem as the paper prints it, at its default settings,
with no rescaling and no second attempt. At the starting point, the links share half of the error
budget equally. Each level of `swapped` starts between the last two minimisers. fbcopt does not
scale the problem for `newton` or for a plug-in, so their plain and scaled rows are the same."""


def save(folder: Path, table: pd.DataFrame, runs: pd.DataFrame, head: str, setup: str) -> None:
    """Write every file. The report comes last, so that all it links to exists."""
    _save_tables(folder, table, runs)
    runs = runs[runs.status != "infeasible"]
    plots = _draw(folder, runs) if len(runs) else []
    write_text(folder / "report.md", "\n".join([head, *_results(table, runs, plots), setup]))


@contextlib.contextmanager
def checkpoints(folder: Path, command: str) -> Iterator[Callable[[Any], None]]:
    """Keep the finished solves in the folder, in case the run within ends early.

    This yields a function to call after each solve. Its argument is a function that gives the
    summary and the solves so far.
    """
    latest: Any = None
    saved_at = time.monotonic()

    def write() -> int:
        table, runs = latest()
        _save_tables(folder, table, runs)
        write_text(folder / "report.md", _UNFINISHED.format(command=printable(command)))
        return len(runs)

    def watch(tables: Callable[[], Any]) -> None:
        nonlocal latest, saved_at
        latest = tables
        if time.monotonic() - saved_at >= _CHECKPOINT_SECONDS:
            with contextlib.suppress(fbcopt.InputError):  # The last write reports a full disk.
                write()
            saved_at = time.monotonic()

    try:
        yield watch
    except BaseException:
        if latest is not None and (solves := write()):
            say("note", f"kept the {solves:,} finished solves in {folder / 'runs.csv'}")
        raise


def _save_tables(folder: Path, table: pd.DataFrame, runs: pd.DataFrame) -> None:
    save_records(folder / "runs.csv", lambda full: runs)
    save_records(folder / "summary.csv", lambda full: table)


def _draw(folder: Path, runs: pd.DataFrame) -> list[str]:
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


def head(command: str, origin: str, timeout: float) -> str:
    """The start of the report: the command, the date, and where the problems came from."""
    today = datetime.datetime.now(datetime.UTC).date()
    limit = f" A solve may take {timeout:g} s." if math.isfinite(timeout) else ""
    title = f"# Comparison of backends\n\n    {printable(command)}\n\n"
    return f"{title}Run on {today}. The problems are {origin}.{limit}\n"


def _results(table: pd.DataFrame, runs: pd.DataFrame, plots: list[str]) -> Iterator[str]:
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
        yield "Each cell gives the certified problems, out of all with that error target.\n"
        yield from _success(runs)
        yield "## Plots"
        yield from (f"\n![{_PLOTS[name]}]({name}.png)" for name in plots)


def _success(runs: pd.DataFrame) -> Iterator[str]:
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


def _table(labels: pd.DataFrame, figures: dict[str, list[str]]) -> Iterator[str]:
    yield from markdown.table(laid_out({n: labels[n] for n in LABELS} | figures, left=LABELS))
    yield ""


def setup(keywords: dict[str, Any], options: dict[str, Any]) -> str:
    """The end of the report: the machine, the versions, and each solver configuration."""
    lines = [
        f"{_processor()}, {available_cores()} cores, {platform.platform()}",
        f"Python {platform.python_version()}, {', '.join(_versions())}",
    ]
    formulations = configurations.formulations(keywords["formulations"], options)
    for one in formulations + configurations.backends(keywords["backends"], keywords["scaling"]):
        if getattr(one.plugin, "__dataclass_fields__", ()):
            lines.append(f"{one.label}: {one.plugin!r}")
    items = "".join(f"- {markdown.literal(line)}\n" for line in dict.fromkeys(lines))
    return f"\n## Machine, versions and options\n\n{items}"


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
