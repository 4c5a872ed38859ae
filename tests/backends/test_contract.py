"""What every backend must do."""

import dataclasses

import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, end_to_end, link_errors, problems, rayleigh, reference
from hypothesis import given, settings
from scipy import optimize, stats

import fbcopt

pytestmark = pytest.mark.parametrize("backend", BACKENDS)
EXACT = ["original", "linearized", "swapped"]


@pytest.mark.parametrize("formulation", EXACT)
def test_the_reference_optima(backend, formulation):
    tolerance = 1e-8 if backend == "newton" else 1e-6
    for case in reference("optimum.jsonl"):
        problem = fbcopt.Problem(**case["problem"])
        solution = fbcopt.solve(problem, formulation, backend)
        best = np.array(case["original" if formulation == "original" else "linearized"])
        heard = best[best > np.log2(problem.blocklength) / (2 * problem.blocklength)]
        assert (solution.status, solution.order.tolist()) == ("optimal", case["order"])
        assert abs((solution.raw_rates - best).sum()) <= tolerance * (best.size + 1)
        assert abs(solution.throughput - heard.sum() / (best.size + 1)) <= tolerance
        errors = link_errors(solution, raw=True)
        spent = end_to_end(errors) if formulation == "original" else sum(errors.values())
        assert spent <= problem.error * (1 + 1e-6)


@pytest.mark.parametrize("back_off", [0.02, 0.3, 2.0])
def test_the_tails_are_minimised_at_a_level(backend, back_off):
    problem = fbcopt.Problem([1.0, 1.02], [0.05, 3.0], snr_db=5)
    budgeted = fbcopt.solve(problem, "linearized").program
    caps = budgeted.backed_off(0.0)
    total = caps.sum() - back_off

    def log_loss(first):
        z = budgeted.margins(np.array([first, total - first]))
        return np.logaddexp.reduce(stats.norm.logsf(z))

    bounds = (total - caps[1], caps[0])
    best = optimize.minimize_scalar(log_loss, bounds=bounds, options={"xatol": 1e-12})
    program = dataclasses.replace(budgeted, budget=None, level=total / 3, start=None)
    answer = fbcopt.extend.get_backend(backend).solve(program)
    assert answer.point.sum() == pytest.approx(total, abs=1e-9)
    assert log_loss(answer.point[0]) <= best.fun + 1e-7


@pytest.mark.parametrize("formulation", [*EXACT, "approximate", "power"])
@pytest.mark.parametrize(
    ("first", "second", "snr_db", "silent"),
    [
        ([1, 1, 1], [1, 1, 1], 10, [False] * 3),
        ([0, 1, 2], [1, 0, 2], 20, [True, True, False]),
        ([0.1, 2], [0, 2], 0, [True, False]),
        ([0, 0], [0, 0], 20, [True] * 2),
        ([0.8, 1.5], [1.1, 0.4], -40, [True] * 2),
    ],
)
def test_tied_zero_and_hopeless_gains(backend, formulation, first, second, snr_db, silent):
    problem = fbcopt.Problem(first, second, snr_db=snr_db)
    solution = fbcopt.solve(problem, formulation, backend)
    assert (solution.status, solution.silent.tolist()) == ("optimal", silent)
    native = fbcopt.solve(problem, formulation)
    assert solution.throughput == pytest.approx(native.throughput, abs=1e-6)


@settings(max_examples=25)
@given(problem=problems(decades=20, zeros=True))
def test_gains_over_many_decades(backend, problem):
    assert fbcopt.solve(problem, backend=backend).status == "optimal"


def test_a_batch_equals_its_single_solves(backend):
    batch = rayleigh(4, 3)
    solution = fbcopt.solve(batch, backend=backend)
    for draw in reversed(range(4)):
        single = fbcopt.solve(batch[draw], backend=backend)
        assert single.raw_rates.tolist() == solution.raw_rates[draw].tolist()
    assert (solution.iterations > 0).all()
    assert all(solution.message)


def test_a_relay_limit_is_stated_and_kept(backend):
    limit = fbcopt.extend.get_backend(backend).max_variables
    if limit is None:
        assert fbcopt.solve(rayleigh(1, 1000)[0], backend=backend).status == "optimal"
    else:
        with pytest.raises(fbcopt.InputError, match=f"1 to {limit} relays; got {limit + 1}"):
            fbcopt.solve(rayleigh(1, limit + 1), backend=backend)
    assert fbcopt.solve(rayleigh(1, 40)[0], backend=backend).status == "optimal"
    tied = np.ones(limit or 1000)
    assert fbcopt.solve(fbcopt.Problem(tied, tied, snr_db=20), backend=backend).status == "optimal"
    assert fbcopt.solve(EXAMPLE, backend=backend).backend == backend
