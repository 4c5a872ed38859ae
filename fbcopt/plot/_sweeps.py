"""Mean throughput: a sweep's curves, and the scan of the budget ε′."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._sweep.schemes import TAKE_FORMULATION
from fbcopt.fading._curves import check_columns
from fbcopt.plot import _style as style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_THROUGHPUT = "Mean throughput (bits per channel use)"
# Each axis of the grid: its label, and how one of its values is written.
_AXES = {
    "snr_db": ("Transmit SNR (dB)", "{:g} dB"),
    "blocklength": ("Blocklength $n$", "$n$ = {:,}"),
    "error": (r"Error target $\varepsilon_d$", r"$\varepsilon_d$ = {:g}"),
    "relays": ("Relays $N$", "$N$ = {}"),
}
_SCHEMES = {
    "cao-sir-fbc": "CAO-SIR-FBC",
    "cao-sir": "CAO-SIR (Shannon limit)",
    "two-slot": "Two-slot, best relay",
    "fixed-rate": "Fixed rate",
    "fixed-rate-direct": "Fixed rate, with direct link",
    "direct": "Direct link alone",
    "selection": "Relay selection",
    "power": "Power allocation",
    "selection-power": "Selection and power",
}
_OBJECTIVES = {
    "common rate": "Mean common rate (bits per channel use)",
    "energy": "Mean least energy (units of $P$)",
    "error": "Mean least end-to-end error",
    "blocklength": "Mean least blocklength (channel uses)",
}
_MOST_MARKERS = 16
_TITLE_WIDTH = 55


def throughput(table: "pd.DataFrame", ax: "Axes | None" = None, *, x: str | None = None) -> "Axes":
    """Draw a table from `fbcopt.sweep`: a curve for each scheme and each other setting.

    A design's objective takes the place of the throughput, with any outage in a panel below.
    A band shows two standard errors each way. ``x`` is "snr_db", "blocklength", "error" or
    "relays"; the default is the first of these that varies. A legend that would crowd the curves
    stands to the right of the axes. The title and the labels use the table's ``attrs``.
    """
    return draw_throughput(table, lambda size: style.axes(ax, size), x)


def draw_throughput(
    table: "pd.DataFrame", make_axes: Callable[[tuple[float, float]], "Axes"], x: str | None = None
) -> "Axes":
    """`throughput`, on axes that are made once the size of the figure is known."""
    check_columns(table, "scheme", "throughput", "stderr", *_AXES)
    optimised = set(table.get("objective_name", ()))  # The grid's value of that plays no part.
    table, label, logarithmic = _objective(table)
    varied = [name for name in _AXES if table[name].nunique() > 1]
    x = (varied or ["snr_db"])[0] if x is None else checks.choice("x", x, _AXES)
    others = [name for name in varied if name != x]
    names = dict(_SCHEMES)
    formulation = table.attrs.get("formulation")
    if formulation and not optimised:  # A design's longer description goes in the title.
        names |= {s: f"{names[s]} ({style.literal(formulation)})" for s in TAKE_FORMULATION}
    elif table.scheme.isin(["power", "selection-power"]).any():
        names["cao-sir-fbc"] += ", equal power"
    curves = table.groupby(["scheme", *others], sort=False)
    # Curves that rise with the SNR leave a corner free for short labels. Others fill the axes.
    inside = 6 if x == "snr_db" and not others and not formulation else 2
    columns = 0 if curves.ngroups <= inside else min(-(-curves.ngroups // 18), 4)
    outages = bool("outage" in table and table.outage.any())
    ax = make_axes(
        (style.SIZE[0] + (2.2 + 0.7 * len(others)) * columns, style.SIZE[1] + 1.2 * outages)
    )
    outage = _outage_axes(ax) if outages else None
    looks = _looks([key for key, _ in curves], len(ax.get_lines()))
    for look, ((scheme, *values), rows) in zip(looks, curves, strict=True):
        curve = rows.sort_values(x)
        words = [names.get(scheme) or style.literal(scheme), *map(_setting, others, values)]
        look["markevery"] = 1 + (len(curve) - 1) // _MOST_MARKERS
        if "estimator" in curve and (curve.estimator == "formula").all():
            look |= {"marker": "", "color": "black", "linestyle": ":"}
        ax.plot(curve[x], curve.throughput, label=", ".join(words), **look)
        band = curve.throughput - 2 * curve.stderr, curve.throughput + 2 * curve.stderr
        ax.fill_between(curve[x], *band, color=look["color"], alpha=0.2, linewidth=0)
        if outage is not None and curve.outage.any():
            outage.plot(curve[x], curve.outage.where(curve.outage > 0), **look)
    ax.set_ylabel(label)
    (outage or ax).set_xlabel(_AXES[x][0])
    if logarithmic:
        ax.set_yscale("log")
    if x in ("blocklength", "error"):
        ax.set_xscale("log")
    elif x == "relays":
        ax.locator_params(axis="x", integer=True)
    _title(ax, table, [name for name in _AXES if name not in (x, *others, *optimised)])
    beside = {
        "loc": "upper left",
        "bbox_to_anchor": (1, 1),
        "ncols": columns,
    }
    style.legend(ax, **(beside if columns else {}))
    return ax


def budget_scan(table: "pd.DataFrame", ax: "Axes | None" = None) -> "Axes":
    """Draw ``rate_vs_budget.csv`` of ``fbcopt reproduce``: the rate against ε′, and its bounds."""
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
    ax.set(xlabel=r"Budget $\varepsilon'/\varepsilon_d$ (shaded: Lemma 1's range)")
    ax.set(ylabel=_THROUGHPUT)
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    low, high = table.throughput.min(), table.throughput.max()
    ax.update_datalim([(1, high + 0.25 * (high - low))])  # Room for the legend.
    ax.autoscale_view()
    _title(ax, table, _AXES)
    style.legend(ax, loc="upper left", framealpha=1)
    return ax


def _objective(table: "pd.DataFrame") -> tuple["pd.DataFrame", str, bool]:
    """The table with what to draw as its ``throughput``, the label, and if it spans decades."""
    names = list(dict.fromkeys(table.get("objective_name", ["throughput"])))
    if len(names) > 1:
        raise InputError(f"one plot cannot show both {' and '.join(names)}; select the rows of one")
    if names == ["throughput"]:
        return table, _THROUGHPUT, False
    if not (table.objective < math.inf).any():
        raise InputError(f"the table has no finite mean {names[0]} to draw")
    label = _OBJECTIVES.get(names[0]) or f"Mean {style.literal(names[0])}"
    return (
        table.assign(throughput=table.objective),
        label,
        names[0] in ("energy", "error", "blocklength"),
    )


def _outage_axes(ax: "Axes") -> "Axes":
    """A panel under the axes, which takes over their horizontal scale's labels."""
    if (place := ax.get_subplotspec()) is None:
        raise InputError("the outage needs a panel, so give axes that are a subplot")
    panels = place.subgridspec(2, 1, height_ratios=(2.4, 1))
    ax.set_subplotspec(panels[0])
    below = style.styled(ax.figure.add_subplot(panels[1], sharex=ax))
    below.set(ylabel="Outage", yscale="log")
    ax.tick_params(which="both", labelbottom=False)
    return below


def _looks(keys: list[Any], drawn: int) -> list[dict[str, Any]]:
    """Where schemes and settings both vary, the more numerous get the colours."""
    factors = [key[0] for key in keys], [key[1:] for key in keys]
    places = [[*map(list(dict.fromkeys(factor)).index, factor)] for factor in factors]
    few, many = sorted(places, key=max)
    if not max(few):
        return [style.line(drawn + place) for place in many]
    return [style.crossed(drawn + a, b, max(few) + 1) for a, b in zip(many, few, strict=True)]


def _title(ax: "Axes", table: "pd.DataFrame", fixed: Iterable[str]) -> None:
    settings = ", ".join(_setting(name, table[name].iloc[0]) for name in fixed)
    scenario = style.literal(table.attrs.get("scenario", ""))
    if len(scenario) > _TITLE_WIDTH:
        scenario = scenario.replace(", ", "\n", 1)
    if "objective_name" in table and "formulation" in table.attrs:
        settings = f"{style.literal(table.attrs['formulation'])}\n{settings}"
    style.title(ax, f"{scenario}\n{settings}".strip())


def _setting(name: str, value: Any) -> str:
    return _AXES[name][1].format(value)
