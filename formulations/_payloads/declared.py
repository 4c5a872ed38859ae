"""The parts that the declared forms of the fixed-payload designs share."""

from typing import Any

import numpy as np

import fbcopt

from .._power.limits import Limits
from .senders import payloads


def some_payloads(links: "fbcopt.dcp.Links", bits: Any, blocklength: int) -> Any:
    """The payloads, of which a model needs at least one."""
    bits = payloads(links, bits, blocklength)
    if not bits.any():
        raise fbcopt.InputError("every payload is 0, which leaves a model no link")
    return bits


def losses(links: "fbcopt.dcp.Links", bits: Any, powers: Any) -> Any:
    """−log Φ(z) on the links of the messages that are sent."""
    bits = some_payloads(links, bits, links.blocklength)
    return fbcopt.dcp.loss(links.margins(bits / links.blocklength, powers, only=bits > 0))


def within(limits: Limits, powers: Any, uses: Any = 1) -> list[Any]:
    """The limits as constraints on the powers, or with ``uses`` on the energies uses × power."""
    import cvxpy as cp

    budgets = limits.budgets(powers.size // 2)
    constraints = [cp.sum(powers[np.flatnonzero(part)]) <= most * uses for part, most in budgets]
    if limits.peak < max(limits.energies):
        constraints.append(powers <= limits.peak * uses)
    return constraints
