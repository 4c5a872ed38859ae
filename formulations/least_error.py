"""The least end-to-end error for fixed payloads, within limits on the energy."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt.extend import Design, Network, Solver

from . import _options
from ._payloads.declared import losses, within
from ._payloads.least_error import LOG_HALF, balanced, least_error
from ._payloads.senders import Senders, payloads
from ._power.limits import Limited
from ._unmet import Outcome

if TYPE_CHECKING:
    import cvxpy as cp

_LOG_UNDERFLOW = math.log(1e-300)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LeastError(Limited):
    """Minimise 1 − Π(1 − Q(z)) subject to Σ(p + q) <= 2N, with each rate fixed at bits/n.

    The problem's error target plays no part. A draw whose error cannot be brought below ½ is
    infeasible. The details are ``log10_error``, which survives underflow, and ``payload_share``:
    1, or for an infeasible draw a factor on the payloads that meets the target.

    Attributes:
        bits: The payload of every message, or of each relay's. 0 is a message that is not sent.
    """

    bits: Any = None

    objective_name = "error"

    def __post_init__(self) -> None:
        super().__post_init__()
        _options.numbers(self, "bits", 0, 1e15)

    @property
    def name(self) -> str:
        return "least-error"

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        """Its objective is −log(1 − error), which is convex and has the error's minimiser."""
        import cvxpy as cp

        powers = cp.Variable(2 * links.relays, name="powers", nonneg=True)
        loss = cp.sum(losses(links, self.bits, powers))
        return cp.Problem(cp.Minimize(loss), within(self._limits(links.relays), powers))

    def design(self, network: Network, solve: Solver) -> Design:
        senders = Senders(network, payloads(network, self.bits, network.blocklength))
        limits, outcome = self._limits(network.relays), Outcome(network, solve)
        powers, share = np.zeros(senders.sent.shape), np.ones(network.draws)
        log_loss = np.full(network.draws, -np.inf)
        outcome.settle_unsent(senders.idle)
        if (rows := np.flatnonzero(~senders.idle)).size:
            best = least_error(senders[rows], limits, solve)
            powers[rows], log_loss[rows] = best.powers, best.log_loss
            # The gap is relative in the error, or in its logarithm where the error underflows.
            gap = np.maximum(best.log_loss - best.log_bound, 0)
            gap = np.where(
                best.log_loss < _LOG_UNDERFLOW, gap / np.abs(best.log_loss), -np.expm1(-gap)
            )
            found = fbcopt.Certificate(gap, limits.excess(best.powers), best.mismatch, best.price)
            outcome.settle(rows, senders[rows].as_answer(best.steps), found)
            if (rows := rows[best.log_bound >= LOG_HALF - 1e-6]).size:
                share[rows] = senders[rows].share_that_fits(lambda part: balanced(part, limits))
                cause = "the error is above 1/2 at any powers within the limits"
                outcome.refuse(rows, senders[rows].reasons(cause, share[rows]))
                log_loss[rows] = np.nan
        error = -np.expm1(-np.exp(log_loss))
        log_error = np.where(log_loss < -40, log_loss, np.log(np.maximum(error, 1e-300)))
        details = {"log10_error": log_error / math.log(10), "payload_share": share}
        return outcome.design(network.program("q", network.error, powers), error, details=details)
