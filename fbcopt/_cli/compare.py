"""``fbcopt compare``."""

import contextlib
import inspect
import shlex
from pathlib import Path
from typing import Any

import typer

import fbcopt
from fbcopt._base.atomic import check_folder
from fbcopt._cli import backend_options, compare_view, lists
from fbcopt._cli.design import FormulationOptions
from fbcopt._cli.options import ProblemOptions, SeedOption, option, with_groups
from fbcopt._cli.output import say, solvers_to_stderr
from fbcopt._cli.problems import ProblemsOption, chosen, is_typed
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report


class CompareOptions(FormulationOptions):
    """The solver configurations that are compared, and how they are run."""

    relays: str = option("LIST", "Numbers of relays in the random problems.", "3")
    formulations: str | None = option("NAMES", "The default is the paper's four, and all plug-ins.")
    backends: str | None = option("NAMES", "The default is all that are installed.")
    backend_option: list[str] | None = option(
        "NAME=VALUE", "For each backend that takes it, or for one: slsqp.ftol=1e-9. Repeatable."
    )
    scaling: str | None = option(
        "NAMES",
        "scaled (the default), plain or scaled,plain. plain is the problem as the paper prints "
        "it, at the solver's default settings.",
    )
    declared: bool = option(
        "--declared",
        "Solve the CVXPY model of each formulation. To compare it with the native form, give "
        "--option declared=false,true instead.",
        False,
    )
    timeout: float = option("SECONDS", "The time limit of one solve. Give inf for no limit.", 60)
    no_isolate: bool = option("--no-isolate", "Solve in this process, with no time limit.", False)
    out: Path | None = option("DIR", "Write every solve, the plots and a report to this folder.")

    def keywords(self) -> dict[str, Any]:
        """The keywords of `fbcopt.compare`, apart from the formulations' own options."""
        backends: Any = lists.names(self.backends)
        if settings := self.backend_option:
            backends = backend_options.several(backends or fbcopt.available_backends(), settings)
        return {
            "relays": lists.counts("--relays", self.relays),
            "formulations": lists.names(self.formulations),
            "backends": backends,
            "scaling": lists.names(self.scaling),
            "timeout": self.timeout,
            "isolate": not self.no_isolate,
        }


@with_groups
def command(
    context: typer.Context,
    asked: CompareOptions,
    given: ProblemOptions,
    report: Report,
    problems: ProblemsOption = 50,
    seed: SeedOption = 0,
) -> None:
    """Run formulations on backends, and check what each backend claims.

    Example: fbcopt compare --scaling scaled,plain --backends slsqp,clarabel --out comparison
    """
    from fbcopt._cli import compare_report

    subject, out = chosen(context, given, problems), asked.out
    if out is not None:
        check_folder(out)
    keywords, options = asked.keywords(), asked.options()
    if asked.declared:
        if "declared" in options:
            raise fbcopt.InputError("give --declared or --option declared, not both")
        options["declared"] = True
    if taken := (options.keys() - {"declared"}) & set(inspect.signature(fbcopt.compare).parameters):
        raise fbcopt.InputError(
            f"--option {min(taken)} is a setting of compare, not of a formulation"
        )
    has_scs = "scs" in (keywords["backends"] or ["scs"])
    if has_scs and "plain" in (keywords["scaling"] or ()) and not is_typed(context, "timeout"):
        say("note", "plain SCS takes seconds to give up on a problem; --timeout 3 shortens the run")
    line = shlex.join(["fbcopt", *context.obj])
    checkpoints = compare_report.checkpoints(out, line) if out else contextlib.nullcontext()
    with checkpoints as watch, progress_bar("Solving") as progress, solvers_to_stderr():
        running: Any = {"seed": seed, "progress": progress, "_watch": watch}
        table, runs = fbcopt.compare(subject, return_runs=True, **keywords, **running, **options)

    def write_folder() -> None:
        if out is not None:
            origin = f"random, from seed {seed}" if isinstance(subject, int) else "the user's own"
            head = compare_report.head(line, origin, asked.timeout)
            compare_report.save(out, table, runs, head, compare_report.setup(keywords, options))

    report.give(lambda full: table, lambda: compare_view.show(table), write_folder)
    compare_view.remark(table)
    if out is not None:
        say("note", f"wrote {out / 'report.md'}, with its tables and plots")

    # A solver that is not installed counts as a failure only if it was asked for by name.
    absent = any(
        names is not None and not table.groupby(column).problems.max().all()
        for column, names in (("formulation", asked.formulations), ("backend", asked.backends))
    )
    if absent or not (runs.certified | (runs.status == "infeasible")).all():
        raise typer.Exit(1)
