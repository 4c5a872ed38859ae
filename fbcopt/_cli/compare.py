"""``fbcopt compare``."""

import contextlib
import dataclasses
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import fbcopt
from fbcopt._cli import design, lists
from fbcopt._cli.options import FormatOption, ProblemOptions, SeedOption, with_groups
from fbcopt._cli.output import Format, progress_bar, say, write
from fbcopt._cli.problems import ProblemsOption, chosen, typed

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True)
class Demands:
    """Options for those formulations that have them."""

    bits: Annotated[str | None, typer.Option(metavar="LIST", help=design.BITS_HELP)] = None
    min_rate: Annotated[str | None, typer.Option(metavar="LIST", help=design.MIN_RATE_HELP)] = None
    peak_power: Annotated[
        float | None, typer.Option(metavar="X", help="The most power of one transmission, in P.")
    ] = None
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help=design.OPTION_HELP)
    ] = None


@with_groups
def command(
    context: typer.Context,
    given: ProblemOptions,
    demands: Demands,
    relays: Annotated[
        str, typer.Option(metavar="LIST", help="Relay counts of the random problems.")
    ] = "3",
    problems: ProblemsOption = 50,
    formulations: Annotated[
        str | None, typer.Option(metavar="NAMES", help="By default, the paper's four and plug-ins.")
    ] = None,
    backends: Annotated[
        str | None, typer.Option(metavar="NAMES", help="By default, all that are installed.")
    ] = None,
    seed: SeedOption = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write every solve, two plots and a report here."),
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Run formulations on backends, and check what each backend claims.

    Example: fbcopt compare --relays 2,5 --backends slsqp,clarabel --out comparison
    """
    from fbcopt._cli import compare_report

    subject, sizes = chosen(context, given, problems), lists.counts("--relays", relays)
    if out is not None:
        compare_report.check_folder(out)
    # What a plug-in prints must not end up among the results.
    with progress_bar("Solving") as progress, contextlib.redirect_stdout(sys.stderr):
        table, runs = fbcopt.compare(
            subject,
            relays=sizes,
            formulations=None if formulations is None else lists.names(formulations),
            backends=None if backends is None else lists.names(backends),
            seed=seed,
            return_runs=True,
            progress=progress,
            **design.given_options(demands),
        )
    try:  # Files come first, since a reader may close the pipe.
        if out is not None:
            origin = f"random, from seed {seed}" if isinstance(subject, int) else "the user's own"
            compare_report.save(out, table, runs, origin=origin, command=_command_line(context))
    finally:
        if format == Format.TABLE:
            _show(table)
        else:
            write(table, format)
    for note in dict.fromkeys(table.note[table.problems == 0]):
        say("note", note)
    for row in table[table.infeasible > 0].drop_duplicates("formulation").itertuples():
        say("note", f"{row.formulation}: {row.infeasible:,} infeasible problems are left out")
    for row in table[table.certified + table.infeasible < table.problems].itertuples():
        missed = (
            f"{row.problems - row.infeasible - row.certified:,} of {row.problems:,} not certified"
        )
        say("warning", f"{row.formulation} on {row.backend}: {missed}; {row.note}")
    if out is not None:
        say("note", f"wrote {out / 'report.md'}, with its tables and plots")

    # A solver that is not installed is a shortfall only if it was asked for.
    absent = any(
        names is not None and not table.groupby(column).problems.max().all()
        for column, names in (("formulation", formulations), ("backend", backends))
    )
    if absent or not (runs.certified | (runs.status == "infeasible")).all():
        raise typer.Exit(1)


def _show(table: "pd.DataFrame") -> None:
    from fbcopt._cli.compare_report import LEGEND, readable

    for formulation, rows in table.groupby("formulation", sort=False):
        # The space keeps a formulation's name apart from any other heading.
        write({f"{formulation} ": rows.backend, **readable(rows)}, Format.TABLE)
        print()
    print(LEGEND.format(problems=table.problems.max()))


def _command_line(context: typer.Context) -> str:
    options = typed(context)
    words = [str(options.pop("--file"))] if "--file" in options else []
    for flag, value in options.items():
        for one in value if isinstance(value, list | tuple) else [value]:
            words += [flag] if one is True else [flag, str(one)]
    return shlex.join(["fbcopt", "compare", *words])
