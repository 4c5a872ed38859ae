"""Plots of the solves that `fbcopt.compare` returns with ``return_runs=True``."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt.plot import _style as style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_CERTIFIED = 1e-6
_FLOOR, _CEILING = 1e-16, 1.0


def performance_profile(runs: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Dolan and Moré's profile: the share that a backend certifies within τ times the best time.

    A problem counts once for each formulation, and a solve that is not certified never counts.
    """
    _check(runs)
    ax = style.axes(ax)
    seconds = runs.seconds.where(runs.certified)
    ratios = seconds / seconds.groupby([runs.formulation, runs.problem]).transform("min")
    end = 2 * np.fmax(ratios.max(), 5)
    for index, (backend, own) in enumerate(ratios.groupby(runs.backend, sort=False)):
        reached = np.sort(own.dropna().to_numpy())
        factors = np.union1d(reached, np.geomspace(1, end, 100))
        share = np.searchsorted(reached, factors, side="right") / len(own)
        # Markers are spaced along the axis, and staggered so that curves which meet stay visible.
        marked = np.searchsorted(factors, np.geomspace(1, end, 100)[2 * index % 14 :: 14])
        look: dict[str, Any] = {**style.line(index), "markevery": marked.tolist()}
        ax.step(factors, share, where="post", label=style.literal(backend), **look)
    ax.set(xscale="log", xlim=(0.9, end), ylim=(-0.02, 1.02))
    ax.set(xlabel="τ, time relative to the fastest backend", ylabel="Share certified within τ")
    style.legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def accuracy_against_time(runs: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Each solve's larger of gap and violation against its time. Failures lie on the top edge."""
    _check(runs)
    ax = style.axes(ax)
    milliseconds = 1e3 * (runs.setup_seconds + runs.solve_seconds)
    residual = np.fmax(runs.gap, runs.violation).clip(_FLOOR, _CEILING)
    for index, (backend, own) in enumerate(residual.groupby(runs.backend.to_numpy(), sort=False)):
        look = style.line(index)
        look.update(linestyle="", markerfacecolor="none", markersize=3, markeredgewidth=0.6)
        times = milliseconds[runs.backend == backend]
        ax.plot(times.to_numpy(), own.to_numpy(), label=style.literal(backend), **look)
    ax.axhline(_CERTIFIED, color="0.3", linewidth=0.8, linestyle="--", label="certified below")
    ax.set(xscale="log", yscale="log", ylim=(_FLOOR / 3, _CEILING * 3))
    ax.set(xlabel="Time of one solve (ms)", ylabel="Larger of gap and violation")
    powers = (-16, -12, -9, -6, -3, 0)
    labels = ["≤$10^{-16}$", *(f"$10^{{{power}}}$" for power in powers[1:-1]), "≥1, or\nfailed"]
    ax.set_yticks([10.0**power for power in powers], labels)
    ax.tick_params(axis="y", which="minor", left=False)
    style.legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=1.5)
    return ax


def accuracy_panels(runs: "pd.DataFrame") -> "Axes":
    """A figure for a file, with `accuracy_against_time` for each formulation. Its first axes."""
    panels = list(runs.groupby("formulation", sort=False))
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    first = style.file_axes((3.4 + 2.2 * columns, 0.8 + 2.3 * rows))
    figure = first.figure
    grid = figure.add_gridspec(rows, columns)
    first.set_subplotspec(grid[0])
    for place, (formulation, own) in enumerate(panels):
        shared = {"sharex": first, "sharey": first}
        ax = style.styled(figure.add_subplot(grid[place], **shared)) if place else first
        accuracy_against_time(own, ax)
        style.title(ax, style.literal(formulation))
        if place + columns < len(panels):
            ax.set_xlabel("")
        if place % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        if place != columns - 1 and (legend := ax.get_legend()):
            legend.remove()
    return first


def _check(runs: object) -> None:
    if not {"problem", "gap", "seconds"} <= set(getattr(runs, "columns", ())):
        raise InputError(
            "runs must be the second table of fbcopt.compare(..., return_runs=True), "
            "which has a row for each solve"
        )
