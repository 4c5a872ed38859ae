"""The evidence for each region in which `dcp.solve` may say "optimal".

The functions of one variable are derived in docs/atoms.md, and checked here by mpmath. The two
of two variables reduce to inequalities that are proved here in ball arithmetic, box by box.

Symbols: s = ρ/(1+ρ), c = 1/(1+ρ), L = ln(1+ρ), and G = v^(−1/2) for the dispersion v in nats.
Then g1 = −ρG′/G and g2 = ρ²G″/G.
"""

import math

import mpmath as mp
import numpy as np
import pytest
from cases import exact_margin
from flint import arb

from fbcopt._model.link import Convention
from fbcopt.dcp._curves.blocklength import (
    JointMargin,
    MarginOfBlocklength,
    MarginOfBlocklengthAtRate,
)
from fbcopt.dcp._curves.snr import RateOfSnr
from fbcopt.dcp._curves.tails import JointError

KINDS = ["awgn", "iid"]  # "half" is a multiple of "awgn", and "unit" is derived
LOG_SNRS = (-22.0, 700.0)  # from below the least SNR with z >= 0 at n = 1e9, to overflow


def ball(low, high):
    return arb(low).union(arb(high))


def holds(claim, box, depth=40):
    """Whether claim(*sides) is true on a whole box. Otherwise it names the side to halve."""
    if (side := claim(*box)) is True:
        return True
    if depth == 0:
        return False
    low, high = box[side]
    halves = ((low, (low + high) / 2), ((low + high) / 2, high))
    return all(holds(claim, (*box[:side], half, *box[side + 1 :]), depth - 1) for half in halves)


def monotone(function, log_snrs):
    return function(arb(log_snrs[0]).exp()).union(function(arb(log_snrs[1]).exp()))


def shape(kind, c):
    """g1, g2, v/s, and three quotients by s that would cancel at low SNR, in closed form.

    They are (1 − 2·g1)/s, (¾ + g2 − 3·g1)/s and (g2 − 1.5·g1)/s.
    """
    if kind == "iid":
        return c / 2, c * (4 - c) / 4, arb(2), arb(1), (3 + c) / 4, c / 4
    share = c / (1 + c)
    return (
        c * share,
        3 * share * share,
        1 + c,
        1 + share,
        0.75 * (1 + share + 2 * share * share),
        1.5 * share * share,
    )


def minors(kind, s, c, k, gap, y):
    """The margin's negated Hessian in (n, E) is congruent to [[P, Q], [Q, R]].

    With r the rate in nats less the log term, gap = (L − r)/s; y is that term's factor over n·s,
    and L = s·(1 + s·k).
    """
    g1, g2, _, e, p, q = shape(kind, c)
    return (
        s * (s * k * e + 1 - gap * p) + y * (2 - 2 * g1),
        s * (e / 2 - 1 + g1 * k + gap * q) + g1 * y,
        s + 2 * g1 - gap * g2,
    )


def joint_margin_is_concave(kind, bits_per_square):
    """For z from 0 to sqrt(B/bits_per_square), and B >= 1 + log2(n)/2.

    The Hessian is affine in the gap, so the two ends of its range are enough.
    """
    limit = 1 / (arb(bits_per_square) * arb(2).log())

    def claim(log_snrs, shares):
        s, c = monotone(lambda x: x / (1 + x), log_snrs), monotone(lambda x: 1 / (1 + x), log_snrs)
        k = monotone(lambda x: (x.log1p() * (1 + x) / x - 1) * (1 + x) / x, log_snrs)
        ratio = 1 + s * k
        # The payload's condition is y <= r/(s·2·ln 2), and y is this share of the most at gap 0.
        ys = [arb(share) * ratio / (2 * arb(2).log()) for share in shares]
        y = ys[0].union(ys[1])
        # The factor is at most 1, so ln n <= −ln(y·s); and n is at most 1e9.
        log_n = arb(21) if shares[0] == 0 else (-(ys[0] * s).log()).min(arb(21)).max(arb(0))
        room, width = ratio + ys[1] * log_n, limit * shape(kind, c)[2]
        # z's ceiling is gap² <= width·(room − gap).
        most = ((width * width / 4 + width * room).sqrt() - width / 2).min(ratio * (1 - shares[0]))
        for gap in (arb(0), most.upper()):
            P, Q, R = minors(kind, s, c, k, gap, y)
            if not (R > 0 and P * R - Q * Q > 0):
                return int(shares[1] - shares[0] > (log_snrs[1] - log_snrs[0]) * s.mid() / 30)
        return True

    return holds(claim, (LOG_SNRS, (0.0, 1.0)), depth=70)


@pytest.mark.parametrize("kind", KINDS)
def test_the_joint_margin_is_concave_up_to_its_ceiling(kind):
    curve = JointMargin(np.array([[1.0]]), Convention(dispersion=kind))
    assert joint_margin_is_concave(kind, 1 / curve.ceiling.item() ** 2)


def test_the_proof_fails_for_a_ceiling_that_is_too_high():
    assert not joint_margin_is_concave("awgn", 2.16)


def joint_error_is_convex(kind, least_margin, least_snr):
    """Q(z) is convex in (ρ, R) where m²·d·(s² − d·(g2 − 2·g1²)) >= v·g1², with d = L − r.

    Here m² is n, or n/2 on the real channel, and z = m·d/√v. The left side is concave in d, and
    both ends of its range do better with a larger m. "half" has a z that is √2 times as large
    with a smaller v, which is a larger m.
    """
    m = arb(JointError.LEAST_BLOCKLENGTH / 2).sqrt()

    def claim(log_snrs):
        s, c = monotone(lambda x: x / (1 + x), log_snrs), monotone(lambda x: 1 / (1 + x), log_snrs)
        g1, g2, ratio, *_ = shape(kind, c)
        ends = (least_margin * (s * ratio).sqrt() / m, monotone(arb.log1p, log_snrs))
        bend, needed = g2 - 2 * g1 * g1, s * ratio * g1 * g1
        return all(m * m * d * (s * s - d * bend) > needed for d in ends) or 0

    return holds(claim, ((math.log(least_snr), LOG_SNRS[1]),), depth=25)


@pytest.mark.parametrize("kind", KINDS)
def test_the_joint_error_is_convex_from_0_db(kind):
    least_snr = JointError(np.array([[10.0]])).domain()[0][0]
    assert joint_error_is_convex(kind, JointError.LEAST_MARGIN, least_snr)
    assert not joint_error_is_convex(kind, JointError.LEAST_MARGIN, 0.3)


def margin(form, snr, rate, n):
    return exact_margin(snr, rate, n, **vars(form))


def hessian(function, point):
    """In relative steps, which leaves the signs of its eigenvalues alone."""
    scaled = lambda a, b: function(point[0] * a, point[1] * b)  # noqa: E731
    return [mp.diff(scaled, (1, 1), orders) for orders in ((2, 0), (1, 1), (0, 2))]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "energy", "bits"), [(50, 4000, 256), (4000, 90, 64), (12, 30, 9)])
def test_the_proved_matrix_is_the_hessian(kind, n, energy, bits):
    form, snr = Convention(dispersion=kind), energy / n
    s, log = snr / (1 + snr), math.log1p(snr)
    r = (bits * math.log(2) - math.log(n) / 2) / n
    found = minors(kind, s, 1 - s, (log / s - 1) / s, (log - r) / s, 0.5 / (n * s))
    v = s * float(shape(kind, arb(1 - s))[2])
    with mp.workdps(40):
        exact = hessian(lambda n, e: margin(form, e / n, bits / n, n), (mp.mpf(n), mp.mpf(energy)))
    scaled = [-float(entry) * s * math.sqrt(n / v) for entry in found]
    assert scaled == pytest.approx([float(entry) for entry in exact], rel=1e-9)


FORMS = [
    Convention(channel, dispersion, log_term)
    for channel in ("complex", "real")
    for dispersion in ("awgn", "iid", "unit", "half")
    for log_term in (True, False)
]


@pytest.mark.parametrize("form", FORMS, ids=lambda form: "-".join(map(str, vars(form).values())))
class TestExactHessiansInsideTheDomainsThatTheCodeUses:
    """Random points are pushed onto the edges of each domain, where it is most likely to fail."""

    @pytest.fixture(autouse=True)
    def precise(self):
        self.random = np.random.default_rng(0)
        with mp.workdps(60):
            yield

    def decades(self, low, high):
        return 10 ** self.random.uniform(low, high, 12)

    def points(self, curve, *coordinates):
        confined = curve.confine(np.array(coordinates), np.full(curve.size, 0.5))
        return [map(mp.mpf, row) for row in np.vstack([*curve.place(confined), curve.constants]).T]

    def test_the_margin_in_the_snr(self, form):
        for snr, n, excess in zip(*map(self.decades, (-8, 0, -9), (20, 9, 1)), strict=True):
            rate = form.offset(n) + excess
            z = lambda x: margin(form, snr * x, rate, n)  # noqa: B023, E731
            assert mp.diff(z, 1, 2) < 0 < mp.diff(z, 1)

    def test_the_margin_in_the_blocklength(self, form):
        snr, log_n = self.decades(-5, 3), self.random.uniform(-2, 20, 12)
        curve = MarginOfBlocklength(np.array([snr, self.decades(0, 2)]), form)
        for n, snr_, bits in self.points(curve, log_n):
            z = lambda x: margin(form, snr_, bits / (n * x), n * x)  # noqa: B023, E731
            assert mp.diff(z, 1, 2) < 0 < mp.diff(z, 1)
        rates = form.capacity(snr) * (1 - self.decades(-3, 0))
        for n, snr_, rate in self.points(
            MarginOfBlocklengthAtRate(np.array([snr, rates]), form), log_n / 3
        ):
            z = lambda x: margin(form, snr_, rate, n * x)  # noqa: B023, E731
            assert mp.diff(z, 1, 2) < 1e-12 and mp.diff(z, 1) > 0

    def test_the_rate_turns_at_its_inflection(self, form):
        curve = RateOfSnr(np.array([self.decades(0, 6), self.decades(-18, -0.5)]), form)
        for edge, (n, error) in zip(curve.inflection, curve.constants.T, strict=True):
            z = -mp.sqrt(2) * mp.erfinv(2 * mp.mpf(error) - 1)

            def rate(snr, n=n, z=z):
                zero, one = margin(form, snr, 0, n), margin(form, snr, 1, n)
                return (zero - z) / (zero - one)

            for snr in (edge + 1e-30) * np.array([1.000001, 3, 1e4]):
                assert mp.diff(lambda x: rate(snr * x), 1, 2) < 1e-50 < mp.diff(rate, snr)  # noqa: B023
            assert edge == 0 if form.dispersion == "unit" else mp.diff(rate, 0.9999 * edge, 2) > 0

    def test_the_margin_in_blocklength_and_energy(self, form):
        curve = JointMargin(self.decades(0.4, 4)[None], form)
        log_n, z = self.random.uniform(0, 25, 12), self.random.choice([0, 1, 100], 12)
        for n, energy, bits in self.points(curve, log_n, z):
            a, b, c = hessian(lambda n, e: margin(form, e / n, bits / n, n), (n, energy))  # noqa: B023
            assert c < 0 <= a * c - b * b

    def test_the_error_in_snr_and_rate(self, form):
        curve = JointError(np.maximum(self.decades(0, 3), 10)[None], form)
        log_snr, z = self.random.uniform(-5, 5, 12), self.random.choice([0, 2, 100], 12)
        for snr, rate, n in self.points(curve, log_snr, z):
            rate += 1e-20
            a, b, c = hessian(lambda x, r: mp.ncdf(-margin(form, x, r, n)), (snr, rate))  # noqa: B023
            assert c > 0 and a * c - b * b > 0
