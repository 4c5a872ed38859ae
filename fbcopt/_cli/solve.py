"""``fbcopt solve``."""

import itertools
import math
from typing import Any

import fbcopt
from fbcopt._base.wording import BOUNDED_DRAWS
from fbcopt._cli.design import DesignOptions, exit_unless_optimal, extension
from fbcopt._cli.options import GridOptions, ProblemOptions, option, with_groups
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import PlotReport
from fbcopt._results.text import cell

_MOST_POINTS = 100_000


class SolveOptions(DesignOptions):
    """How to solve a problem, and what else to compute."""

    declared: bool = option(
        "--declared", "Solve the formulation's CVXPY model, by default with clarabel.", False
    )
    upper_bound: bool = extension(
        "--upper-bound", f"For power: report the bound even beyond {BOUNDED_DRAWS} draws.", False
    )
    prove: bool = extension(
        "--prove", "Enclose the optimum with interval arithmetic. Needs python-flint.", False
    )


@with_groups
def command(
    grid: GridOptions, given: ProblemOptions, design: SolveOptions, report: PlotReport
) -> None:
    """Find the optimal rates, with a certificate of their optimality.

    Example: fbcopt solve --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20
    """
    from fbcopt._cli import grid_view, solution_view
    from fbcopt._results.columns import stacked
    from fbcopt._results.solution import columns

    points, radio = _points(grid), given.link_budget
    options = [f"{name} {cell(value)}" for name, value in design.options().items()]
    if design.declared:
        options.append("declared")
    if radio is not None:
        options.append(f"{radio.bandwidth / 1e6:g} MHz")
    if report.plot and len(points) == 1 and given.problem(**points[0]).draws > 1:
        raise fbcopt.InputError(
            "--plot draws one network, or a curve over a list such as --snr-db 0:5:30"
        )
    solutions = design.solve_all(given, points)
    results = [(one, _extras(one, radio, design.upper_bound, design.prove)) for one in solutions]

    def records(full: bool) -> Any:
        draws = given.channels.draw_names
        return stacked(
            [columns(one, full, extras, draws, len(points) > 1) for one, extras in results]
        )

    def show() -> None:
        if len(points) > 1:
            grid_view.show(results, options)
        else:
            solution_view.show(*results[0], given.channels, design)

    report.give(records, show, lambda: report.write_plots(grid_view.draw, results, options))
    for solution in solutions:
        solution_view.note_a_missed_target(solution)
    exit_unless_optimal(*solutions)


def _points(grid: GridOptions) -> list[dict[str, Any]]:
    axes = {name: values for name, values in grid.axes().items() if values is not None}
    if (count := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise fbcopt.InputError(
            f"the lists may make at most {_MOST_POINTS:,} points; got {count:,}"
        )
    return [dict(zip(axes, one, strict=True)) for one in itertools.product(*axes.values())]


def _extras(
    solution: "fbcopt.Solution", radio: "fbcopt.LinkBudget | None", bounded: bool, proved: bool
) -> dict[str, Any]:
    """The further results that the options ask for, under their keys in JSON."""
    from fbcopt._sweep.timing import joules

    extras = {}
    if (bounded or solution.problem.draws <= BOUNDED_DRAWS) and solution.upper_bound is not None:
        extras["upper_bound"] = solution.upper_bound
    if proved:
        extras["proof"] = dict(zip(("low", "high"), _proof(solution), strict=True))
    if radio is not None:
        extras["bits_per_second"] = radio.bits_per_second(solution)
        extras["latency_seconds"] = radio.latency_seconds(solution)
        if radio.tx_dbm is not None and solution.objective_name == "energy":
            slot = solution.blocklength / radio.uses_per_second(solution.problem.channel)
            extras["energy_joules"] = joules(solution.objective, radio.tx_dbm, slot)
    return extras


def _proof(solution: "fbcopt.Solution") -> tuple[Any, Any]:
    """The enclosure, or NaN for a draw with no answer, whose status has been reported."""
    if not solution.problem.batched and math.isnan(solution.objective):
        return math.nan, math.nan
    with progress_bar("Proving draws") as progress:
        return fbcopt.prove(solution, progress=progress)
