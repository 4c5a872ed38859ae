import dataclasses

import numpy as np
import pytest
from cases import EXAMPLE, end_to_end, link_errors, reference
from hypothesis import given
from hypothesis import strategies as st

import fbcopt
from fbcopt.extend import Answer, Backend, rate_offset

CASES = reference("optimum.jsonl")


class Recites(Backend):
    """Claims success with whatever rates it was given."""

    def __init__(self, problem, raw_rates, order):
        self.point = np.asarray(raw_rates)[order] - rate_offset(problem.blocklength)

    def solve(self, program):
        return Answer(self.point, claimed=True, message="all is well")


def judged(case, shift, formulation="original"):
    problem = fbcopt.Problem(**case["problem"])
    backend = Recites(problem, np.add(case[formulation], shift), case["order"])
    return fbcopt.solve(problem, formulation, backend, warn=False)


@pytest.mark.parametrize("formulation", ["original", "linearized"])
def test_the_true_optimum_is_accepted(formulation):
    for case in CASES:
        certificate = judged(case, 0.0, formulation).certificate
        assert max(certificate.gap, certificate.violation) < 1e-9
        assert certificate.stationarity < 1e-8


@given(st.sampled_from(CASES), st.integers(-12, 0), st.integers(0, 99))
def test_gap_and_violation_are_the_true_ones(case, decade, seed):
    shift = 10.0**decade * np.random.default_rng(seed).normal(size=len(case["order"]))
    solution = judged(case, shift)
    lost = -shift.sum() / (shift.size + 1)
    assert lost - 1e-13 <= solution.certificate.gap <= max(lost, 0) + 1e-8
    error = end_to_end(link_errors(solution, raw=True))
    if error < 0.49:
        excess = np.log1p(-error) / np.log1p(-solution.problem.error) - 1
        assert solution.certificate.violation == pytest.approx(max(excess, 0), rel=1e-8, abs=1e-9)
    else:
        assert solution.certificate.violation > 1


def test_the_bound_near_the_optimum_covers_a_loss_along_the_constraint():
    program, point = fbcopt.solve(EXAMPLE).program, fbcopt.solve(EXAMPLE).program.start
    for size in (1e-8, 1e-7, 1e-6, 1e-4):
        moved = point + size * np.array([1, -1, 0])
        gap = fbcopt.extend.certify(program, moved - size**2).gap
        assert 0.75 * size**2 - 1e-15 <= gap < 1e3 * size**2 + 1e-12


@pytest.mark.parametrize("shift", [1e-5, -1e-5, 3.0, -3.0, -1e200, [1e-3, -1e-3, 0]])
def test_a_false_claim_of_success_is_rejected(shift):
    rates = fbcopt.solve(EXAMPLE).raw_rates + shift
    with pytest.warns(fbcopt.AccuracyWarning, match="recites.*all is well"):
        solution = fbcopt.solve(EXAMPLE, backend=Recites(EXAMPLE, rates, [0, 1, 2]))
    assert solution.claimed
    assert solution.status == "inaccurate"
    assert solution.raw_rates == pytest.approx(rates)  # nobody polished it


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_no_point_is_a_failure(value):
    with pytest.warns(fbcopt.AccuracyWarning, match="failed, and its rates are NaN"):
        solution = fbcopt.solve(EXAMPLE, backend=Recites(EXAMPLE, [1, value, 1], [0, 1, 2]))
    assert solution.status == "failed"
    assert np.isnan([solution.throughput, solution.error]).all()
    assert not solution.payload_bits.any()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"level": 1.0}, "either a budget or a level"),
        ({"scale": np.ones(4)}, r"shape \(9,\)"),
        ({"tail": "Q"}, "unknown tail"),
        ({"owner": np.array([0, 1, 2] * 3)}, "ascending"),
        ({"owner": np.array([0] * 9)}, "ascending"),
    ],
)
def test_a_malformed_programme_is_refused(change, words):
    program = fbcopt.solve(EXAMPLE).program
    with pytest.raises(fbcopt.InputError, match=words):
        fbcopt.extend.certify(dataclasses.replace(program, **change), program.start)
