"""Mean throughput: a sweep's curves, and the scan of the budget ε′."""

import dataclasses
import itertools
import math
import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt.fading._curves import check_columns
from fbcopt.plot import _schemes as schemes
from fbcopt.plot import _style as style

_THROUGHPUT = "Mean throughput (bits per channel use)"
# Each axis of the grid: its label, and how one of its values is written.
_AXES = {
    "snr_db": ("Transmit SNR (dB)", "{:g} dB"),
    "blocklength": ("Blocklength $n$", "$n$ = {:,}"),
    "error": (r"Error target $\varepsilon_d$", r"$\varepsilon_d$ = {:g}"),
    "relays": ("Relays $N$", "$N$ = {}"),
}
_OBJECTIVES = {
    "common rate": "Mean common rate (bits per channel use)",
    "energy": "Mean least energy (units of $P$)",
    "energy in joules": "Mean least energy (J)",
    "log10 error": r"$\log_{10}$ of the mean least end-to-end error",
    "error": "Mean least end-to-end error",
    "blocklength": "Mean least blocklength (channel uses)",
    "latency": "Mean least latency (ms)",
}
_SPAN_DECADES = ("energy", "energy in joules", "error", "blocklength", "latency")
_GAP_MARKERS = "x+1|2"
_MOST_MARKERS = 16
_MOST_PANELS = 48
_TITLE_WIDTH = 55


def throughput(table: pd.DataFrame, ax: Axes | None = None, *, x: str | None = None) -> Axes:
    """Draw the mean throughput of each scheme in a sweep.

    A scheme has the same colour in every figure, and a band shows two standard errors on each side
    of its curve. If the sweep is of a design, such as least energy, its objective is drawn in place
    of the throughput, and any outage is drawn in a panel below. A point that has no value is marked
    on the lower edge, and the legend gives the reason.

    If a further setting varies, each of its values gets a panel. If the table has only one scheme,
    the first such setting gives curves instead.

    Parameters
    ----------
    table : pandas.DataFrame
        A table from `fbcopt.sweep`. Its ``attrs`` give the title and the labels.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. All further settings then give curves, and there are no panels. By
        default, a new pyplot figure is made.
    x : {"snr_db", "blocklength", "error", "relays"}, optional
        The setting on the horizontal axis. The default is the first of these that varies.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, or those of the first panel.

    Raises
    ------
    InputError
        If the table lacks a column of a sweep, mixes different objectives, has no finite objective
        or needs more than 48 panels, or if `x` is unknown.

    Warns
    -----
    InputWarning
        If no installed font has all the characters of a name.

    Examples
    --------
    >>> import fbcopt
    >>> from matplotlib.figure import Figure
    >>> table = fbcopt.sweep(snr_db=[0, 10, 20], schemes=["cao-sir-fbc", "two-slot"], draws=100)
    >>> ax = fbcopt.plot.throughput(table, Figure().add_subplot())
    >>> [line.get_label() for line in ax.lines]
    ['CAO-SIR-FBC', 'Two-slot, best relay']
    """
    return draw_throughput(table, lambda size: style.axes(ax, size), x, panels=ax is None)


def draw_throughput(
    table: pd.DataFrame,
    make_axes: Callable[[tuple[float, float]], Axes],
    x: str | None = None,
    *,
    panels: bool = True,
) -> Axes:
    """`throughput`, on axes that are made once the size of the figure is known."""
    check_columns(table, "scheme", "throughput", "stderr", *_AXES)
    optimised = set(table.get("objective_name", ()))  # The grid's value of that plays no part.
    optimised |= {"blocklength"} if "latency" in optimised else set()
    optimised |= {"error"} if "log10 error" in optimised else set()
    table, label, logarithmic = _objective(table)
    label = label if table.attrs.get("means", True) else _of_one_draw(label)
    varied = [name for name in _AXES if table[name].nunique() > 1]
    x = (varied or ["snr_db"])[0] if x is None else checks.choice("x", x, _AXES)
    others = [name for name in varied if name != x]
    # The settings `within` a panel give curves, and those `across` give panels.
    within = others if not panels else others[:1] if table.scheme.nunique() == 1 else []
    across = others[len(within) :]
    title = _title(table, [name for name in _AXES if name not in (x, *others, *optimised)])
    outages = bool("outage" in table and table.outage.any())
    if "local" in table and (local := int(table["local"].sum())):
        title += f"\nThe means include {local:,} {'draw' if local == 1 else 'draws'}"
        title += " not proved optimal"
    drawing = _Drawing(x, within, label, logarithmic, outages, table)
    if across:
        return _in_panels(drawing, across, title, make_axes)
    curves = table.groupby(["scheme", *within]).ngroups
    # Curves that rise with the SNR leave a corner free for short labels. Others fill the axes.
    inside = 6 if x == "snr_db" and not within and "formulation" not in table.attrs else 2
    columns = 0 if curves <= inside else min(math.ceil(curves / 18), 4)
    extra = (2.2 + 0.7 * len(within)) * columns
    ax = make_axes((style.SIZE[0] + extra, style.SIZE[1] + (1.2 if outages else 0)))
    drawing.draw(ax, table)
    style.title(ax, title)
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns}
    style.legend(ax, **(beside if columns else {}))
    return ax


@dataclasses.dataclass(frozen=True)
class _Drawing:
    """What all panels share. The settings ``within`` tell a scheme's curves apart."""

    x: str
    within: list[str]
    label: str
    logarithmic: bool
    outages: bool
    table: pd.DataFrame

    def draw(self, ax: Axes, rows: pd.DataFrame) -> Axes:
        """Draw some of the rows. Returns the lowest axes."""
        x, names = self.x, schemes.names(self.table)
        looks, outage = schemes.looks(names), _outage_axes(ax) if self.outages else None
        gaps = []
        for (scheme, *values), curve in rows.groupby(["scheme", *self.within], sort=False):
            curve, look = curve.sort_values(x), dict(looks[scheme])
            # A scheme's further curves, also from an earlier call, keep its colour alone.
            if drawn := sum(line.get_color() == look["color"] for line in ax.get_lines()):
                look = style.another(look, drawn)
            look["markevery"] = 1 + (len(curve) - 1) // _MOST_MARKERS
            if "estimator" in curve and (curve.estimator == "formula").all():
                look |= {"marker": "", "color": "black", "linestyle": ":"}
            words = [names[scheme], *map(_setting, self.within, values)]
            why = self._gaps(curve)
            if why.any():
                gaps.append((curve[x], why, look["color"]))
            curve = curve.assign(throughput=curve.throughput.where(why == ""))
            ax.plot(curve[x], curve.throughput, label=", ".join(words), **look)
            band = curve.throughput - 2 * curve.stderr, curve.throughput + 2 * curve.stderr
            ax.fill_between(curve[x], *band, color=look["color"], alpha=0.2, linewidth=0)
            if outage is not None and curve.outage.any():
                outage.plot(curve[x], curve.outage.where(curve.outage > 0), **look)
        _mark(ax, gaps)
        ax.set_ylabel(self.label)
        (outage or ax).set_xlabel(_AXES[x][0])
        if self.logarithmic:
            style.log_values(ax)
        if x == "blocklength":
            style.log_ticks(ax, self.table[x], _short, most=6)
        elif x == "error":
            ax.set_xscale("log")
        elif x == "relays":
            ax.locator_params(axis="x", integer=True)
        return outage or ax

    def _gaps(self, curve: pd.DataFrame) -> Any:
        """Why each point cannot be drawn, or "". The column ``gap`` may give the status."""
        values = curve.throughput
        reasons = {
            "infeasible": curve.get("outage", 0) == 1,
            "not solved": values.isna(),
            "infinite": np.isinf(values),
            "too small to show": (values <= 0) & self.logarithmic,
        }
        why = np.select(np.broadcast_arrays(*reasons.values()), list(reasons), "")
        return np.where(why == "not solved", curve.get("gap", why), why).astype(object)


def _mark(ax: Axes, gaps: list[tuple[Any, Any, str]]) -> None:
    """Mark on the lower edge, in each curve's colour, the points that the curve lacks."""
    markers = dict.fromkeys(reason for _, why, _ in gaps for reason in why if reason)
    for reason, marker in zip(markers, itertools.cycle(_GAP_MARKERS)):
        look: Any = {"linestyle": "", "marker": marker, "markersize": 5}
        for row, (places, why, colour) in enumerate(gaps):
            own = places[why == reason]
            height = np.full(len(own), 0.03 + 0.035 * (row % 6))
            ax.plot(own, height, transform=ax.get_xaxis_transform(), mec=colour, c="0.3", **look)
        ax.plot([], [], color="0.3", label=style.literal(reason), **look)


def _of_one_draw(label: str) -> str:
    label = re.sub("[Mm]ean ", "", label, count=1)
    return label[0].upper() + label[1:]


def _in_panels(
    drawing: _Drawing, across: list[str], title: str, make_axes: Callable[..., Axes]
) -> Axes:
    parts = list(drawing.table.groupby(across, sort=False))
    if len(parts) > _MOST_PANELS:
        raise InputError(
            f"a figure may have {_MOST_PANELS} panels, and {' and '.join(across)} would make "
            f"{len(parts)}; draw a part of the table"
        )
    # The last setting runs along a row, if it fits there.
    last = drawing.table[across[-1]].nunique()
    columns = last if last <= 4 else math.ceil(math.sqrt(len(parts)))
    rows = math.ceil(len(parts) / columns)
    first = make_axes((2.6 + 2.3 * columns, 1.0 + (3.4 if drawing.outages else 2.4) * rows))
    axes = style.panels(first, len(parts), columns)
    for place, (ax, (values, own)) in enumerate(zip(axes, parts, strict=True)):
        lowest = drawing.draw(ax, own)
        ax.set_ylabel(drawing.label.replace(" (", "\n(") if rows > 1 else drawing.label)
        style.title(ax, ", ".join(map(_setting, across, values)))
        if place + columns < len(parts):
            lowest.set_xlabel("")
    first.figure.suptitle(title, fontsize=style.FONT)
    style.label_once(axes, columns)
    return first


def _short(blocklength: int) -> str:
    """A blocklength as the label of a tick."""
    if blocklength < 100_000:
        return f"{blocklength:,}"
    digits, _, exponent = f"{blocklength:.2e}".partition("e")
    power = f"10^{{{int(exponent)}}}"
    return f"${power}$" if float(digits) == 1 else rf"${float(digits):g}{{\times}}{power}$"


def budget_scan(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    r"""Draw the throughput of the linearized problem against its error budget.

    The horizontal axis is the budget :math:`\varepsilon'` in units of the error target
    :math:`\varepsilon_d`, and the range that Lemma 1 gives for it is shaded. Horizontal lines show
    the throughputs at both ends of that range and at its midpoint, and the optimum of the original
    problem.

    Parameters
    ----------
    table : pandas.DataFrame
        The table ``rate_vs_budget.csv``, which the command ``fbcopt reproduce`` writes.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Save the figure with ``ax.figure.savefig("name.pdf")``.

    Raises
    ------
    InputError
        If the table lacks one of the columns in the example.

    Examples
    --------
    >>> import fbcopt
    >>> from matplotlib.figure import Figure
    >>> import pandas as pd
    >>> table = pd.DataFrame({"budget": [1e-3, 1.001e-3], "throughput": [3.1, 3.4]}).assign(
    ...     budget_min=1e-3, budget_max=1.001e-3, achievability=3.1, optimum=3.2, midpoint=3.25,
    ...     converse=3.4, snr_db=20, blocklength=300, error=1e-3, relays=3,
    ... )
    >>> len(fbcopt.plot.budget_scan(table, Figure().add_subplot()).lines)
    5
    """
    levels = {
        "converse": r"Converse, at $\varepsilon_{\max}$",
        "midpoint": "Algorithm 2's midpoint",
        "optimum": "Optimum of the original problem",
        "achievability": r"Achievability, at $\varepsilon_{\min}$",
    }
    check_columns(table, "budget", "throughput", "budget_min", "budget_max", *levels, *_AXES)
    ax = style.axes(ax)
    least, most = table.budget_min.iloc[0], table.budget_max.iloc[0]
    ax.axvspan(1, most / least, color="0.5", alpha=0.12, linewidth=0)
    ax.plot(table.budget / least, table.throughput, label="Linearized problem", **style.line(0))
    for index, (name, label) in enumerate(levels.items(), start=1):
        look: Any = style.line(index) | {"marker": "", "linewidth": 1.0}
        ax.axhline(table[name].iloc[0], label=label, **look)
    ax.set_xlabel(r"Budget $\varepsilon'/\varepsilon_d$ (shaded: Lemma 1's range)")
    ax.set_ylabel(_THROUGHPUT)
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    low, high = table.throughput.min(), table.throughput.max()
    ax.update_datalim([(1, high + 0.25 * (high - low))])  # Room for the legend.
    ax.autoscale_view()
    style.title(ax, _title(table, _AXES))
    style.legend(ax, loc="upper left", framealpha=1)
    return ax


def _objective(table: pd.DataFrame) -> tuple[pd.DataFrame, str, bool]:
    """The table with what to draw as its ``throughput``, the label, and if it spans decades."""
    names = list(dict.fromkeys(table.get("objective_name", ["throughput"])))
    if len(names) > 1:
        raise InputError(f"one plot cannot show both {' and '.join(names)}; select the rows of one")
    if names == ["throughput"]:
        return table, _THROUGHPUT, False
    if not (table.objective < math.inf).any():
        raise InputError(f"the table has no finite mean {names[0]} to draw")
    label = _OBJECTIVES.get(names[0]) or f"Mean {style.literal(names[0])}"
    # A log axis needs at least one point above 0.
    logarithmic = names[0] in _SPAN_DECADES and bool((table.objective > 0).any())
    return table.assign(throughput=table.objective), label, logarithmic


def _outage_axes(ax: Axes) -> Axes:
    """A panel under the axes, which takes over their horizontal scale's labels."""
    if (place := ax.get_subplotspec()) is None:
        raise InputError("the outage needs a panel, so give axes that are a subplot")
    panels = place.subgridspec(2, 1, height_ratios=(2.4, 1))
    ax.set_subplotspec(panels[0])
    below = style.styled(ax.figure.add_subplot(panels[1], sharex=ax))
    below.set(ylabel="Outage", yscale="log")
    ax.tick_params(which="both", labelbottom=False)
    return below


def _title(table: pd.DataFrame, fixed: Iterable[str]) -> str:
    settings = ", ".join(_setting(name, table[name].iloc[0]) for name in fixed)
    scenario = style.literal(table.attrs.get("scenario", ""))
    if len(scenario) > _TITLE_WIDTH:
        scenario = scenario.replace(", ", "\n", 1)
    if "objective_name" in table and "formulation" in table.attrs:
        formulation = textwrap.fill(table.attrs["formulation"], _TITLE_WIDTH).splitlines()
        settings = "\n".join([*map(style.literal, formulation), settings])
    return f"{scenario}\n{settings}".strip()


def _setting(name: str, value: Any) -> str:
    return _AXES[name][1].format(value)
