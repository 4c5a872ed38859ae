"""Fading laws, topologies and closed forms, against SciPy's distributions and mpmath."""

import itertools
import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fbcopt
from fbcopt import fading
from fbcopt.fading import Topology

UNEVEN = Topology([0.3, 2.0, 11.0, 1e-3], [5.0, 0.7, 0.2, 40.0], 0.05)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (fading.Rayleigh(), stats.expon()),
        (fading.Rician(0), stats.expon()),
        (fading.Rician(4), stats.ncx2(2, 8, scale=0.1)),
        (fading.Nakagami(0.5), stats.chi2(1)),
        (fading.Nakagami(3), stats.gamma(3, scale=1 / 3)),
    ],
)
def test_a_law_has_its_distribution_and_unit_mean(law, reference):
    assert reference.mean() == pytest.approx(1)
    gains = law.sample(np.random.default_rng(0), (10_000, 3)).ravel()
    assert stats.kstest(gains, reference.cdf).pvalue > 1e-3


def test_the_papers_positions_give_the_named_topology():
    side = math.sqrt(3) / 2
    placed = Topology.from_positions((0, 0), [(side, 0.5), (-side, 0.5), (0, 0.5)], (0, 1))
    tables = [fbcopt.sweep(topology=one, snr_db=10, draws=100) for one in (placed, "paper")]
    np.testing.assert_allclose(tables[0].throughput, tables[1].throughput, rtol=1e-12)


def test_positions_on_a_line_and_in_space():
    line = Topology.from_positions(0, [1, 2], 4, exponent=1)
    assert line == Topology([1, 1 / 2], [1 / 3, 1 / 2], 1 / 4)
    assert Topology.from_positions((0, 0, 0), (0, 0, 2), (0, 0, 4)) == Topology(0.25, 0.25, 1 / 16)


def exact_limit(snr_db, scheme, topology):
    """By inclusion and exclusion over E1, at 50 digits."""
    with mpmath.workdps(50):
        snr = mpmath.mpf(10) ** (mpmath.mpf(snr_db) / 10)
        hops = zip(topology.source_relay, topology.relay_destination, strict=True)
        rates = [1 / mpmath.mpf(first) + 1 / mpmath.mpf(second) for first, second in hops]

        def bits(rate):
            return mpmath.exp(rate / snr) * mpmath.e1(rate / snr) / mpmath.log(2)

        if scheme == "direct":
            return float(bits(1 / mpmath.mpf(topology.source_destination)))
        if scheme == "cao-sir":
            return float(sum(map(bits, rates)) / (len(rates) + 1))
        subsets = (s for k in range(len(rates)) for s in itertools.combinations(rates, k + 1))
        return float(-sum((-1) ** len(subset) * bits(sum(subset)) for subset in subsets) / 2)


@pytest.mark.parametrize("scheme", ["cao-sir", "two-slot", "direct"])
@pytest.mark.parametrize("topology", [UNEVEN, Topology([1, 1, 4], [1, 1, 4])])
def test_ergodic_limit_is_exact_at_every_snr(scheme, topology):
    levels = [-300, -60, -24.1, -23.9, -10, 0, 20, 60, 300]
    expected = np.array([exact_limit(level, scheme, topology) for level in levels])
    for channel, share in ("complex", 1), ("real", 0.5):
        got = fading.ergodic_limit(levels, scheme, topology=topology, channel=channel)
        np.testing.assert_allclose(got, share * expected, rtol=1e-13)


def test_the_best_of_a_thousand_relays():
    def exceeds(x):
        return (1 - (1 - mpmath.exp(-2 * x)) ** 1000) * 10 / (1 + 10 * x)

    expected = mpmath.quad(exceeds, [0, 1, 2, 3, 4, 6, 10, 30]) / mpmath.log(4)
    assert fading.ergodic_limit(10, "two-slot", relays=1000) == pytest.approx(expected, rel=1e-11)


def test_a_dead_relay_adds_only_a_slot():
    dead = Topology([1, 0], [1, 1])
    assert fading.ergodic_limit(10, topology=dead) == pytest.approx(
        fading.ergodic_limit(10, relays=1) * 2 / 3
    )


@pytest.mark.parametrize("channel", ["complex", "real"])
def test_high_snr_forms_agree_with_simulation(channel):
    """Near-ties, which the forms ignore, cost a small share of the back-off."""
    settings = {"topology": "paper", "blocklength": 2000, "error": 1e-6, "channel": channel}
    table = fbcopt.sweep(snr_db=[50, 60], draws=20_000, **settings)
    for scheme, rows in table.groupby("scheme"):
        slope = rows.throughput.diff().iloc[1] / math.log2(10)
        assert slope == pytest.approx(fading.multiplexing_gain(scheme, channel=channel), abs=2e-4)
        if not scheme.startswith("fixed"):
            form = fading.high_snr_throughput(rows.snr_db, scheme, **settings)
            np.testing.assert_allclose(form, rows.throughput, atol=4e-4, rtol=0)
            needed = fading.high_snr_required(rows.throughput.iloc[0], scheme, **settings)
            assert needed == pytest.approx(50, abs=0.01)


def test_required_snr_reads_each_curve():
    levels = np.arange(0.0, 31, 2)
    curves = {"smooth": np.log2(1 + 10 ** (levels / 10)), "capped": np.minimum(levels / 10, 2)}
    table = pd.concat(
        pd.DataFrame({"scheme": name, "snr_db": levels, "throughput": values})[::-1]
        for name, values in curves.items()
    )

    def needed(throughput):
        return fading.required_snr(table, throughput).snr_db.tolist()

    assert needed(2) == pytest.approx([10 * math.log10(3), 20], abs=5e-3)
    assert needed(4) == pytest.approx([10 * math.log10(15), math.nan], abs=5e-3, nan_ok=True)
    assert needed(0.5) == pytest.approx([math.nan, 5], nan_ok=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fading.Rician(-1), "Rician factor"),
        (lambda: fading.Nakagami(0.4), "from 0.5"),
        (lambda: Topology([1, 2], [1]), "got 2 and 1"),
        (lambda: Topology([1, -3], [1, 1]), "source_relay.*got -3"),
        (lambda: Topology([], []), "empty"),
        (lambda: Topology.from_positions((0, 0), [(0, 0)], (0, 1)), "same place"),
        (lambda: Topology.from_positions((0, 0), [(1, 1, 1)], (0, 1)), "coordinates"),
        (lambda: fading.ergodic_limit(20, "fixed-rate"), "choose from"),
        (lambda: fading.ergodic_limit(math.nan), "snr_db"),
        (lambda: fading.high_snr_throughput(20, error=2), "error"),
        (lambda: fading.high_snr_throughput(20, topology=Topology(0, 1)), "mean gain 0"),
        (lambda: fading.high_snr_required(500), "throughput"),
        (lambda: fading.required_snr([1, 2], 4), "DataFrame"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(fbcopt.InputError, match=message):
        call()
