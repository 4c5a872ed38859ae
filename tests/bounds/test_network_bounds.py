import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fbcopt
from fbcopt import bounds

GAINS = np.array([[0.8, 1.5, 2.2], [1.1, 0.4, 3.0]])


def bounded(source_relay, relay_destination, **options):
    return fbcopt.network_bounds(fbcopt.Problem(source_relay, relay_destination, **options)).iloc[0]


@pytest.mark.parametrize(("snr_db", "width"), [(20, 0.012), (60, 0.021)])
def test_the_worked_example_is_pinned_down(snr_db, width):
    row = bounded(*GAINS, snr_db=snr_db)
    assert 0 < row.converse - row.achievable <= width
    assert row.normal == fbcopt.solve(fbcopt.Problem(*GAINS, snr_db=snr_db)).throughput
    assert row.achievable == sum(row.payload_bits) / (4 * 300)


@settings(max_examples=30)
@given(
    st.lists(st.tuples(*[st.sampled_from([0, 1e-3, 0.5, 1, 1.01, 7])] * 2), min_size=1, max_size=4),
    st.floats(-20, 60),
    st.sampled_from([10, 20, 300, 10_000, 10**9]),
    st.sampled_from([1e-18, 1e-9, 1e-3, 0.45]),
    st.sampled_from(["real", "complex"]),
)
def test_the_bounds_lie_between_what_single_links_allow(gains, snr_db, n, error, channel):
    row = bounded(*np.transpose(gains), snr_db=snr_db, blocklength=n, error=error, channel=channel)
    relays, weakest = len(gains), np.min(gains, axis=1) * 10 ** (snr_db / 10)
    uses = n * (relays + 1)
    share = 0.999 * error / (relays * (relays + 3) / 2)
    evenly = 0
    if share > 1e-18:
        best = np.maximum(*(f(weakest, n, share, channel) for f in (bounds.shannon, bounds.ball)))
        evenly = np.floor(best).sum()
    alone = bounds.packing(weakest, n, error * 1.001, channel).sum()
    assert evenly / uses <= row.achievable <= row.converse <= alone / uses
    assert row.achievable_error <= error


def test_every_relay_that_decodes_a_message_spends_some_of_the_error():
    tied, apart = (bounded(sr, [1e3, 1e-9], snr_db=10) for sr in ([1, 1 + 1e-12], [1, 1e3]))
    assert tied.payload_bits == [int(bounds.shannon(10, 300, 1e-3 / 2)), 0]
    assert apart.payload_bits == [int(bounds.shannon(10, 300, 1e-3)), 0]
    assert tied.converse == apart.converse


def test_a_dead_network_carries_nothing():
    row = bounded([0, 1], [1, 0], snr_db=20)
    assert (row.achievable, row.normal, row.converse, row.achievable_error) == (0, 0, 0, 0)


def test_a_batch_keeps_the_callers_relay_order():
    batch = fbcopt.Problem(*np.stack([GAINS, GAINS[:, ::-1]], axis=1), snr_db=5)
    calls = []
    table = fbcopt.network_bounds(batch, progress=lambda *counts: calls.append(counts))
    assert table.payload_bits[0] == table.payload_bits[1][::-1] != table.payload_bits[1]
    assert table.converse[0] == table.converse[1] == bounded(*GAINS, snr_db=5).converse
    assert calls == [(1, 2), (2, 2)]


def test_a_solution_keeps_its_relays_and_powers():
    problem = fbcopt.Problem(*GAINS, snr_db=20)
    subset = fbcopt.network_bounds(fbcopt.solve(problem, order=[0, 2])).iloc[0]
    alone = bounded(*GAINS[:, ::2], snr_db=20)
    assert (subset.achievable, subset.converse) == (alone.achievable, alone.converse)
    assert subset.payload_bits[1] == 0
    powered = fbcopt.network_bounds(fbcopt.solve(problem, "power")).iloc[0]
    assert 4.9 < powered.achievable < powered.converse < 4.96


@pytest.mark.parametrize(
    ("snr_db", "n", "error", "verdict"),
    [(0, 100, 1e-9, "safe"), (40, 300, 0.1, "unproven"), (-25, 1000, 0.3, "impossible")],
)
def test_the_verdict_places_the_normal_approximation(snr_db, n, error, verdict):
    assert bounded([1], [100], snr_db=snr_db, blocklength=n, error=error).verdict == verdict


@pytest.mark.parametrize("budget", [0.3, 1e-9])
def test_a_design_for_another_error_is_judged_at_that_error(budget):
    design = fbcopt.solve(fbcopt.Problem(*GAINS, snr_db=20), "linearized", budget=budget)
    row, alike = (
        fbcopt.network_bounds(design).iloc[0],
        bounded(*GAINS, snr_db=20, error=design.error),
    )
    assert (row.error, row.normal) == (design.error, design.throughput)
    assert (row.achievable, row.converse) == (alike.achievable, alike.converse)
    assert row.verdict == alike.verdict != "impossible"


def test_silent_messages_leave_the_bounds_at_the_target():
    assert bounded([1, 1e-3], [1, 1], snr_db=10).error == 1e-3


@pytest.mark.parametrize("study", ["network_bounds", "simulate", "verify", "compare"])
def test_progress_must_be_a_function(study):
    with pytest.raises(fbcopt.InputError, match="progress must be a function"):
        getattr(fbcopt, study)(fbcopt.Problem(*GAINS, snr_db=20), progress=True)
