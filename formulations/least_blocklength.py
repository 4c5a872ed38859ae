"""The shortest slots, and so the least latency, that deliver fixed payloads."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt.extend import Design, Floats, Ints, Network, Solver

from . import _options
from ._payloads.declared import some_payloads, within
from ._payloads.least_error import balanced, least_error
from ._payloads.senders import Senders, payloads
from ._power.limits import Limited
from ._tally import Tally
from ._unmet import SLACK, Outcome
from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp

_SHORTEST, _LONGEST = 10, 10**9  # the limits of a Problem
_TOLERANCE = 1e-6  # that of the certificate


@dataclasses.dataclass(frozen=True, kw_only=True)
class LeastBlocklength(Limited):
    """Minimise the whole n subject to Π(1 − Q(z)) >= 1 − ε_d and Σ(p + q) <= 2N, at rates bits/n.

    The problem's blocklength plays no part. The gap is 0 if a dual bound shows that no powers
    meet the target at n − 1, and otherwise 1. The details are ``error_one_shorter``, that
    bound, and ``payload_share``: 1, or for an infeasible draw a factor on the payloads that can
    be met.

    Attributes:
        bits: The payload of every message, or of each relay's. 0 is a message that is not sent.
    """

    bits: Any = None

    objective_name = "blocklength"

    def __post_init__(self) -> None:
        super().__post_init__()
        _options.numbers(self, "bits", 0, 1e15)

    @property
    def name(self) -> str:
        return "least-blocklength"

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
        tally, log_bound = Tally(solve, *powers.shape).unasked(), np.full(network.draws, np.inf)
        rows = np.flatnonzero(n > _SHORTEST)
        while rows.size:
            best = least_error(senders[rows].at_blocklength(n[rows] - 1), limits, solve)
            tally.add(rows, best.steps)
            log_bound[rows], met = best.log_bound, best.log_loss <= senders.log_budget + SLACK
            rows, better = rows[met], best.powers[met]
            powers[rows], log_bound[rows] = better, np.inf
            n[rows] = _first_met(senders[rows], n[rows] - 1, lambda _: better)  # noqa: B023
            rows = rows[n[rows] > _SHORTEST]

        chosen = senders.at_blocklength(np.where(n > longest, network.blocklength, n))
        proved = log_bound > senders.log_budget - _TOLERANCE
        excess = np.expm1(np.minimum(chosen.log_loss(powers) - senders.log_budget, 700))
        nothing = np.full(network.draws, np.nan)
        found = fbcopt.Certificate(
            1.0 - proved, np.maximum(excess, limits.excess(powers)), nothing, nothing
        )
        outcome, share = Outcome(network, solve), np.ones(network.draws)
        outcome.settle(np.arange(network.draws), chosen.as_answer(tally.answer()), found)
        if (rows := np.flatnonzero((n > longest) & proved)).size:
            part = senders[rows].at_blocklength(longest[rows])
            share[rows] = part.share_that_fits(lambda smaller: balanced(smaller, limits))
            cause = f"no blocklength up to {longest[rows].max():,} meets the target"
            if longest[rows].max() < _LONGEST:
                cause += ", and beyond it the smallest payload is silent (pad it to 16 bits)"
            outcome.refuse(rows, part.reasons(cause, share[rows]))
        shorter = np.where(
            log_bound < np.inf, -np.expm1(-np.exp(np.minimum(log_bound, 700))), np.nan
        )
        program = chosen.network.program("log", log_budget(network.error), powers)
        return outcome.design(
            program,
            n.astype(np.float64),
            details={"error_one_shorter": shorter, "payload_share": share},
        )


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
        middle = np.where(
            open_, np.sqrt(failing * 1.0 * met).astype(np.int64).clip(failing + 1), _SHORTEST
        )
        trial = senders.at_blocklength(middle)
        good = trial.log_loss(powers_of(trial)) <= senders.log_budget
        failing, met = np.where(open_ & ~good, middle, failing), np.where(open_ & good, middle, met)
    return met
