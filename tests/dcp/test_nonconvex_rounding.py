"""Models whose verdict turns on a scale, a sign or a rounding."""

import cvxpy as cp
import numpy as np
import pytest
from small_models import error_of

from fbcopt import dcp

pytest.importorskip("maingopy")


def solve(objective, *constraints):
    return dcp.solve(cp.Problem(cp.Minimize(objective), list(constraints)), nonconvex=True)


def assert_optimum(result, expected):
    assert result.status == "optimal"
    assert result.value == pytest.approx(expected, rel=1e-6, abs=0)
    assert result.bound <= expected + 1e-9 * abs(expected)


@pytest.mark.parametrize("width", [1e3, 1e6])
def test_a_wide_box_does_not_make_a_start_of_zero_optimal(width):
    x = cp.Variable(bounds=[0, width])
    result = solve(x**4 - x**2)
    assert result.bound <= -0.25 and result.value == pytest.approx(-0.25, rel=1e-6)


def test_an_optimum_of_zero_is_proved():
    x, y = cp.Variable(bounds=[0, 3]), cp.Variable(bounds=[0, 3])
    result = solve((x * y - 2) ** 2 + (x - 1.3) ** 2)
    assert result.status == "optimal" and 0 <= result.value < 1e-11
    u, v = cp.Variable(bounds=[-2, 2]), cp.Variable(bounds=[-1, 3])
    result = solve(-u * v, u + v == 0)
    assert result.status == "optimal" and abs(result.value) < 1e-11


def test_an_optimum_of_zero_where_both_factors_vanish_is_found_with_a_true_bound():
    x, y = cp.Variable(bounds=[0, 3]), cp.Variable(bounds=[0, 3])
    result = solve(-x * (y - 1), x + y == 1)
    assert result.bound <= 0 and abs(result.value) < 1e-11


def test_the_error_of_two_hops_is_proved_where_it_is_tiny():
    n, grid = cp.Variable(bounds=[10, 190]), np.linspace(70, 100, 300_001)
    a = dcp.error(snr=10, bits=180, blocklength=n)
    b = dcp.error(snr=5, bits=180, blocklength=200 - n)
    least = np.min(error_of(10, 180 / grid, grid) + error_of(5, 180 / (200 - grid), 200 - grid))
    assert_optimum(solve(a + b - a * b), least)


def test_whole_powers_take_negative_bases():
    x, z = cp.Variable(bounds=[-2, 2]), cp.Variable(bounds=[-3, -1])
    assert_optimum(solve(x, x**3 <= -1), -2)
    assert_optimum(solve(x, x**3 <= 1), -2)
    assert_optimum(solve(z**6), 1)
    assert_optimum(solve(z**-2), 1 / 9)


def test_a_convex_solve_promises_nothing_of_negative_bases():
    x = cp.Variable(bounds=[-2, 2])
    result = dcp.solve(cp.Problem(cp.Minimize(x), [x**3 <= 1]))  # The optimum is -2.
    assert (result.status, result.bound) == ("local", -np.inf) and "x**3" in result.message
    assert dcp.solve(cp.Problem(cp.Minimize(x), [x**3 <= -1])).status == "failed"


def test_an_snr_or_a_logarithm_rules_out_a_negative_base():
    p = cp.Variable()
    assert_optimum(dcp.solve(cp.Problem(cp.Minimize(p**3 - 3 * cp.log(p)))), 1)
    reliable = dcp.error(snr=10 * p, bits=256, blocklength=100) <= 1e-9
    assert dcp.solve(cp.Problem(cp.Minimize(p**3), [reliable])).status == "optimal"


def test_a_power_of_a_constrained_base_stays_on_the_convex_path():
    x = cp.Variable(50)
    floor = x >= 1
    assert_optimum(result := solve(cp.sum(x**3) + 1, floor), 51)
    assert floor.dual_value == pytest.approx(3, rel=1e-4), result


@pytest.mark.parametrize("budget", [1e-5, 1e-7, 1e-9])
def test_an_outage_budget_is_not_overspent(budget):
    p = cp.Variable(2, bounds=[1e-3, 1e12])
    outage = 1 - cp.exp(-1 / p[0] - 2 / p[1])
    assert_optimum(solve(p[0] * p[1], outage <= budget), 8 / np.log1p(-budget) ** 2)
    summed = 2 - cp.exp(-1 / p[0]) - cp.exp(-2 / p[1])
    solve(p[0] * p[1], summed <= budget)
    assert -np.expm1(-np.array([1, 2]) / p.value).sum() <= budget * (1 + 1e-6)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("atom", [cp.logistic, lambda x: cp.log_sum_exp(cp.hstack([0, x]))])
def test_a_tiny_logarithm_gives_no_false_bound(atom, whole):
    x = cp.Variable(2, integer=whole, bounds=[0, 60])
    tiny = atom(np.log(1e-15) + cp.prod(x) / 2500)
    result = solve(cp.sum(x), tiny >= 1e-15 * np.e * (1 - 1e-9))
    assert result.bound <= 100 and "too near to 0" in result.message  # at x = (50, 50)


def test_a_tiny_logarithm_that_does_not_matter_keeps_the_proof():
    x = cp.Variable(2, bounds=[0, 1])
    result = solve(-cp.log1p(1e-15 * x[0]) - cp.log1p(cp.prod(x)), cp.sum(x) <= 1)
    assert_optimum(result, -np.log(1.25))


def test_rounding_in_the_graph_gives_no_infeasible():
    p, y = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[1, 2])
    assert solve(p * y, y * cp.log1p(1e-17 * p) >= 1e-17).status != "infeasible"
    assert (
        solve(y, cp.log_sum_exp(cp.hstack([-1000 * y, -900 * y])) >= -2000).status != "infeasible"
    )
    assert solve(p * y, p * y >= 2.001).status == "infeasible"


def test_a_few_integers_are_settled():
    def age(n, error):
        return n + 200**2 / (2 * (200 + n)) + (200 + n) * (1 + error) / (2 * (1 - error))

    n, grid = cp.Variable(integer=True, bounds=[33, 1000]), np.arange(33.0, 1001)
    result = solve(age(n, dcp.error(snr=29.9, bits=150, blocklength=n)))
    assert_optimum(result, age(grid, error_of(29.9, 150 / grid, grid)).min())
    k = cp.Variable(integer=True, bounds=[0, 3])
    assert_optimum(solve(k + 1 / (k - 0.5)), -2)


@pytest.mark.parametrize("total", [1e3, 1e6, 1e8])
def test_an_outage_is_minimised_to_its_own_size(total):
    p = cp.Variable(2, bounds=[1, total])
    result = solve(1 - cp.exp(-1 / p[0] - 4 / p[1]), cp.sum(p) <= total)
    least = -np.expm1(-9 / total)
    assert result.value == pytest.approx(least, rel=1e-6, abs=0)
    assert result.bound <= least * (1 + 1e-7)
    assert result.status != "optimal" or result.bound >= least * (1 - 2e-6)
