"""A sweep's table in bits per second and in seconds."""

from typing import Any

import numpy as np

import fbcopt

# The slots of the schemes that do not take N+1. Where they differ from draw to draw, NaN.
_SLOTS = {
    **{"two-slot": 2, "fixed-rate": 2, "direct": 1},
    **dict.fromkeys(("fixed-rate-direct", "selection", "selection-power"), np.nan),
}


def in_seconds(table: Any, radio: "fbcopt.LinkBudget") -> Any:
    """The table with ``bits_per_second``, and ``latency_seconds`` of all the slots."""
    uses = table.channel.map(radio.uses_per_second)
    slots = [_SLOTS.get(row.scheme, row.relays + 1) for row in table.itertuples()]
    blocklength = table.blocklength
    if "objective" in table:
        blocklength = table.objective.where(table.objective_name == "blocklength", blocklength)
    return table.assign(
        bits_per_second=table.throughput * uses, latency_seconds=blocklength * slots / uses
    )
