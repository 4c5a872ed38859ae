"""``fbcopt solve``."""

import math
from typing import Annotated, Any

import fbcopt
from fbcopt._base.wording import BOUNDED_DRAWS
from fbcopt._cli.design import DesignOptions, exit_unless_settled, switch
from fbcopt._cli.options import FormatOption, ProblemOptions, with_groups
from fbcopt._cli.output import Format, progress_bar, say, write


@with_groups
def command(
    given: ProblemOptions,
    design: DesignOptions,
    format: FormatOption = Format.TABLE,
    upper_bound: Annotated[
        bool, switch("--upper-bound", f"power: bound more than {BOUNDED_DRAWS} draws too.")
    ] = False,
    prove: Annotated[
        bool, switch("--prove", "Enclose the optimum in ball arithmetic. Needs python-flint.")
    ] = False,
) -> None:
    """Find the optimal rates, with a certificate of how good they are.

    Example: fbcopt solve --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20
    """
    from fbcopt._cli import solution_view

    solution = design.solve(given)
    wanted = upper_bound or solution.problem.draws <= BOUNDED_DRAWS
    bound = solution.upper_bound if wanted else None
    proof = _proof(solution) if prove else None
    if format == Format.TABLE:
        solution_view.show(
            solution, given.channels, bound, proof, lambda: design.preview(solution.problem)
        )
    else:
        write(solution_view.columns(solution, given.channels, bound, proof, format), format)
    _note_a_missed_target(solution)
    exit_unless_settled(solution)


def _proof(solution: "fbcopt.Solution") -> tuple[Any, Any]:
    """The enclosure, or NaN for a draw with no answer, whose status has been reported."""
    if not solution.problem.batched and math.isnan(solution.objective):
        return math.nan, math.nan
    with progress_bar("Proving draws") as progress:
        return fbcopt.prove(solution, progress=progress)


def _note_a_missed_target(solution: "fbcopt.Solution") -> None:
    import numpy as np

    from fbcopt._cli.solution_view import error_of

    problem, error = solution.problem, error_of(solution)
    if missed := np.count_nonzero(error > problem.error * (1 + 1e-6)):
        where = f" in {missed:,} of {problem.draws:,} draws" * problem.batched
        worst = np.nanmax(error)
        say(
            "note",
            f"the error exceeds the target {problem.error:g}{where}: it reaches {worst:.7g}, "
            f"or {worst / problem.error:.7g} times the target",
        )
