import csv
from pathlib import Path

import mpmath as mp
import numpy as np
import precise_bounds
import pytest

from fbcopt import InputError, bounds

with (Path(__file__).parents[1] / "data" / "awgn_bounds.csv").open() as file:
    TABLE = list(csv.DictReader(file))


@pytest.mark.parametrize("name", ["converse", "normal", "shannon"])
def test_the_reference_table(name):
    rows = [row for row in TABLE if row["bound"] == name]
    *arguments, expected = (
        [float(row[key]) for row in rows] for key in ("snr", "blocklength", "error", "log2m")
    )
    assert len(rows) >= 23
    assert getattr(bounds, name)(*arguments, "real") == pytest.approx(expected, abs=1e-6)


OFF_THE_TABLE = [
    (-20, 1000, 0.3, "complex"),
    (-10, 200, 1e-2, "complex"),
    (0, 10, 0.2, "real"),
    (20, 20, 1e-12, "real"),
    (20, 300, 0.45, "complex"),
    (40, 25, 1e-18, "complex"),
    (60, 1000, 1e-9, "complex"),
]


@pytest.mark.parametrize(
    ("snr_db", "n", "error", "channel"),
    [*OFF_THE_TABLE, (-20, 20, 1e-12, "real"), (30, 10_000, 1e-12, "complex")],
)
def test_the_converse_agrees_with_mpmath(snr_db, n, error, channel):
    snr, dimensions = 10 ** (snr_db / 10), n * (2 if channel == "complex" else 1)
    expected = precise_bounds.converse_bits(snr, dimensions + 1, error)
    assert bounds.converse(snr, n, error, channel) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(("snr_db", "n", "error", "channel"), OFF_THE_TABLE)
def test_the_cone_bound_agrees_with_mpmath(snr_db, n, error, channel):
    snr, dimensions = 10 ** (snr_db / 10), n * (2 if channel == "complex" else 1)
    codewords = mp.mpf(2) ** bounds.shannon(snr, n, error, channel)
    reached = precise_bounds.random_code_error(snr, dimensions, codewords)
    assert reached == pytest.approx(error, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("n", "error", "snr_db", "ball", "packing"),
    [
        (300, 1e-3, 0, 0, 241.857),
        (300, 1e-3, 20, 1917.019, 1928.850),
        (300, 1e-3, 60, 5903.333, 5910.869),
        (1000, 0.05, 50, 16534.233, 16542.538),
    ],
)
def test_ball_and_packing_give_the_reference_figures(n, error, snr_db, ball, packing):
    found = [bound(10 ** (snr_db / 10), n, error) for bound in (bounds.ball, bounds.packing)]
    assert found == pytest.approx([ball, packing], abs=5e-4)


@pytest.mark.parametrize(("snr_db", "n", "error", "channel"), OFF_THE_TABLE[:-1])
def test_the_packing_converse_agrees_with_the_noncentral_t(snr_db, n, error, channel):
    snr, dimensions = 10 ** (snr_db / 10), n * (2 if channel == "complex" else 1)
    expected = precise_bounds.packing_bits(snr, dimensions, error)
    assert bounds.packing(snr, n, error, channel) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("snr_db", "n", "error", "channel"),
    [*OFF_THE_TABLE[3:], (300, 10, 1e-18, "real"), (10, 10, 0.49, "real"), (9, 5000, 0.1, "real")],
)
def test_the_ball_bound_agrees_with_its_closed_form(snr_db, n, error, channel):
    snr, dimensions = 10 ** (snr_db / 10), n * (2 if channel == "complex" else 1)
    codewords = mp.mpf(2) ** bounds.ball(snr, n, error, channel)
    reached = precise_bounds.ball_error(snr, dimensions, codewords)
    assert reached == pytest.approx(error, rel=1e-8, abs=0)


def test_the_best_bounds_stay_together_as_the_snr_grows():
    snr = 10 ** np.array([6.0, 10, 20, 30])
    assert np.ptp(bounds.packing(snr, 300, 1e-3) - bounds.ball(snr, 300, 1e-3)) < 1e-3


@pytest.mark.parametrize("channel", ["real", "complex"])
def test_the_bounds_are_finite_ordered_and_monotone(channel):
    snr = 10 ** (np.array([-100, -40, -20, -10, 0, 10, 20, 40, 60, 300]) / 10)
    grid = np.ix_(snr, [10, 20, 100, 1000, 10_000, 1e9], [1e-18, 1e-12, 1e-6, 1e-2, 0.49])
    low = np.maximum(bounds.shannon(*grid, channel), bounds.ball(*grid, channel))
    packing, high = bounds.packing(*grid, channel), bounds.converse(*grid, channel)
    assert low.shape == high.shape == (10, 6, 5)
    assert np.all((low >= 0) & (low < packing) & (packing < high + 1e-9) & np.isfinite(high))
    for axis in range(3):
        assert np.all(np.diff(low, axis=axis) >= 0)
        assert np.all(np.diff(high, axis=axis) > 0) and np.all(np.diff(packing, axis=axis) > 0)


def test_the_normal_approximation_is_off_by_a_bounded_number_of_bits():
    n = np.array([1e3, 1e5, 1e7, 1e9])
    normal = bounds.normal(10, n, 1e-3)
    assert np.all(np.abs(bounds.shannon(10, n, 1e-3) - normal) < 3)
    assert np.all(np.abs(bounds.converse(10, n, 1e-3) - normal) < 7)


def test_on_a_dead_link_only_guessing_is_left():
    assert bounds.converse(0, 100, 0.25) == pytest.approx(np.log2(4 / 3))
    assert bounds.packing(0, 100, 0.25) == pytest.approx(np.log2(4 / 3))
    assert bounds.shannon(0, 100, 0.25) == bounds.ball(0, 100, 0.25) == 0


@pytest.mark.parametrize("name", bounds.__all__)
def test_arrays_give_what_scalars_give(name):
    bound = getattr(bounds, name)
    snr = np.geomspace(0.1, 1e4, 300)
    together = bound(snr, [[50], [400]], 1e-4)
    assert type(bound(snr[299], 400, 1e-4)) is float
    assert together[1, 299] == pytest.approx(bound(snr[299], 400, 1e-4), abs=1e-8)
    assert together[0, 100] == pytest.approx(bound(snr[100], 50, 1e-4), abs=1e-8)
    assert bound([], 50, 1e-4).shape == (0,)


@pytest.mark.parametrize("name", bounds.__all__)
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, -3], 100, 1e-3), "not in dB.*got -3"),
        ((np.nan, 100, 1e-3), "snr"),
        ((1j, 100, 1e-3), "snr must be real"),
        (("ten", 100, 1e-3), "snr must be real"),
        ((1, 100.5, 1e-3), "blocklength"),
        ((1, 100, [0.1, 0]), "error"),
        ((1, 100, 1e-3, "Real"), "did you mean 'real'"),
        (([1, 2], [100, 200, 300], 1e-3), "broadcast"),
    ],
)
def test_bad_arguments_are_named(name, arguments, cause):
    with pytest.raises(InputError, match=cause):
        getattr(bounds, name)(*arguments)


@pytest.mark.parametrize(("error", "least_db", "most_db"), [(1e-9, -30, 200), (1e-3, -23, 20)])
def test_where_the_guide_calls_the_approximation_safe(error, least_db, most_db):
    def safe(snr_db, blocklength):
        link = 10 ** (snr_db / 10), blocklength, error
        return bounds.normal(*link) <= np.maximum(bounds.shannon(*link), bounds.ball(*link))

    assert safe(np.linspace(least_db, most_db, 12), [[100], [10_000]]).all()
    assert not safe(least_db - 2, 100) and not safe(most_db + 5, 50_000)
