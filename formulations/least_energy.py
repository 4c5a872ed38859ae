"""The least energy that delivers fixed payloads."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt.extend import (
    Answer,
    Bools,
    Design,
    Floats,
    Formulation,
    Network,
    Program,
    Solver,
    row_sums,
)

from . import _options
from ._floors import certify_above, solve_above
from ._payloads.declared import losses
from ._payloads.senders import Senders, payloads, room_to_peak
from ._tally import Tally
from ._unmet import SLACK, Outcome
from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp

_MAX_ROUNDS = 30


@dataclasses.dataclass(frozen=True, kw_only=True)
class LeastEnergy(Formulation):
    """Minimise Σ(p + q) subject to Π(1 − Q(z)) >= 1 − ε_d, with each rate fixed at bits/n.

    Its detail ``payload_share`` is 1, or for an infeasible draw the factor on the payloads that
    can be met.

    Attributes:
        bits: The payload of every message, or of each relay's. 0 is a message that is not sent.
        peak_power: A limit on each p and each q, in units of P.
    """

    bits: Any = None
    peak_power: float | None = None

    objective_name = "energy"

    def __post_init__(self) -> None:
        _options.numbers(self, "bits", 0, 1e15)
        _options.number(self, "peak_power", 1e-6, math.inf)

    @property
    def name(self) -> str:
        return "least-energy"

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        powers = cp.Variable(2 * links.relays, name="powers", nonneg=True)
        reliable = cp.sum(losses(links, self.bits, powers)) <= log_budget(links.error)
        peak = [] if self.peak_power is None else [powers <= self.peak_power]
        return cp.Problem(cp.Minimize(cp.sum(powers)), [reliable, *peak])

    def design(self, network: Network, solve: Solver) -> Design:
        senders = Senders(network, payloads(network, self.bits, network.blocklength))
        outcome, powers = Outcome(network, solve), np.zeros(senders.sent.shape)
        possible = self._possible(senders)
        outcome.settle_unsent(senders.idle)
        if (rows := np.flatnonzero(possible & ~senders.idle)).size:
            powers[rows], steps = self._descend(part := senders[rows], solve)
            program, floor, _ = self._tangent(part, powers[rows])
            found = certify_above(program, floor, np.zeros(floor.shape))
            found = dataclasses.replace(found, multiplier=found.multiplier * row_sums(powers[rows]))
            outcome.settle(rows, part.as_answer(steps), found)
        share = np.ones(network.draws)
        if (rows := np.flatnonzero(~possible)).size:
            share[rows] = senders[rows].share_that_fits(self._highest)
            cause = "no power that can be computed with is enough"
            if self.peak_power is not None:
                cause = f"a peak power of {self.peak_power:g} is too low"
            outcome.refuse(rows, senders[rows].reasons(cause, share[rows]))
        program = network.program("log", log_budget(network.error), powers)
        return outcome.design(program, row_sums(powers), details={"payload_share": share})

    def _possible(self, senders: Senders) -> Bools:
        """Whether the highest powers meet the target. They do if they give each link its share."""
        from scipy.special import ndtri

        network, highest = senders.network, self._highest(senders)
        ample = senders.powers_for(-ndtri(network.error / network.message.size))
        possible = np.asarray((ample * 1.01 <= highest).all(axis=1))
        if (rows := np.flatnonzero(~possible)).size:
            possible[rows] = senders[rows].log_loss(highest[rows]) <= senders.log_budget + SLACK
        return possible

    def _descend(self, senders: Senders, solve: Solver) -> tuple[Floats, Answer]:
        """Newton's method: move to the optimum of the tangents until they are the margins."""
        least, highest = senders.powers_for(0.0), self._highest(senders)
        powers = senders.likely_powers(highest).clip(least, highest)
        tally, rows = Tally(solve, *powers.shape), np.arange(len(powers))
        now = powers
        for _ in range(_MAX_ROUNDS):
            program, floor, shares = self._tangent(senders, now)
            answer = solve_above(program, floor, solve)
            tally.add(rows, answer)
            step = np.where(senders.sent, np.nan_to_num(answer.point), 0.0)
            moved = now * np.maximum(1 - step / shares, 0.1)
            powers[rows] = now = np.where(step <= floor, highest, moved.clip(least, highest))
            # The tangents are wrong by the square of the step, and so is the energy.
            going = (np.abs(row_sums(step)) > 1e-8) & (row_sums(step * step / shares) > 1e-10)
            if (near := np.flatnonzero(~going)).size:
                going[near] = senders[near].log_loss(now[near]) - senders.log_budget > 1e-9
            going &= ~np.isnan(row_sums(answer.point))
            if not going.any():
                break
            if not going.all():
                senders, rows, now = senders[going], rows[going], now[going]
                least, highest = least[going], highest[going]
        return powers, tally.answer()

    def _tangent(self, senders: Senders, powers: Floats) -> tuple[Program, Floats, Floats]:
        budget = log_budget(senders.network.error)
        program, shares = senders.tangent(powers, senders.sent, budget=budget)
        return program, room_to_peak(powers, shares, senders.sent, self._highest(senders)), shares

    def _highest(self, senders: Senders) -> Floats:
        return np.minimum(senders.most, self.peak_power or math.inf) * senders.sent
