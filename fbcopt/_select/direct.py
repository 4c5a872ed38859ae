"""The subsets that are solved without a bound: all of a few relays, or a first guess among many."""

import itertools

import numpy as np

from fbcopt._base.arrays import Ints
from fbcopt._select.best import BestSubsets, in_order
from fbcopt.extend import Network

# While no subset has any throughput, the first guess tries up to this many relays.
_MOST_TRIES = 16


def try_every_subset(best: BestSubsets, network: Network) -> None:
    """A tie goes to the smaller subset, and then to the relay whose weaker hop is better."""
    for relay in np.take_along_axis(network.order, _strongest_first(network), axis=1).T:
        best.offer_to_all(relay[:, None])
    for size in range(2, network.relays + 1):
        for places in itertools.combinations(range(network.relays), size):
            best.offer_to_all(network.order[:, places])


def try_the_strongest(best: BestSubsets, network: Network) -> None:
    """The K relays whose weaker hops are best, for K = 1, 2, ... until it has stopped helping."""
    ranks, draws = np.argsort(_strongest_first(network), axis=1), np.arange(network.draws)
    for count in range(1, network.relays + 1):
        best.offer(draws, in_order(network.order[draws], ranks[draws] < count))
        helping = np.count_nonzero(best.order[draws] >= 0, axis=1) >= count - 1
        draws = draws[helping | ((best.throughput[draws] <= 0) & (count < _MOST_TRIES))]
    # Nothing can be pruned against a throughput of 0, so also try the next relays alone.
    draws = np.flatnonzero(best.throughput <= 0)
    for rank in range(1, min(network.relays, _MOST_TRIES)):
        best.offer(draws, in_order(network.order[draws], ranks[draws] == rank))


def _strongest_first(network: Network) -> Ints:
    """The places in the forwarding order, sorted by the relay's weaker hop."""
    weaker_hop = np.minimum(network.source_relay, network.relay_destination)
    return np.argsort(-weaker_hop, axis=1, kind="stable")
