"""The records and arrays that the kernels work on. Rates and values are in nats."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fbcopt.extend import Floats, Ints

# A record of one of the types below, and an array of them.
Record: TypeAlias = Any
Records: TypeAlias = Any

# The rate of a message that is off. It may be off if low == OFF, and must be if high == OFF.
OFF = -1.0
# The least r of a message that is on. It is too small to matter, but survives the addition of δ.
LEAST_RATE = 1e-12
# The rows of the three limits. Under a joint limit both hops use SOURCE, and RELAY is unused.
ERROR, SOURCE, RELAY = range(3)
# Multiplier × limit is never below this, in nats: it needs a logarithm, and no bound changes.
LEAST_DUAL_TERM = 1e-9


def _record(*floats: str, whole: str = "", **vectors: int) -> np.dtype[Any]:
    fields: list[Any] = [(name, np.float64) for name in " ".join(floats).split()]
    fields += [(name, np.int64) for name in whole.split()]
    return np.dtype(fields + [(name, np.float64, size) for name, size in vectors.items()])


SETTING = _record(  # What all draws share.
    "scale decay",  # At capacity u, sqrt(V/n) = scale·sqrt(1 − exp(−decay·u)); scale if decay is 0.
    "offset price peak least_margin",  # δ, c, the peak, and the z of a link that has all the error
    "tolerance kkt_tolerance",  # the gap that ends the search, and the residual that ends `newton`
    whole="relay_row max_nodes",  # The relays' powers count in the row SOURCE or RELAY.
    limits=3,  # B and E, by row
    most_power=2,  # the most that the peak and E together allow the source and a relay
)
HOP = _record(  # One sender of one message. A suffix _r or _x is a derivative in r or x = ln P.
    "gain capacity variance margin margin_r margin_x",  # of its weakest link
    "power loss loss_r loss_x loss_rr loss_rx loss_xx",  # P, and e = Σ T(z) over its links
    "x_lambda x_rate",  # the derivatives of the best x in ln(λ/π) and in r, where π = c + ν
    "residual step to_peak",  # for `newton`: ψ, dx, and the dx that reaches the peak
    whole="first last row at_peak switched",  # Its links are gains[first:last], weakest first.
)
MESSAGE = _record(
    "rate low high max_rate",  # r, the node's range for it, and a rate that no design exceeds
    "energy most_snr",  # for `start`: the fraction of E for an SNR of 1 on both hops; the top SNR
    "bound value",  # from `subproblem`: a bound on r + δ − F(r) in the range, and the best found
    "weight mean_rate variance",  # from `master`: the weight of "on", and the moments of its rates
    "residual step radius",  # for `newton`: χ, dr, and the trust radius
    whole="on at_zero switched",  # at_zero: r = LEAST_RATE; switched: that changed in this step
    step_terms=4,  # dr as a multiple of each multiplier's step, and a constant
)
# For `newton`: one limit, the step in its multiplier's log, and its row of the Schur complement.
ROW = _record("usage residual step radius", whole="inactive", coefficients=4)
# A line below F, with its value and slope at the rate r = w². Where it touches F, also F″/F′.
TANGENT = _record("rate w cost slope curvature")
# One way to send a message: its term of the objective, and the fraction of each limit that it uses.
COLUMN = _record("rate value", whole="message", usage=3)
# A node's least bound, and the bound at its `multipliers`, which are the centre of `master`'s box.
NODE = _record("bound centre_bound", multipliers=3)
# The incumbent's value, KKT residual and multipliers; a bound on all that was pruned; and counts.
RESULT = _record("value bound residual", whole="nodes local_solves columns", multipliers=3)


class Work(NamedTuple):
    """The arrays of one draw's search, which the next draw uses again."""

    settings: Records  # one SETTING
    gains: Floats  # each link's SNR at unit power
    messages: Records
    hops: Records  # (N, 2): the source's, and the relay's
    multipliers: Floats  # the λ and ν that are being tried, by row
    powers: Floats  # of the incumbent
    tangents: Records
    rows: Records
    columns: Records


class Simplex(NamedTuple):
    """The master problem's basis, with a row for each limit and then for each message."""

    basis: Ints  # the index of each basic column
    inverse: Floats  # of the basis matrix
    weights: Floats  # θ of the basic columns
    duals: Floats
    direction: Floats  # the entering column, in terms of the basis


class Tree(NamedTuple):
    """The nodes, for each the (N, 2) ends of its ranges of rates, and their master problem."""

    nodes: Records
    ranges: Floats
    simplex: Simplex
