"""The evidence for each region in which `dcp.solve` may say "optimal".

The functions of one variable are derived in docs/atoms.md, and checked here by mpmath. The two
of two variables are proved in ball arithmetic by `verify`, and held here to the atoms' domains.
"""

import math

import mpmath as mp
import numpy as np
import pytest
from cases import exact_margin

from fbcopt._model.link import Convention
from fbcopt._verify import convexity
from fbcopt._verify.regions import joint_error_is_convex, joint_margin_is_concave, minors
from fbcopt.dcp._curves.blocklength import (
    JointMargin,
    MarginOfBlocklength,
    MarginOfBlocklengthAtRate,
)
from fbcopt.dcp._curves.snr import RateOfSnr
from fbcopt.dcp._curves.tails import JointError

KINDS = ["awgn", "iid"]  # "half" is a multiple of "awgn", and "unit" is derived


@pytest.mark.parametrize("kind", KINDS)
def test_the_joint_margin_is_concave_up_to_its_ceiling(kind):
    curve = JointMargin(np.array([[1.0]]), Convention(dispersion=kind))
    assert curve.ceiling.item() == pytest.approx(convexity.CEILING_BITS**-0.5, rel=1e-15)
    assert joint_margin_is_concave(kind, convexity.CEILING_BITS)


def test_the_proof_fails_for_a_ceiling_that_is_too_high():
    assert not joint_margin_is_concave("awgn", 2.16)


@pytest.mark.parametrize("kind", KINDS)
def test_the_joint_error_is_convex_from_0_db(kind):
    least_snr = JointError(np.array([[10.0]])).domain()[0][0]
    claimed = (10 ** (convexity.LEAST_ERROR_DB / 10), convexity.LEAST_MARGIN, 10)
    assert (least_snr, JointError.LEAST_MARGIN, JointError.LEAST_BLOCKLENGTH) == claimed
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
    v = s * (2 if kind == "iid" else 2 - s)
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
        confined = curve.project(np.array(coordinates), np.full(len(curve), 0.5), curve.domain())
        return [
            map(mp.mpf, row)
            for row in np.vstack([*curve.variables_at(confined), curve.constants]).T
        ]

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
