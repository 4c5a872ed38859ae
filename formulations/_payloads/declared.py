"""The parts that the declared forms of the fixed-payload designs share."""

from typing import Any

import numpy as np

import fbcopt

from .._power.limits import Limits
from .senders import payloads


def losses(links: "fbcopt.dcp.Links", bits: Any, powers: Any) -> Any:
    """−log Φ(z) on the links of the messages that are sent."""
    bits = payloads(links, bits, links.blocklength)
    if not bits.any():
        raise fbcopt.InputError("every payload is 0, which leaves a model no link")
    return fbcopt.dcp.loss(links.margins(bits / links.blocklength, powers, only=bits > 0))


def within(limits: Limits, powers: Any, uses: Any = 1) -> list[Any]:
    """The limits as constraints on the powers, or with ``uses`` on the energies uses × power."""
    import cvxpy as cp

    pools = limits.pools(powers.size // 2)
    constraints = [cp.sum(powers[np.flatnonzero(pool)]) <= most * uses for pool, most in pools]
    return constraints + [powers <= limits.peak * uses] * (limits.peak < max(limits.energies))
