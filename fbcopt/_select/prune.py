"""Branch and bound over subsets, for a whole batch at once.

A subset of K relays beats the throughput t only if Σ R − (K+1)·t > 0. The formulation bounds
Σ R by a constant plus a value for each relay, so the test splits into one profit, value − t,
for each relay. Relays are decided from the last forwarder back to the first, so a chosen
relay's decoders are known. For the undecided ones, a table holds the most that they could add
if their decoders were the strongest relays of all.
"""

import dataclasses

import numpy as np

from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt._select.best import places
from fbcopt.extend import Network, SubsetBound

# Every bound is raised by this, so that rounding cannot prune the best subset.
_ROUNDING = 1e-9
# The table tells apart this many numbers of decoders; more count as this many.
_MOST_DECODERS = 200
_LINKS_AT_ONCE = 2**20


@dataclasses.dataclass(frozen=True)
class Subsets:
    """Subsets, some of whose relays may be undecided, by their places in the protocol's order."""

    draws: Ints
    chosen: Bools
    profit: Floats

    def __getitem__(self, rows: Bools | Ints) -> "Subsets":
        return Subsets(self.draws[rows], self.chosen[rows], self.profit[rows])

    def bounds(self, target: Floats, undecided: Floats | float = 0.0) -> Floats:
        """The most throughput that each can reach: its profit is spread over at least 2 slots."""
        slots = np.maximum(np.count_nonzero(self.chosen, axis=1), 1) + 1
        result: Floats = target[self.draws] + (self.profit + undecided) / slots
        return result


def shortlist(
    network: Network, bound: SubsetBound, target: Floats, limit: int, *, any_order: bool
) -> tuple[Subsets, Floats]:
    """The subsets that may beat ``target``, at most ``limit`` a draw, and a bound on any left out.

    With ``any_order``, the bounds ignore the other decoders, and so hold for every order.
    """
    draws, relays = network.draws, network.relays
    all_draws, empty = np.arange(draws), np.zeros((draws, relays), np.bool_)
    alone = np.column_stack([_values(bound, all_draws, k, empty) - target for k in range(relays)])
    root = bound.constant - target + _ROUNDING
    # A relay is ruled out if no subset with it has a profit, even with all the profitable relays.
    viable = (root + np.maximum(alone, 0).sum(axis=1))[:, None] + np.minimum(alone, 0) > 0
    future = _future(bound, target, alone, viable, 0 if any_order else _MOST_DECODERS)

    nodes, left_out = Subsets(all_draws, empty, root), np.full(draws, -np.inf)
    for k in np.flatnonzero(viable.any(axis=0))[::-1]:
        allowed = viable[nodes.draws, k]
        if k + 1 < relays:
            # Of two relays with the same first hop, the later one is at least as good. That
            # is a fact of the paper's links, and is not assumed where nothing is bounded.
            tied = network.source_relay[nodes.draws, k] == network.source_relay[nodes.draws, k + 1]
            tied &= np.isfinite(bound.constant[nodes.draws])
            allowed &= ~tied | nodes.chosen[:, k + 1]
        parents = nodes[allowed]
        profit = alone[parents.draws, k]
        decoded = parents.chosen.any(axis=1) & (not any_order)
        if decoded.any():
            rows = parents.draws[decoded]
            profit[decoded] = _values(bound, rows, k, parents.chosen[decoded]) - target[rows]
        parents.chosen[:, k] = True
        nodes = Subsets(
            np.concatenate((nodes.draws, parents.draws)),
            np.concatenate((nodes.chosen, parents.chosen)),
            np.concatenate((nodes.profit, parents.profit + profit)),
        )
        decoders = np.count_nonzero(nodes.chosen, axis=1).clip(max=future.shape[2] - 1)
        rest = future[nodes.draws, k, decoders]
        keep = np.flatnonzero(nodes.profit + rest > 0)
        if keep.size > limit:
            keep = keep[np.lexsort((-(nodes.profit + rest)[keep], nodes.draws[keep]))]
            over = places(nodes.draws[keep]) >= limit
            dropped, keep = keep[over], keep[~over]
            np.maximum.at(
                left_out, nodes.draws[dropped], nodes[dropped].bounds(target, rest[dropped])
            )
        nodes = nodes[keep]
    return nodes[np.flatnonzero(nodes.chosen.any(axis=1))], left_out


def _values(bound: SubsetBound, draws: Ints, relay: int, decoders: Bools) -> Floats:
    size = _LINKS_AT_ONCE // decoders.shape[1]
    parts = [slice(first, first + size) for first in range(0, draws.size, size)]
    relays = np.full(draws.size, relay)
    return np.concatenate([bound.value(draws[i], relays[i], decoders[i]) for i in parts])


def _future(bound: SubsetBound, target: Floats, alone: Floats, viable: Bools, most: int) -> Floats:
    """[draw, k, c]: the most profit from the relays before place k, with c later ones chosen."""
    draws, relays = alone.shape
    # 1 for the last viable relay, which is the strongest decoder, 2 for the one before it, ...
    strength = np.cumsum(viable[:, ::-1], axis=1)[:, ::-1]
    counts = np.arange(min(most, max(int(strength.max()) - 1, 0)) + 1)
    future = np.zeros((draws, relays, counts.size))
    for k in range(relays - 1):
        profit = np.where(viable[:, k], alone[:, k], -np.inf)[:, None].repeat(counts.size, axis=1)
        rows, c = np.nonzero(viable[:, k, None] & (counts > 0) & (counts < strength[:, k, None]))
        if rows.size:
            decoders = viable[rows] & (strength[rows] <= c[:, None])
            profit[rows, c] = _values(bound, rows, k, decoders) - target[rows]
        one_more = future[:, k, np.minimum(counts + 1, counts[-1])]
        future[:, k + 1] = np.maximum(future[:, k], profit + one_more)
    return future
