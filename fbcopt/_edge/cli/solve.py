"""``fbcopt solve``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbcopt
from fbcopt._edge.cli.lists import count
from fbcopt._edge.cli.options import (
    BackendOption,
    FormatOption,
    FormulationOption,
    ProblemOptions,
    with_groups,
)
from fbcopt._edge.cli.output import Format, say, write

if TYPE_CHECKING:
    from fbcopt import Solution

_BOUNDED_DRAWS = 100  # The upper bound on `power` costs far more than the solve.


def _method(*flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="Extensions", show_default=False, **settings)


@with_groups
def command(
    given: ProblemOptions,
    formulation: FormulationOption = "original",
    backend: BackendOption = "newton",
    format: FormatOption = Format.TABLE,
    select: Annotated[bool, _method("--select", help="Use the best subset of relays.")] = False,
    reorder: Annotated[
        bool, _method("--reorder", help="Select, and search the forwarding order too.")
    ] = False,
    max_subsets: Annotated[
        int | None,
        _method(parser=count, metavar="N", help="Stop selecting beyond this many candidates."),
    ] = None,
    budget: Annotated[
        float | None, _method(metavar="P", help="linearized, swapped: the bound on the error sum.")
    ] = None,
    peak_power: Annotated[
        float | None, _method(metavar="X", help="power: the most for one transmission, in P.")
    ] = None,
    source_budget: Annotated[
        float | None, _method(metavar="X", help="power: the source's total, in P.")
    ] = None,
    relay_budget: Annotated[
        float | None, _method(metavar="X", help="power: the relays' total, in P.")
    ] = None,
    upper_bound: Annotated[
        bool,
        _method("--upper-bound", help=f"power: bound more than {_BOUNDED_DRAWS} draws too."),
    ] = False,
) -> None:
    """Find the optimal rates, with a certificate of how good they are.

    Example: fbcopt solve --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20
    """
    from fbcopt._edge.cli import solution_view
    from fbcopt.extend import get_backend, get_formulation

    options = {
        "budget": budget,
        "peak_power": peak_power,
        "source_budget": source_budget,
        "relay_budget": relay_budget,
    }
    # A mistyped name should not wait for a large file to be read.
    method = get_formulation(formulation, **{k: v for k, v in options.items() if v is not None})
    solver = get_backend(backend)
    problem = given.problem()
    if select or reorder:
        limit: dict[str, Any] = {} if max_subsets is None else {"max_subsets": max_subsets}
        solution = fbcopt.select_relays(problem, method, reorder, backend=solver, **limit)
    elif max_subsets is not None:
        raise fbcopt.InputError("--max-subsets needs --select")
    else:
        solution = fbcopt.solve(problem, method, solver)

    bound = solution.upper_bound if upper_bound or problem.draws <= _BOUNDED_DRAWS else None
    if format == Format.TABLE:
        solution_view.show(solution, given.channels, bound, selected=select or reorder)
    else:
        write(solution_view.columns(solution, given.channels, bound, format), format)
    if not _as_asked(solution):
        raise typer.Exit(1)


def _as_asked(solution: "Solution") -> bool:
    """Whether every draw is optimal and every search complete; the solver has warned if not."""
    import numpy as np

    problem = solution.problem
    if missed := np.count_nonzero(solution.error > problem.error * (1 + 1e-6)):
        where = f" in {missed:,} of {problem.draws:,} draws" * problem.batched
        worst = np.nanmax(solution.error)
        say(
            "note",
            f"the error exceeds the target {problem.error:g}{where}: it reaches {worst:.7g}, "
            f"or {worst / problem.error:.7g} times the target",
        )
    complete = solution.details.get("search_complete", True)
    return bool(np.all(solution.certificate.optimal) and np.all(complete))
