"""The dispersion and the log term reach every place where a link is computed."""

import dataclasses
import shutil

import mpmath as mp
import numpy as np
import pytest
from cases import DATA, EXAMPLE, end_to_end, exact_margin, link_errors, rayleigh
from scipy import optimize, stats

import fbcopt

CONVENTIONS = [
    {"dispersion": "iid"},
    {"dispersion": "unit", "log_term": False},
    {"dispersion": "half", "channel": "real"},
    {"log_term": False},
]
every_convention = pytest.mark.parametrize("convention", CONVENTIONS, ids=str)


@every_convention
@pytest.mark.parametrize("formulation", ["original", "swapped", "approximate", "power", "max-min"])
def test_the_target_is_spent_under_the_convention(formulation, convention):
    solution = fbcopt.solve(dataclasses.replace(EXAMPLE, snr_db=3, **convention), formulation)
    assert solution.error == pytest.approx(end_to_end(link_errors(solution)), rel=1e-9)
    assert solution.error == pytest.approx(1e-3, rel=1e-3)
    assert fbcopt.network_bounds(solution).normal[0] == solution.throughput


@every_convention
def test_the_declared_model_and_the_claims_follow_it(convention):
    problem = dataclasses.replace(EXAMPLE, snr_db=3, **convention)
    value = fbcopt.dcp.solve(fbcopt.dcp.declare(problem)).value
    assert value == pytest.approx(fbcopt.solve(problem).throughput, abs=1e-7)
    verdicts = fbcopt.verify(problem).set_index("claim").verdict
    assert verdicts.equals(
        fbcopt.verify(dataclasses.replace(EXAMPLE, snr_db=3)).set_index("claim").verdict
    )


@every_convention
@pytest.mark.parametrize("snr_db", [0, 10])
def test_power_finds_the_best_split_and_bounds_it(convention, snr_db):
    for one in rayleigh(5, 1, snr_db=snr_db, **convention):

        def throughput(source, one=one):
            hops = {
                "source_relay": one.source_relay * source,
                "relay_destination": one.relay_destination * (2 - source),
            }
            return fbcopt.solve(dataclasses.replace(one, **hops)).throughput

        solution, best = fbcopt.solve(one, "power"), max(map(throughput, np.linspace(0, 2, 201)))
        assert best - 1e-9 <= solution.throughput <= solution.upper_bound + 1e-9


@every_convention
def test_the_baselines_of_a_sweep(convention):
    table = fbcopt.sweep(
        gains=([[2.0]], [[3.0]], [0.5]),
        snr_db=0,
        schemes=["direct", "fixed-rate"],
        fixed_rate=0.7,
        **convention,
    )
    rate = optimize.brentq(
        lambda r: float(exact_margin(0.5, r, 300, **convention)) - stats.norm.isf(1e-3), 0, 2
    )
    success = mp.fprod(mp.ncdf(exact_margin(snr, 0.7, 300, **convention)) for snr in (2, 3))
    assert table.throughput.tolist() == pytest.approx([rate, float(0.35 * success)])


def test_the_papers_own_mix():
    mean = fbcopt.sweep(snr_db=20, schemes="cao-sir-fbc", dispersion="half").throughput[0]
    assert mean == pytest.approx(3.565, abs=5e-4)
    assert fbcopt.fading.high_snr_throughput(20, dispersion="half") == pytest.approx(mean, abs=3e-3)


def test_a_stored_sweep_without_them_means_the_defaults(tmp_path):
    folder = shutil.copytree(DATA / "sweep_v1", tmp_path / "old")
    stored = {"snr_db": 20, "topology": "paper", "draws": 70_000, "out": folder}
    stored["schemes"] = ["cao-sir-fbc", "direct"]
    with pytest.raises(
        fbcopt.InputError, match=r'dispersion is \["awgn"\] there and \["iid"\] here'
    ):
        fbcopt.sweep(**stored, dispersion="iid")
    assert len(fbcopt.sweep(**stored, dispersion="awgn", log_term=True)) == 2


def test_the_flags(cli):
    flags = "--snr-db 20 --dispersion unit --no-log-term --format json"
    (row,) = cli(f"solve --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 {flags}").rows
    assert (
        row["throughput"] == fbcopt.solve(dataclasses.replace(EXAMPLE, **CONVENTIONS[1])).throughput
    )
    (row,) = cli(f"sweep --schemes direct --draws 10 {flags}").rows
    assert (row["dispersion"], row["log_term"]) == ("unit", False)
    assert "did you mean 'unit'" in cli("solve --sr 1 --rd 1 --snr-db 0 --dispersion units").err
