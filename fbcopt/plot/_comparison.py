"""Plots of the solves that `fbcopt.compare` returns with ``return_runs=True``."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fbcopt._base.errors import InputError
from fbcopt.plot import _style as style

_CERTIFIED = 1e-6  # The largest gap and violation of a certified solve.
_LEAST, _MOST = 1e-16, 1.0  # The range of the accuracy axis: from rounding error to failure.
_BESIDE: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}


def performance_profile(runs: pd.DataFrame, ax: Axes | None = None) -> Axes:
    r"""Draw the performance profile of Dolan and Moré for a comparison of backends.

    For each backend :math:`s`, the curve is the share of the problems :math:`p` with

    .. math:: t_{p,s} \le \tau \min_{s'} t_{p,s'},

    as a function of :math:`\tau`. Here :math:`t_{p,s}` is the time of a solve, which is taken as
    infinite if the solve is not certified. A problem counts once for each formulation.

    Parameters
    ----------
    runs : pandas.DataFrame
        The second table of ``fbcopt.compare(..., return_runs=True)``, which has one row for each
        solve. Infeasible problems are left out.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save the figure with ``ax.figure.savefig("name.pdf")``.

    Raises
    ------
    InputError
        If `runs` is not such a table.

    Warns
    -----
    InputWarning
        If no installed font has all the characters of a name.

    Examples
    --------
    >>> import fbcopt
    >>> from matplotlib.figure import Figure
    >>> options = {"formulations": "original", "backends": "newton", "isolate": False}
    >>> _, runs = fbcopt.compare(4, relays=[2, 3], return_runs=True, **options)
    >>> ax = fbcopt.plot.performance_profile(runs, Figure().add_subplot())
    >>> float(ax.lines[0].get_ydata()[-1])
    1.0
    """
    runs, ax = _checked(runs), style.axes(ax)
    seconds = runs.seconds.where(runs.certified)
    ratios = seconds / seconds.groupby([runs.formulation, runs.problem]).transform("min")
    end = 2 * np.fmax(ratios.max(), 5)
    for index, (own, look) in enumerate(_curves(runs)):
        reached = np.sort(ratios[own.index].dropna().to_numpy())
        factors = np.union1d(reached, np.geomspace(1, end, 100))
        share = np.searchsorted(reached, factors, side="right") / len(own)
        # Markers are spaced along the axis, and staggered so that curves which meet stay visible.
        marked = np.searchsorted(factors, np.geomspace(1, end, 100)[2 * index % 14 :: 14])
        ax.step(factors, share, where="post", markevery=marked.tolist(), **look)
    ax.set(xscale="log", xlim=(0.9, end), ylim=(-0.02, 1.02))
    ax.set(xlabel="τ, time relative to the fastest backend", ylabel="Share certified within τ")
    style.legend(ax, **_BESIDE)
    return ax


def accuracy_against_time(runs: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the accuracy of each solve against its time.

    Each solve is one marker. Its height is the larger of the optimality gap and the constraint
    violation, and its time is in milliseconds. Failed solves lie on the top edge.

    Parameters
    ----------
    runs : pandas.DataFrame
        The second table of ``fbcopt.compare(..., return_runs=True)``, which has one row for each
        solve. Infeasible problems are left out.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save the figure with ``ax.figure.savefig("name.pdf")``.

    Raises
    ------
    InputError
        If `runs` is not such a table.

    Warns
    -----
    InputWarning
        If no installed font has all the characters of a name.

    Examples
    --------
    >>> import fbcopt
    >>> from matplotlib.figure import Figure
    >>> options = {"formulations": "original", "backends": "newton", "isolate": False}
    >>> _, runs = fbcopt.compare(4, relays=[2, 3], return_runs=True, **options)
    >>> ax = fbcopt.plot.accuracy_against_time(runs, Figure().add_subplot())
    >>> len(ax.lines[0].get_xdata()) == len(runs)
    True
    """
    runs, ax = _checked(runs), style.axes(ax)
    for own, look in _curves(runs):
        look.update(linestyle="", markerfacecolor="none", markersize=3, markeredgewidth=0.6)
        residual = np.fmax(own.gap, own.violation).clip(_LEAST, _MOST)
        ax.plot(1e3 * (own.setup_seconds + own.solve_seconds), residual, **look)
    ax.axhline(_CERTIFIED, color="0.3", linewidth=0.8, linestyle="--", label="certified below")
    ax.set(xscale="log", yscale="log", ylim=(_LEAST / 3, _MOST * 3))
    ax.set(xlabel="Time of one solve (ms)", ylabel="Larger of gap and violation")
    powers = (-16, -12, -9, -6, -3, 0)
    labels = ["≤$10^{-16}$", *(f"$10^{{{power}}}$" for power in powers[1:-1]), "≥1, or\nfailed"]
    ax.set_yticks([10.0**power for power in powers], labels)
    ax.tick_params(axis="y", which="minor", left=False)
    style.legend(ax, markerscale=1.5, **_BESIDE)
    return ax


def time_against_size(runs: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the median time of each backend against the number of relays.

    Times are in milliseconds. A solve that is not certified counts as infinitely slow, so a point
    is missing where at least half of the solves are not certified.

    Parameters
    ----------
    runs : pandas.DataFrame
        The second table of ``fbcopt.compare(..., return_runs=True)``, which has one row for each
        solve. Infeasible problems are left out.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save the figure with ``ax.figure.savefig("name.pdf")``.

    Raises
    ------
    InputError
        If `runs` is not such a table.

    Warns
    -----
    InputWarning
        If no installed font has all the characters of a name.

    Examples
    --------
    >>> import fbcopt
    >>> from matplotlib.figure import Figure
    >>> options = {"formulations": "original", "backends": "newton", "isolate": False}
    >>> _, runs = fbcopt.compare(4, relays=[2, 3], return_runs=True, **options)
    >>> ax = fbcopt.plot.time_against_size(runs, Figure().add_subplot())
    >>> ax.lines[0].get_xdata().tolist()
    [2, 3]
    """
    runs, ax = _checked(runs), style.axes(ax)
    for own, look in _curves(runs):
        median = own.seconds.where(own.certified, np.inf).groupby(own.relays).median()
        ax.plot(1e3 * median.replace(np.inf, np.nan), **look)
    sizes = np.unique(runs.relays)
    drawn = np.isfinite([y for line in ax.lines for y in np.ravel(line.get_ydata())])
    if not drawn.all():
        remark = "no point where half or more are uncertified"
        ax.annotate(remark, (0.98, 0.02), xycoords="axes fraction", ha="right", size=6, color="0.4")
    if not drawn.any():
        ax.update_datalim([(sizes[0], 1), (sizes[-1], 10)])  # A log axis needs some extent.
    ax.set(yscale="log", xlabel="Relays", ylabel="Median time (ms)")
    style.log_ticks(ax, sizes, str, most=10)
    style.legend(ax, **_BESIDE)
    return ax


def success_against_error(runs: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the share of certified solves against the error target.

    There is one curve for each backend and scaling.

    Parameters
    ----------
    runs : pandas.DataFrame
        The second table of ``fbcopt.compare(..., return_runs=True)``, which has one row for each
        solve. Infeasible problems are left out.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save the figure with ``ax.figure.savefig("name.pdf")``.

    Raises
    ------
    InputError
        If `runs` is not such a table.

    Warns
    -----
    InputWarning
        If no installed font has all the characters of a name.

    Examples
    --------
    >>> import fbcopt
    >>> from matplotlib.figure import Figure
    >>> options = {"formulations": "original", "backends": "newton", "isolate": False}
    >>> _, runs = fbcopt.compare(4, relays=[2, 3], return_runs=True, **options)
    >>> ax = fbcopt.plot.success_against_error(runs, Figure().add_subplot())
    >>> float(ax.lines[0].get_ydata().min())
    1.0
    """
    runs, ax = _checked(runs), style.axes(ax)
    for own, look in _curves(runs):
        ax.plot(own.certified.groupby(own.error).mean(), **look)
    ax.set(xscale="log", ylim=(-0.05, 1.05), xlabel="Error target", ylabel="Share certified")
    style.legend(ax, **_BESIDE)
    return ax


def panels(runs: pd.DataFrame, draw: Callable[..., Axes]) -> Axes:
    """Make a figure with a panel for each formulation and scaling, and return its first axes."""
    runs = _checked(runs)
    runs.attrs["backends"] = list(runs.backend.unique())
    parts = list(runs.groupby(["formulation", "scaling"], sort=False))
    columns = min(len(parts), 2)
    rows = math.ceil(len(parts) / columns)
    first = style.file_axes((2.8 + 2.4 * columns, 0.8 + 2.0 * rows))
    axes = style.panels(first, len(parts), columns)
    for ax, ((formulation, scaling), own) in zip(axes, parts, strict=True):
        own.attrs = runs.attrs
        draw(own, ax)
        style.title(ax, f"{style.literal(formulation)}, {scaling}")
    style.label_once(axes, columns)
    return first


def _curves(runs: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each backend's solves, and its look. It keeps its colour where both scalings are drawn."""
    backends = runs.attrs.get("backends", list(runs.backend.unique()))
    both = runs.scaling.nunique() > 1
    for (backend, scaling), own in runs.groupby(["backend", "scaling"], sort=False):
        look = style.line(backends.index(backend)) | {"label": style.literal(backend)}
        if both:
            look["label"] += f", {scaling}"
            look["linestyle"] = ":" if scaling == "plain" else "-"
            look["alpha"] = 0.55 if scaling == "plain" else 1.0
        yield own, look


def _checked(runs: Any) -> pd.DataFrame:
    """The solves that had an answer to find. A table with no ``scaling`` is all scaled."""
    if not {"problem", "gap", "seconds"} <= set(getattr(runs, "columns", ())):
        raise InputError(
            "runs must be the second table of fbcopt.compare(..., return_runs=True), "
            "which has a row for each solve"
        )
    kept = runs.assign(scaling=runs.get("scaling", "scaled")).reset_index(drop=True)
    return kept[kept.status != "infeasible"] if "status" in kept else kept
