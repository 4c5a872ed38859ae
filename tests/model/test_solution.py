import dataclasses
import math
import pickle

import numpy as np
import pytest
from cases import EXAMPLE, EXAMPLE_RATES, end_to_end, link_errors, problems, rayleigh
from hypothesis import given
from scipy import stats

import fbcopt


def test_the_worked_example():
    solution = fbcopt.solve(EXAMPLE)
    assert solution.rates == pytest.approx(EXAMPLE_RATES, abs=2e-12)
    assert solution.throughput == pytest.approx(4.669062052115, abs=1e-12)
    assert solution.payload_bits.tolist() == [1821, 1526, 2255]
    assert solution.source_power.tolist() == solution.relay_power.tolist() == [1, 1, 1]
    assert 0.999999e-3 < solution.error <= 1e-3
    assert solution.upper_bound is None
    assert stats.norm.sf(solution.x) == pytest.approx(solution.link_errors.diagonal(), rel=1e-12)
    assert 0 <= solution.setup_seconds < solution.seconds


@given(problems(decades=8, zeros=True))
def test_errors_and_the_silent_rule(problem):
    solution = fbcopt.solve(problem)
    offset = math.log2(problem.blocklength) / (2 * problem.blocklength)
    assert solution.silent.tolist() == (solution.raw_rates <= offset).tolist()
    assert solution.rates.tolist() == np.where(solution.silent, 0, solution.raw_rates).tolist()
    assert solution.throughput == pytest.approx(solution.rates.sum() / (problem.relays + 1))
    errors, table = link_errors(solution), np.zeros(solution.link_errors.shape)
    for link, error in errors.items():
        table[link] = error
    assert solution.link_errors == pytest.approx(table, rel=1e-7, abs=1e-20 * problem.error)
    assert solution.error == pytest.approx(end_to_end(errors), rel=1e-7, abs=0)


@pytest.mark.parametrize("snr_db", [-10, 0, 20])
@pytest.mark.parametrize("hop", ["source_relay", "relay_destination"])
def test_a_zero_gain_is_the_limit_of_a_small_one(hop, snr_db):
    zero, small = (
        fbcopt.solve(dataclasses.replace(EXAMPLE, snr_db=snr_db, **{hop: [1.0, gain, 2.0]}))
        for gain in (0.0, 1e-24)
    )
    assert zero.silent[1]
    assert zero.raw_rates == pytest.approx(small.raw_rates, abs=1e-10)


def test_a_solution_cannot_be_changed():
    solution = fbcopt.solve(rayleigh(3, 2), "swapped")
    with pytest.raises(AttributeError):
        solution.throughput = 0
    with pytest.raises(TypeError):
        solution.details["v0"] = 0
    arrays = ["rates", "raw_rates", "order", "throughput", "status", "silent", "x", "iterations"]
    for array in [*(getattr(solution, name) for name in arrays), solution.certificate.gap]:
        assert not array.flags.writeable
    assert not solution.details["trace"].flags.writeable


def test_a_solution_can_be_pickled():
    solution = fbcopt.solve(EXAMPLE, "power")
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.throughput, copy.details) == (solution.throughput, solution.details)


@pytest.mark.parametrize(
    "draws", [slice(1, 4), slice(None, None, -2), [4, 0], [2], np.arange(5) % 2 == 0], ids=str
)
def test_a_batch_is_indexed_as_its_problem_is(draws):
    problem = rayleigh(5, 3, snr_db=0)
    part, alone = (
        fbcopt.select_relays(problem, "power")[draws],
        fbcopt.select_relays(problem[draws], "power"),
    )
    assert part.problem == problem[draws]
    fields = "order rates status error link_errors source_power iterations message upper_bound"
    for name in fields.split():
        np.testing.assert_array_equal(getattr(part, name), getattr(alone, name), name)
    np.testing.assert_array_equal(part.details["relay_price"], alone.details["relay_price"])
    assert part[0].throughput == alone.throughput[0]
