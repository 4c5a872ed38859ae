"""The facts that `power`'s bound rests on, and the bound of one message against brute force."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from cases import exact_margin
from scipy import special

import fbcopt
from fbcopt.extend import Network
from fbcopt_formulations._power.batch import relay_terms
from fbcopt_formulations._power.limits import Limits
from fbcopt_formulations._power.subproblem import CONVEX_RATE


def least_eigenvalue(function, x, y):
    """Of the Hessian, scaled by the point and by its own size."""
    orders = ((2, 0), (1, 1), (0, 2))
    a, b, c = (mp.diff(function, (x, y), order) * x ** order[0] * y ** order[1] for order in orders)
    return ((a + c) / 2 - mp.hypot((a - c) / 2, b)) / (abs(a) + abs(c))


def margin(snr, nats, dispersion):
    """At the shortest block on a real channel, where the loss is least convex."""
    return exact_margin(snr, nats / mp.log(4), 10, "real", dispersion, False)


@pytest.mark.parametrize("dispersion", ["awgn", "iid", "unit"])
def test_the_margin_is_concave_in_the_snr_and_the_root_of_the_rate(dispersion):
    for snr, share in itertools.product((1e-4, 0.1, 1, 10, 1e4), (0.01, 0.5, 0.99)):
        root = mp.sqrt(share * mp.log1p(snr))
        assert least_eigenvalue(lambda x, w: -margin(x, w * w, dispersion), snr, root) > 0


@pytest.mark.parametrize("dispersion", ["awgn", "iid"])
def test_the_loss_is_convex_in_the_snr_and_the_rate_from_half_a_bit(dispersion):
    def loss(snr, rate):
        return -mp.log1p(-mp.ncdf(-margin(snr, rate, dispersion)))

    for rate, room in itertools.product((CONVEX_RATE, 1, 5), (0, 0.1, 0.3, 1, 3)):
        assert least_eigenvalue(loss, mp.expm1(rate + room), rate) > 0
    assert least_eigenvalue(loss, mp.expm1(0.2), 0.05) < 0


@pytest.mark.parametrize("dispersion", ["awgn", "iid", "unit"])
def test_a_messages_bound_is_just_above_the_maximum_on_a_grid(dispersion):
    random, n, error, peak = np.random.default_rng(1), 100, 0.01, 3.0
    gains = 10 ** random.uniform(-0.5, 1.5, (2, 10, 1))
    problem = fbcopt.Problem(*gains, snr_db=0, blocklength=n, error=error, dispersion=dispersion)
    multipliers = 10 ** random.uniform([-0.5, -2, -2], [1, 0, 0], (10, 3))
    bounds = relay_terms(Network.from_problem(problem), Limits((9.0, 9.0), peak), 0.0, multipliers)
    powers, bits = np.geomspace(1e-3, peak, 400)[:, None], np.log2(np.e)
    for draw, (error_multiplier, *energy_multipliers) in enumerate(multipliers):
        rates = np.linspace(0, 1, 300) ** 2 * np.log2(1 + peak * gains[:, draw].min())
        value = rates + np.log2(n) / (2 * n)
        for gain, multiplier in zip(gains[:, draw, 0], energy_multipliers, strict=True):
            snr = gain * powers
            v = {"awgn": 1 - (1 + snr) ** -2, "iid": 2 * snr / (1 + snr), "unit": 1}[dispersion]
            z = (np.log2(1 + snr) - rates) / (bits * np.sqrt(v / n))
            cost = multiplier * powers - error_multiplier * special.log_ndtr(z)
            value -= np.where(z >= -special.ndtri(error), cost, np.inf).min(axis=0)
        assert value.max() <= bounds[draw, 0] <= value.max() + 0.01
