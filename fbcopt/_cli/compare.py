"""``fbcopt compare``."""

import contextlib
import dataclasses
import inspect
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import fbcopt
from fbcopt._base.atomic import check_folder
from fbcopt._cli import backend_options, compare_view, design, lists
from fbcopt._cli.options import ProblemOptions, SeedOption, with_groups
from fbcopt._cli.output import say, solvers_to_stderr
from fbcopt._cli.problems import ProblemsOption, chosen, typed
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report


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
    backend_option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="For every backend that takes it, or as slsqp.ftol=1e-9 for one. Repeatable.",
        ),
    ] = None,
    scaling: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES",
            help="scaled (the default), plain (as printed, at stock settings) or scaled,plain.",
        ),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time limit of one solve; inf for none.")
    ] = 60,
    no_isolate: Annotated[
        bool,
        typer.Option(
            "--no-isolate", metavar="", help="Solve in this process, where no hang is stopped."
        ),
    ] = False,
    seed: SeedOption = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write every solve, the plots and a report here."),
    ] = None,
    *,
    report: Report,
) -> None:
    """Run formulations on backends, and check what each backend claims.

    Example: fbcopt compare --scaling scaled,plain --backends slsqp,clarabel --out comparison
    """
    from fbcopt._cli import compare_report

    subject, sizes = chosen(context, given, problems), lists.counts("--relays", relays)
    if out is not None:
        check_folder(out)
    methods, scalings = (
        None if text is None else lists.names(text) for text in (formulations, scaling)
    )
    solvers: Any = None if backends is None else lists.names(backends)
    if backend_option:
        solvers = backend_options.several(solvers or fbcopt.available_backends(), backend_option)
    options = design.given_options(demands)
    if taken := options.keys() & inspect.signature(fbcopt.compare).parameters.keys():
        raise fbcopt.InputError(
            f"--option {min(taken)} is a setting of compare, not of a formulation"
        )
    if (
        "plain" in (scalings or ())
        and "scs" in (solvers or ["scs"])
        and "--timeout" not in typed(context)
    ):
        say("note", "plain SCS takes seconds to give up on a problem; --timeout 3 shortens the run")
    checkpoint = out and compare_report.Checkpoint(out, _command_line(context))
    keeping = checkpoint.on_interrupt() if checkpoint else contextlib.nullcontext()
    with keeping, progress_bar("Solving") as progress, solvers_to_stderr():
        table, runs = fbcopt.compare(
            subject,
            relays=sizes,
            formulations=methods,
            backends=solvers,
            scaling=scalings,
            timeout=timeout,
            isolate=not no_isolate,
            seed=seed,
            return_runs=True,
            progress=progress,
            _watch=checkpoint.follow if checkpoint else None,
            **options,
        )

    def write_folder() -> None:
        if out is not None:
            origin = f"random, from seed {seed}" if isinstance(subject, int) else "the user's own"
            asked = timeout, methods, solvers, scalings, options
            compare_report.save(
                out, table, runs, compare_report.Run(_command_line(context), origin, *asked)
            )

    report.give(lambda full: table, lambda: compare_view.show(table), write_folder)
    compare_view.remark(table)
    if out is not None:
        say("note", f"wrote {out / 'report.md'}, with its tables and plots")

    # A solver that is not installed is a shortfall only if it was asked for.
    absent = any(
        names is not None and not table.groupby(column).problems.max().all()
        for column, names in (("formulation", formulations), ("backend", backends))
    )
    if absent or not (runs.certified | (runs.status == "infeasible")).all():
        raise typer.Exit(1)


def _command_line(context: typer.Context) -> str:
    options = typed(context)
    words = [str(options.pop("--file"))] if "--file" in options else []
    for flag, value in options.items():
        for one in value if isinstance(value, list | tuple) else [value]:
            words += [flag] if one is True else [flag, str(one)]
    return shlex.join(["fbcopt", "compare", *words])
