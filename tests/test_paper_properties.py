"""The paper's claims, as corrected in docs/errata.md: one test for each, in the paper's order.

ε_d is the error target, and ε′ is the budget on the sum of the links' errors. docs/proofs.md proves
the theorem and the lemmas.
"""

import dataclasses
import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, end_to_end, link_error, link_errors, problems
from hypothesis import given, settings
from scipy import stats

import fbcopt
from fbcopt._verify import events


def sum_of_errors(solution):
    """Σ Q(z) over all links, in mpmath."""
    return float(sum(link_errors(solution, raw=True).values()))


# Theorem 1: the protocol succeeds with probability Π(1 − ε).


@pytest.mark.parametrize("relays", [1, 2, 4, 5, 12])
def test_theorem_1_the_protocol_succeeds_with_the_product_over_its_links(relays):
    random = np.random.default_rng(relays)
    errors = [random.uniform(0, 0.3 / relays, relays - k + 1) for k in range(relays)]
    exact = 1 - math.prod(1 - Fraction(error) for error in np.concatenate(errors))
    assert events.failure_probability(errors) == pytest.approx(float(exact), rel=1e-13)


# Lemma 1: the bounds on ε′.


@given(problems())
def test_lemma_1_the_errors_of_the_original_optimum_sum_to_within_the_bounds(problem):
    ends = fbcopt.solve(problem, "approximate").details
    total = sum_of_errors(fbcopt.solve(problem))
    assert ends["budget_min"] == problem.error
    assert problem.error * (1 - 1e-7) <= total <= ends["budget_max"] * (1 + 1e-7)


@given(problems())
def test_lemma_1_the_linearized_optima_at_the_two_bounds_bracket_the_original(problem):
    """The lemma is about the raw rates. It covers the throughput only if no message is silent."""
    approximate, exact = fbcopt.solve(problem, "approximate"), fbcopt.solve(problem)
    details, newton = approximate.details, fbcopt.extend.get_backend("newton")
    low, high = (
        newton.solve(dataclasses.replace(approximate.program, budget=details[end])).point
        for end in ("budget_min", "budget_max")
    )
    best = exact.program.start
    assert details["ends_certified"]
    assert low.sum() - 1e-10 <= best.sum() <= high.sum() + 1e-10
    if np.min([low, best, high]) > 0:
        assert details["achievability"] - 1e-10 <= exact.throughput <= details["converse"] + 1e-10


def test_lemma_1_does_not_cover_the_throughput_when_a_message_falls_silent():
    problem = fbcopt.Problem([1, 0.008], [1.05, 1], snr_db=3, error=0.45)
    assert (
        fbcopt.solve(problem).throughput > fbcopt.solve(problem, "approximate").details["converse"]
    )


@pytest.mark.parametrize("error", [1e-18, 1e-15, 1e-3, 0.45])
def test_lemma_1_the_upper_bound_is_the_papers_formula_without_its_rounding_error(error):
    details = fbcopt.solve(dataclasses.replace(EXAMPLE, error=error), "approximate").details
    with mp.workdps(60):
        printed = (9 - mp.sqrt(81 - 144 * mp.mpf(error))) / 8
    assert details["budget_max"] == pytest.approx(float(printed), rel=1e-14, abs=0)


# Lemma 2: the constraint is active at the optimum.


@given(problems())
def test_lemma_2_the_constraint_is_active_in_all_three_problems(problem):
    target = pytest.approx(problem.error, rel=1e-6, abs=0)
    assert end_to_end(link_errors(fbcopt.solve(problem, "original"), raw=True)) == target
    assert sum_of_errors(fbcopt.solve(problem, "linearized")) == target
    assert sum_of_errors(fbcopt.solve(problem, "swapped")) == target


@pytest.mark.parametrize("formulation", ["linearized", "swapped"])
def test_lemma_2_the_constraint_is_active_at_a_given_budget(formulation):
    solution = fbcopt.solve(EXAMPLE, formulation, budget=0.02)
    assert sum(link_errors(solution).values()) == pytest.approx(0.02, rel=1e-8)


@pytest.mark.parametrize(
    ("gain", "snr_db", "blocklength", "error"),
    [(0.0841, 6, 10**4, 1e-18), (1.64, 10, 10, 1e-18), (1.64, -36, 10**7, 0.4999999)],
)
def test_lemma_2_the_constraint_is_active_when_a_gain_is_zero(gain, snr_db, blocklength, error):
    problem = fbcopt.Problem([gain], [0], snr_db=snr_db, blocklength=blocklength, error=error)
    program = fbcopt.solve(problem, "swapped").program
    assert program.loss(program.start) == pytest.approx(error, rel=1e-6, abs=0)


# Lemma 3: the original, linearized and swapped problems agree in their KKT points and multipliers.


@given(problems(zeros=True))
def test_lemma_3_the_swapped_and_linearized_problems_have_the_same_optimum(problem):
    swapped, linearized = (fbcopt.solve(problem, name) for name in ("swapped", "linearized"))
    assert swapped.raw_rates == pytest.approx(linearized.raw_rates, abs=1e-8)
    assert swapped.multiplier == pytest.approx(linearized.multiplier, rel=1e-5, abs=0)


@given(problems())
def test_lemma_3_their_multipliers_are_reciprocal(problem):
    paper_units = np.sqrt(problem.blocklength) * (problem.relays + 1)
    linearized = fbcopt.solve(problem, "linearized").multiplier * paper_units
    swapped = fbcopt.solve(problem, "swapped").details["level_multiplier"]
    assert linearized * swapped == pytest.approx(1, rel=1e-5)


@given(problems())
def test_the_original_and_linearized_problems_agree_to_first_order_in_the_target(problem):
    """With ε′ the original optimum's sum of errors, the two differ by a term of the order of ε_d.

    On each link, the slopes of −log Φ(z) and Q(z) differ by the factor Φ(z) >= 1 − ε_d.
    """
    problem = dataclasses.replace(problem, error=min(problem.error, 0.3))  # so that ε′ < ½
    original = fbcopt.solve(problem, "original")
    budget = max(sum_of_errors(original), problem.error)
    linearized = fbcopt.solve(problem, "linearized", budget=budget)
    log_factor = -math.log1p(-problem.error)
    assert -1e-5 <= math.log(linearized.multiplier / original.multiplier) <= log_factor + 1e-5
    # The logarithm of a slope changes with the rate by at least z/sqrt(V/n).
    shift = log_factor * original.program.scale.max() / stats.norm.isf(budget)
    assert linearized.raw_rates == pytest.approx(original.raw_rates, abs=shift + 1e-8)


@pytest.mark.parametrize("formulation", ["original", "linearized", "swapped"])
@pytest.mark.parametrize("backend", BACKENDS)
@settings(max_examples=20)
@given(problem=problems())
def test_every_backend_finds_the_same_kkt_point_and_multiplier(backend, formulation, problem):
    """Each gets no starting point. The swapped problem is held to the linearized optimum."""
    native = fbcopt.solve(problem, "original" if formulation == "original" else "linearized")
    point, multiplier, budget = native.program.start, native.multiplier, native.program.budget
    program = dataclasses.replace(native.program, start=None)
    if formulation == "swapped":
        program = dataclasses.replace(program, budget=None, level=program.weights @ point)
        multiplier = 1 / multiplier
    answer = fbcopt.extend.get_backend(backend).solve(program)
    assert answer.point == pytest.approx(point, abs=1e-3 * program.scale.max())
    assert answer.multiplier == pytest.approx(multiplier, rel=1e-2, abs=0)
    assert program.loss(answer.point) == pytest.approx(budget, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("formulation", "term"),
    [("original", lambda error: -mp.log1p(-error)), ("linearized", lambda error: error)],
    ids=["original", "linearized"],
)
@settings(max_examples=20)
@given(problem=problems())
def test_that_point_is_stationary_for_the_papers_own_formulas(formulation, term, problem):
    """For each message, λ × the constraint's slope in its rate is the objective's, 1/(N+1)."""
    solution = fbcopt.solve(problem, formulation)
    order = solution.order
    for k, relay in enumerate(order):
        gains = [*problem.source_relay[order[k:]], problem.relay_destination[relay]]
        step = 1e-4 * solution.program.scale[solution.program.owner == k].min()
        below, above = solution.raw_rates[relay] - step, solution.raw_rates[relay] + step
        with mp.workdps(40):
            rise = mp.fsum(
                term(link_error(problem, gain, above)) - term(link_error(problem, gain, below))
                for gain in gains
            )
        slope = float(rise) / (above - below)
        assert solution.multiplier * slope == pytest.approx(1 / (problem.relays + 1), rel=1e-5)


def test_the_multiplier_is_the_derivative_of_the_optimum_in_the_budget():
    more, less = (fbcopt.solve(EXAMPLE, "linearized", budget=1e-3 + d) for d in (1e-7, -1e-7))
    slope = (more.throughput - less.throughput) / 2e-7
    assert fbcopt.solve(EXAMPLE, "linearized").multiplier == pytest.approx(slope, rel=1e-6)


# Lemma 4 and Algorithm 1: the bisection on the level v.


@given(problems())
def test_lemma_4_the_optimal_level_lies_between_v1_and_v2(problem):
    ends, optimum = fbcopt.solve(problem, "swapped").details, fbcopt.solve(problem, "linearized")
    c = np.sqrt(fbcopt.extend.dispersion(problem.snr * problem.source_relay, problem.channel))
    assert ends["v1"] == pytest.approx(stats.norm.isf(problem.error) * c.sum())
    assert ends["v1"] * (1 - 1e-6) <= c @ optimum.x <= ends["v2"] * (1 + 1e-6)


def test_algorithm_1_bisects_that_bracket_and_the_least_error_falls_as_v_grows():
    details = fbcopt.solve(EXAMPLE, "swapped").details
    ends = [details[name] for name in ("v1", "v0", "v2")]
    assert ends == pytest.approx([13.374, 47.304, 111.101], abs=5e-4)
    lower, upper, level, loss = details["trace"].T
    assert (lower[0], upper[0], len(level)) == (details["v1"], details["v2"], details["steps"])
    assert level == pytest.approx((lower + upper) / 2)
    assert np.array_equal(np.diff(upper) < 0, loss[:-1] <= 1e-3)
    by_level = loss[np.argsort(level)]
    assert (by_level[1:] <= by_level[:-1]).all()


# Algorithm 2: the linearized problem at the middle of Lemma 1's range.


def test_algorithm_2_the_midpoint_can_miss_the_target_and_says_so():
    solution = fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), "approximate")
    assert solution.error == pytest.approx(1.000125e-3, rel=1e-6)
    assert solution.status == "optimal"
    assert not solution.details["scanned"]
    assert not solution.details["meets_target"]


@given(problems())
def test_algorithm_2_the_scan_always_ends_within_the_target(problem):
    solution = fbcopt.solve(problem, "approximate", tolerance=0)
    assert solution.details["scanned"]
    assert end_to_end(link_errors(solution, raw=True)) <= problem.error * (1 + 1e-6)


# The performance analysis.


def test_the_throughput_tends_to_the_shannon_limit_as_the_blocklength_grows():
    weaker_hops = 100 * np.array([0.8, 0.4, 2.2])
    limit = np.log2(1 + weaker_hops).sum() / 4
    for n in (10**3, 10**6, 10**9):
        throughput = fbcopt.solve(dataclasses.replace(EXAMPLE, blocklength=n)).throughput
        assert 0 < limit - throughput < 4 / math.sqrt(n)


@pytest.mark.parametrize("relays", [1, 2, 3])
def test_the_multiplexing_gain_is_n_over_n_plus_1(relays):
    gains = EXAMPLE.source_relay[:relays], EXAMPLE.relay_destination[:relays]
    low, high = (fbcopt.solve(fbcopt.Problem(*gains, snr_db=db)).throughput for db in (80, 90))
    assert (high - low) / math.log2(10) == pytest.approx(relays / (relays + 1), rel=1e-6)
