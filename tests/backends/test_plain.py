"""With plain scaling a solver gets the paper's problem, its stock settings and no second chance."""

import dataclasses

import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE
from scipy import optimize, stats

import fbcopt
from fbcopt.backends import Clarabel, Slsqp
from fbcopt.backends._plain import PlainProblem

GENERAL = [name for name in BACKENDS if name != "newton"]
# Every link matters and the budget is large, so no solver needs scaling.
MILD = fbcopt.Problem([1.0, 1.2], [1.1, 0.9], snr_db=0, blocklength=50, error=0.2)


@pytest.mark.parametrize("backend", GENERAL)
@pytest.mark.parametrize("formulation", ["original", "linearized", "level"])
def test_a_mild_problem_is_solved_to_the_stock_tolerance(backend, formulation):
    plain = fbcopt.extend.get_backend(backend).with_settings(scaling="plain")
    assert plain.options == {}
    best = fbcopt.solve(MILD, "original" if formulation == "original" else "linearized")
    program = dataclasses.replace(best.program, start=None)
    multiplier = best.multiplier
    if formulation == "level":
        level, multiplier = program.weights @ best.program.start, 1 / multiplier
        program = dataclasses.replace(program, budget=None, level=level)
    answer = plain.solve(program)
    assert answer.claimed
    assert answer.point == pytest.approx(best.program.start, abs=5e-3)
    assert answer.multiplier == pytest.approx(multiplier, rel=0.02)


def test_the_sum_of_errors_is_in_the_papers_x_with_its_costs():
    solution = fbcopt.solve(EXAMPLE, "linearized")
    subproblem = PlainProblem(solution.program, solution.program.start)
    snr = 100 * EXAMPLE.source_relay
    assert -subproblem.start == pytest.approx(solution.x)
    assert subproblem.weights == pytest.approx(np.sqrt(snr * (2 + snr)) / (1 + snr) / np.log(2))
    assert subproblem.budget == 1e-3


def test_scipy_gets_one_call_from_the_stated_start_and_its_answer_stands(monkeypatch):
    calls, real = [], optimize.minimize

    def spy(**arguments):
        calls.append((arguments, real(**arguments)))
        return calls[-1][1]

    monkeypatch.setattr(optimize, "minimize", spy)
    problem = fbcopt.Problem([0.8], [0.8], snr_db=20)
    solution = fbcopt.solve(problem, backend=Slsqp(scaling="plain"), warn=False)
    ((arguments, result),) = calls
    assert (arguments["options"], solution.rounds) == ({}, 1)
    errors = stats.norm.sf(solution.program.margins(arguments["x0"]))
    assert errors == pytest.approx([-np.log1p(-1e-3) / 4] * 2)
    assert solution.program.start.tolist() == result.x.tolist()


@pytest.mark.parametrize(("scaling", "calls"), [("plain", 1), ("scaled", 6)])
def test_only_a_scaled_solver_is_retried(scaling, calls):
    starved = Clarabel(options={"max_iter": 1}, scaling=scaling)
    solution = fbcopt.solve(EXAMPLE, backend=starved, warn=False)
    assert (solution.rounds, solution.inner_failures, solution.claimed) == (calls, calls, False)
