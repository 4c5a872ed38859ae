"""What ``fbcopt compare --out`` writes: both tables, two plots and a Markdown report."""

import contextlib
import dataclasses
import datetime
import io
import math
import os
import platform
import re
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import fbcopt
from fbcopt._base.atomic import write_text
from fbcopt._base.cores import available_cores
from fbcopt._cli.output import printable

if TYPE_CHECKING:
    import pandas as pd

LEGEND = """\
Problems: {problems:,}. Gap (bits per use) and violation (relative) are the largest
seen; certified means that both are at most 1e-6. Iterations and times (ms) are
medians, and a solve that is not certified counts as taking for ever."""

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "ecos", "scs", "clarabel")


def readable(table: "pd.DataFrame") -> dict[str, list[str]]:
    """The summary's figures as short texts, under short headings."""

    def texts(values: Iterable[float], spec: str) -> list[str]:
        return ["-" if math.isnan(v) else format(v, spec) if v else "0" for v in values]

    def milliseconds(seconds: "pd.Series") -> list[str]:
        return [texts([ms], f".{(ms < 100) + (ms < 10)}f")[0] for ms in 1e3 * seconds]

    ran = table.problems > 0
    return {
        "claimed": texts(table.claimed.where(ran), ".0f"),
        "certified": texts(table.certified.where(ran), ".0f"),
        "gap": texts(table.max_gap, ".0e"),
        "violation": texts(table.max_violation, ".0e"),
        "iter.": texts(table.median_iterations, ".0f"),
        "set-up": milliseconds(table.median_setup_seconds),
        "solve": milliseconds(table.median_solve_seconds),
        "total": milliseconds(table.median_seconds),
    }


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, before minutes are spent on the run."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise fbcopt.InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise fbcopt.InputError(f"cannot write to {folder}: no permission to write in {nearest}")


def save(
    folder: Path, table: "pd.DataFrame", runs: "pd.DataFrame", *, origin: str, command: str
) -> None:
    """Write every file. The report comes last, so that all it links to exists."""
    from fbcopt._cli.records import write_csv
    from fbcopt.plot import _comparison as comparison
    from fbcopt.plot import _style as style

    for name, rows in (("runs.csv", runs), ("summary.csv", table)):
        with contextlib.redirect_stdout(io.StringIO()) as text:
            write_csv(rows)
        write_text(folder / name, text.getvalue())
    if len(runs):
        profile = comparison.performance_profile(runs, style.file_axes((5.6, 3.1)))
        style.save(profile, folder / "profile")
        style.save(comparison.accuracy_panels(runs), folder / "accuracy")
    write_text(folder / "report.md", "\n".join(_report(table, origin, command)) + "\n")


def _report(table: "pd.DataFrame", origin: str, command: str) -> Iterator[str]:
    yield "# Comparison of backends\n"
    yield f"    {printable(command)}\n"
    today = datetime.datetime.now(datetime.UTC).date()
    yield f"Run on {today}. The problems are {origin}.\n"
    yield "## Results\n"
    columns = {"formulation": table.formulation, "backend": table.backend, **readable(table)}
    yield _row(columns)
    yield "|---|---|" + "---:|" * (len(columns) - 2)
    yield from map(_row, zip(*columns.values(), strict=True))
    yield "\n" + LEGEND.format(problems=table.problems.max())
    yield "Set-up is the time outside the numerical solver. Warm-up is not timed."
    yield "[runs.csv](runs.csv) has every solve, and [summary.csv](summary.csv) this table.\n"
    for row in table[table.note != ""].itertuples():
        yield "- " + _literal(f"{row.formulation} on {row.backend}: {row.note}")
    if table.problems.any():
        yield "\n![Performance profile](profile.png)\n\n![Accuracy against time](accuracy.png)"
    yield "\n## Machine, versions and options\n"
    yield "- " + _literal(f"{_processor()}, {available_cores()} cores, {platform.platform()}")
    yield f"- Python {platform.python_version()}, {', '.join(_versions())}"
    yield from ("- " + _literal(line) for line in _settings(table[table.problems > 0]))


def _settings(ran: "pd.DataFrame") -> Iterator[str]:
    from fbcopt.extend import get_backend, get_formulation

    for names, load in ((ran.formulation, get_formulation), (ran.backend, get_backend)):
        for name in dict.fromkeys(names):
            plugin = load(name)
            if dataclasses.is_dataclass(plugin) and dataclasses.fields(plugin):
                yield f"{name}: {plugin!r}"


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


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(_literal, cells))} |"


def _literal(text: str) -> str:
    """Text that Markdown shows as it is. An underscore inside a word is already harmless."""
    return re.sub(r"[\\`*\[\]<>|&$~#!]|\b_|_\b", r"\\\g<0>", printable(text))
