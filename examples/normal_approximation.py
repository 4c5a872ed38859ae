"""Draw where the normal approximation of one complex AWGN link is safe, and where it is not.

python examples/normal_approximation.py docs/figures/normal_approximation.png
"""

import sys

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fbcopt import bounds

ERRORS = {0.1: "0.1", 1e-3: "10^{-3}", 1e-9: "10^{-9}"}
REGIONS = {
    "promises nothing (under 0 bits)": "#E6E6E6",
    "safe (some codes reach it)": "#9CCBEA",
    "unproven (between the bounds)": "#F7DC9A",
    "optimistic (no code within the power limit on every codeword)": "#C4500A",
}


def achievable(*link):
    return np.maximum(bounds.shannon(*link), bounds.ball(*link))


def draw_excess(ax, snr_db, error):
    """The best bounds less the approximation, at one blocklength."""
    link = 10 ** (snr_db / 10), 100, error
    normal = bounds.normal(*link)
    ax.plot(snr_db, bounds.packing(*link) - normal, "--", color="#C4500A", label="packing converse")
    ax.plot(snr_db, achievable(*link) - normal, color="#0072B2", label="cone or ball codes")
    ax.axhline(0, color="black", linewidth=0.8)
    ax.grid(color="0.9")


def draw_regions(ax, snr_db, blocklengths, error):
    link = 10 ** (snr_db / 10), blocklengths[:, None], error
    normal = bounds.normal(*link)
    above = [normal > level for level in (0, achievable(*link), bounds.packing(*link))]
    colours = ListedColormap(list(REGIONS.values()))
    ax.pcolormesh(snr_db, blocklengths, np.sum(above, axis=0), cmap=colours, vmin=0, vmax=3)
    ax.set(xlabel="Received SNR (dB)", yscale="log", ylim=blocklengths[[0, -1]])


def draw(points=160):
    snr_db = np.linspace(-30, 60, points)
    blocklengths = np.unique(np.geomspace(20, 10_000, points // 2).round())
    figure = Figure(figsize=(9, 6), layout="constrained")
    top, bottom = figure.subplots(2, len(ERRORS), sharex=True, sharey="row")
    for upper, lower, (error, label) in zip(top, bottom, ERRORS.items(), strict=True):
        upper.set_title(f"Error ${label}$")
        draw_excess(upper, snr_db, error)
        draw_regions(lower, snr_db, blocklengths, error)
    top[0].set_ylabel("Bits above the approximation\n(blocklength 100)")
    top[0].legend()
    bottom[0].set_ylabel("Blocklength")
    patches = [Patch(color=colour, label=label) for label, colour in REGIONS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=2, frameon=False)
    return figure


if __name__ == "__main__":
    draw().savefig(sys.argv[1] if len(sys.argv) > 1 else "normal_approximation.png", dpi=130)
