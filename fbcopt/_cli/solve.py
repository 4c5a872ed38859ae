"""``fbcopt solve``."""

import dataclasses
import itertools
import math
from pathlib import Path
from typing import Annotated, Any

import typer

import fbcopt
from fbcopt._base.wording import BOUNDED_DRAWS
from fbcopt._cli import lists
from fbcopt._cli.design import DesignOptions, exit_unless_settled, given_options, switch
from fbcopt._cli.options import ProblemOptions, in_panel, with_groups
from fbcopt._cli.output import say
from fbcopt._cli.progress import progress_bar
from fbcopt._cli.report import Report, plot_files
from fbcopt._results.text import cell

_MOST_POINTS = 100_000


@dataclasses.dataclass(frozen=True)
class Grid:
    """The settings that take a list here, in place of the one value of `ProblemOptions`."""

    snr_db: Annotated[str | None, in_panel("Problem", "LIST", "Transmit SNR in dB.")] = None
    blocklength: Annotated[str, in_panel("Problem", "LIST", "Channel uses a slot.")] = "300"
    error: Annotated[str, in_panel("Problem", "LIST", "Target end-to-end error.")] = "1e-3"

    def points(self) -> list[dict[str, Any]]:
        """In the order of a sweep's rows."""
        axes: dict[str, Any] = {
            "blocklength": lists.counts("--blocklength", self.blocklength),
            "error": lists.numbers("--error", self.error),
            "snr_db": [None] if self.snr_db is None else lists.numbers("--snr-db", self.snr_db),
        }
        if (count := math.prod(map(len, axes.values()))) > _MOST_POINTS:
            raise fbcopt.InputError(f"the lists may make {_MOST_POINTS:,} points; got {count:,}")
        return [dict(zip(axes, one, strict=True)) for one in itertools.product(*axes.values())]


@with_groups
def command(
    grid: Grid,
    given: ProblemOptions,
    design: DesignOptions,
    report: Report,
    plot: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Draw the solution, or a list's curve: .png, .pdf, .svg."
        ),
    ] = None,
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
    from fbcopt._cli import grid_view, solution_view
    from fbcopt._results.columns import stacked
    from fbcopt._results.solution import columns

    points, radio = grid.points(), given.link_budget
    options = [f"{name} {cell(value)}" for name, value in given_options(design).items()]
    options += [f"{radio.bandwidth / 1e6:g} MHz"] if radio else []
    draw = plot_files(plot, lambda: grid_view.draw(found, options))
    if plot and len(points) == 1 and given.problem(**points[0]).draws > 1:
        raise fbcopt.InputError(
            "--plot draws one network, or a curve over a list such as --snr-db 0:5:30"
        )
    found = [
        grid_view.Found(one, _more(one, radio, upper_bound, prove))
        for one in design.solve_all(given, points)
    ]

    def records(full: bool) -> Any:
        alike: Any = {
            "full": full,
            "draw_names": given.channels.draw_names,
            "point": len(found) > 1,
        }
        return stacked([columns(solution, more=more, **alike) for solution, more in found])

    def show() -> None:
        if len(found) > 1:
            grid_view.show(found, options)
        else:
            solution, more = found[0]
            solution_view.show(
                solution, given.channels, more, lambda: design.preview(solution.problem)
            )

    report.give(records, show, draw)
    for solution, _ in found:
        _note_a_missed_target(solution)
    for solution, _ in found:
        exit_unless_settled(solution)


def _more(
    solution: "fbcopt.Solution", radio: "fbcopt.LinkBudget | None", bounded: bool, proved: bool
) -> dict[str, Any]:
    from fbcopt._sweep.timing import joules

    more = {}
    if (bounded or solution.problem.draws <= BOUNDED_DRAWS) and solution.upper_bound is not None:
        more["upper_bound"] = solution.upper_bound
    if proved:
        more["proof"] = dict(zip(("low", "high"), _proof(solution), strict=True))
    if radio is not None:
        more["bits_per_second"] = radio.bits_per_second(solution)
        more["latency_seconds"] = radio.latency_seconds(solution)
        if radio.tx_dbm is not None and solution.objective_name == "energy":
            slot = solution.blocklength / radio.uses_per_second(solution.problem.channel)
            more["energy_joules"] = joules(solution.objective, radio.tx_dbm, slot)
    return more


def _proof(solution: "fbcopt.Solution") -> tuple[Any, Any]:
    """The enclosure, or NaN for a draw with no answer, whose status has been reported."""
    if not solution.problem.batched and math.isnan(solution.objective):
        return math.nan, math.nan
    with progress_bar("Proving draws") as progress:
        return fbcopt.prove(solution, progress=progress)


def _note_a_missed_target(solution: "fbcopt.Solution") -> None:
    import numpy as np

    from fbcopt._base.known import error_of

    problem, error = solution.problem, error_of(solution)
    if missed := np.count_nonzero(error > problem.error * (1 + 1e-6)):
        where = f" in {missed:,} of {problem.draws:,} draws" * problem.batched
        worst = np.nanmax(error)
        say(
            "note",
            f"the error exceeds the target {problem.error:g}{where}: it reaches {worst:.7g}, "
            f"or {worst / problem.error:.7g} times the target",
        )
