"""Families of on/off patterns, each with a bound on Σ R for every member.

Both start from a ranking of each draw's messages, and their member k−1 is the first k of it.
"""

import abc
from collections.abc import Callable

import numpy as np

from fbcopt.extend import Bools, Floats, Ints, row_sums

_CANDIDATES = 12


class Patterns(abc.ABC):
    """A family. ``members`` is (patterns, N), and says which ranks are on."""

    def __init__(self, ranking: Ints, members: Bools, most_tries: int) -> None:
        self._ranking, self._members, self.most_tries = ranking, members, most_tries
        self.bounds = np.full((len(ranking), len(members)), np.inf)
        self._tried = np.zeros(self.bounds.shape, np.bool_)

    def take(self, rows: Ints, picks: Ints) -> Bools:
        """Which messages are on in one member for each draw, which now counts as tried."""
        self._tried[rows, picks] = True
        on = np.empty((rows.size, self._members.shape[1]), np.bool_)
        np.put_along_axis(on, self._ranking[rows], self._members[picks], axis=1)
        return on

    def hope(self, rows: Ints) -> Floats:
        """The bounds, with −inf for what has been tried."""
        return np.where(self._tried[rows], -np.inf, self.bounds[rows])

    @abc.abstractmethod
    def tighten(self, rows: Ints, endowment: Floats, worth: Floats, best: Bools) -> None:
        """Take in one more set of prices. ``best`` marks those of the best point so far."""


class EveryPattern(Patterns):
    """All 2^N − 1 patterns."""

    def __init__(self, ranking: Ints) -> None:
        relays = ranking.shape[1]
        codes = np.arange(1, 2**relays)
        members = codes[:, None] // 2 ** np.arange(relays) % 2 == 1  # their binary digits
        has_gap = (members[:, 1:] & ~members[:, :-1]).any(axis=1)
        super().__init__(ranking, members[np.argsort(has_gap, kind="stable")], codes.size)

    def tighten(self, rows: Ints, endowment: Floats, worth: Floats, best: Bools) -> None:
        worth = np.take_along_axis(worth, self._ranking[rows], axis=1)
        sums = np.repeat(endowment[:, None], len(self._members), axis=1)
        for rank, on in enumerate(self._members.T):
            sums += np.where(on, worth[:, rank, None], 0.0)
        self.bounds[rows] = np.fmin(self.bounds[rows], sums)


class BestOfEachSize(Patterns):
    """The heuristic: for each size, only the messages worth most at the best point's prices.

    A member's bound covers every pattern of its size.
    """

    def __init__(self, ranking: Ints) -> None:
        super().__init__(ranking, np.tri(ranking.shape[1], dtype=np.bool_), most_tries=24)

    def tighten(self, rows: Ints, endowment: Floats, worth: Floats, best: Bools) -> None:
        ranking = np.argsort(-worth, axis=1, kind="stable")
        sums = endowment[:, None] + np.take_along_axis(worth, ranking, axis=1).cumsum(axis=1)
        self.bounds[rows] = np.fmin(self.bounds[rows], sums)
        rows, ranking = rows[best], ranking[best]
        old_ranks = np.take_along_axis(np.argsort(self._ranking[rows], axis=1), ranking, axis=1)
        same_members = np.maximum.accumulate(old_ranks, axis=1) == np.arange(ranking.shape[1])
        self._tried[rows] &= same_members
        self._ranking[rows] = ranking


def neighbours(on: Bools, worth: Floats) -> tuple[Callable[[Ints, int], Bools], Floats]:
    """The patterns that add, drop or swap one message, the most promising first.

    Returns a function of (draws, turn) that gives them, and (draws, turns) sums of their worth.
    Only the least worthy messages are dropped, and only the most worthy added.
    """
    draws, relays = on.shape
    # A last column stands for no message.
    worth = np.pad(np.maximum(worth, -1e100), ((0, 0), (0, 1)))
    free = np.ones((draws, 1), np.bool_)
    losses = np.where(np.hstack([on, free]), worth, np.inf)
    gains = np.where(np.hstack([~on, free]), worth, -np.inf)
    drop, add = (
        np.column_stack([np.argsort(key[:, :-1], axis=1)[:, :_CANDIDATES], np.full(draws, relays)])
        for key in (losses, -gains)
    )
    change = (
        np.take_along_axis(gains, add, 1)[:, None] - np.take_along_axis(losses, drop, 1)[..., None]
    )
    change[:, -1, -1] = -np.inf  # the pattern itself
    change[on.sum(axis=1) <= 1, :-1, -1] = -np.inf  # the empty one
    sums = row_sums(np.where(on, worth[:, :-1], 0.0))[:, None] + change.reshape(draws, -1)
    ranked = np.argsort(-sums, axis=1, kind="stable")

    def pattern(rows: Ints, turn: int) -> Bools:
        dropped, added = np.divmod(ranked[rows, turn], add.shape[1])
        members, each = np.pad(on[rows], ((0, 0), (0, 1))), np.arange(rows.size)
        members[each, drop[rows, dropped]], members[each, add[rows, added]] = False, True
        return members[:, :-1]

    return pattern, np.take_along_axis(sums, ranked, axis=1)
