"""``fbcopt compare``."""

import contextlib
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import fbcopt
from fbcopt._cli import lists
from fbcopt._cli.options import FormatOption, ProblemOptions, SeedOption, with_groups
from fbcopt._cli.output import Format, progress_bar, say, write
from fbcopt._cli.problems import ProblemsOption, chosen, typed

if TYPE_CHECKING:
    import pandas as pd


@with_groups
def command(
    context: typer.Context,
    given: ProblemOptions,
    relays: Annotated[
        str, typer.Option(metavar="LIST", help="Relay counts of the random problems.")
    ] = "3",
    problems: ProblemsOption = 50,
    formulations: Annotated[
        str | None, typer.Option(metavar="NAMES", help="By default, all except power.")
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
    for row in table[table.certified < table.problems].itertuples():
        missed = f"{row.problems - row.certified:,} of {row.problems:,} not certified"
        say("warning", f"{row.formulation} on {row.backend}: {missed}; {row.note}")
    if out is not None:
        say("note", f"wrote {out / 'report.md'}, with its tables and plots")

    # A solver that is not installed is a shortfall only if it was asked for.
    absent = any(
        names is not None and not table.groupby(column).problems.max().all()
        for column, names in (("formulation", formulations), ("backend", backends))
    )
    if absent or not runs.certified.all():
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
    words += [str(word) for option in options.items() for word in option]
    return shlex.join(["fbcopt", "compare", *words])
