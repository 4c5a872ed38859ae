"""Best-first search of the on/off patterns, pruned by the dual bound."""

import logging
import math

import numpy as np

from fbcopt.extend import Bools, Floats, Ints, Network, Solver, row_sums

from .._tally import Tally
from . import bound
from .ascent import Ascent
from .limits import Limits, hop_costs
from .patterns import BestOfEachSize, EveryPattern, neighbours

_LOG = logging.getLogger("fbcopt.progress.power")
# Up to this many relays, every pattern is tried or ruled out.
EXACT_RELAYS = 10
# Beyond that, a neighbouring pattern is tried if its bound is above the best by this share.
_WORTHWHILE = 2e-4


def sum_of_rates(network: Network, point: Floats) -> Floats:
    """Σ R, in which a silent message counts as 0."""
    return row_sums(np.where(point <= 0, 0.0, point + network.offset))


class Found:
    """The best powers found for each draw, with their rates and prices. Rates are summed."""

    def __init__(self, network: Network, limits: Limits, solve: Solver) -> None:
        draws = network.draws
        self.tally = Tally(solve, draws, network.relays)
        self.powers, self.prices = limits.equal(network), np.zeros(draws, bound.PRICES)
        self.residual, self.tried = np.zeros(draws), np.zeros(draws, np.int64)
        self.exhausted = np.full(draws, network.relays <= EXACT_RELAYS)

    def take(self, rows: Ints, other: "Found") -> None:
        """Give these draws the results of a search of their own."""
        self.tally.add(rows, other.tally.answer())
        for name in ("powers", "prices", "residual", "tried", "exhausted"):
            getattr(self, name)[rows] = getattr(other, name)


class Search(Found):
    """Each pattern that is tried gives prices, and those bound every other pattern.

    With ``tight``, the bounds are also made good enough to report.
    """

    def __init__(
        self, network: Network, limits: Limits, solve: Solver, *, tight: bool = False
    ) -> None:
        super().__init__(network, limits, solve)
        draws, relays = network.draws, network.relays
        self._network, self._limits, self._tight = network, limits, tight
        self._value, self._solve = np.full(draws, -np.inf), solve
        self._shares = np.zeros((draws, network.message.size))

        cost = np.add(*hop_costs(network))
        family = EveryPattern if relays <= EXACT_RELAYS else BestOfEachSize
        self._family = family(np.argsort(cost, axis=1, kind="stable"))

        rows = np.arange(draws)
        self._adopt(rows, Ascent(network, limits, solve, self.powers.copy()))
        picks = self._first_pick(np.sort(cost, axis=1))
        for _ in range(self._family.most_tries):
            part = network[rows]
            ascent = Ascent(part, limits, solve, limits.guess(part, self._family.take(rows, picks)))
            ascent.climb()
            self.tried[rows] += 1
            self.exhausted[rows] &= np.isfinite(ascent.value)
            better = self._adopt(rows, ascent)
            wanted = (self._family.hope(rows).max(axis=1) > self._value[rows]) | tight
            if wanted.any():
                self._tighten(rows[wanted], ascent, wanted, better[wanted])
            hope = self._family.hope(rows)
            going = hope.max(axis=1) > np.maximum(self._value[rows], 0)
            rows, picks = rows[going], hope[going].argmax(axis=1)
            if not rows.size:
                break
        if family is BestOfEachSize:
            self._try_neighbours()
        self._switch_off_the_silent()

    def upper_bound(self) -> Floats:
        """A bound over all patterns, tried or not."""
        result: Floats = np.maximum(self._family.bounds.max(axis=1), 0.0)
        return result

    def _try_neighbours(self) -> None:
        """Add, drop or swap one message at a time, for as long as that helps."""
        network, limits, rows = self._network, self._limits, np.arange(self._network.draws)
        while rows.size:
            part, prices, before = network[rows], self.prices[rows], self._value[rows]
            worth = bound.message_worth(part, limits, prices, self._shares[rows], bound.TIGHT)
            on = self.tally.point[rows] > 0
            patterns, hope = neighbours(on, worth)
            hope = np.minimum(
                hope + bound.endowment(part, limits, prices)[:, None],
                self.upper_bound()[rows, None],
            )
            for turn in range(hope.shape[1]):
                now = self._value[rows]
                asked = np.flatnonzero((now == before) & (hope[:, turn] > now * (1 + _WORTHWHILE)))
                if not asked.size:
                    break
                self._climb(rows[asked], limits.guess(part[asked], patterns(asked, turn)))
            rows = rows[self._value[rows] > before * (1 + 1e-9)]

    def _switch_off_the_silent(self) -> None:
        """Give the energy of silent messages to the others. That can only raise their rates."""
        for _ in range(self._network.relays):
            heard = np.tile(self.tally.point > 0, 2)
            wasting = ((self.powers > 0) & ~heard).any(axis=1) & np.isfinite(self._value)
            if not (rows := np.flatnonzero(wasting)).size:
                break
            self._value[rows] = -np.inf
            self._climb(rows, self._limits.fill(self.powers[rows] * heard[rows]))

    def _climb(self, rows: Ints, powers: Floats) -> None:
        ascent = Ascent(self._network[rows], self._limits, self._solve, powers)
        ascent.climb()
        self.tried[rows] += 1
        self._adopt(rows, ascent)

    def _first_pick(self, cost: Floats) -> Ints:
        """How many of the cheapest messages, less one, do best roughly on equal energy."""
        network, energy = self._network, sum(self._limits.energies)
        margin, sums = math.sqrt(-2 * math.log(2 * network.error)), []
        for count in range(1, network.relays + 1):
            center, scale = network.normal_approximation(energy / count / cost[:, :count])
            sums.append(row_sums(center - margin * scale))
        return np.asarray(np.argmax(sums, axis=0), dtype=np.int64)

    def _adopt(self, rows: Ints, ascent: Ascent) -> Bools:
        """Keep the ascent's points where they beat the best so far. Returns where they did."""
        value = sum_of_rates(self._network, ascent.tally.point)
        better: Bools = value > self._value[rows]
        self.tally.iterations[rows] += ascent.tally.iterations
        self.tally.keep(rows, ascent.tally.answer(), better | np.isnan(self.tally.point[rows, 0]))
        improved = rows[better]
        self._value[improved], self.powers[improved] = value[better], ascent.powers[better]
        self._shares[improved] = ascent.shares[better]
        self.prices[improved] = self._prices(ascent)[better]
        task = "bounding the powers" if self._tight else "searching the powers"
        _LOG.info("%s: %d on/off patterns tried", task, self.tried.max())
        # Where every message is silent, the throughput is flat in the powers.
        self.residual[improved] = np.where(value > 0, ascent.summary["residual"], 0.0)[better]
        return better

    def _prices(self, ascent: Ascent) -> bound.Prices:
        """The ascent's multipliers. Energy that the peak leaves unspent is free."""
        prices = np.empty(len(ascent.powers), bound.PRICES)
        source_spent, relay_spent = self._limits.spent(ascent.powers)
        for name, binding in (("source", source_spent), ("relay", relay_spent), ("error", True)):
            prices[name] = np.nan_to_num(ascent.summary[f"{name}_price"]).clip(0, 1e100) * binding
        return prices

    def _tighten(self, rows: Ints, ascent: Ascent, wanted: Bools, best: Bools) -> None:
        """Bound every pattern at the ascent's prices."""
        network, prices = self._network[rows], self._prices(ascent)[wanted]
        tolerance = bound.TIGHT if self._tight else bound.LOOSE
        worth = bound.message_worth(network, self._limits, prices, ascent.shares[wanted], tolerance)
        self._family.tighten(rows, bound.endowment(network, self._limits, prices), worth, best)
