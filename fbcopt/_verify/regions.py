"""Proves the two claims of convexity in two variables, box by box, in ball arithmetic.

Each Hessian reduces to inequalities in the SNR and, for the margin, the size of the log term.
Symbols: s = ρ/(1+ρ), c = 1/(1+ρ), L = ln(1+ρ), and G = v^(−1/2) for the dispersion v in nats.
Then g1 = −ρG′/G and g2 = ρ²G″/G. "half" is a multiple of "awgn"; docs/atoms.md derives "unit".
"""

import functools
import math
from collections.abc import Callable

from flint import arb

from fbcopt._prove import balls
from fbcopt._prove.links import dispersion_shape

Side = tuple[float, float]

_LOG_SNRS = (-22.0, 700.0)  # from below the least SNR with z >= 0 at n = 1e9, to overflow
_SHORTEST = 10  # the least blocklength that a problem may have


def _holds(claim: Callable[..., int | None], box: tuple[Side, ...], depth: int) -> bool:
    """Whether a claim is proved on a whole box. It gives None if so, or else a side to halve."""
    if (side := claim(*box)) is None:
        return True
    if depth == 0:
        return False
    low, high = box[side]
    halves = ((low, (low + high) / 2), ((low + high) / 2, high))
    return all(_holds(claim, (*box[:side], half, *box[side + 1 :]), depth - 1) for half in halves)


def _monotone(function: Callable[[arb], arb], log_snrs: Side) -> arb:
    return function(arb(log_snrs[0]).exp()).union(function(arb(log_snrs[1]).exp()))


def _shares(log_snrs: Side) -> tuple[arb, arb]:
    """s and c."""
    return _monotone(lambda x: x / (1 + x), log_snrs), _monotone(lambda x: 1 / (1 + x), log_snrs)


def _shape(kind: str, c: arb) -> tuple[arb, ...]:
    """g1, g2, v/s, and three quotients by s that would cancel at low SNR, in closed form.

    They are (1 − 2·g1)/s, (¾ + g2 − 3·g1)/s and (g2 − 1.5·g1)/s.
    """
    ratio, g1, g2 = dispersion_shape("iid" if kind == "iid" else "awgn", arb(1), c)
    if kind == "iid":
        return g1, g2, ratio, arb(1), (3 + c) / 4, c / 4
    share = c / (1 + c)
    return g1, g2, ratio, 1 + share, 0.75 * (1 + share + 2 * share * share), 1.5 * share * share


def minors(kind: str, s: arb, c: arb, k: arb, gap: arb, y: arb) -> tuple[arb, arb, arb]:
    """The margin's negated Hessian in (n, E) is congruent to [[P, Q], [Q, R]].

    With r the rate in nats less the log term, gap = (L − r)/s; y is that term's factor over n·s,
    and L = s·(1 + s·k).
    """
    g1, g2, _, e, p, q = _shape(kind, c)
    return (
        s * (s * k * e + 1 - gap * p) + y * (2 - 2 * g1),
        s * (e / 2 - 1 + g1 * k + gap * q) + g1 * y,
        s + 2 * g1 - gap * g2,
    )


@functools.cache
@balls.precise()
def joint_margin_is_concave(kind: str, bits_per_square: float) -> bool:
    """For z from 0 to sqrt(B/bits_per_square), and B >= 1 + log2(n)/2.

    The Hessian is affine in the gap, so the two ends of its range are enough.
    """
    limit = 1 / (arb(bits_per_square) * arb(2).log())

    def claim(log_snrs: Side, shares: Side) -> int | None:
        s, c = _shares(log_snrs)
        k = _monotone(lambda x: (x.log1p() * (1 + x) / x - 1) * (1 + x) / x, log_snrs)
        ratio = 1 + s * k
        # The payload's condition is y <= r/(s·2·ln 2), and y is this share of the most at gap 0.
        ys = [arb(share) * ratio / (2 * arb(2).log()) for share in shares]
        y = ys[0].union(ys[1])
        # The factor is at most 1, so ln n <= −ln(y·s); and n is at most 1e9.
        log_n = arb(21) if shares[0] == 0 else (-(ys[0] * s).log()).min(arb(21)).max(arb(0))
        room, width = ratio + ys[1] * log_n, limit * _shape(kind, c)[2]
        # z's ceiling is gap² <= width·(room − gap).
        most = ((width * width / 4 + width * room).sqrt() - width / 2).min(ratio * (1 - shares[0]))
        for gap in (arb(0), most.upper()):
            P, Q, R = minors(kind, s, c, k, gap, y)
            if not (R > 0 and P * R - Q * Q > 0):
                return int(shares[1] - shares[0] > (log_snrs[1] - log_snrs[0]) * s.mid() / 30)
        return None

    return kind == "unit" or _holds(claim, (_LOG_SNRS, (0.0, 1.0)), depth=70)


@functools.cache
@balls.precise()
def joint_error_is_convex(kind: str, least_margin: float, least_snr: float) -> bool:
    """Q(z) is convex in (ρ, R) where m²·d·(s² − d·(g2 − 2·g1²)) >= v·g1², with d = L − r.

    Here m² is n, or n/2 on the real channel, and z = m·d/√v. The left side is concave in d, and
    both ends of its range do better with a larger m. "half" has a z that is √2 times as large
    with a smaller v, which is a larger m.
    """
    m = arb(_SHORTEST / 2).sqrt()

    def claim(log_snrs: Side) -> int | None:
        s, c = _shares(log_snrs)
        g1, g2, ratio, *_ = _shape(kind, c)
        ends = (least_margin * (s * ratio).sqrt() / m, _monotone(arb.log1p, log_snrs))
        curvature, needed = g2 - 2 * g1 * g1, s * ratio * g1 * g1
        return None if all(m * m * d * (s * s - d * curvature) > needed for d in ends) else 0

    return kind == "unit" or _holds(claim, ((math.log(least_snr), _LOG_SNRS[1]),), depth=25)
