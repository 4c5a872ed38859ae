"""Whether a power may multiply the SNRs that a formulation's `state_links` states."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from fbcopt._base.errors import AccuracyWarning
from fbcopt._model.formulation import Formulation
from fbcopt._model.network import Network

# Relative. It is above the rounding of a user's formula, and too small to move an error by 1e-6.
_ROUNDING = 1e-10
# The gains are scaled by at least this factor, up and down, whatever powers were chosen.
_LEAST_FACTOR = 2.0

_WARNING = (
    "{name} chooses powers, and each multiplies the SNR that state_links states. That SNR is not "
    "proportional to the gains, so the error and the status are not those of your links at these "
    "powers. Write the SINR as an expression of the powers in a non-convex model, and solve it "
    "with fbcopt.dcp.solve(model, nonconvex=True), or from a formulation's declare with "
    "nonconvex = True"
)


def warn(formulation: Formulation, stacklevel: int) -> None:
    warnings.warn(
        _WARNING.format(name=repr(formulation.name)), AccuracyWarning, stacklevel=stacklevel
    )


def holds(formulation: Formulation, given: Network, stated: Network, powers: Any) -> bool:
    """Whether the stated SNRs follow a hop's gains over the range of the chosen powers.

    One hop is scaled up while the other is scaled down, which also shows interference between them.
    """
    powers = np.where(powers > 0, powers, 1.0)
    up = np.maximum(powers.max(axis=1, keepdims=True), _LEAST_FACTOR)
    down = np.minimum(powers.min(axis=1, keepdims=True), 1 / _LEAST_FACTOR)
    for source, relay in ((up, down), (down, up)):
        scaled = dataclasses.replace(
            given,
            source_relay=given.source_relay * source,
            relay_destination=given.relay_destination * relay,
        )
        expected = stated.link_snr() * np.where(given.decoder == given.relays, relay, source)
        try:
            found = formulation.state_links(scaled).link_snr()
        except (LookupError, ValueError):  # Such as a table that knows only the problem's gains.
            return False
        if not np.allclose(found, expected, rtol=_ROUNDING, atol=0):
            return False
    return True
