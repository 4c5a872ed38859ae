"""One look for every figure, at the width of a journal's column, and safe saving."""

import io
import logging
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fbcopt._base.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
SIZE = (4.4, 3.3)
_FONT = 8.5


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


def crossed(first: int, second: int, seconds: int) -> dict[str, Any]:
    """A curve of two factors: a colour for the first, and dashes and marker for the second."""
    turn, colour = divmod(first, len(_COLOURS))
    return line(second + seconds * turn) | {"color": _COLOURS[colour]}


def literal(text: object) -> str:
    r"""A user's text as a label: never mathtext, and never hidden by a leading underscore.

    >>> print(literal("$x^$"))
    \$x^\$
    """
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def axes(given: "Axes | None" = None, size: tuple[float, float] = SIZE) -> "Axes":
    """The given axes as they are, or new ones that pyplot shows, as in a notebook."""
    if given is not None:
        return given
    from matplotlib import pyplot

    return styled(pyplot.figure(figsize=size, layout="constrained").add_subplot())


def file_axes(size: tuple[float, float] = SIZE) -> "Axes":
    """New axes for a figure that is only saved: no window, and nothing kept by pyplot."""
    from matplotlib.figure import Figure

    return styled(Figure(figsize=size, layout="constrained").add_subplot())


def legend(ax: "Axes", **options: Any) -> None:
    """A legend in the size of the axes' own labels."""
    size = float(ax.xaxis.label.get_fontsize()) - 1
    ax.legend(**{"fontsize": size, "edgecolor": "0.85", "handlelength": 2.8, **options})


def title(ax: "Axes", text: str) -> None:
    """A title in the size of the axes' own labels."""
    ax.set_title(text, fontsize=ax.xaxis.label.get_fontsize())


def save(ax: "Axes", stem: Path, formats: Iterable[str] = ("png", "pdf")) -> list[Path]:
    """Write the axes' figure to ``stem.png`` and ``stem.pdf``, the same bytes on every run."""
    import matplotlib

    # Embedding a font makes fontTools remark on the dates in Matplotlib's own font files.
    logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)
    figure: Any = ax.figure
    paths = []
    for kind in formats:
        drawn = io.BytesIO()
        # Publishers refuse Matplotlib's default Type 3 fonts.
        settings: Any = {"pdf.fonttype": 42, "svg.hashsalt": "fbcopt"}
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            undated: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
            figure.savefig(drawn, format=kind, dpi=300, metadata=undated)
        paths.append(stem.with_name(f"{stem.name}.{kind}"))
        with replacing(paths[-1]) as file:
            file.write(drawn.getvalue())
    return paths


def styled(ax: "Axes") -> "Axes":
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=_FONT - 0.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(_FONT)
        axis.get_offset_text().set_fontsize(_FONT - 0.5)
    return ax
