import dataclasses
import importlib.util

import numpy as np
import pytest
from cases import EXAMPLE, EXAMPLE_RATES

import fbcopt
from fbcopt import backends
from fbcopt.backends._frame import Frame
from fbcopt.backends._start import feasible_start

AWKWARD = fbcopt.Problem([1.0, 1.01, 1.02], [1.0, 0.01, 3.0], snr_db=5, error=0.05)


@pytest.mark.parametrize(
    "backend",
    [
        backends.Slsqp(options={"maxiter": 1}, max_rounds=1),
        backends.TrustConstr(options={"maxiter": 1}),
        backends.Scs(options={"max_iters": 2}),
        backends.Clarabel(options={"max_iter": 1}),
        backends.Clarabel(max_rounds=1),
        backends.Clarabel(options={"no_such_option": 1}),
    ],
    ids=lambda backend: backend.name,
)
def test_a_starved_solver_is_not_rescued(backend):
    with pytest.warns(fbcopt.AccuracyWarning):
        solution = fbcopt.solve(AWKWARD, backend=backend)
    assert solution.status != "optimal"
    assert not solution.claimed
    # Its options leave no trace on the next solve.
    assert fbcopt.solve(AWKWARD, backend=backend.name).status == "optimal"


@pytest.mark.parametrize("formulation", ["original", "linearized"])
def test_derivatives_match_differences_and_tangents_lie_above(formulation):
    program = fbcopt.solve(AWKWARD, formulation).program
    frame, step = Frame(program, program.start, 3.0), np.array([0.3, -0.5, 0.1])
    value, gradient, diagonal = frame.log_loss(step)
    assert np.exp(value) == pytest.approx(program.loss(frame.point(step)) / program.budget)
    for k, nudge in enumerate(1e-6 * np.eye(3)):
        after, before = frame.log_loss(step + nudge), frame.log_loss(step - nudge)
        assert (after[0] - before[0]) / 2e-6 == pytest.approx(gradient[k], rel=1e-6)
        hessian = np.diag(diagonal) - np.outer(gradient, gradient)
        assert (after[1] - before[1]) / 2e-6 == pytest.approx(hessian[k], abs=1e-7)
    alpha, beta = frame.tangents()
    assert np.exp(alpha * step[frame.owner] + beta).sum() > np.exp(value)


def test_the_start_is_feasible_but_is_not_the_answer():
    program = dataclasses.replace(fbcopt.solve(EXAMPLE).program, start=None)
    certificate = fbcopt.extend.certify(program, feasible_start(program))
    assert certificate.violation == 0
    assert certificate.gap > 0.01


def test_the_cvxpy_problem_is_dcp_and_rests_at_the_optimum():
    solution = fbcopt.solve(EXAMPLE, backend="clarabel")
    assert solution.rates == pytest.approx(EXAMPLE_RATES, abs=1e-5)
    model = backends.Clarabel().cvxpy_problem(solution.program)
    assert model.is_dcp()
    assert model.solve(solver="CLARABEL") == pytest.approx(0, abs=1e-6)


def test_a_missing_solver_gets_its_install_command(monkeypatch):
    real = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "ecos" else real(n))
    with pytest.raises(fbcopt.InputError, match="pip install ecos"):
        fbcopt.solve(EXAMPLE, backend="ecos")
