"""Few relays have so few subsets that the native solver tries them all sooner than a bound."""

import itertools
from collections.abc import Callable

import numpy as np

import fbcopt
from fbcopt._select.best import Best
from fbcopt.extend import Network

FEW_RELAYS = 3
DRAWS_AT_ONCE = 2**18


def try_every_subset(problem: fbcopt.Problem, solve: Callable[..., fbcopt.Solution]) -> Best:
    """A tie goes to the smaller subset, and then to the relay whose weaker hop is better."""
    best, network = Best(problem, solve), Network.from_problem(problem)
    protocol, weaker_hop = (
        network.order,
        np.minimum(network.source_relay, network.relay_destination),
    )
    strongest = np.take_along_axis(protocol, np.argsort(-weaker_hop, axis=1, kind="stable"), axis=1)
    for relay in strongest.T:
        best.offer_to_all(relay[:, None])
    for size in range(2, problem.relays + 1):
        for places in itertools.combinations(range(problem.relays), size):
            best.offer_to_all(protocol[:, places])
    return best
