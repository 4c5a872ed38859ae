"""The records and arrays that the kernels work on. Rates and values are in nats."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fbcopt.extend import Floats, Ints

# A record of one of the types below, and an array of them.
Record: TypeAlias = Any
Records: TypeAlias = Any

# The rate that stands for a message that is off. A range of rates that holds it allows that.
OFF = -1.0
# A message is heard above a rate of 0. This is too small to matter, and survives adding δ.
LEAST_RATE = 1e-12
# The rows of the three limits. Under a joint limit both hops use SOURCE, and RELAY is idle.
ERROR, SOURCE, RELAY = range(3)
# Multiplier × limit is never below this, in nats: logarithms need it, and no bound feels it.
LEAST_DUAL_TERM = 1e-9


def _record(floats: str, integers: str = "", **shapes: int) -> np.dtype[Any]:
    fields: list[Any] = [(name, np.float64) for name in floats.split()]
    fields += [(name, np.int64) for name in integers.split()]
    return np.dtype(fields + [(name, np.float64, size) for name, size in shapes.items()])


# What all draws share. A link of capacity u has sqrt(V/n) = scale·sqrt(1 − exp(−decay·u)), or
# just the scale if decay is 0. No link's margin is below least_margin. `peak` is the user's, and
# `most_power` is what all the limits together leave to each hop.
SETTING = _record(
    "scale decay offset least_margin price peak tolerance accuracy",
    "relay_row max_nodes",
    limits=3,
    most_power=2,
)
# One sender of one message. Its links are gains[first:last], weakest first. The capacity, the
# variance (as a share of its limit) and the margin are that link's. The loss is Σ T(z), and a
# suffix marks a derivative in r or in x = ln(power). `residual` is the ψ of `newton`. The best
# x moves by x_price for a unit of ln(λ/π), and by x_rate for a unit of r; `room` is to the peak.
HOP = _record(
    "gain power capacity variance margin margin_r margin_x residual x_price x_rate room step "
    "loss loss_r loss_x loss_rr loss_rx loss_xx",
    "first last row at_peak switched",
)
# `low` and `high` are the node's range of rates, and no design passes `ceiling`. `cost` is the
# share of the energy that gives both hops an SNR of 1. `dual` bounds r + δ − F(r) in the range,
# and `gain` is its best value seen. `residual` is the χ of `newton`, and `response` holds the four
# coefficients of its step. The master problem has the message on for a `share`, with that part's
# mean rate and its variance.
MESSAGE = _record(
    "rate low high ceiling cost most_snr dual gain residual step radius share mean_rate spread",
    "on at_least switched",
    response=4,
)
# A limit's row of the Schur complement: a coefficient for each multiplier, and a constant.
ROW = _record("usage residual step radius", "slack", coefficients=4)
# A line below F, at the rate r and its square root. Where it touches F, the curvature is F″/F′.
TANGENT = _record("rate root cost slope curvature")
# One way to send a message, with the share of each limit that it uses.
COLUMN = _record("rate value", "message", usage=3)
# The least bound found, and the one at the multipliers from which column generation goes on.
NODE = _record("bound latest", multipliers=3)
# The incumbent, and the state of the search. `bound` covers all that has been discarded.
RESULT = _record("value bound residual", "nodes local_solves columns", multipliers=3)


class Work(NamedTuple):
    """The arrays of one draw's search, which the next draw uses again."""

    settings: Records  # one
    gains: Floats
    messages: Records
    hops: Records  # (N, 2): the source's, and the relay's
    multipliers: Floats
    powers: Floats  # of the incumbent
    tangents: Records
    rows: Records
    columns: Records


class Simplex(NamedTuple):
    """The master problem's basis, with a row for each limit and then for each message."""

    basis: Ints
    inverse: Floats
    weights: Floats
    duals: Floats
    direction: Floats


class Tree(NamedTuple):
    """The nodes, for each the (N, 2) ends of its ranges of rates, and their master problem."""

    nodes: Records
    ranges: Floats
    simplex: Simplex
