import mpmath as mp
import numpy as np
import precise_bounds
import pytest

from fbcopt.bounds import _random_codes as random_codes
from fbcopt.bounds import _sphere as sphere


@pytest.mark.parametrize("dimensions", [10, 75, 600, 4000])
def test_caps_agree_with_mpmath_and_invert(dimensions):
    closeness = np.array([-0.1, -1e-3, 0, 1e-9, 0.02, 0.13, 0.33, 1, 4, 20])
    with mp.workdps(30):
        angles = [mp.pi / 2 - mp.atan(mp.sinh(w)) for w in closeness]
        expected = [float(mp.log(precise_bounds.cap(angle, dimensions))) for angle in angles]
    assert sphere.log_cap(closeness, dimensions) == pytest.approx(expected, rel=1e-11)
    found = sphere.cap_closeness(np.array(expected), dimensions)
    assert found == pytest.approx(closeness, abs=1e-10)


@pytest.mark.parametrize(("snr", "dimensions", "bits"), [(0.3, 20, 1), (1, 20, 7), (80, 600, 1840)])
def test_the_exact_error_agrees_with_mpmath(snr, dimensions, bits):
    rivals = random_codes.log_rivals(np.array(float(bits)))
    found = random_codes.log_exact_error(np.array(snr), np.array(dimensions), rivals)
    expected = precise_bounds.random_code_error(snr, dimensions, 2**bits - 1, exact=True)
    assert np.exp(found) == pytest.approx(expected, rel=1e-8)


def test_without_a_signal_the_decoder_guesses():
    bits = np.array([1.0, 2, 5, 300])
    found = random_codes.log_exact_error(np.zeros(4), np.full(4, 30), random_codes.log_rivals(bits))
    assert np.exp(found) == pytest.approx(1 - 2**-bits, rel=1e-8)
