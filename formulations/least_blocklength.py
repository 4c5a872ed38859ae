"""The shortest slots, and so the least latency, that deliver fixed payloads."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt.extend import Design, Floats, Ints, Network, Solver

from . import _options
from ._batch_results import FEASIBILITY_TOLERANCE, DesignBuilder, Incumbents
from ._payloads.declared import some_payloads, within
from ._payloads.least_error import balanced, least_error
from ._payloads.senders import Senders, payloads
from ._power.limits import Limited
from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp

_SHORTEST, _LONGEST = 10, 10**9  # the limits of a Problem
# A dual bound this close to the budget, relatively, rules a blocklength out, as in a certificate.
_BOUND_TOLERANCE = 1e-6
_LOG_OVERFLOW = 700


@dataclasses.dataclass(frozen=True, kw_only=True)
class LeastBlocklength(Limited):
    r"""Minimise the blocklength, and so the latency, that delivers fixed payloads.

    .. math:: \min_{n, p, q} n \quad \text{subject to} \quad
       \prod_{\text{links}} \bigl(1 - Q(z)\bigr) \ge 1 - \varepsilon_d, \quad
       \sum_k (p_k + q_k) \le 2N

    p and q are the powers of the source and of the relays, and each rate is bits/n. The
    ``objective`` is a whole n from 10 to 1e9. The problem's own blocklength plays no part.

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
    The certificate's gap is 0 if a dual bound shows that no powers meet the target at n − 1, to
    within 1e-6 of the target, and otherwise 1. The detail ``error_one_shorter`` is that bound. The
    multiplier is NaN.

    A draw is infeasible if no n is enough, up to 1e9 or to the n at which a payload is only
    log2(n)/2. The detail ``payload_share`` is then a factor on the payloads that meets the target
    at that n. For other draws it is 1.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> fbcopt.solve(problem, "least-blocklength", bits=256).blocklength
    44
    """

    bits: Any = None

    name = "least-blocklength"
    objective_name = "blocklength"

    def __post_init__(self) -> None:
        super().__post_init__()
        _options.numbers(self, "bits", 0, 1e15)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        """n is real here, and rounds up. The variables are the energies n·p, which are convex."""
        import cvxpy as cp

        bits = some_payloads(links, self.bits, _SHORTEST)[links.message]
        n = cp.Variable(name="blocklength")
        energies = cp.Variable(2 * links.relays, name="energies", nonneg=True)
        received = cp.multiply(links.snr, energies[links.sender])[bits > 0]
        z = fbcopt.dcp.margin(
            energy=received, bits=bits[bits > 0], blocklength=n, **vars(links.convention)
        )
        reliable = cp.sum(fbcopt.dcp.loss(z)) <= log_budget(links.error)
        limits = within(self._limits(links.relays), energies, n)
        return cp.Problem(cp.Minimize(n), [reliable, n >= _SHORTEST, *limits])

    def design(self, network: Network, solve: Solver) -> Design:
        senders = Senders(network, payloads(network, self.bits, _SHORTEST))
        limits, longest = self._limits(network.relays), _longest(senders)
        n = _first_met(senders, longest + 1, lambda part: balanced(part, limits))
        powers = balanced(senders.at_blocklength(np.minimum(n, longest)), limits)

        # The best powers for n − 1 either fail, which ends the search, or serve some shorter n.
        incumbents = Incumbents(solve, *powers.shape).start_as_solved()
        log_bound = np.full(network.draws, np.inf)  # on the loss at n − 1; inf if n is the shortest
        rows = np.flatnonzero(n > _SHORTEST)
        while rows.size:
            best = least_error(senders[rows].at_blocklength(n[rows] - 1), limits, solve)
            incumbents.add(rows, best.answer)
            met = best.log_loss <= senders.log_budget + FEASIBILITY_TOLERANCE
            log_bound[rows] = np.where(met, np.inf, best.log_bound)
            rows, better = rows[met], best.powers[met]
            powers[rows] = better
            n[rows] = _first_met(senders[rows], n[rows] - 1, lambda _: better)  # noqa: B023
            rows = rows[n[rows] > _SHORTEST]

        chosen = senders.at_blocklength(np.where(n > longest, network.blocklength, n))
        proved = log_bound > senders.log_budget - _BOUND_TOLERANCE
        excess = np.expm1(np.minimum(chosen.log_loss(powers) - senders.log_budget, _LOG_OVERFLOW))
        violation = np.maximum(excess, limits.excess(powers))
        undefined = np.full(network.draws, np.nan)
        certificate = fbcopt.Certificate(1.0 - proved, violation, undefined, undefined)
        results, share = DesignBuilder(solve, network.draws, network.relays), np.ones(network.draws)
        results.set_solved(np.arange(n.size), chosen.as_answer(incumbents.answer()), certificate)
        if (rows := np.flatnonzero((n > longest) & proved)).size:
            part = senders[rows].at_blocklength(longest[rows])
            share[rows] = part.share_that_fits(lambda smaller: balanced(smaller, limits))
            cause = f"no blocklength up to {longest[rows].max():,} meets the target"
            if longest[rows].max() < _LONGEST:
                cause += ", and beyond it the smallest payload is silent (pad it to 16 bits)"
            results.set_infeasible(rows, part.reasons(cause, share[rows]))
        error = -np.expm1(-np.exp(np.minimum(log_bound, _LOG_OVERFLOW)))
        shorter = np.where(log_bound < np.inf, error, np.nan)
        program = chosen.network.program("log", log_budget(network.error), powers)
        objective = n.astype(np.float64)
        return results.design(program, objective, error_one_shorter=shorter, payload_share=share)


def _longest(senders: Senders) -> Ints:
    """The longest n at which every payload is still above log2(n)/2."""
    least = np.where(senders.bits > 0, senders.bits, np.inf).min(axis=1)
    silent_from = 4 ** np.minimum(least, 20) if senders.network.log_term else least + np.inf
    longest: Ints = np.minimum(np.ceil(silent_from) - 1, _LONGEST).astype(np.int64)
    return longest


def _first_met(senders: Senders, known: Ints, powers_of: Callable[[Senders], Floats]) -> Ints:
    """A short n that meets the target at the powers given for it, or else ``known``.

    At fixed powers every margin rises with n, so this is then the shortest.
    """
    failing, met = np.full(known.size, _SHORTEST - 1), known.copy()
    while (open_ := met - failing > 1).any():
        middle = np.sqrt(failing * 1.0 * met).astype(np.int64).clip(failing + 1)
        trial = senders.at_blocklength(np.where(open_, middle, _SHORTEST))
        good = trial.log_loss(powers_of(trial)) <= senders.log_budget
        failing, met = np.where(open_ & ~good, middle, failing), np.where(open_ & good, middle, met)
    return met
