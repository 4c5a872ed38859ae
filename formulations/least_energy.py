"""The least energy that delivers fixed payloads."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt.extend import Bools, Design, Floats, Formulation, Network, Solver, row_sums

from . import _options
from ._batch_results import FEASIBILITY_TOLERANCE, DesignBuilder, Incumbents
from ._lower_bounds import certify_above
from ._payloads.declared import losses
from ._payloads.senders import Senders, payloads
from ._payloads.tangents import PowerProblem, optimise_powers
from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp

# The loop ends when a step saves less than this fraction of the energy. The tangents are wrong by
# the square of the step, so it also ends when that square is below the second figure.
_LEAST_SAVING, _LEAST_SQUARED_STEP = 1e-8, 1e-10


@dataclasses.dataclass(frozen=True, kw_only=True)
class LeastEnergy(Formulation):
    r"""Minimise the energy that delivers fixed payloads at the error target.

    .. math:: \min_{p, q} \sum_k (p_k + q_k) \quad \text{subject to} \quad
       \prod_{\text{links}} \bigl(1 - Q(z)\bigr) \ge 1 - \varepsilon_d

    p and q are the powers of the source and of the relays, and each rate is fixed at bits/n. The
    ``objective`` is the energy, in units of one slot at the transmit power P.

    Parameters
    ----------
    bits : float or sequence of float
        The payload of every message, or of each relay's message, in bits. A message of 0 bits is
        not sent. Any other payload must be above log2(n)/2.
    peak_power : float, optional
        A limit on each p and each q, in units of the transmit power P.

    Notes
    -----
    A draw is infeasible if it misses the target at the peak power, or at every SNR up to 1e250.
    The detail ``payload_share`` is then the largest factor on the payloads that meets the target,
    with no payload cut to log2(n)/2 or below; it is 0 if there is none. For other draws it is 1.

    The certificate's gap is relative to the energy. Its multiplier is the energy saved for a unit
    of the error budget.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> round(fbcopt.solve(problem, "least-energy", bits=256).objective, 4)
    0.0699
    """

    bits: Any = None
    peak_power: float | None = None

    name = "least-energy"
    objective_name = "energy"

    def __post_init__(self) -> None:
        _options.numbers(self, "bits", 0, 1e15)
        _options.number(self, "peak_power", 1e-6, math.inf)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        import cvxpy as cp

        powers = cp.Variable(2 * links.relays, name="powers", nonneg=True)
        reliable = cp.sum(losses(links, self.bits, powers)) <= log_budget(links.error)
        peak = [] if self.peak_power is None else [powers <= self.peak_power]
        return cp.Problem(cp.Minimize(cp.sum(powers)), [reliable, *peak])

    def design(self, network: Network, solve: Solver) -> Design:
        senders = Senders(network, payloads(network, self.bits, network.blocklength))
        results = DesignBuilder(solve, network.draws, network.relays)
        powers, share = np.zeros(senders.sent.shape), np.ones(network.draws)
        highest = self._highest(senders)
        feasible = _feasible(senders, highest)
        results.set_idle(senders.idle, network.offset)
        if (rows := np.flatnonzero(feasible & ~senders.idle)).size:
            part, incumbents = senders[rows], Incumbents(solve, rows.size, 2 * network.relays)
            problem = _EnergyProblem(part, part.sent, part.powers_for(0.0), highest[rows])
            best = part.likely_powers(problem.highest).clip(problem.lowest, problem.highest)
            optimise_powers(problem, best, np.arange(rows.size), incumbents)
            results.set_solved(rows, part.as_answer(incumbents.answer()), problem.certify(best))
            powers[rows] = best
        if (rows := np.flatnonzero(~feasible)).size:
            share[rows] = senders[rows].share_that_fits(self._highest)
            cause = "no power that can be computed with is enough"
            if self.peak_power is not None:
                cause = f"a peak power of {self.peak_power:g} is too low"
            results.set_infeasible(rows, senders[rows].reasons(cause, share[rows]))
        program = network.program("log", log_budget(network.error), powers)
        return results.design(program, row_sums(powers), payload_share=share)

    def _highest(self, senders: Senders) -> Floats:
        return np.minimum(senders.largest_powers, self.peak_power or math.inf) * senders.sent


class _EnergyProblem(PowerProblem):
    """Maximise the energy that is saved, subject to the error budget."""

    def target(self, energy: Floats) -> dict[str, Any]:
        return {"budget": log_budget(self.senders.network.error)}

    def project(self, wanted: Floats) -> Floats:
        return np.minimum(wanted, self.highest)

    def unfinished(self, powers: Floats, step: Floats, shares: Floats) -> Bools:
        going = np.abs(row_sums(step)) > _LEAST_SAVING
        going &= row_sums(step * step / shares) > _LEAST_SQUARED_STEP
        if (near := np.flatnonzero(~going)).size:
            excess = self.senders[near].log_loss(powers[near]) - self.senders.log_budget
            going[near] = excess > FEASIBILITY_TOLERANCE
        return going

    def certify(self, powers: Floats) -> fbcopt.Certificate:
        """The tangents are a relaxation, so their certificate holds for the true problem."""
        program, lower, _ = self.linearise(powers)
        relative = certify_above(program, lower, np.zeros(powers.shape))
        return dataclasses.replace(relative, multiplier=relative.multiplier * row_sums(powers))


def _feasible(senders: Senders, highest: Floats) -> Bools:
    """Whether the highest powers meet the error target."""
    from scipy.special import ndtri

    # A quick test comes first: they do if they give every link an equal share of the error.
    ample = senders.powers_for(-ndtri(senders.network.error / senders.network.message.size))
    feasible = np.asarray((ample * 1.01 <= highest).all(axis=1))
    if (rows := np.flatnonzero(~feasible)).size:
        log_loss = senders[rows].log_loss(highest[rows])
        feasible[rows] = log_loss <= senders.log_budget + FEASIBILITY_TOLERANCE
    return feasible
