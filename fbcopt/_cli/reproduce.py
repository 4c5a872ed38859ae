"""``fbcopt reproduce``."""

import shutil
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from fbcopt._base import checks
from fbcopt._base.atomic import check_folder, write_text
from fbcopt._cli.options import SeedOption, option, with_groups
from fbcopt._cli.output import print_table, say
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report

if TYPE_CHECKING:
    from fbcopt._sweep.reproduce import Reproduction

_CASES = {"comparison_topology": "Rayleigh on the paper's topology, "}
_KEY = (
    "Throughputs are in bits per channel use. 'yes': one of the three conventions rounds to the "
    "paper's number; 'close': one is within 3% of it."
)


@with_groups
def command(
    report: Report,
    out: str = option("DIR", "The folder for the figures and their CSV files.", "results/paper"),
    draws: int = option("N", "Draws at each point.", 50_000),
    seed: SeedOption = 0,
    workers: int | None = option("N", "Local threads. The default is one for each core."),
) -> None:
    """Draw the paper's four result figures, and check its numbers."""
    from fbcopt._sweep.reproduce import reproduce

    checks.whole("--draws", draws, 1000, 10**15)
    check_folder(folder := Path(out))
    with progress_bar("Reproducing") as progress:
        result = reproduce(draws=draws, seed=seed, workers=workers, progress=progress)

    report.give(lambda full: result.numbers, lambda: _show(result), lambda: _save(result, folder))
    report.note(_KEY, *result.findings)
    say("note", f"wrote {len(result.figures)} figures (PNG, PDF, CSV) and numbers.csv to {out}")
    if any(table.unsolved.any() for table in result.figures.values()):
        raise typer.Exit(1)


def _show(result: "Reproduction") -> None:
    numbers = result.numbers.rename(columns={"twice_real": "2xreal"})  # to fit 80 columns
    digits = {"paper": ".3g", "complex": ".3f", "2xreal": ".3f", "half": ".3f"}
    print_table(numbers, formats=digits, left=["quantity", "reproduced"])
    width = min(shutil.get_terminal_size().columns, 80) - 1
    for text in (_KEY, *result.findings):
        print(f"\n{textwrap.fill(text, width, break_on_hyphens=False)}")


def _save(result: "Reproduction", out: Path) -> None:
    from fbcopt import plot
    from fbcopt.plot import _style as style

    for name, table in result.figures.items():
        draw = plot.budget_scan if "budget" in table else plot.throughput
        axes = draw(table, style.file_axes())
        settings = axes.get_title().splitlines()[-1]
        style.title(axes, _CASES.get(name, "i.i.d. Rayleigh, ") + settings)
        style.save(axes, out / name)
    for name, table in {**result.figures, "numbers": result.numbers}.items():
        write_text(out / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
