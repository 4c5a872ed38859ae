import dataclasses
import itertools

import numpy as np
import pytest
from cases import EXAMPLE, problems, rayleigh
from hypothesis import given, settings
from hypothesis import strategies as st

import fbcopt
from fbcopt.extend import Design, Formulation


def brute_force(problem, formulation="original", **options):
    """Every subset as a problem of its own."""
    best = 0.0
    for size in range(1, problem.relays + 1):
        subsets = np.array(list(itertools.combinations(range(problem.relays), size)))
        batch = dataclasses.replace(
            problem,
            source_relay=problem.source_relay[subsets],
            relay_destination=problem.relay_destination[subsets],
        )
        best = max(best, fbcopt.solve(batch, formulation, **options).throughput.max())
    return best


@settings(max_examples=150)
@given(
    problems(max_relays=10, zeros=True) | problems(max_relays=10, decades=-0.95),
    st.sampled_from(["original", "linearized", "approximate"]),
)
def test_selection_equals_brute_force(problem, formulation):
    solution = fbcopt.select_relays(problem, formulation)
    assert solution.details["search_complete"]
    assert solution.throughput == pytest.approx(brute_force(problem, formulation), abs=1e-9)


@given(
    problems(max_relays=6, zeros=True),
    st.sampled_from([{}, {"peak_power": 1.5}, {"source_budget": 2.0}]),
)
def test_selection_with_power_equals_brute_force(problem, options):
    solution = fbcopt.select_relays(problem, "power", **options)
    assert solution.throughput == pytest.approx(brute_force(problem, "power", **options), abs=1e-9)
    assert solution.throughput <= solution.upper_bound


@given(problems(max_relays=4, decades=-0.95) | problems(max_relays=4))
def test_reordering_equals_brute_force(problem):
    orders = (
        order
        for size in range(1, problem.relays + 1)
        for order in itertools.permutations(range(problem.relays), size)
    )
    best = max(fbcopt.solve(problem, order=order).throughput for order in orders)
    assert fbcopt.select_relays(problem, reorder=True).throughput == pytest.approx(best, abs=1e-9)


def test_the_papers_order_is_not_always_the_best():
    problem = fbcopt.Problem(
        [0.38913675, 1.05143362, 1.0514616], [0.41695514, 1.82154557, 0.65531935], snr_db=20
    )
    plain, reordered = (fbcopt.select_relays(problem, reorder=flag) for flag in (False, True))
    assert (plain.order.tolist(), reordered.order.tolist()) == ([0, 1, 2], [0, 2, 1])
    assert 0 < reordered.throughput - plain.throughput < 0.005


def test_a_batch_equals_its_single_searches():
    batch = rayleigh(30, 5)
    solution = fbcopt.select_relays(batch)
    assert (solution.order == -1).any()
    for draw in range(30):
        single = fbcopt.select_relays(batch[draw])
        assert solution[draw].order.tolist() == single.order.tolist()
        assert solution.rates[draw].tolist() == single.rates.tolist()
        assert set(np.flatnonzero(single.relay_power)) == set(single.order)


@pytest.mark.parametrize("snr_db", [-40, -10, 0, 20])
def test_forty_relays_need_few_solves(snr_db):
    for problem in (
        rayleigh(1, 40, snr_db=snr_db)[0],
        fbcopt.Problem([1] * 40, [1] * 40, snr_db=0),
    ):
        details = fbcopt.select_relays(problem).details
        assert details["search_complete"]
        assert details["subsets_solved"] < 100


def test_a_search_that_stops_early_gives_a_gap_that_holds():
    gains = 1 + 0.05 * np.random.default_rng(0).random((2, 10))
    problem = fbcopt.Problem(*gains, snr_db=-6)
    with pytest.warns(fbcopt.AccuracyWarning, match="not complete"):
        solution = fbcopt.select_relays(problem, max_subsets=1)
    assert not solution.details["search_complete"]
    assert solution.throughput + solution.details["search_gap"] >= brute_force(problem)


def test_orders_of_many_relays_are_not_claimed_exact():
    problem = fbcopt.Problem(np.linspace(1, 1.001, 9), np.linspace(1.2, 0.9, 9), snr_db=40)
    with pytest.warns(fbcopt.AccuracyWarning, match="not complete"):
        solution = fbcopt.select_relays(problem, reorder=True)
    assert solution.throughput > fbcopt.select_relays(problem).throughput


class Strict(Formulation):
    def design(self, network, solve):
        program = network.program("q", network.error / 10)
        return Design(program, solve(program))


def test_a_formulation_without_a_bound_has_every_subset_tried():
    problem = rayleigh(1, 6)[0]
    solution = fbcopt.select_relays(problem, Strict())
    assert solution.details["subsets_solved"] >= 63
    assert solution.throughput == brute_force(problem, Strict())


def test_the_chosen_backend_solves_the_subsets():
    solution = fbcopt.select_relays(EXAMPLE, backend="slsqp")
    assert solution.backend == "slsqp"
    assert solution.throughput == pytest.approx(brute_force(EXAMPLE), abs=1e-6)


@pytest.mark.parametrize("backend", ["newton", "slsqp"])
def test_a_relay_with_a_dual_term_of_0_can_still_be_the_best(backend):
    """The maximum of its Lagrangian subproblem is 0, as every relay's is here, and yet it sends."""
    settings = {"snr_db": -3, "blocklength": 10, "error": 0.45, "dispersion": "unit"}
    problem = fbcopt.Problem([0.546, 0.274, 1.02], [0.41, 3.76, 0.207], **settings)
    found = fbcopt.select_relays(problem, backend=backend)
    assert found.throughput == pytest.approx(brute_force(problem, "original"), abs=1e-8)
    assert found.order.tolist() == [1]
