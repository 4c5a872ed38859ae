"""Phrases that a result's repr and its table share."""

from typing import Any

# An upper bound costs more than its solve, so only this many draws get one unasked.
BOUNDED_DRAWS = 100
# What stands before a draw's number in a message. The terminal's tables count in the same way.
NUMBERED_DRAW = "counting from 1, draw"


def below_bound(throughput: Any, upper_bound: Any) -> str:
    """What follows a status where the result is over 0.1% below its bound, and else nothing."""
    import numpy as np  # `fbcopt --help` imports this module

    if upper_bound is None:
        return ""
    short = np.atleast_1d(1 - throughput / np.where(upper_bound > 0, upper_bound, np.nan))
    if not (count := np.count_nonzero(short > 1e-3)):
        return ""
    worst = f"{np.nanmax(short):.1%} below the upper bound"
    if np.ndim(throughput):
        return f" at their powers, but {count:,} up to {worst}"
    return f" at these powers, but {worst}"


def for_a_reader(frame: Any, batched: bool) -> Any:
    """The columns of `Solution.to_frame` that fit a page."""
    own = ["relay", "slot", "rate", "payload_bits", "source_power", "relay_power"]
    return frame[["draw", *own, "throughput", "status"] if batched else own]
