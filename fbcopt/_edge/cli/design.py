"""Options of the commands that examine a design: how it is to be found."""

import dataclasses
from typing import Annotated

import typer

import fbcopt
from fbcopt._edge.cli.options import BackendOption, FormulationOption


@dataclasses.dataclass(frozen=True)
class DesignOptions:
    """The formulation, the backend and relay selection."""

    formulation: FormulationOption = "original"
    backend: BackendOption = "newton"
    select: Annotated[bool, typer.Option("--select", help="Use the best subset of relays.")] = False

    def solve(self, problem: "fbcopt.Problem") -> "fbcopt.Solution":
        if self.select:
            return fbcopt.select_relays(problem, self.formulation, backend=self.backend)
        return fbcopt.solve(problem, self.formulation, self.backend)
