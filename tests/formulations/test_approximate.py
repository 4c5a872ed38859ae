import dataclasses

import mpmath as mp
import pytest
from cases import EXAMPLE, end_to_end, link_errors, problems
from hypothesis import given

import fbcopt


@pytest.mark.parametrize("error", [1e-18, 1e-15, 1e-3, 0.45])
def test_lemma_1s_range_does_not_cancel(error):
    details = fbcopt.solve(dataclasses.replace(EXAMPLE, error=error), "approximate").details
    with mp.workdps(60):
        printed = (9 - mp.sqrt(81 - 144 * mp.mpf(error))) / 8
    assert details["budget_max"] == pytest.approx(float(printed), rel=1e-14, abs=0)


def test_the_midpoint_can_miss_the_target_and_says_so():
    solution = fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), "approximate")
    assert solution.error == pytest.approx(1.000125e-3, rel=1e-6)
    assert solution.status == "optimal"
    assert not solution.details["scanned"]
    assert not solution.details["meets_target"]


@given(problems())
def test_the_two_ends_bracket_the_original(problem):
    details, exact = fbcopt.solve(problem, "approximate").details, fbcopt.solve(problem)
    assert details["ends_certified"]
    assert details["achievability"] - 1e-10 <= exact.throughput <= details["converse"] + 1e-10


@given(problems())
def test_the_scan_always_ends_within_the_target(problem):
    solution = fbcopt.solve(problem, "approximate", tolerance=0)
    assert solution.details["scanned"]
    assert end_to_end(link_errors(solution, raw=True)) <= problem.error * (1 + 1e-6)


def test_a_finer_scan_comes_closer():
    problem = dataclasses.replace(EXAMPLE, error=0.3)
    best = fbcopt.solve(problem).throughput
    coarse, fine = (
        fbcopt.solve(problem, "approximate", tolerance=0, steps=n).throughput for n in (2, 200)
    )
    assert 0 <= best - fine < 2e-4 < best - coarse
