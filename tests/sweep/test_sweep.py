"""A sweep's figures: right, with honest standard errors, and free of all but the seed."""

import functools
import math

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import integrate, optimize, stats

import fbcopt
from fbcopt import fading
from fbcopt._sweep.moments import Moments

same = functools.partial(assert_frame_equal, check_exact=True)
OFFSET = math.log2(300) / 600


def link(snr):
    """C and sqrt(V/n) at n = 300."""
    return np.log2(1 + snr), np.sqrt((1 - (1 + snr) ** -2.0) / 300) / math.log(2)


def decodes(snr, rate):
    center, scale = link(snr)
    return stats.norm.cdf((center + OFFSET - rate) / scale)


def direct_rate(snr):
    center, scale = link(snr)
    rate = center - scale * stats.norm.isf(1e-3)
    return np.where(rate > 0, rate + OFFSET, 0)


def own_draws(count, relays=3):
    gains = np.random.default_rng(1).exponential(size=(2 * relays + 1, count))
    return gains[:relays].T, gains[relays:-1].T, gains[-1]


@pytest.mark.parametrize(("topology", "expected"), [("iid", 3.5031), ("paper", 3.9812)])
def test_the_reference_means_at_20_db(topology, expected):
    row = fbcopt.sweep(snr_db=20, topology=topology, schemes="cao-sir-fbc").iloc[0]
    assert row.stderr < 3e-5
    # The references are rounded to four decimals.
    assert abs(row.throughput - expected) < 5e-5 + 2 * row.stderr


def test_each_scheme_follows_its_definition_on_own_draws():
    first, second, direct = gains = own_draws(40)
    first[0], direct[1] = 1e-4, 1e-4
    best = np.arange(40), np.minimum(first, second).argmax(axis=1)
    hops = 2 * first[best], 2 * second[best]

    def two_slot(a, b):
        rate = optimize.brentq(lambda r: decodes(a, r) * decodes(b, r) - 0.999, -1, 9, xtol=1e-14)
        return rate / 2 if rate > OFFSET else 0

    relayed, heard = decodes(hops[0], 0.8) * decodes(hops[1], 0.8), decodes(2 * direct, 0.8)
    problem = fbcopt.Problem(first, second, snr_db=10 * math.log10(2))
    expected = {
        "cao-sir-fbc": fbcopt.solve(problem).throughput,
        "cao-sir": np.log2(1 + 2 * np.minimum(first, second)).sum(axis=1) / 4,
        "two-slot": list(map(two_slot, *hops)),
        "fixed-rate": 0.4 * relayed,
        "fixed-rate-direct": 0.8 * heard + 0.4 * (1 - heard) * relayed,
        "direct": direct_rate(2 * direct),
    }
    table = fbcopt.sweep(gains=gains, snr_db=problem.snr_db, fixed_rate=0.8)
    assert list(table.scheme) == list(expected)
    np.testing.assert_allclose(table.throughput, np.mean(list(expected.values()), axis=1), 1e-9)
    np.testing.assert_allclose(table.stderr, stats.sem(list(expected.values()), axis=1), 1e-9)


def test_extensions_are_the_means_of_their_solves():
    problem = fbcopt.Problem(*own_draws(30)[:2], snr_db=0)
    solutions = {
        "selection": fbcopt.select_relays(problem),
        "power": fbcopt.solve(problem, "power", peak_power=2),
        "selection-power": fbcopt.select_relays(problem, "power", peak_power=2),
    }
    table = fbcopt.sweep(gains=problem, snr_db=0, schemes=list(solutions), peak_power=2)
    np.testing.assert_allclose(table.throughput, [s.throughput.mean() for s in solutions.values()])


def test_formulation_backend_and_options_reach_the_solver():
    problem = fbcopt.Problem(*own_draws(40, 2)[:2], snr_db=10)
    method = {"formulation": "linearized", "budget": 0.1}
    table = fbcopt.sweep(gains=problem, snr_db=10, schemes="cao-sir-fbc", backend="slsqp", **method)
    expected = fbcopt.solve(problem, **method).throughput.mean()
    assert table.throughput[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "gain"),
    [
        ("rayleigh", stats.expon(scale=0.5)),
        ("rician:3", stats.ncx2(2, 6, scale=0.5 / 8)),
        ("nakagami:2", stats.gamma(2, scale=0.25)),
    ],
)
def test_means_agree_with_quadrature_under_each_law(law, gain):
    topology = fading.Topology([1, 2], [3, 4], 0.5)
    row = fbcopt.sweep(snr_db=10, fading=law, topology=topology, schemes="direct").iloc[0]
    expected = gain.expect(lambda g: direct_rate(10 * g), points=[0.006, 0.007], ub=30)
    assert abs(row.throughput - expected) < 3.5 * row.stderr
    assert row.estimator == ("controlled" if law == "rayleigh" else "plain")


def scores(scheme, snr_db, draws, truth, seeds=120):
    runs = [
        fbcopt.sweep(snr_db=snr_db, schemes=scheme, draws=draws, seed=seed, workers=1)
        for seed in range(1, seeds + 1)
    ]
    return np.array([(run.throughput[0] - truth) / run.stderr[0] for run in runs])


@pytest.mark.parametrize(
    ("scheme", "snr_db", "draws"),
    [
        ("cao-sir-fbc", 20, 2000),
        ("cao-sir-fbc", 20, 50),
        ("cao-sir-fbc", -10, 1000),
        ("cao-sir-fbc", -15, 2000),
        ("two-slot", 0, 1000),
        ("fixed-rate", 0, 200),
    ],
)
def test_standard_errors_are_calibrated(scheme, snr_db, draws):
    truth = fbcopt.sweep(snr_db=snr_db, schemes=scheme, draws=400_000).throughput[0]
    z = scores(scheme, snr_db, draws, truth)
    assert 0.8 < z.std() < 1.2
    assert abs(z.mean()) < 0.35


def test_rare_deep_fades_do_not_make_an_error_too_small():
    """At 40 dB most samples hold none of the fades that the residual's variance comes from."""
    points = [0, 6e-6, 7e-6, 1e-4, 1e-3, 1e-2, 1, 40]
    truth, _ = integrate.quad(lambda g: direct_rate(1e4 * g) * np.exp(-g), 0, 50, points=points)
    assert np.abs(scores("direct", 40, 2000, truth, seeds=50)).max() < 4


def test_outages_that_were_never_drawn_still_leave_an_error():
    row = fbcopt.sweep(snr_db=25, schemes="fixed-rate", draws=1000).iloc[0]
    assert (row.throughput, row.stderr) == pytest.approx((0.5, 0.5 / 1000), rel=1e-3)


def test_rare_successes_do_not_make_an_error_too_small():
    """At -10 dB the direct link decodes in one draw of 13,000, and the relay all but never."""
    truth, _ = integrate.quad(lambda g: decodes(g / 10, 1) * np.exp(-g), 1, 40, points=[8, 10, 12])
    assert np.abs(scores("fixed-rate-direct", -10, 2000, truth, seeds=30)).max() < 3
    # At -22 dB a message is sent in one draw of 29,000.
    gains = np.linspace(1, 40, 400_000)
    truth = integrate.trapezoid(direct_rate(gains * 10**-2.2) * np.exp(-gains), gains)
    assert np.abs(scores("direct", -22, 2000, truth, seeds=30)).max() < 3


def test_rare_ties_do_not_make_an_error_too_small():
    """With long blocks, most samples hold no draw whose two hops nearly tie."""
    run = functools.partial(fbcopt.sweep, snr_db=60, blocklength=1e9, schemes="two-slot")
    truth = run(draws=2_000_000, seed=999).throughput[0]
    rows = [run(draws=1000, seed=seed, workers=1).iloc[0] for seed in range(80)]
    assert all(abs(row.throughput - truth) < 3 * row.stderr for row in rows)


def test_a_users_scheme_with_rare_events_is_marked_rough():
    schemes = {
        "rare": lambda draws: draws.source_destination > 7,
        "common": lambda draws: draws.source_destination > 1,
    }
    table = fbcopt.sweep(snr_db=0, schemes=schemes, draws=1000)
    assert list(table.estimator) == ["rough", "plain"]


def test_a_formulation_is_a_scheme():
    class Mine(type(fbcopt.extend.get_formulation("linearized"))):
        name = "mine"

    run = functools.partial(fbcopt.sweep, snr_db=10, draws=100)
    table = run(schemes=[Mine(budget=0.1), {"default": Mine}])
    assert list(table.scheme) == ["mine", "default"]
    for budget, mean in zip([0.1, None], table.throughput, strict=True):
        built_in = run(schemes="cao-sir-fbc", formulation="linearized", budget=budget)
        assert mean == built_in.throughput[0]


def test_the_control_variate_pays_and_is_optional():
    run = functools.partial(fbcopt.sweep, snr_db=[-40, 0, 20], schemes="cao-sir-fbc", draws=20_000)
    controlled, plain = run(), run(control_variate=False)
    assert controlled.throughput[0] == 0 and controlled.estimator[0] == "plain"
    assert (plain.stderr[1:] / controlled.stderr[1:] > [10, 100]).all()
    assert (abs(plain.throughput - controlled.throughput) <= 3 * plain.stderr).all()


def test_merged_moments_equal_those_of_the_whole():
    rng = np.random.default_rng(0)
    control = 1e6 + rng.normal(size=3000)
    values = 0.9 * control + 0.01 * rng.normal(size=3000)
    parts = [slice(0, 1), slice(1, 1200), slice(1200, None)]
    merged = sum((Moments.of(values[part], control[part]) for part in parts), Moments())
    assert merged.plain() == pytest.approx((values.mean(), stats.sem(values)), rel=1e-9)
    fit = stats.linregress(control - 1e6, values)
    mean, stderr = merged.controlled(1e6, messages=10**9)
    assert (mean, stderr) == (pytest.approx(fit.intercept, abs=1e-8), pytest.approx(1.8e-4, 0.05))


def test_figures_depend_on_the_seed_alone():
    run = functools.partial(fbcopt.sweep, draws=70_000, seed=5)
    whole = run(snr_db=[0, 20], relays=[2, 3], workers=1)
    same(run(snr_db=[0, 20], relays=[2, 3], workers=3), whole)
    wanted = whole.query("snr_db == 20 and relays == 3 and scheme == 'cao-sir-fbc'")
    same(run(snr_db=20, schemes="cao-sir-fbc"), wanted.reset_index(drop=True))
    assert run(snr_db=20, schemes="cao-sir-fbc", seed=6).throughput[0] != wanted.throughput.item()


def test_schemes_share_distinct_draws_and_a_longer_sweep_extends_them():
    def seen(draws):
        gains = {"a": [], "b": []}

        def spy(name):
            return lambda d: gains[name].append(d.source_destination) or d.source_destination

        fbcopt.sweep(snr_db=0, schemes={name: spy(name) for name in gains}, draws=draws, workers=1)
        np.testing.assert_array_equal(*map(np.concatenate, gains.values()))
        return np.concatenate(gains["a"])

    longer = seen(140_000)
    assert len(np.unique(longer)) == 140_000
    np.testing.assert_array_equal(seen(100), longer[:100])


def test_a_users_scheme_may_solve_slice_and_be_random():
    def coin(draws):
        assert draws[1:3].source_destination.tolist() == draws.source_destination[1:3].tolist()
        return draws.rng().random(draws.draws) < 0.25

    run = functools.partial(fbcopt.sweep, snr_db=10, draws=999)
    table = run(schemes=["cao-sir-fbc", fbcopt.solve, {"toss": coin}])
    assert list(table.scheme) == ["cao-sir-fbc", "solve", "toss"]
    assert table.throughput[0] == table.throughput[1]
    assert table.throughput[2] == run(schemes=coin).throughput[0] == pytest.approx(0.25, abs=0.05)


def test_unsolved_draws_are_counted_and_rule_out_the_control_variate():
    class Careless(fbcopt.backends.Newton):
        def solve_batch(self, program):
            answer = super().solve_batch(program)
            answer.point[0], answer.point[1] = np.nan, answer.point[1] - 0.1
            return answer

    with pytest.warns(fbcopt.AccuracyWarning, match="2 of 2,000 for cao-sir-fbc at 20 dB"):
        table = fbcopt.sweep(snr_db=20, schemes="cao-sir-fbc", backend=Careless(), draws=2000)
    assert table.loc[0, ["draws", "unsolved", "estimator"]].tolist() == [2000, 2, "plain"]
    assert table.throughput[0] == pytest.approx(3.503, abs=0.1)


def test_one_network_can_be_swept_over_a_grid():
    gains = [0.8, 1.5, 2.2], [1.1, 0.4, 3.0]
    table = fbcopt.sweep(
        gains=gains, snr_db=20, blocklength=[300, 1e3], error=np.array([1e-3, 0.1])
    )
    assert len(table) == 4 * 4 and table.stderr.isna().all()
    assert table.throughput[0] == pytest.approx(4.669062052115)


@pytest.mark.parametrize(
    "scenario",
    [
        {"topology": fading.Topology([0, 1e-30, 1e30], [1, 0, 1e30], 0)},
        {"relays": 1, "seed": 2**64 - 1},
    ],
)
def test_the_corners_of_the_limits_give_finite_figures(scenario):
    grid = {"snr_db": [-300, 300], "blocklength": [10, 1e9], "error": [1e-18, 0.45]}
    table = fbcopt.sweep(draws=1000, **grid, **scenario)
    assert np.isfinite(table[["throughput", "stderr"]]).all(axis=None)
    assert table.throughput.min() >= 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"schemes": "two_slot"}, "did you mean 'two-slot'"),
        ({"scheme": "direct"}, "did you mean 'schemes'"),
        ({"schemes": []}, "schemes is empty"),
        ({"schemes": [len, len]}, "two schemes are called 'len'"),
        ({"schemes": {"=A1": len}}, "does not start with ="),
        ({"schemes": {"direct": len}}, "no built-in"),
        ({"schemes": {"mine": 3}}, "must be a function"),
        ({"schemes": lambda draws: draws.source_relay}, r"'lambda' must return.*\(10, 3\)"),
        ({"snr_db": [0, math.nan]}, "snr_db must be"),
        ({"snr_db": "0:5:30"}, "snr_db must be"),
        ({"blocklength": [300, 5]}, "blocklength must be"),
        ({"snr_db": range(200), "blocklength": range(10, 999)}, "100,000 rows"),
        ({"relays": 4, "topology": "paper"}, "the topology has 3"),
        ({"fading": "rician"}, "rician:K"),
        ({"draws": 0}, "draws must be"),
        ({"seed": -1}, "seed must be"),
        ({"progress": True}, "progress must be a function"),
        ({"workers": 0}, "workers must be"),
        ({"fixed_rate": 0.001}, "silent"),
        ({"peak_power": 2}, "no option 'peak_power'"),
        ({"gains": "file.csv"}, "read_channels"),
        ({"gains": own_draws(5)}, "from 1 to 5"),
        ({"gains": own_draws(20), "fading": "rayleigh"}, "not both"),
        ({"gains": own_draws(20), "relays": 2}, "gains are of 3"),
        ({"gains": own_draws(20)[:2], "schemes": "direct"}, "source-destination"),
        ({"gains": (*own_draws(20)[:2], [1, 2])}, "20 power gains"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.sweep(**{"draws": 10, **keywords})
