"""The least end-to-end error for fixed payloads, within limits on the energy."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt.extend import Design, Network, Solver

from . import _options
from ._batch_results import DesignBuilder
from ._payloads.declared import losses, within
from ._payloads.least_error import LOG_HALF, balanced, least_error
from ._payloads.senders import Senders, payloads
from ._power.limits import Limited

if TYPE_CHECKING:
    import cvxpy as cp

_UNDERFLOW = 1e-300
# A dual bound this close to an error of ½, in the logarithm, shows that a draw is infeasible.
_BOUND_TOLERANCE = 1e-6


@dataclasses.dataclass(frozen=True, kw_only=True)
class LeastError(Limited):
    r"""Minimise the end-to-end error of fixed payloads, within limits on the energy.

    .. math:: \min_{p, q} \; 1 - \prod_{\text{links}} \bigl(1 - Q(z)\bigr) \quad
       \text{subject to} \quad \sum_k (p_k + q_k) \le 2N

    p and q are the powers of the source and of the relays, and each rate is fixed at bits/n. The
    ``objective`` is the error. The problem's error target plays no part in it.

    Parameters
    ----------
    peak_power : float, optional
        A limit on each p and each q, in units of the transmit power P.
    source_budget, relay_budget : float, optional
        Limits on Σ p and on Σ q, in units of P. Giving either one replaces the joint limit 2N by
        two separate limits, and the other one is then N.
    bits : float or sequence of float
        The payload of every message, or of each relay's message, in bits. A message of 0 bits is
        not sent. Any other payload must be above log2(n)/2.

    Notes
    -----
    The detail ``log10_error`` holds the error even where it underflows. A draw is infeasible if no
    powers bring its error below ½. The detail ``payload_share`` is then a factor on the payloads
    that meets the problem's target. It is found at fixed, balanced powers, so a slightly larger
    factor may do so too. For other draws it is 1.

    The certificate's gap is relative to the error, or to its logarithm below 1e-300. Its multiplier
    is the error saved for a unit of energy; with two budgets, it is the larger one.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> round(fbcopt.solve(problem, "least-error", bits=256).details["log10_error"], 1)
    -1051.6
    """

    bits: Any = None

    name = "least-error"
    objective_name = "error"

    def __post_init__(self) -> None:
        super().__post_init__()
        _options.numbers(self, "bits", 0, 1e15)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        """Its objective is −log(1 − error), which is convex and has the error's minimiser."""
        import cvxpy as cp

        powers = cp.Variable(2 * links.relays, name="powers", nonneg=True)
        loss = cp.sum(losses(links, self.bits, powers))
        return cp.Problem(cp.Minimize(loss), within(self._limits(links.relays), powers))

    def design(self, network: Network, solve: Solver) -> Design:
        senders = Senders(network, payloads(network, self.bits, network.blocklength))
        limits = self._limits(network.relays)
        results = DesignBuilder(solve, network.draws, network.relays)
        powers, share = np.zeros(senders.sent.shape), np.ones(network.draws)
        log_loss = np.full(network.draws, -np.inf)
        results.set_idle(senders.idle, network.offset)
        if (rows := np.flatnonzero(~senders.idle)).size:
            best = least_error(senders[rows], limits, solve)
            powers[rows], log_loss[rows] = best.powers, best.log_loss
            # The gap is relative in the error, or in its logarithm where the error underflows.
            gap = np.maximum(best.log_loss - best.log_bound, 0)
            underflows = best.log_loss < math.log(_UNDERFLOW)
            gap = np.where(underflows, gap / np.abs(best.log_loss), -np.expm1(-gap))
            violation = limits.excess(best.powers)
            certificate = fbcopt.Certificate(gap, violation, best.stationarity, best.multiplier)
            results.set_solved(rows, senders[rows].as_answer(best.answer), certificate)
            if (rows := rows[best.log_bound >= LOG_HALF - _BOUND_TOLERANCE]).size:
                share[rows] = senders[rows].share_that_fits(lambda part: balanced(part, limits))
                cause = "the error is above 1/2 at any powers within the limits"
                results.set_infeasible(rows, senders[rows].reasons(cause, share[rows]))
                log_loss[rows] = np.nan
        error = -np.expm1(-np.exp(log_loss))
        # Below exp(−40), the error equals the loss in double precision.
        log_error = np.where(log_loss < -40, log_loss, np.log(np.maximum(error, _UNDERFLOW)))
        details = {"log10_error": log_error / math.log(10), "payload_share": share}
        return results.design(network.program("q", network.error, powers), error, **details)
