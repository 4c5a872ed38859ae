"""Terms cancel to many digits, so the true answer lies where no solver looks.

Each model takes the share by which its terms fail to cancel, and has a closed-form optimum.
"""

import math

import cvxpy as cp
import numpy as np
import pytest
from cases import SOLVERS
from small_models import LEAST_SNR, reliable

from fbcopt import dcp


def power_control(share):
    """Five users interfere, and the spectral radius of their coupling is 1 − share."""
    p, coupling = cp.Variable(5, nonneg=True), (1 - np.eye(5)) / 4 * (1 - share)
    optimum = 5 / (1 - (1 - share)) if share > 0 else math.inf
    return cp.sum(p), [p >= 1 + coupling @ p, reliable(p)], optimum


def equations(share):
    p, q = cp.Variable(2), cp.Variable()
    limits = [p == 1 + (1 - share) * p[::-1], reliable(q)]
    return q, limits, LEAST_SNR if share else math.inf


def leak(share):
    p, s, q = (cp.Variable(nonneg=True) for _ in range(3))
    limits = [q <= 10 + p - (1 - share) * s, p <= s, q <= 110, reliable(q)]
    return -q, limits, -110 if share > 0 else -10


def leak_through_a_cone(share):
    p, s, q = cp.Variable(2), cp.Variable(), cp.Variable()
    limits = [q <= 0.5 + p[0] - (1 - share) * s, cp.norm(p) <= s, reliable(q)]
    return q, limits, LEAST_SNR if share > 0 else math.inf


def slope_of_the_objective(share):
    p, s, q = (cp.Variable(nonneg=True) for _ in range(3))
    most = 1 / abs(share or 1e-9)
    optimum = LEAST_SNR - ((1 + share) - 1) * (most if share > 0 else 0)
    return q + p - (1 + share) * s, [s <= p, p <= most, reliable(p), reliable(q)], optimum


def solved(kind, share, solver, extra=0):
    cost, limits, optimum = kind(share)
    return dcp.solve(cp.Problem(cp.Minimize(cost + extra), limits), solver), optimum


LINEAR = [power_control, equations, leak, slope_of_the_objective]
CASES = [(kind, solver) for kind in LINEAR for solver in SOLVERS]
CASES += [(leak_through_a_cone, "CLARABEL")]


@pytest.mark.parametrize("share", [1e-9, 1e-13])
@pytest.mark.parametrize(("kind", "solver"), CASES)
def test_the_bound_is_true(kind, solver, share):
    result, optimum = solved(kind, share, solver)
    assert result.status != "infeasible"
    assert result.bound <= optimum + 1e-6 * abs(optimum)


@pytest.mark.parametrize("kind", LINEAR)
def test_the_bound_is_true_with_integers(kind):
    result, optimum = solved(kind, 1e-12, "HIGHS", cp.Variable(boolean=True))
    assert result.bound <= optimum + 1e-6 * abs(optimum)


@pytest.mark.parametrize("share", [-1e-3, 0, 1e-3])
@pytest.mark.parametrize("kind", [power_control, equations, leak])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_singular_or_a_regular_model_is_settled(kind, solver, share):
    result, optimum = solved(kind, share, solver)
    assert result.status == ("optimal" if optimum < math.inf else "infeasible")
    assert result.value == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("kind", [power_control, slope_of_the_objective])
def test_the_message_names_the_cause(kind):
    assert "nearly singular" in solved(kind, 1e-13, "CLARABEL")[0].message


def test_an_infeasible_matrix_inequality_is_not_met_by_a_huge_point():
    unstable = np.array([[1.1, 1, 0], [0, 1.1, 1], [0, 0, 0.5]])
    x, q = cp.Variable((3, 3), symmetric=True), cp.Variable()
    limits = [x >> np.eye(3), x - unstable.T @ x @ unstable >> np.eye(3), reliable(q)]
    assert dcp.solve(cp.Problem(cp.Minimize(q), limits)).status == "infeasible"


def test_noise_in_the_duals_of_ordinary_cones_leaves_the_status():
    x, p = cp.Variable((2, 2), PSD=True), cp.Variable(3)
    capacity = cp.Maximize(cp.log_det(np.eye(2) + x))
    result = dcp.solve(cp.Problem(capacity, [cp.trace(x) <= 10, reliable(x[0, 0])]))
    assert (result.status, result.value) == ("optimal", pytest.approx(2 * np.log(6), rel=1e-6))
    misfit = cp.Minimize(cp.sum(cp.huber(p - np.array([1, -1, 0]))))
    result = dcp.solve(cp.Problem(misfit, [reliable(cp.multiply([10, 10, 2], p)), cp.sum(p) <= 30]))
    least = 2 * (1 + LEAST_SNR / 10) - 1 + (LEAST_SNR / 2) ** 2
    assert (result.status, result.value) == ("optimal", pytest.approx(least, rel=1e-6))
