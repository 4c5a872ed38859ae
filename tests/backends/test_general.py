import dataclasses
import importlib.util

import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, EXAMPLE_RATES

import fbcopt
from fbcopt import backends
from fbcopt.backends._plain import PlainProblem
from fbcopt.backends._start import feasible_start
from fbcopt.backends._trust_region import TrustRegionSubproblem

AWKWARD = fbcopt.Problem([1.0, 1.01, 1.02], [1.0, 0.01, 3.0], snr_db=5, error=0.05)


@pytest.mark.parametrize(
    "backend",
    [
        backends.Slsqp(options={"maxiter": 1}, max_rounds=1),
        backends.TrustConstr(options={"maxiter": 1}),
        backends.Scs(options={"max_iters": 2}),
        backends.Clarabel(options={"max_iter": 1}),
        backends.Clarabel(max_rounds=1),
        backends.Clarabel(options={"max_step_fraction": 1.5}),  # It panics.
        backends.Highs(options={"simplex_iteration_limit": 1}),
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


@pytest.mark.parametrize("scaling", ["scaled", "plain"])
@pytest.mark.parametrize("formulation", ["original", "linearized"])
def test_derivatives_match_differences_and_tangents_lie_above(formulation, scaling):
    program = fbcopt.solve(AWKWARD, formulation).program
    scaled = scaling == "scaled"
    subproblem = (
        TrustRegionSubproblem(program, program.start, 3.0)
        if scaled
        else PlainProblem(program, program.start)
    )
    step = subproblem.start + np.array([0.3, -0.5, 0.1]) * (1 if scaled else 0.01)
    value, gradient = subproblem.loss(step)
    loss = program.loss(subproblem.point(step))
    assert value == pytest.approx(
        np.log(loss / program.budget) if scaled else loss - program.budget
    )
    for k, nudge in enumerate(1e-6 * np.eye(3)):
        after, before = subproblem.loss(step + nudge), subproblem.loss(step - nudge)
        assert (after[0] - before[0]) / 2e-6 == pytest.approx(gradient[k], rel=1e-6)
        row = subproblem.hessian(step)[k]
        assert (after[1] - before[1]) / 2e-6 == pytest.approx(row, abs=1e-7, rel=1e-8)
    alpha, beta = subproblem.tangents()
    assert subproblem.terms(step).sum() / subproblem.budget == pytest.approx(loss / program.budget)
    assert np.exp(alpha * step[subproblem.owner] + beta).sum() > subproblem.terms(step).sum()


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


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"warm_start": True}, "clarabel"),
        ({"solver": "CLARABEL", "ignore_dpp": True}, "clarabel"),
        ({"solver": "scs"}, "cvxpy:SCS"),
        ({"solver_path": [("SCS", {"eps": 1e-9}), "CLARABEL"]}, "cvxpy:SCS+CLARABEL"),
    ],
)
def test_cvxpys_own_options_work_and_the_solver_that_ran_is_named(options, name):
    solution = fbcopt.solve(EXAMPLE, backend=backends.Clarabel(options=options))
    assert (solution.status, solution.backend) == ("optimal", name)


@pytest.mark.parametrize("solver", ["CLARABEL", "scipy", "OSQP"])
def test_any_installed_solver_of_cvxpy_is_a_backend(solver):
    solution = fbcopt.solve(EXAMPLE, backend=f"cvxpy:{solver}")
    assert (solution.status, solution.backend) == ("optimal", f"cvxpy:{solver.upper()}")
    assert solution.rates == pytest.approx(EXAMPLE_RATES, abs=1e-4)


@pytest.mark.parametrize("name", ["cvxpy:", "cvxpy:NO_SUCH"])
def test_another_gets_the_list_of_those(name):
    with pytest.raises(fbcopt.InputError, match=r"CVXPY has no solver .* it has .*CLARABEL"):
        fbcopt.solve(EXAMPLE, backend=name)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_option_that_the_solver_lacks_is_refused(backend):
    with pytest.raises(fbcopt.InputError, match="no_such"):
        fbcopt.extend.get_backend(backend).with_settings(no_such=1)


def test_ctrl_c_passes_through_ipopt(monkeypatch):
    pytest.importorskip("casadi")

    def interrupt(self, step):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TrustRegionSubproblem, "hessian", interrupt)
        fbcopt.solve(EXAMPLE, backend="ipopt")
    assert fbcopt.solve(EXAMPLE, backend="ipopt").status == "optimal"
