"""The powers with the least error, within limits on the energy and the peak power."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from fbcopt.extend import Answer, Bools, Floats, Solver, row_sums

from .._batch_results import Incumbents
from .._lower_bounds import lagrangian_gap, log_loss_and_slope
from .._power.limits import Limits
from .senders import Senders
from .tangents import PowerProblem, optimise_powers

# The logarithm of the loss at an error of ½. A programme keeps z >= 0, and so cannot go beyond it.
LOG_HALF = math.log(math.log(2))
# The loop ends when the logarithm of the loss changes by less than this, plus its own rounding.
_LEAST_CHANGE, _ROUNDING = 1e-10, 1e-13
# The start is this much above the powers at z = 0, so that it is strictly feasible.
_INSIDE = 1e-9


class SafestPowers(NamedTuple):
    """The result of `least_error` for each draw.

    Attributes
    ----------
    log_loss
        log Σ −log Φ(z) at the ``powers``.
    log_bound
        No powers within the limits give less than the smaller of this and `LOG_HALF`.
    multiplier
        The fall in the loss for a unit of energy. With two budgets, it is the larger one.
    stationarity
        The largest relative difference of a sender's slope from that, weighted by its share.
    answer
        The backend's last answer. It is NaN where the backend failed.
    """

    powers: Floats
    log_loss: Floats
    log_bound: Floats
    multiplier: Floats
    stationarity: Floats
    answer: Answer


def balanced(senders: Senders, limits: Limits) -> Floats:
    """Powers that spend the energy in proportion to what each sender needs for z = 0."""
    needs = np.where(senders.sent, senders.powers_for(0.0).clip(1e-280, 1e280), 0.0)
    proportions = needs / needs.max(axis=1, keepdims=True, initial=1e-280)
    return limits.fill(proportions + 1e-100 * senders.sent)  # No sender's power may underflow.


def least_error(senders: Senders, limits: Limits, solve: Solver) -> SafestPowers:
    """Minimise Σ −log Φ(z). With two budgets, the source and the relays are separate problems."""
    powers, lowest = balanced(senders, limits), senders.powers_for(0.0)
    incumbents = Incumbents(solve, *powers.shape).start_as_solved()
    log_bound = np.full(len(powers), LOG_HALF)
    multiplier, stationarity = np.zeros((2, len(powers)))
    if (rows := np.flatnonzero(limits.excess(lowest) == 0)).size:
        log_bound[rows] = -np.inf
        for members, energy in limits.budgets(senders.network.relays):
            free = senders.sent[rows] & members
            peak, unknown = np.full(free.shape, limits.peak), np.full(rows.size, np.inf)
            problem = _ErrorProblem(
                senders[rows], free, lowest[rows], peak, limits, energy, unknown
            )
            start = np.maximum(powers[rows], problem.lowest * (1 + _INSIDE)).clip(max=limits.peak)
            powers[rows] = np.where(free, start, powers[rows])
            # Where the energy lets every sender be at the peak, the start is the answer.
            limited = np.flatnonzero(free.sum(axis=1) * limits.peak > energy)
            optimise_powers(problem[limited], powers, rows[limited], incumbents)
            bound, slope, mismatch = problem.dual_bound(powers[rows])
            log_bound[rows] = np.logaddexp(log_bound[rows], bound)
            multiplier[rows] = np.maximum(multiplier[rows], slope)
            stationarity[rows] = np.maximum(stationarity[rows], mismatch)
    log_loss = senders.log_loss(powers)
    return SafestPowers(powers, log_loss, log_bound, multiplier, stationarity, incumbents.answer())


@dataclasses.dataclass(eq=False)
class _ErrorProblem(PowerProblem):
    """Minimise the loss of the free senders, which share one ``budget`` of energy."""

    limits: Limits
    budget: float
    last_log_loss: Floats

    def target(self, energy: Floats) -> dict[str, Any]:
        return {"level": 1 - self.budget / energy}

    def project(self, wanted: Floats) -> Floats:
        # Twice the peak is still above it after `fill` has scaled the powers, and is then cut off.
        return self.limits.fill(np.where(self.free, np.minimum(wanted, 2 * self.highest), 0.0))

    def unfinished(self, powers: Floats, step: Floats, shares: Floats) -> Bools:
        before, now = self.last_log_loss, self.senders.log_loss(powers, self.free)
        self.last_log_loss = now
        return np.asarray(np.abs(now - before) > _LEAST_CHANGE + _ROUNDING * np.abs(now))

    def dual_bound(self, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """A lower bound on the log of the free senders' loss, the multiplier and the stationarity.

        For any λ > 0, no point has a loss below this one's less (`lagrangian_gap` − level)/λ.
        """
        program, *_ = self.linearise(powers)
        here = np.zeros(powers.shape)
        log_losses, log_slopes = log_loss_and_slope(program, here)
        below_peak = self.free & (powers < self.highest * (1 - _ROUNDING))
        at_peak, some_below = self.free & ~below_peak, below_peak.any(axis=1)
        log_loss = _log_sum(log_losses, self.free)
        with np.errstate(all="ignore"):
            # At the optimum λ = 1/slope for each sender, so take the mean, weighted by the losses.
            weighted = row_sums(np.where(below_peak, np.exp(log_losses - log_slopes), 0.0))
            log_lambda = np.log(weighted) - _log_sum(log_losses, below_peak)
            # At this λ or above, no sender at the peak would leave it.
            least_log_lambda = np.where(at_peak, -log_slopes, -np.inf).max(axis=1)
            log_lambda = np.where(some_below, np.maximum(log_lambda, least_log_lambda), 0.0)
            rise = (
                lagrangian_gap(program, here, log_losses, log_lambda, below_peak) - program.target
            )
            gap = np.where(some_below, np.maximum(rise, 0) / np.exp(log_lambda + log_loss), 0)
            spent = row_sums(np.where(self.free, powers, 0.0))
            multiplier = np.where(some_below, np.exp(-log_lambda) / spent, 0.0)
            mismatch = np.abs(np.expm1(log_slopes + log_lambda[:, None])) * powers / spent[:, None]
            # The senders at the peak cannot do better, whatever the others do.
            bound = np.maximum(log_loss + np.log1p(-np.fmin(gap, 1)), _log_sum(log_losses, at_peak))
        return bound, multiplier, np.where(below_peak, mismatch, 0).max(axis=1)


def _log_sum(logs: Floats, among: Bools) -> Floats:
    total: Floats = np.logaddexp.reduce(np.where(among, logs, -np.inf), axis=1)
    return total
