"""The protocol's forwarding order."""

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._kernels.compile import compiled


@compiled
def sort_relays(
    source_relay: Floats, relay_destination: Floats, order: Ints, gains: Floats
) -> None:
    """Fill `order` and the two planes of `gains`, by ascending first hop and then second hop.

    The inputs have the draws first and the outputs have them last. Counting ranks takes as
    many steps as there are links, and has no branch to mispredict.
    """
    draws, relays = source_relay.shape
    first, second = np.empty((relays, draws)), np.empty((relays, draws))
    for d in range(draws):
        for i in range(relays):
            first[i, d], second[i, d] = source_relay[d, i], relay_destination[d, i]
    rank = np.zeros((relays, draws), np.int64)
    for i in range(relays):
        for j in range(i):
            for d in range(draws):
                tied = first[j, d] == first[i, d]
                before = (first[j, d] < first[i, d]) | (tied & (second[j, d] <= second[i, d]))
                rank[i, d] += before
                rank[j, d] += 1 - before
    for i in range(relays):
        for d in range(draws):
            place = rank[i, d]
            order[place, d], gains[0, place, d], gains[1, place, d] = i, first[i, d], second[i, d]
