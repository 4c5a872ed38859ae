"""The model of `power` in CVXPY. It is not convex, since a message may be switched off."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt

from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp

# A message is silent at a rate of log2(n)/(2n), so one that is sent is this far above it.
_ABOVE_SILENCE = 1e-12
# At this margin a link's error is 0 in double precision.
_CERTAIN = 40.0


def power_model(
    links: "fbcopt.dcp.Links", limits: Any, energy_price: float | None = None
) -> "cp.Problem":
    """Maximise Σ R/(N + 1) − price × Σ(p + q), within the error target and the limits on power.

    The variables are ``rates``, ``powers``, and the booleans ``sent``. A message that is not sent
    has no rate and no power, and its links add nothing to the error.
    """
    import cvxpy as cp
    from scipy.special import ndtri

    relays, form, n = links.relays, links.convention, links.blocklength
    peak = min(limits.peak, _highest_useful_power(links, energy_price or 0.0))
    # Below an error of ½, a rate is at most C + log2(n)/(2n) on each of its links.
    highest = np.full(relays, np.inf)
    np.minimum.at(highest, links.message, form.capacity(peak * links.snr) + form.offset(n))
    # No link of a message that is sent can be weaker than one that spends the whole target.
    weakest = form.snr_for(-ndtri(links.error), np.array(form.offset(n)), n)

    rates = cp.Variable(relays, name="rates", nonneg=True)
    powers = cp.Variable(2 * relays, name="powers", nonneg=True)
    sent = cp.Variable(relays, name="sent", boolean=True)
    # The big-M term, which takes the links of a message that is not sent to a certain margin.
    big_m = _CERTAIN * form.scale(1e300, n) * (1 - sent)
    constraints = [
        cp.sum(fbcopt.dcp.loss(links.margins(rates - big_m, powers))) <= log_budget(links.error),
        rates >= (form.offset(n) + _ABOVE_SILENCE) * sent,
        rates <= cp.multiply(highest, sent),
        powers <= peak * cp.hstack([sent, sent]),
        cp.multiply(links.snr, powers[links.sender]) >= weakest * sent[links.message],
        *(cp.sum(powers[part]) <= most for part, most in limits.budgets(relays)),
    ]
    cost = energy_price * cp.sum(powers) if energy_price else 0.0
    return cp.Problem(cp.Maximize(cp.sum(rates) / (relays + 1) - cost), constraints)


def _highest_useful_power(links: "fbcopt.dcp.Links", price: float) -> float:
    """A power above which a message costs more than it can earn. Each step keeps that true."""
    if not price:
        return math.inf
    form, power = links.convention, 1e100
    for _ in range(5):
        earned = form.capacity(power * links.snr.max()) + form.offset(links.blocklength)
        power = min(power, float(earned) / (links.relays + 1) / price)
    return power
