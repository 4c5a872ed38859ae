"""Each model of the gallery, against an optimum found without fbcopt's solvers."""

import contextlib
import functools
import io
import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from random_models import Case
from scipy import optimize, stats

ROOT = Path(__file__).parents[1]
MODELS = sorted(path.stem for path in (ROOT / "examples" / "gallery").glob("*.py"))
# The worked example's gains, as each message meets them.
GAINS = [np.array(gains) for gains in ([0.8, 1.5, 2.2, 1.1], [1.5, 2.2, 0.4], [2.2, 3.0])]


@functools.cache
def run(name):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        found = runpy.run_path(ROOT / "examples" / "gallery" / f"{name}.py")
    assert found["result"].status == "optimal"
    return found | {"printed": printed.getvalue()}


def margin(snr, rate, n, log_term=True):
    room = np.log2(1 + snr) + log_term * np.log2(n) / (2 * n) - rate
    return room / np.sqrt((1 - (1 + snr) ** -2.0) / n) * math.log(2)


def loss(snr, rate, n):
    return -stats.norm.logcdf(margin(snr, rate, n)).sum(axis=-1)


def best(objective, log_slack, start, equal=()):
    """SLSQP from near the optimum, with the error constraint in logarithms."""
    constraints = [{"type": "ineq", "fun": log_slack}, *({"type": "eq", "fun": f} for f in equal)]
    found = optimize.minimize(
        lambda x: -objective(x),
        start,
        bounds=[(0.9 * x, 1.1 * x) for x in start],
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert log_slack(found.x) > -1e-7
    assert found.x == pytest.approx(start, rel=0.09)  # the bounds only keep it from straying
    return -found.fun


@pytest.mark.parametrize("name", MODELS)
def test_the_page_shows_the_model_and_what_it_prints(name):
    page = (ROOT / "docs" / "guides" / "gallery.md").read_text(encoding="utf-8")
    source = (ROOT / "examples" / "gallery" / f"{name}.py").read_text(encoding="utf-8")
    assert f"```python\n{source}```\n\n```text\n{run(name)['printed']}```" in page


def test_minimum_rate():
    def slack(free):
        rates = (free[0], 5.11, free[1])
        return -math.log(
            sum(map(loss, [100 * g for g in GAINS], rates, [300] * 3)) / -math.log1p(-1e-3)
        )

    expected = (best(np.sum, slack, [6.0, 7.45]) + 5.11) / 4
    assert expected == pytest.approx(4.658310536, abs=1e-8)
    assert run("minimum_rate")["result"].value == pytest.approx(expected, abs=1e-7)


def test_proportional_fairness():
    def slack(rates):
        losses = (loss(10**0.5 * g, rate, 300) for g, rate in zip(GAINS, rates, strict=True))
        return -math.log(sum(losses) / -math.log1p(-1e-3))

    expected = best(lambda rates: np.log(rates).sum(), slack, [1.5, 0.9, 2.7])
    assert run("proportional_fairness")["result"].value == pytest.approx(expected, abs=1e-7)


def test_message_targets():
    def rate(gains, target):
        return optimize.brentq(lambda r: loss(100 * gains, r, 300) + math.log1p(-target), 0, 9)

    expected = list(map(rate, GAINS, [1e-12, 1e-6, 1e-2]))
    assert run("message_targets")["rates"].value == pytest.approx(expected, abs=1e-7)


def test_whole_bits():
    bits = np.arange(200, 400)
    losses = [loss(100 * gains, bits[:, None] / 50, 50) for gains in GAINS]
    allowed = sum(np.ix_(*losses)) <= -math.log1p(-1e-3)
    assert run("whole_bits")["result"].value == sum(np.ix_(bits, bits, bits))[allowed].max()


def test_rates_and_powers():
    def slack(x):
        rates, source, relay = x.reshape(3, 3)
        snrs = [
            100 * np.append(g[:-1] * p, g[-1] * q)
            for g, p, q in zip(GAINS, source, relay, strict=True)
        ]
        errors = (stats.norm.sf(margin(s, r, 300)).sum() for s, r in zip(snrs, rates, strict=True))
        return -math.log(sum(errors) / 1e-9)

    start = [6.0, 5.4, 7.4, 1.15, 0.43, 1.16, 0.84, 1.58, 0.84]
    expected = best(lambda x: x[:3].sum() / 4, slack, start, [lambda x: x[3:].sum() - 6])
    assert run("rates_and_powers")["result"].value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("frame", "z"), [(400, 4.2264533), (460, 6.3355773)])
def test_shared_time_and_energy(frame, z):
    """Those margins are borne out here: at each, the least energy is the whole frame's."""
    gains = 10 ** (np.array([20, 12, 6, 2]) / 10)

    def energy(uses):
        def snr(n):
            return optimize.brentq(
                lambda s: margin(s, 200 / n, n, False) - z, 1e-3, 1e30, maxiter=500
            )

        return sum(n * snr(n) / gain for n, gain in zip(uses, gains, strict=True))

    least = optimize.minimize(
        lambda n: energy([*n, frame - n.sum()]), [35, 60, 110], method="Nelder-Mead", tol=1e-7
    )
    assert least.fun == pytest.approx(frame, rel=1e-7)
    found = run("shared_time_and_energy")
    found["frame"].value = frame
    assert stats.norm.isf(found["dcp"].solve(found["model"]).value) == pytest.approx(z, abs=3e-7)


def test_least_latency():
    uses, budget = np.arange(30, 600), -math.log1p(-1e-9)
    options = []
    for snr in 10 ** (np.array([3, 12, 0, 7]) / 10):
        losses = loss(snr, 256 / uses[:, None], uses[:, None])
        options.append(list(zip(uses, losses, strict=True))[np.argmax(losses < budget) :][:15])
    totals = (np.sum(choice, axis=0) for choice in itertools.product(*options))
    assert run("least_latency")["result"].value == min(n for n, spent in totals if spent <= budget)


def test_water_filling():
    def total(powers):
        snr = 10 ** (np.array([20, 12, 6]) / 10) * np.append(powers, 3 - powers.sum())
        zero, one = margin(snr, 0, 200), margin(snr, 1, 200)
        return ((zero - stats.norm.isf(1e-6)) / (zero - one)).sum()

    expected = -optimize.minimize(lambda p: -total(p), [1, 1], method="Nelder-Mead", tol=1e-10).fun
    assert expected == pytest.approx(11.683729787, abs=1e-9)
    found = run("water_filling")
    assert found["result"].value == pytest.approx(expected, abs=1e-7)
    assert found["powers"].value == pytest.approx([1.10523, 1.05096, 0.84381], abs=3e-4)


def assert_optimum(name, box, state, side=1, whole=(), dispersion="awgn"):
    """The least cost by brute force is the model's value, or for a maximum its negative."""
    least = Case(box, state, whole, {"log_term": True, "dispersion": dispersion}).brute_force(
        40_000
    )
    result = run(name)["result"]
    assert side * result.bound <= least == pytest.approx(side * result.value, rel=1e-5, abs=0)


def test_noma():
    def state(m, share, rate):
        def far_message_at(snr):
            return m.error([(snr * (1 - share) / (snr * share + 1), 150)], 150 * rate)

        near = far_message_at(400) + m.error([(400 * share, 150)], 300)
        return -rate, [(near, 1e-9), (far_message_at(12), 1e-5)]

    assert_optimum("noma", [(0, 1), (0, 4)], state, -1, dispersion="iid")


def test_harq():
    def state(m, n, p, q):
        energy = n * p + m.error([(p, n)], 128) * (120 - n) * q
        return energy, [(m.error([(p, n), (q, 120 - n)], 128), 1e-6)]

    assert_optimum("harq", [(10, 110), (0, 10), (0, 10)], state, whole=(0,))


def test_flying_relay():
    def state(m, x, n):
        up, down = 4e5 / (6400 + x**2), 1e5 / (6400 + (300 - x) ** 2)
        return m.error([(up, n)], 128) + m.error([(down, 120 - n)], 128), []

    assert_optimum("flying_relay", [(0, 300), (10, 110)], state, whole=(1,))


def test_pilots():
    def state(m, k, boost, p):
        snr = 16 * k * boost * p / (1 + 4 * k * boost + 4 * p)
        return (k - 100) * m.rate([(snr, 100 - k)], 1e-6), [(k * boost + (100 - k) * p, 100)]

    assert_optimum("pilots", [(1, 40), (0, 2), (0, 2)], state, -1, (0,), "iid")


def test_energy_efficiency():
    def state(m, *watts):
        snrs = (10 ** (14 - loss / 10) * p for loss, p in zip((105, 112, 124), watts, strict=True))
        bits = 180e3 * sum(m.rate([(snr, 168)], 1e-5) for snr in snrs)
        return -bits / (sum(watts) / 0.35 + 0.02), []

    assert_optimum("energy_efficiency", [(0, 0.2)] * 3, state, -1)


def test_residual_interference():
    def slack(x):
        r, s, p, p_next, q, q_next = x
        first = loss(np.array([80 * p, 150 * p, 110 * q]), r, 300)
        second = loss(np.array([150 * p_next / (1 + 3 * q), 40 * q_next]), s, 300)
        return -math.log((first + second) / -math.log1p(-1e-3))

    start = [5.9, 5.4, 0.96, 1.06, 0.69, 1.29]
    expected = best(lambda x: x[:2].sum() / 3, slack, start, [lambda x: x[2:].sum() - 4])
    assert run("residual_interference")["result"].value == pytest.approx(expected, abs=1e-7)
