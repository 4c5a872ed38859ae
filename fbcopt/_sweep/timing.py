"""A sweep's table in bits per second, in seconds and in joules."""

from typing import Any

import numpy as np

import fbcopt

# The slots of the schemes that do not take N+1. Where they differ from draw to draw, NaN.
_SLOTS = {
    **{"two-slot": 2, "fixed-rate": 2, "direct": 1},
    **dict.fromkeys(("fixed-rate-direct", "selection", "selection-power"), np.nan),
}


def joules(energy: Any, tx_dbm: float, slot_seconds: Any) -> Any:
    """The energy Σ(p + q), whose unit is one slot at the transmit power P."""
    return energy * 10 ** ((tx_dbm - 30) / 10) * slot_seconds


def in_seconds(table: Any, radio: "fbcopt.LinkBudget") -> Any:
    """The table with ``bits_per_second``, and ``latency_seconds`` of all the slots.

    A least energy is given as ``energy_joules`` too, if the transmit power is known.
    """
    uses = table.channel.map(radio.uses_per_second)
    slots = [_SLOTS.get(row.scheme, row.relays + 1) for row in table.itertuples()]
    blocklength = table.blocklength
    if "objective" in table:
        blocklength = table.objective.where(table.objective_name == "blocklength", blocklength)
    table = table.assign(
        bits_per_second=table.throughput * uses, latency_seconds=blocklength * slots / uses
    )
    if radio.tx_dbm is None or "energy" not in set(table.get("objective_name", ())):
        return table
    energy = table.objective.where(table.objective_name == "energy")
    return table.assign(energy_joules=joules(energy, radio.tx_dbm, blocklength / uses))
