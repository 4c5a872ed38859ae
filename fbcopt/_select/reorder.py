"""The search of forwarding orders."""

import functools
import itertools

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._select.best import BestSubsets

# Every order of up to this many relays is tried.
EXACT_RELAYS = 7
_ORDERS_AT_ONCE = 2**16
_LEAST_GAIN = 1e-9  # in bits per use; less is rounding


def try_every_order(best: BestSubsets, draws: Ints, orders: Ints, bounds: Floats) -> None:
    """Offer all orders of each small subset, and the given order alone of each large one."""
    sizes = np.count_nonzero(orders >= 0, axis=1)
    large = sizes > EXACT_RELAYS
    best.offer(draws[large], orders[large], bounds[large])
    best.skip(draws[large], bounds[large])
    for size in np.unique(sizes[~large]).tolist():
        permutations, rows = _permutations(size), np.flatnonzero(sizes == size)
        for part in np.array_split(rows, -(-rows.size * len(permutations) // _ORDERS_AT_ONCE)):
            each = part.repeat(len(permutations))
            permuted = orders[each]
            permuted[:, :size] = orders[part][:, permutations].reshape(-1, size)
            best.offer(draws[each], permuted, bounds[each])


def swap_neighbours(best: BestSubsets) -> None:
    """A heuristic for large subsets: exchange two neighbours for as long as that helps."""
    draws = np.flatnonzero(np.count_nonzero(best.order >= 0, axis=1) > EXACT_RELAYS)
    while draws.size:
        before = best.throughput[draws]
        for place in range(best.order.shape[1] - 1):
            rows = draws[best.order[draws, place + 1] >= 0]
            orders = best.order[rows]
            orders[:, [place, place + 1]] = orders[:, [place + 1, place]]
            best.offer(rows, orders)
        draws = draws[best.throughput[draws] > before + _LEAST_GAIN]


@functools.cache
def _permutations(size: int) -> Ints:
    return np.array(list(itertools.permutations(range(size))))
