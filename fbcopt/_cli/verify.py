"""``fbcopt verify``."""

import textwrap
from typing import TYPE_CHECKING

import typer

import fbcopt
from fbcopt._cli.options import FormatOption, ProblemOptions, SeedOption, with_groups
from fbcopt._cli.output import Format, progress_bar, say, write
from fbcopt._cli.problems import ProblemsOption, chosen

if TYPE_CHECKING:
    import pandas as pd


@with_groups
def command(
    context: typer.Context,
    given: ProblemOptions,
    problems: ProblemsOption = 200,
    seed: SeedOption = 0,
    format: FormatOption = Format.TABLE,
) -> None:
    """Check the paper's claims on random problems, or on your own.

    Three claims are false as printed, and come out refuted with a counterexample.
    """
    subject = chosen(context, given, problems)
    with progress_bar("Checking problems") as progress:
        table = fbcopt.verify(subject, seed=seed, progress=progress)
    if format == Format.TABLE:
        _show(table)
    else:
        write(table, format)
    unexpected = table[table.verdict != table.expected]
    for row in unexpected.itertuples():
        say("warning", f"{row.claim}: the verdict is {row.verdict!r}, not {row.expected!r}")
    if len(unexpected):
        raise typer.Exit(1)


def _show(table: "pd.DataFrame") -> None:
    shown = ["claim", "verdict", "expected", "checked", "violations", "margin"]
    write(table[shown], Format.TABLE, formats={"margin": ".1e"}, left=["verdict", "expected"])
    for row in table[table.verdict == "refuted"].itertuples():
        source = "" if row.violations else " by a built-in problem, as none of these refutes it"
        print(f"\n{row.claim} is refuted{source}:")
        print(f"  {row.quantity} is {row.measured:.7g}, not {row.relation} {row.bound:.7g}")
        print(textwrap.indent(textwrap.fill(str(row.explanation), 77), "  "))
        print(f"  {row.counterexample}")
