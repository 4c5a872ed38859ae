import itertools

import numpy as np
import pytest
from cases import rayleigh

import fbcopt

CORNERS = list(itertools.product([-40, 60], [10, 10**9], [1e-18, 0.45]))


@pytest.mark.parametrize(("snr_db", "blocklength", "error"), CORNERS)
@pytest.mark.parametrize(("formulation", "draws"), [("original", 20_000), ("swapped", 300)])
def test_the_corners_of_the_limits(formulation, draws, snr_db, blocklength, error):
    random = np.random.default_rng(1)
    gains = 10 ** (random.uniform(-1, 0.3, (2, draws, 4)) * random.uniform(0, 30, (draws, 1)))
    gains[random.random(gains.shape) < 0.02] = 0
    problem = fbcopt.Problem(*gains, snr_db=snr_db, blocklength=blocklength, error=error)
    solution = fbcopt.solve(problem, formulation)
    assert solution.claimed.all()
    assert solution.certificate.gap.max() < 1e-8
    assert np.isfinite(solution.raw_rates).all()
    assert (solution.error <= error * (1 + 1e-6)).all()


@pytest.mark.parametrize("gain", [5e-324, 1e-300, 1e-100, 1e100, 1e290])
def test_the_ends_of_the_float_range(gain):
    solution = fbcopt.solve(fbcopt.Problem([gain, 1], [gain, gain], snr_db=60, blocklength=1e9))
    assert solution.status == "optimal"
    assert (solution.throughput > 0) == (gain > 1)


def test_threads_and_batching_change_no_bit():
    problem = rayleigh(50_001, 3, snr_db=0)
    one, many = (fbcopt.solve(problem, backend=fbcopt.backends.Newton(threads=n)) for n in (1, 3))
    assert np.array_equal(one.raw_rates, many.raw_rates)
    assert np.array_equal(one.certificate.gap, many.certificate.gap)
    assert np.array_equal(fbcopt.solve(problem[777:1500]).raw_rates, one.raw_rates[777:1500])
