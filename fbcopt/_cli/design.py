"""Options of the commands that find a design: the formulation, the backend and the extensions."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Iterator
from typing import Annotated, Any

import typer

import fbcopt
from fbcopt._cli import backend_options
from fbcopt._cli.lists import count, numbers, setting
from fbcopt._cli.options import BackendOption, FormulationOption, ProblemOptions, in_panel
from fbcopt._cli.output import naming_draws, solvers_to_stderr

_LOG = logging.getLogger("fbcopt.progress")
_extension = functools.partial(in_panel, "Extensions")
# The options that have a flag of their own, and the formulations that take them.
FLAGGED = {
    "budget": "linearized or swapped",
    "min_rate": "original or linearized",
    "bits": "least-energy, least-error or least-blocklength",
    "peak_power": "power, or one of the least- designs",
    **dict.fromkeys(("source_budget", "relay_budget"), "power, least-error or least-blocklength"),
    **dict.fromkeys(("energy_price", "max_nodes"), "power"),
}
PRICE_HELP = "power: maximise the throughput less this price times the energy."
NODES_HELP = "power: the most nodes to search for each draw. 0 gives a local optimum."
BITS_HELP = "least-*: the payload of every message, or one a relay."
MIN_RATE_HELP = "original, linearized: the least rate of every message, or one a relay."
_PREVIEWED_DRAWS = 1000
OPTION_HELP = "Any option of the formulation: a number, a list or text. Repeatable."


def switch(flag: str, help: str) -> Any:
    """An extension that is on or off."""
    return typer.Option(flag, metavar="", help=help, rich_help_panel="Extensions")


@dataclasses.dataclass(frozen=True)
class DesignOptions:
    """How to solve a problem."""

    formulation: FormulationOption = "original"
    backend: BackendOption = None
    backend_option: backend_options.BackendSettings = None
    select: Annotated[bool, switch("--select", "Use the best subset of relays.")] = False
    reorder: Annotated[bool, switch("--reorder", "Select, and search the order too.")] = False
    max_subsets: Annotated[
        int | None, _extension("N", "Stop selecting beyond this many candidates.", parser=count)
    ] = None
    budget: Annotated[
        float | None, _extension("P", "linearized, swapped: the bound on the error sum.")
    ] = None
    bits: Annotated[str | None, _extension("LIST", BITS_HELP)] = None
    min_rate: Annotated[str | None, _extension("LIST", MIN_RATE_HELP)] = None
    peak_power: Annotated[
        float | None, _extension("X", "The most power of one transmission, in P.")
    ] = None
    source_budget: Annotated[float | None, _extension("X", "The source's total power, in P.")] = (
        None
    )
    relay_budget: Annotated[float | None, _extension("X", "The relays' total power, in P.")] = None
    energy_price: Annotated[float | None, _extension("X", PRICE_HELP)] = None
    max_nodes: Annotated[int | None, _extension("N", NODES_HELP, parser=count)] = None
    option: Annotated[list[str] | None, _extension("NAME=VALUE", OPTION_HELP)] = None

    @property
    def selecting(self) -> bool:
        """Whether the relays are chosen too."""
        return self.select or self.reorder

    def solve(self, given: ProblemOptions) -> "fbcopt.Solution":
        """The solution of the one problem."""
        given.refuse_idle_bandwidth()
        return self.solve_all(given, [{}])[0]

    def solve_all(
        self, given: ProblemOptions, points: list[dict[str, Any]]
    ) -> list["fbcopt.Solution"]:
        """Check the options before a large file is read, and every point before any is solved."""
        if self.max_subsets is not None and not self.selecting:
            raise fbcopt.InputError("--max-subsets needs --select")
        named = naming_draws(lambda: given.channels.draw_names)
        with blaming(self.option), solvers_to_stderr(), named:
            formulation = formulation_with(self.formulation, given_options(self))
            backend = backend_options.one(self.backend, self.backend_option, formulation)
            problems = [given.problem(**point) for point in points]
            found: list[fbcopt.Solution] = []
            for problem in problems:
                if len(problems) > 1:
                    _LOG.info("point %d of %d", len(found) + 1, len(problems))
                found.append(self._solve(problem, formulation, backend))
        return found

    def preview(self, problem: "fbcopt.Problem") -> "fbcopt.Solution | None":
        """What ``--select`` gives on the first draws; None if it was used, or would be slow."""
        formulation = formulation_with(self.formulation, given_options(self))
        quick = (
            fbcopt.extend.get_backend(None, formulation).name == "newton" and problem.relays <= 100
        )
        if self.selecting or not quick or formulation.objective_name != "throughput":
            return None
        first = (
            problem[: max(_PREVIEWED_DRAWS // problem.relays, 1)] if problem.batched else problem
        )
        return fbcopt.select_relays(first, formulation, max_subsets=1000, warn=False)

    def _solve(
        self, problem: "fbcopt.Problem", formulation: Any, backend: Any
    ) -> "fbcopt.Solution":
        if not self.selecting:
            return fbcopt.solve(problem, formulation, backend)
        limit: dict[str, Any] = (
            {} if self.max_subsets is None else {"max_subsets": self.max_subsets}
        )
        return fbcopt.select_relays(problem, formulation, self.reorder, backend=backend, **limit)


def given_options(group: Any) -> dict[str, Any]:
    """A group's options for the formulation, from their own flags and from ``--option``."""
    options = {name: value for name in FLAGGED if (value := getattr(group, name, None)) is not None}
    for name in {"bits", "min_rate"} & set(options):
        values = numbers("--" + name.replace("_", "-"), options[name])
        options[name] = values if len(values) > 1 else values[0]
    for name, value in map(setting, group.option or ()):
        if name in options:
            raise fbcopt.InputError(f"the option {name!r} is given twice")
        options[name] = value
    return options


def formulation_with(name: str, options: dict[str, Any]) -> "fbcopt.extend.Formulation":
    """The formulation with these options. A flag that it lacks is told where it belongs."""
    formulation = fbcopt.extend.get_formulation(name)
    fields = [f.name for f in getattr(formulation, "__dataclass_fields__", {}).values() if f.init]
    for option in options:
        if option in FLAGGED and option not in fields:
            flag = "--" + option.replace("_", "-")
            raise fbcopt.InputError(f"{flag} needs --formulation {FLAGGED[option]}, not {name}")
        if option not in fields:
            takes = f"its options are {', '.join(fields)}" if fields else "it takes none"
            raise fbcopt.InputError(f"--formulation {name} has no option {option!r}; {takes}")
    return fbcopt.extend.get_formulation(formulation, **options)


@contextlib.contextmanager
def blaming(texts: list[str] | None) -> Iterator[None]:
    """A plug-in need not check its options' types, so a wrong one may fail anywhere in it."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if not texts or isinstance(error, fbcopt.InputError):
            raise
        raise fbcopt.InputError(
            f"the formulation failed with --option {' and '.join(texts)}: {error} "
            "(a list of one number is written [2])"
        ) from error


def exit_if_infeasible(solution: "fbcopt.Solution") -> None:
    """Exit with 1 if the one draw has no design to study. The solver has said why."""
    if not solution.problem.batched and solution.status == "infeasible":
        raise typer.Exit(1)


def exit_unless_settled(solution: "fbcopt.Solution") -> None:
    """Exit with 1 unless every draw is optimal and every search complete. The solver has warned."""
    import numpy as np

    complete = solution.details.get("search_complete", True)
    if not (np.all(solution.certificate.optimal) and np.all(complete)):
        raise typer.Exit(1)
