"""Options of the commands that find a design: the formulation, the backend and the extensions."""

import dataclasses
import functools
from typing import Annotated, Any

import typer

import fbcopt
from fbcopt._edge.cli.lists import count
from fbcopt._edge.cli.options import BackendOption, FormulationOption, ProblemOptions, in_panel

_extension = functools.partial(in_panel, "Extensions")
_FORMULATION_OPTIONS = ("budget", "peak_power", "source_budget", "relay_budget")


def switch(flag: str, help: str) -> Any:
    """An extension that is on or off."""
    return typer.Option(flag, metavar="", help=help, rich_help_panel="Extensions")


@dataclasses.dataclass(frozen=True)
class DesignOptions:
    """How to solve a problem."""

    formulation: FormulationOption = "original"
    backend: BackendOption = "newton"
    select: Annotated[bool, switch("--select", "Use the best subset of relays.")] = False
    reorder: Annotated[bool, switch("--reorder", "Select, and search the order too.")] = False
    max_subsets: Annotated[
        int | None, _extension("N", "Stop selecting beyond this many candidates.", parser=count)
    ] = None
    budget: Annotated[
        float | None, _extension("P", "linearized, swapped: the bound on the error sum.")
    ] = None
    peak_power: Annotated[
        float | None, _extension("X", "power: the most for one transmission, in P.")
    ] = None
    source_budget: Annotated[float | None, _extension("X", "power: the source's total, in P.")] = (
        None
    )
    relay_budget: Annotated[float | None, _extension("X", "power: the relays' total, in P.")] = None

    @property
    def selecting(self) -> bool:
        """Whether the relays are chosen too."""
        return self.select or self.reorder

    def solve(self, given: ProblemOptions) -> "fbcopt.Solution":
        """Check the options before a large file is read, and then solve."""
        options = {k: v for k in _FORMULATION_OPTIONS if (v := getattr(self, k)) is not None}
        formulation = fbcopt.extend.get_formulation(self.formulation, **options)
        backend = fbcopt.extend.get_backend(self.backend)
        if not self.selecting:
            if self.max_subsets is not None:
                raise fbcopt.InputError("--max-subsets needs --select")
            return fbcopt.solve(given.problem(), formulation, backend)
        limit: dict[str, Any] = (
            {} if self.max_subsets is None else {"max_subsets": self.max_subsets}
        )
        return fbcopt.select_relays(
            given.problem(), formulation, self.reorder, backend=backend, **limit
        )


def exit_unless_settled(solution: "fbcopt.Solution") -> None:
    """Exit with 1 unless every draw is optimal and every search complete. The solver has warned."""
    import numpy as np

    complete = solution.details.get("search_complete", True)
    if not (np.all(solution.certificate.optimal) and np.all(complete)):
        raise typer.Exit(1)
