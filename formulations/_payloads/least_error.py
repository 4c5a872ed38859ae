"""The powers with the least error, within the limits of `power`."""

import dataclasses
import math

import numpy as np

from fbcopt.extend import Answer, Bools, Floats, Ints, Program, Solver, row_sums

from .._floors import gains, log_loss_and_slope, solve_above
from .._power.limits import Limits
from .._tally import Tally
from .senders import Senders, room_to_peak

_MAX_ROUNDS = 60
# The logarithm of the loss at an error of ½, beyond which a programme does not go.
LOG_HALF = math.log(math.log(2))


@dataclasses.dataclass(frozen=True, eq=False)
class LeastError:
    """The best powers of each draw.

    Attributes:
        log_loss: log Σ −log Φ(z) at those powers.
        log_bound: No powers within the limits give less than this, or than `LOG_HALF`.
        price: The fall in the loss for a unit of energy; the larger, if there are two budgets.
        mismatch: The largest relative difference of a sender's slope from that, by its share.
        steps: The backend's last answer. It is NaN where the backend failed.
    """

    powers: Floats
    log_loss: Floats
    log_bound: Floats
    price: Floats
    mismatch: Floats
    steps: Answer


def balanced(senders: Senders, limits: Limits) -> Floats:
    """Powers that spend the energy in proportion to what each sender needs for z = 0."""
    needs = np.where(senders.sent, senders.powers_for(0.0).clip(1e-280, 1e280), 0.0)
    return limits.fill(
        needs / needs.max(axis=1, keepdims=True, initial=1e-280) + 1e-100 * senders.sent
    )


def least_error(senders: Senders, limits: Limits, solve: Solver) -> LeastError:
    """Minimise Σ −log Φ(z). With two budgets, the source and the relays are separate problems."""
    powers, least = balanced(senders, limits), senders.powers_for(0.0)
    draws = len(powers)
    tally = Tally(solve, *powers.shape).unasked()
    log_bound, price, mismatch = np.full(draws, LOG_HALF), np.zeros(draws), np.zeros(draws)
    if (rows := np.flatnonzero(limits.excess(least) == 0)).size:
        log_bound[rows] = -np.inf
        for pool, energy in limits.pools(senders.network.relays):
            free = senders.sent[rows] & pool
            part = _Pool(senders[rows], free, energy, limits, solve)
            powers[rows] = part.descend(powers[rows], least[rows], tally, rows)
            bound, slope, off = part.bound(powers[rows])
            log_bound[rows] = np.logaddexp(log_bound[rows], bound)
            price[rows] = np.maximum(price[rows], slope)
            mismatch[rows] = np.maximum(mismatch[rows], off)
    return LeastError(powers, senders.log_loss(powers), log_bound, price, mismatch, tally.answer())


@dataclasses.dataclass(frozen=True, eq=False)
class _Pool:
    """The ``free`` senders, which share one budget of energy."""

    senders: Senders
    free: Bools
    energy: float
    limits: Limits
    solve: Solver

    def descend(self, powers: Floats, least: Floats, tally: Tally, draws: Ints) -> Floats:
        """Newton's method: move to the optimum of the tangents until the loss stops falling."""
        powers = np.where(self.free, np.maximum(powers, least * (1 + 1e-9)), powers)
        powers = np.minimum(powers, self.limits.peak)
        # Where the energy lets every sender be at the peak, that is the answer.
        rows = np.flatnonzero(self.free.sum(axis=1) * self.limits.peak > self.energy)
        before = np.full(len(powers), np.inf)
        for _ in range(_MAX_ROUNDS):
            if not rows.size:
                break
            part = dataclasses.replace(self, senders=self.senders[rows], free=self.free[rows])
            program, floor, shares = part._tangent(powers[rows])
            answer = solve_above(program, floor, self.solve)
            tally.add(draws[rows], answer)
            moved = np.maximum(
                powers[rows] * np.maximum(1 - answer.point / shares, 0.1), least[rows]
            )
            moved[answer.point <= floor] = 2 * self.limits.peak  # `fill` cuts it off
            failed = np.isnan(row_sums(moved))
            filled = self.limits.fill(np.where(part.free & ~failed[:, None], moved, powers[rows]))
            powers[rows] = np.where(part.free, filled, powers[rows])
            now = part.senders.log_loss(powers[rows], part.free)
            going = np.abs(now - before[rows]) > 1e-10 + 1e-13 * np.abs(now)
            before[rows], rows = now, rows[going & ~failed]
        return powers

    def bound(self, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """A lower bound on the log of these senders' loss; its price; and their mismatch.

        For any λ > 0, no point has a loss below this one's less (the gains at λ − level)/λ.
        """
        program, *_ = self._tangent(powers)
        here = np.zeros(powers.shape)
        log_losses, log_slopes = log_loss_and_slope(program, here)
        loose = self.free & (powers < self.limits.peak * (1 - 1e-13))
        log_loss = _log_sum(log_losses, self.free)
        with np.errstate(all="ignore"):
            units = row_sums(np.where(loose, np.exp(log_losses - log_slopes), 0.0))
            log_price = np.log(units) - _log_sum(log_losses, loose)
            # At this price or above, no sender at the peak would leave it.
            pressing = np.where(self.free & ~loose, -log_slopes, -np.inf).max(axis=1)
            log_price = np.where(loose.any(axis=1), np.maximum(log_price, pressing), 0.0)
            slack = gains(program, here, log_losses, log_price, loose) - program.target
            gap = np.where(
                loose.any(axis=1), np.maximum(slack, 0) / np.exp(log_price + log_loss), 0
            )
            spent = row_sums(np.where(self.free, powers, 0.0))
            price = np.where(loose.any(axis=1), np.exp(-log_price) / spent, 0.0)
            off = np.abs(np.expm1(log_slopes + log_price[:, None])) * powers / spent[:, None]
            # The senders at the peak cannot do better, whatever the others do.
            at_peak = _log_sum(log_losses, self.free & ~loose)
            least = np.maximum(log_loss + np.log1p(-np.fmin(gap, 1)), at_peak)
        return least, price, np.where(loose, off, 0).max(axis=1)

    def _tangent(self, powers: Floats) -> tuple[Program, Floats, Floats]:
        spent = row_sums(np.where(self.free, powers, 0.0))
        program, shares = self.senders.tangent(powers, self.free, level=1 - self.energy / spent)
        return program, room_to_peak(powers, shares, self.free, self.limits.peak), shares


def _log_sum(logs: Floats, among: Bools) -> Floats:
    total: Floats = np.logaddexp.reduce(np.where(among, logs, -np.inf), axis=1)
    return total
