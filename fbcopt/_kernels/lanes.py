"""Moves draws into a tile, one to a vector lane, leaving out the links too strong to matter.

A link that is left out would have added exactly 0, so results are bitwise identical in any tile.
"""

import math

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._kernels.compile import inlined, subroutine
from fbcopt._kernels.special import log

LANES = 128


@inlined
def cutoff(budget: float) -> float:
    """The z beyond which a link costs less than e⁻⁶⁰ of the budget."""
    return math.sqrt(120 - 2 * log(budget))


@inlined
def matters(center: Floats, scale: Floats, rate: Floats, limit: Floats, lanes: int) -> bool:
    """Whether a link is within the cutoff in any lane."""
    near = 0
    for d in range(lanes):
        near += center[d] - rate[d] < limit[d] * scale[d]
    return near > 0


@inlined
def load(source: Floats, first: int, lanes: int, row: Floats) -> None:
    """Copy the draws from `first` on."""
    part = source[first : first + lanes]
    for d in range(lanes):
        row[d] = part[d]


@subroutine
def load_links(
    center: Floats, scale: Floats, bounds: Ints, first: int, lanes: int, limit: Floats, caps: Floats
) -> tuple[Floats, Ints]:
    """The centers and scales that can matter at any rate up to its cap, and their bounds.

    Also fills `caps`, each variable's largest rate with z >= 0.
    """
    last, kept, kept_bounds = first + lanes, np.empty(bounds[-1], np.int64), np.zeros_like(bounds)
    count = 0
    for k in range(bounds.size - 1):
        cap = caps[k]
        load(center[bounds[k]], first, lanes, cap)
        for j in range(bounds[k] + 1, bounds[k + 1]):
            link = center[j, first:last]
            for d in range(lanes):
                cap[d] = min(cap[d], link[d])
        for j in range(bounds[k], bounds[k + 1]):
            if matters(center[j, first:last], scale[j, first:last], cap, limit, lanes):
                kept[count] = j
                count += 1
        kept_bounds[k + 1] = count
    links = np.empty((2, count, lanes))
    for row in range(count):
        load(center[kept[row]], first, lanes, links[0, row])
        load(scale[kept[row]], first, lanes, links[1, row])
    return links, kept_bounds
