"""One look for every figure, at the width of a journal's column, and safe saving."""

import io
import logging
import math
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fbcopt._base.atomic import replacing
from fbcopt.plot import _fonts as fonts

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
SIZE = (4.4, 3.3)
FONT = 8.5


def line(index: int) -> dict[str, Any]:
    """Keywords of ``Axes.plot`` for the index-th curve, distinct in greyscale too."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.3,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 3.8,
        "markerfacecolor": "white",
        "markeredgewidth": 0.9,
    }


def another(look: dict[str, Any], turn: int) -> dict[str, Any]:
    """A further curve in the same colour."""
    dashes, marker = _DASHES.index(look["linestyle"]), _MARKERS.index(look["marker"])
    return look | {
        "linestyle": _DASHES[(dashes + turn) % len(_DASHES)],
        "marker": _MARKERS[(marker + turn) % len(_MARKERS)],
    }


def literal(text: object, longest: int | None = None) -> str:
    r"""A user's text as a label: never mathtext, and never hidden by a leading underscore.

    >>> print(literal("$x^$"))
    \$x^\$
    """
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    shown = shown if longest is None or len(shown) <= longest else shown[: longest - 1] + "…"
    shown = shown.replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def figure(given: Figure | None, size: tuple[float, float]) -> Figure:
    """The given figure as it is, or a new one that pyplot shows, as in a notebook."""
    if given is not None:
        return given
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def file_figure(size: tuple[float, float]) -> Figure:
    """A new figure that is only saved: no window, and nothing kept by pyplot."""
    return Figure(figsize=size, layout="constrained")


def axes(given: Axes | None = None, size: tuple[float, float] = SIZE) -> Axes:
    """The given axes as they are, or those of a new `figure`."""
    return styled(figure(None, size).add_subplot()) if given is None else given


def file_axes(size: tuple[float, float] = SIZE) -> Axes:
    """The axes of a new `file_figure`."""
    return styled(file_figure(size).add_subplot())


def panels(first: Axes, count: int, columns: int) -> list[Axes]:
    """Make these axes the first of a grid that fills their figure, and shares their scales."""
    grid = first.figure.add_gridspec(math.ceil(count / columns), columns)
    first.set_subplotspec(grid[0])
    shared = {"sharex": first, "sharey": first}
    return [first, *(styled(first.figure.add_subplot(grid[k], **shared)) for k in range(1, count))]


def label_once(axes: list[Axes], columns: int) -> None:
    """Keep the panels' labels at the grid's edges, and put one legend beside it."""
    entries: dict[Any, Any] = {}
    for place, ax in enumerate(axes):
        if place + columns < len(axes):
            ax.set_xlabel("")
        if place % columns:
            ax.set_ylabel("")
            ax.tick_params(which="both", labelleft=False)
        entries |= {line.get_label(): line for line in ax.lines if str(line.get_label())[:1] != "_"}
        if own := ax.get_legend():
            own.remove()
    place_and_size: Any = {"loc": "outside right center", "fontsize": FONT - 1, "handlelength": 2.8}
    axes[0].figure.legend(entries.values(), entries, frameon=False, **place_and_size)
    fonts.fit(axes[0].figure)


def log_values(ax: Axes) -> None:
    """A logarithmic y axis. Over a short range its ticks read 0.2 and 0.5, and not as powers."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if 1e-3 < low < high < min(300 * low, 1e6):
        steps = (1.0, 2.0, 5.0) if high > 8 * low else tuple(np.arange(1.0, 10))
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
        ax.yaxis.set_major_formatter("{x:,.6g}")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def log_ticks(ax: Axes, values: Iterable[float], text: Callable[[Any], str], most: int) -> None:
    """A logarithmic x axis with ticks at these values, but none within 1/most of another."""
    values = sorted(set(values))
    ticks, least = values[:1], (values[-1] / values[0]) ** (1 / most)
    for value in values[1:]:
        if value >= least * ticks[-1]:
            ticks.append(value)
    ax.set_xscale("log")
    ax.set_xticks(ticks, map(text, ticks))
    ax.set_xticks([], minor=True)


def legend(ax: Axes, **options: Any) -> None:
    """A legend in the size of the axes' own labels. It comes last, and fits the axes' fonts too."""
    size = float(ax.xaxis.label.get_fontsize()) - 1
    ax.legend(**{"fontsize": size, "edgecolor": "0.85", "handlelength": 2.8, **options})
    fonts.fit(ax)


def title(ax: Axes, text: str) -> None:
    """A title in the size of the axes' own labels."""
    ax.set_title(text, fontsize=ax.xaxis.label.get_fontsize())


def save(ax: Axes | Figure, stem: Path, formats: Iterable[str] = ("png", "pdf")) -> list[Path]:
    """Write the axes' figure to ``stem.png`` and ``stem.pdf``, the same bytes on every run."""
    # Embedding a font makes fontTools remark on the dates in Matplotlib's own font files.
    logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)
    whole: Any = ax.figure
    paths = []
    for kind in formats:
        drawn = io.BytesIO()
        # Publishers refuse Matplotlib's default Type 3 fonts.
        settings: Any = {"pdf.fonttype": 42, "svg.hashsalt": "fbcopt"}
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            undated: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
            whole.savefig(drawn, format=kind, dpi=300, metadata=undated)
        paths.append(stem.with_name(f"{stem.name}.{kind}"))
        with replacing(paths[-1]) as file:
            file.write(drawn.getvalue())
    return paths


def styled(ax: Axes) -> Axes:
    """The axes, with the grid and the font sizes of every figure."""
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=FONT - 0.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(FONT)
        axis.get_offset_text().set_fontsize(FONT - 0.5)
    return ax
