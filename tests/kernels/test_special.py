import mpmath as mp
import numpy as np
import pytest

from fbcopt._kernels import special
from fbcopt._model import tails

RANDOM = np.random.default_rng(0)
MARGINS = np.concatenate(([0.0], 10 ** RANDOM.uniform(-8, 0, 50), RANDOM.uniform(0, 37, 200)))


def worst(found, exact, points):
    with mp.workdps(40):
        return max(abs(found(x) / exact(mp.mpf(x)) - 1) for x in points.tolist())


def exact_tail(z, name):
    q = mp.ncdf(-z)
    if name == "q":
        return q, mp.npdf(z), z
    slope = mp.npdf(z) / (1 - q)
    return -mp.log1p(-q), slope, z + slope


def test_exp():
    assert worst(special.exp, mp.exp, RANDOM.uniform(-708, 708, 1000)) < 4e-16


def test_log():
    points = np.concatenate((10 ** RANDOM.uniform(-300, 300, 500), RANDOM.uniform(0.5, 2, 500)))
    assert worst(special.log, mp.log, points) < 6e-16


def test_mills_ratio():
    points = np.concatenate((MARGINS, 10 ** RANDOM.uniform(1, 8, 100)))
    assert worst(special.mills, lambda z: mp.ncdf(-z) / mp.npdf(z), points) < 2e-15


@pytest.mark.parametrize("name", ["q", "log"])
@pytest.mark.parametrize("part", range(3))
def test_compiled_tail(name, part):
    found = lambda z: special.tail(z, name == "log")[part]  # noqa: E731
    # Rounding z² alone costs z²/2 units in the last place.
    assert worst(found, lambda z: exact_tail(z, name)[part], MARGINS[1:]) < 2e-13


@pytest.mark.parametrize("name", ["q", "log"])
def test_numpy_tails(name):
    points = np.concatenate((MARGINS, [-5.0, -0.5, 100.0, 3e4]))
    logs, hazards, bends = tails.logarithm(points, name)
    with mp.workdps(40):
        exact = [exact_tail(mp.mpf(z), name) for z in points]
        assert logs == pytest.approx([float(mp.log(t)) for t, _, _ in exact], rel=1e-13)
        assert hazards == pytest.approx([float(slope / t) for t, slope, _ in exact], rel=1e-12)
    assert bends == pytest.approx([float(bend) for _, _, bend in exact], rel=1e-12)
    values = [float(t) for t, _, _ in exact]
    assert tails.value(points, name) == pytest.approx(values, rel=1e-12, abs=0)
