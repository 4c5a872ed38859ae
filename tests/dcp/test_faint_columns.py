"""One power feeds two links whose gains are many decades apart, so a solver sees only one."""

import cvxpy as cp
import numpy as np
import pytest
from cases import SOLVERS
from scipy import stats
from small_models import LEAST_SNR, reliable

from fbcopt import dcp

LINK = {"bits": 200, "blocklength": 200}
every_solver = pytest.mark.parametrize("solver", SOLVERS)


def rate(snr):
    return dcp.rate(snr=snr, blocklength=200, error=1e-5)


def rate_at(snr):
    back_off = stats.norm.isf(1e-5) * np.sqrt((1 - (1 + snr) ** -2.0) / 200)
    return (np.log1p(snr) + np.log(200) / 400 - back_off) / np.log(2)


@every_solver
@pytest.mark.parametrize("gain", [1e-9, 1e-12])
def test_a_distant_feasible_point_is_found(solver, gain):
    p = cp.Variable(nonneg=True)
    losses = dcp.loss(dcp.margin(snr=cp.multiply([gain, 1], p), **LINK))
    result = dcp.solve(cp.Problem(cp.Minimize(p), [cp.sum(losses) <= -np.log1p(-1e-5)]), solver)
    assert (result.status, result.value) == ("optimal", pytest.approx(LEAST_SNR / gain, rel=1e-6))


@every_solver
@pytest.mark.parametrize("gain", [1e-6, 1e-10, 1e-13])
def test_the_bound_covers_a_distant_better_point(solver, gain):
    p, q = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    limits = [q <= 10, p <= 100 / gain, reliable(p)]
    result, best = (
        dcp.solve(cp.Problem(cp.Maximize(rate(gain * p + q)), limits), solver),
        rate_at(110),
    )
    assert result.bound >= best
    assert result.status != "optimal" or result.value == pytest.approx(best, rel=1e-6)
    assert result.status == "optimal" or solver != "CLARABEL"


@every_solver
def test_a_huge_budget_that_must_be_spent_is_feasible(solver):
    p = cp.Variable(2, nonneg=True)
    model = cp.Problem(cp.Minimize(p[0]), [cp.sum(p) == 1e14, reliable(p)])
    assert dcp.solve(model, solver).bound <= 2  # An SNR of 2 is reliable.


def test_a_faint_term_inside_a_cone_is_followed():
    p, q = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    model = cp.Problem(cp.Minimize(cp.inv_pos(1e-10 * p + q)), [q <= 10, p <= 1e12, reliable(p)])
    result = dcp.solve(model)
    assert (result.status, result.value) == ("optimal", pytest.approx(1 / 110, rel=1e-6))


def test_a_faint_term_beside_large_ones_weakens_the_status():
    w, q = cp.Variable(2), cp.Variable(nonneg=True)
    limits = [q + cp.abs(cp.sum(w)) <= 10, cp.norm(w) <= 1e12, reliable(w[0])]
    result = dcp.solve(cp.Problem(cp.Maximize(rate(1e-10 * w[0] + q)), limits))
    assert result.bound >= rate_at(80)  # at w = (7e11, -7e11)


def test_a_model_in_a_box_is_not_unbounded():
    p, q, s = (cp.Variable(nonneg=True) for _ in range(3))
    limits = [q + p - s <= 10, s <= p, p <= 1e12, reliable(s)]
    result = dcp.solve(cp.Problem(cp.Maximize(rate(1e-10 * p + q)), limits))
    assert result.status != "unbounded" and result.bound >= rate_at(110) * (1 - 1e-9)


@pytest.mark.parametrize("gain", [1e-3, 1e-8, 1e-12])
def test_the_integer_solver_is_not_trusted_with_a_faint_term(gain):
    p, q, on = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(boolean=True)
    limits = [q <= 10, p <= 5 + 100 / gain * on, reliable(p)]
    result = dcp.solve(cp.Problem(cp.Maximize(rate(gain * p + q) - 0.1 * on), limits), "HIGHS")
    assert result.bound >= rate_at(110) - 0.1
    assert result.status == "optimal" or (gain < 1e-7 and "decades apart" in result.message)
