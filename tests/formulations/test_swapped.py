import numpy as np
import pytest
from cases import EXAMPLE, link_errors, problems, rayleigh
from hypothesis import given

import fbcopt


def test_the_worked_example_bisects_lemma_4s_bracket():
    details = fbcopt.solve(EXAMPLE, "swapped").details
    ends = [details[name] for name in ("v1", "v0", "v2")]
    assert ends == pytest.approx([13.374, 47.304, 111.101], abs=5e-4)
    lower, upper, level, loss = details["trace"].T
    assert (lower[0], upper[0], len(level)) == (details["v1"], details["v2"], details["steps"])
    assert level == pytest.approx((lower + upper) / 2)
    assert np.array_equal(np.diff(upper) < 0, loss[:-1] <= 1e-3)
    by_level = loss[np.argsort(level)]
    assert (by_level[1:] <= by_level[:-1]).all()


def test_a_level_with_no_point_in_the_convex_region_is_too_small():
    solution = fbcopt.solve(fbcopt.Problem([10.0], [0.1], snr_db=20), "swapped")
    lower, _, level, loss = solution.details["trace"].T
    assert np.isinf(loss[0])
    assert lower[1] == level[0]


@given(problems(zeros=True))
def test_the_same_optimum_as_linearized(problem):
    swapped, linearized = (fbcopt.solve(problem, name) for name in ("swapped", "linearized"))
    assert swapped.raw_rates == pytest.approx(linearized.raw_rates, abs=1e-8)
    assert swapped.multiplier == pytest.approx(linearized.multiplier, rel=1e-5, abs=0)


@given(problems())
def test_the_multipliers_are_reciprocal(problem):
    paper_units = np.sqrt(problem.blocklength) * (problem.relays + 1)
    original = fbcopt.solve(problem, "linearized").multiplier * paper_units
    swapped = fbcopt.solve(problem, "swapped").details["level_multiplier"]
    assert original * swapped == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("formulation", ["linearized", "swapped"])
def test_a_given_budget_is_spent(formulation):
    solution = fbcopt.solve(EXAMPLE, formulation, budget=0.02)
    assert sum(link_errors(solution).values()) == pytest.approx(0.02, rel=1e-8)


def test_a_batch_pads_its_traces():
    details = fbcopt.solve(rayleigh(9000, 3), "swapped").details
    assert np.array_equal(np.isfinite(details["trace"][..., 2]).sum(axis=1), details["steps"])


@pytest.mark.parametrize(
    ("gain", "snr_db", "blocklength", "error"),
    [(0.0841, 6, 10**4, 1e-18), (1.64, 10, 10, 1e-18), (1.64, -36, 10**7, 0.4999999)],
)
def test_the_budget_is_spent_beside_a_dead_second_hop(gain, snr_db, blocklength, error):
    problem = fbcopt.Problem([gain], [0], snr_db=snr_db, blocklength=blocklength, error=error)
    program = fbcopt.solve(problem, "swapped").program
    assert program.loss(program.start) == pytest.approx(error, rel=1e-6, abs=0)
