import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import fbcopt
from fbcopt._simulate import study

GAINS = [2.2, 0.8, 1.5], [3.0, 1.1, 0.4]


def short(**settings):
    return fbcopt.Problem(*GAINS, **{"snr_db": 10, "blocklength": 20, "error": 0.2, **settings})


def assert_links_follow_the_ensemble(run):
    for link in run.links:
        test = binomtest(link["clean_failures"], link["clean_trials"], link["ensemble"])
        assert test.pvalue > 1e-4, link
    assert binomtest(run.failures, run.trials, run.ensemble).pvalue > 1e-4


def test_the_worked_example_fails_as_often_as_its_ensemble():
    solution = fbcopt.solve(fbcopt.Problem(*GAINS, snr_db=20, error=0.05))
    run = fbcopt.simulate(solution, 20_000).iloc[0]
    assert run.predicted == pytest.approx(0.05)
    assert run.ensemble / 0.05 == pytest.approx(0.985, abs=1e-3)
    assert_links_follow_the_ensemble(run)
    assert len(run.links) == 9


@pytest.mark.parametrize("channel", ["real", "complex"])
@pytest.mark.parametrize(("snr_db", "error"), [(10, 0.2), (60, 0.05), (190, 1e-8)])
def test_each_link_follows_its_exact_error(channel, snr_db, error):
    run = fbcopt.simulate(short(channel=channel, snr_db=snr_db, error=error), 6000).iloc[0]
    assert run.failures > 500
    assert_links_follow_the_ensemble(run)


def test_a_chosen_order_sets_the_relays_and_their_links():
    solution = fbcopt.solve(short(), order=[0, 1])
    run = fbcopt.simulate(solution, 6000).iloc[0]
    assert [(link["message"], link["receiver"]) for link in run.links] == [
        (0, 0),
        (0, 1),
        (0, 3),
        (1, 1),
        (1, 3),
    ]
    assert_links_follow_the_ensemble(run)


def test_allocated_powers_are_used():
    solution = fbcopt.solve(short(snr_db=15), "power")
    assert np.abs(solution.relay_power - 1).max() > 0.5
    assert_links_follow_the_ensemble(fbcopt.simulate(solution, 6000).iloc[0])


def test_a_silent_message_is_not_sent_but_its_relay_still_listens():
    problem = fbcopt.Problem([1, 1.1, 2], [2, 0, 2], snr_db=10, blocklength=20, error=0.2)
    run = fbcopt.simulate(problem, 6000).iloc[0]
    assert {link["message"] for link in run.links} == {0, 2}
    assert [link["clean_failures"] > 0 for link in run.links if link["receiver"] == 1] == [True]
    assert_links_follow_the_ensemble(run)
    # Nothing is forwarded by that relay, so its mistakes never reach the destination.
    assert run.destination_failures < run.failures


@pytest.mark.parametrize("solver", ["solve", "select_relays"])
def test_a_dead_network_sends_nothing(solver):
    run = fbcopt.simulate(getattr(fbcopt, solver)(short(snr_db=-60)), 10).iloc[0]
    assert (run.trials, run.failures, run.ensemble, run.links) == (10, 0, 0, [])


def test_without_cancellation_only_the_interfered_links_suffer():
    def failures(**gains):
        run = fbcopt.simulate(short(error=1e-6, snr_db=20), 300, cancel=False, **gains).iloc[0]
        return {(link["message"], link["receiver"]) for link in run.links if link["failures"]}

    assert failures(source_destination=0, relay_relay=0) == set()
    assert failures(source_destination=5, relay_relay=0) == {(1, 3), (2, 3)}
    third_to_first = [[0, 0, 0], [0, 0, 0], [9, 0, 0]]
    assert failures(source_destination=0, relay_relay=third_to_first) == {(0, 0), (0, 3)}


def test_the_seed_alone_decides_the_result(monkeypatch):
    def run(cores, seed):
        monkeypatch.setattr(study, "available_cores", lambda: cores)
        return fbcopt.simulate(short(blocklength=2000), 130, seed=seed)

    pd.testing.assert_frame_equal(run(1, seed=5), run(3, seed=5))
    assert run(1, seed=5).links[0] != run(1, seed=6).links[0]


def test_a_batch_has_a_row_and_random_numbers_for_each_draw():
    batch = fbcopt.Problem(*np.stack([GAINS, GAINS], axis=1), snr_db=10, blocklength=20, error=0.2)
    calls = []
    runs = fbcopt.simulate(batch, 900, progress=lambda *counts: calls.append(counts))
    assert runs.links[0] == fbcopt.simulate(batch[0], 900).links[0] != runs.links[1]
    assert calls[-1] == (1800, 1800)


@pytest.mark.parametrize(("error", "cancel"), [(1e-9, True), (0.2, True), (0.2, False)])
def test_the_interval_is_clopper_and_pearsons(error, cancel):
    run = fbcopt.simulate(short(error=error, snr_db=20), 200, cancel=cancel, confidence=0.9).iloc[0]
    expected = binomtest(run.failures, 200).proportion_ci(0.9, "exact")
    assert (run.error_low, run.error_high) == pytest.approx(expected)


def test_a_failed_draw_is_not_run():
    class Crashing(fbcopt.extend.Backend):
        def solve(self, program):
            raise RuntimeError("no answer")

    with pytest.warns(fbcopt.AccuracyWarning):
        solution = fbcopt.solve(short(), backend=Crashing())
    run = fbcopt.simulate(solution, 10).iloc[0]
    assert (run.trials, run.links) == (0, [])
    assert np.isnan([run.error, run.predicted, run.ensemble]).all()


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (short(), {"trials": 0}, "trials"),
        (short(), {"seed": -1}, "seed"),
        (short(), {"codes": "explict"}, "did you mean 'explicit'"),
        (short(), {"codes": "explicit"}, "up to 16 bits"),
        (short(), {"confidence": 95}, "confidence"),
        (short(), {"source_destination": -3}, "source_destination"),
        (short(), {"relay_relay": [1, 2, 3]}, r"shape \(3, 3\)"),
        (short(), {"relay_relay": 1j}, "relay_relay"),
        (short(blocklength=10**9), {}, "shorter blocklength"),
        (short(snr_db=250), {}, "at most 200 dB"),
        (GAINS, {}, "a Problem or a Solution"),
    ],
)
def test_bad_arguments_are_named(problem, options, cause):
    with pytest.raises(fbcopt.InputError, match=cause):
        fbcopt.simulate(problem, **options)
