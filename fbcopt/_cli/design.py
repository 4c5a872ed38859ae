"""Options of the commands that find a design: the formulation, the backend and the extensions."""

import contextlib
import functools
import logging
from collections.abc import Iterator
from typing import Any

import typer

import fbcopt
from fbcopt._base import checks
from fbcopt._cli import backend_options, lists
from fbcopt._cli.options import Group, ProblemOptions, option
from fbcopt._cli.output import naming_draws, solvers_to_stderr

_LOG = logging.getLogger("fbcopt.progress")
# The options of formulations that have a flag of their own, and the formulations that take them.
_FLAGS = {
    "budget": "linearized or swapped",
    "min_rate": "original or linearized",
    "bits": "least-energy, least-error or least-blocklength",
    "peak_power": "power, or one of the least- designs",
    **dict.fromkeys(("source_budget", "relay_budget"), "power, least-error or least-blocklength"),
    **dict.fromkeys(("energy_price", "max_nodes"), "power"),
}
# The hint about --select must be quick, so it looks at this many relays over all draws.
_PREVIEWED_RELAYS = 1000

extension = functools.partial(option, panel="Extensions (P is the nominal transmit power)")


class FormulationOptions(Group):
    """The options of formulations that every command has, including ``compare``."""

    bits: str | None = extension("LIST", "For least-*: the payload in bits; one, or one per relay.")
    min_rate: str | None = extension(
        "LIST", "For original and linearized: the least rate of a message; one, or one per relay."
    )
    peak_power: float | None = extension("X", "The largest power of a transmission, in units of P.")
    option: list[str] | None = extension("NAME=VALUE", "Any option of the formulation. Repeatable.")

    def options(self) -> dict[str, Any]:
        """The formulation's options, from their own flags and from ``--option``."""
        found = {name: value for name in _FLAGS if (value := getattr(self, name, None)) is not None}
        for name in {"bits", "min_rate"} & set(found):
            values = lists.numbers("--" + name.replace("_", "-"), found[name])
            found[name] = values if len(values) > 1 else values[0]
        for name, value in map(lists.setting, self.option or ()):
            if name in found:
                raise fbcopt.InputError(f"the option {name!r} is given twice")
            found[name] = value
        return found

    @contextlib.contextmanager
    def explaining_type_errors(self) -> Iterator[None]:
        """A plug-in need not check its options' types, so a wrong one may fail anywhere in it."""
        try:
            yield
        except (TypeError, ValueError) as error:
            if not self.option or isinstance(error, fbcopt.InputError):
                raise
            raise fbcopt.InputError(
                f"the formulation failed with --option {' and '.join(self.option)}: {error} "
                "(a list of one number is written [2])"
            ) from error


class SolverOptions(FormulationOptions):
    """One formulation and one backend, with their options."""

    formulation: str = option(
        "NAME",
        "original, linearized, swapped, approximate, power, max-min, least-energy, least-error, "
        "least-blocklength or a plug-in.",
        "original",
    )
    backend: str | None = option(
        "NAME",
        "newton (the default), slsqp, trust-constr, ipopt, ecos, scs, clarabel, highs, "
        "cvxpy:NAME or a plug-in.",
    )
    backend_option: list[str] | None = option(
        "NAME=VALUE", "An option of the solver, or scaling, max_rounds or threads. Repeatable."
    )
    budget: float | None = extension("PROB", "For linearized and swapped: the error-sum limit.")
    source_budget: float | None = extension("X", "The total power of the source, in units of P.")
    relay_budget: float | None = extension("X", "The total power of the relays, in units of P.")
    energy_price: float | None = extension("X", "For power: maximise throughput - X * energy.")
    max_nodes: int | None = extension(
        "N", "For power: the most branch-and-bound nodes for each draw. 0 gives a local optimum."
    )


class DesignOptions(SolverOptions):
    """How to solve a problem."""

    select: bool = extension("--select", "Use the best subset of the relays.", False)
    reorder: bool = extension("--reorder", "Use the best subset, in its best order.", False)
    max_subsets: int | None = extension("N", "Stop the selection after this many subsets.")
    declared = False  # Only `solve` makes this an option.

    @property
    def selecting(self) -> bool:
        """Whether the relays are chosen too."""
        return self.select or self.reorder

    def solve(self, given: ProblemOptions) -> "fbcopt.Solution":
        """The solution of the one problem, for a further study. Exit with 1 if there is none."""
        given.refuse_unused_bandwidth()
        (solution,) = self.solve_all(given, [{}])
        if not solution.problem.batched and solution.status == "infeasible":
            raise typer.Exit(1)  # The solver's warning has said why.
        return solution

    def solve_all(self, given: ProblemOptions, points: list[Any]) -> list["fbcopt.Solution"]:
        """Check the options before a large file is read, and every point before any is solved."""
        if self.max_subsets is not None and not self.selecting:
            raise fbcopt.InputError("--max-subsets needs --select")
        if self.declared and self.selecting:
            raise fbcopt.InputError(
                "--declared cannot be combined with --select or --reorder, which solve the native "
                "form; select first, and then give only the selected relays"
            )
        named = naming_draws(lambda: given.channels.draw_names)
        with self.explaining_type_errors(), solvers_to_stderr(), named:
            formulation = formulation_with(self.formulation, self.options())
            backend = backend_options.one(
                self.backend, self.backend_option, formulation, self.declared
            )
            solutions = []
            for number, problem in enumerate([given.problem(**point) for point in points], 1):
                if len(points) > 1:
                    _LOG.info("point %d of %d", number, len(points))
                solutions.append(self._solve(problem, formulation, backend))
        return solutions

    def _solve(self, problem: Any, formulation: Any, backend: Any) -> "fbcopt.Solution":
        if self.declared:
            return fbcopt.solve(problem, formulation, backend, declared=True)
        if not self.selecting:
            return fbcopt.solve(problem, formulation, backend)
        limit: Any = {} if self.max_subsets is None else {"max_subsets": self.max_subsets}
        return fbcopt.select_relays(problem, formulation, self.reorder, backend=backend, **limit)

    def preview(self, problem: "fbcopt.Problem") -> "fbcopt.Solution | None":
        """What ``--select`` gives on the first draws; None if it does not apply, or is slow."""
        formulation = formulation_with(self.formulation, self.options())
        is_native = fbcopt.extend.get_backend(None, formulation).name == "newton"
        is_quick = is_native and 1 < problem.relays <= 100
        applies = formulation.objective_name == "throughput" and not self.declared
        if self.selecting or not (applies and is_quick):
            return None
        first = problem[: _PREVIEWED_RELAYS // problem.relays] if problem.batched else problem
        return fbcopt.select_relays(first, formulation, max_subsets=1000, warn=False)


def formulation_with(name: str, options: dict[str, Any]) -> Any:
    """The formulation with these options. If it lacks a flag, the error says which have it."""
    formulation = fbcopt.extend.get_formulation(name)
    for key in options:
        if key in _FLAGS and not fbcopt.extend._has_option(formulation, key):
            flag = "--" + key.replace("_", "-")
            raise fbcopt.InputError(f"{flag} needs --formulation {_FLAGS[key]}, not {name}")
    return checks.replaced(formulation, f"--formulation {name}", options)


def exit_unless_optimal(*solutions: "fbcopt.Solution") -> None:
    """Exit with 1 unless every draw is optimal and every search complete. The solver has warned."""
    import numpy as np

    for one in solutions:
        if not np.all(one.certificate.optimal & one.details.get("search_complete", True)):
            raise typer.Exit(1)
