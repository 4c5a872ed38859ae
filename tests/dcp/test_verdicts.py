"""Each status and each bound of `dcp.solve` is true of the whole model, outside the domains too."""

import math
import threading
import types

import cvxpy as cp
import numpy as np
import pytest
from cases import SOLVERS
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from small_models import KINDS, error_of, rate_for, solve_and_check

import fbcopt
from fbcopt import dcp
from fbcopt.dcp._convex import interfaces, scaling
from fbcopt.dcp._convex.standard_form import Rows

every_solver = pytest.mark.parametrize("solver", SOLVERS)
isf, sf = stats.norm.isf, stats.norm.sf
LINK = {"bits": 256, "blocklength": 100}


def assert_optimal(model, expected, solver="CLARABEL"):
    result, side = dcp.solve(model, solver), 1 if isinstance(model.objective, cp.Minimize) else -1
    assert (result.status, result.value) == ("optimal", pytest.approx(expected, rel=1e-6, abs=0))
    assert 0 <= side * (expected - result.bound) <= 1.1e-6 * abs(expected)
    return result


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_brute_force_contradicts_nothing(kind, seed):
    result, _, _, faults = solve_and_check(kind, seed)
    assert not faults
    assert result.status in ("optimal", "infeasible") or result.message


@every_solver
@pytest.mark.parametrize(
    ("gains", "n", "error"),
    [([10.17, 1.75], 50, 1e-9), ([10, 0.05], 200, 1e-6), ([10, 0], 200, 1e-6)],
)
def test_a_weak_link_is_switched_off(gains, n, error, solver):
    p = cp.Variable(2, nonneg=True)
    total = cp.sum(p) <= 2
    rates = dcp.rate(snr=cp.multiply(gains, p), blocklength=n, error=error)

    def best(power):
        return rate_for(gains[0] * power, isf(error), n) + rate_for(0, 0, n)

    assert_optimal(cp.Problem(cp.Maximize(cp.sum(rates)), [total]), best(2), solver)
    assert p.value == pytest.approx([2, 0], abs=1e-9)
    assert total.dual_value == pytest.approx((best(2 + 1e-6) - best(2)) / 1e-6, rel=1e-3)


@every_solver
def test_a_priced_error_is_left_to_fail(solver):
    p = cp.Variable(2, nonneg=True)
    cost = cp.sum(p) + 20 * cp.sum(dcp.error(snr=cp.multiply([10, 0.1], p), **LINK))
    first = optimize.minimize_scalar(
        lambda p: p + 20 * error_of(10 * p, 2.56, 100), bounds=(0.5, 1)
    )
    assert_optimal(cp.Problem(cp.Minimize(cost)), first.fun + 20, solver)


@every_solver
def test_a_rare_deep_fade_is_left_to_fail(solver):
    p = cp.Variable(nonneg=True)
    mean = np.array([1e-4, 1 - 1e-4]) @ dcp.error(snr=np.array([0.01, 10]) * p, **LINK)
    needed = optimize.brentq(lambda p: error_of(10 * p, 2.56, 100) - 9e-4 / (1 - 1e-4), 0.5, 1)
    assert_optimal(cp.Problem(cp.Minimize(p), [mean <= 1e-3]), needed, solver)


@every_solver
def test_a_rate_and_a_power_below_0_db(solver):
    p, rate = cp.Variable(nonneg=True), cp.Variable()
    reliable = dcp.error(snr=p, rate=rate, blocklength=1000) <= 1e-3
    model = cp.Problem(cp.Maximize(rate), [reliable, p <= 0.9])
    assert_optimal(model, rate_for(0.9, isf(1e-3), 1000), solver)


def test_a_search_that_is_cut_short_names_the_link_that_may_be_better_off():
    p, rates = cp.Variable(2, name="p"), cp.Variable(2)
    errors = dcp.error(snr=cp.multiply([100, 0.6], p), rate=rates, blocklength=200)
    model = cp.Problem(cp.Maximize(cp.sum(rates)), [cp.sum(p) <= 2, cp.sum(errors) <= 1e-6])
    with_one_off = rate_for(200, isf(1e-6), 200) + rate_for(0, 0, 200)
    whole, short = dcp.solve(model), dcp.solve(model, max_rounds=9)
    assert whole.value == pytest.approx(with_one_off, rel=1e-4) and whole.bound >= with_one_off
    assert short.status == "local" and short.value < with_one_off <= short.bound
    for words in ("dcp.error implies an SNR of 0 dB", "element [1] of the atom in p", "nonconvex"):
        assert words in short.message
    with pytest.warns(fbcopt.AccuracyWarning, match="local: dcp.error implies"):
        model.solve(method="fbcopt", max_rounds=9)


def test_a_margin_at_a_fixed_rate_may_be_best_before_its_inflections():
    """Near the capacity, log2(n)/(2n) gives a higher margin at n = 7 than at n = 200."""
    n, grid = cp.Variable(), np.linspace(1, 200, 199_001)
    error = dcp.error(snr=0.1, rate=0.13, blocklength=n)
    result, best = dcp.solve(cp.Problem(cp.Minimize(error), [n <= 200])), error_of(0.1, 0.13, grid)
    assert grid[best.argmin()] < 20 and result.bound <= best.min()
    assert result.status == "local" or result.value == pytest.approx(best.min(), rel=1e-6)


def test_a_blocklength_of_1_is_optimal_only_if_it_was_asked_for():
    n = cp.Variable()
    reliable = dcp.error(snr=1e6, bits=5, blocklength=n) <= 1e-3
    assert "implies n >= 1" in dcp.solve(cp.Problem(cp.Minimize(n), [reliable])).message
    assert_optimal(cp.Problem(cp.Minimize(n), [reliable, n >= 1]), 1)


def test_many_priced_errors_on_strong_links_need_no_branching():
    gains, p = np.linspace(3, 50, 60), cp.Variable(60)
    cost = cp.sum(p) + 20 * cp.sum(dcp.error(snr=cp.multiply(gains, p), **LINK))
    expected = sum(
        optimize.minimize_scalar(
            lambda snr, g=g: snr / g + 20 * error_of(snr, 2.56, 100), bounds=(5, 9)
        ).fun
        for g in gains
    )
    assert assert_optimal(cp.Problem(cp.Minimize(cost)), expected).rounds <= 12


def test_the_least_of_some_margins_in_blocklength_and_energy():
    n, energy = cp.Variable(3), cp.Variable(3)
    margins = dcp.margin(energy=10 * energy, bits=200, blocklength=n)
    model = cp.Problem(cp.Maximize(cp.min(margins)), [cp.sum(n) <= 210, cp.sum(energy) <= 210])
    assert_optimal(model, isf(error_of(10, 200 / 70, 70)))


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e3, 1e12])
def test_units_change_neither_the_status_nor_the_answer(unit):
    p, z = cp.Variable(2), cp.Variable(2)
    need = optimize.brentq(lambda snr: error_of(snr, 2.56, 100) - 5e-10, 1, 100, xtol=1e-13) * unit
    reliable = [cp.sum(dcp.error(snr=p / unit, **LINK)) <= 1e-9]
    for objective, expected in [
        (cp.norm(p), 2**0.5 * need),
        (cp.sum_squares(p), 2 * need**2),
        (cp.sum(cp.power(p, 3)), 2 * need**3),
        (cp.sum(cp.inv_pos(20 * unit - p)), 2 / (20 * unit - need)),
        (cp.sum(p) + 1e9 * cp.pos(cp.sum(p) - 30 * unit), 2 * need),
    ]:
        assert_optimal(cp.Problem(cp.Minimize(objective), reliable), expected)
    tiniest = cp.Problem(cp.Minimize(unit * cp.norm(dcp.q(z))), [cp.sum(z) <= 32])
    assert_optimal(tiniest, unit * 2**0.5 * sf(16))
    result = dcp.solve(cp.Problem(cp.Minimize(cp.pos(cp.sum(p) - 30 * unit)), reliable))
    assert (result.status, result.value) == ("optimal", 0)


@pytest.mark.parametrize("false_calls", [1, 2])
def test_one_solve_does_not_make_a_model_infeasible(false_calls, monkeypatch):
    """The solver's first claim is false, and so are the duals that should confirm it."""
    directly, calls = interfaces.directly, []

    def unreliable(name, problem, options):
        calls.append(name)
        if len(calls) > false_calls:
            return directly(name, problem, options)
        if len(calls) == 1:
            return interfaces.Reply(cp.INFEASIBLE)
        duals = np.zeros(problem.rows.rhs.size)
        duals[problem.rows.rhs.argmin()] = 1.0
        monkeypatch.setattr("fbcopt.dcp._convex.duality._FAR", 0.0)
        return interfaces.Reply(cp.OPTIMAL, np.zeros(problem.cost.size), duals)

    monkeypatch.setattr(interfaces, "directly", unreliable)
    z = cp.Variable(2)
    model = cp.Problem(cp.Minimize(cp.sum(z)), [cp.sum(dcp.q(z)) <= 2e-9, z[0] - z[1] >= 50])
    assert_optimal(model, 2 * isf(2e-9) + 50)


def test_a_time_limit_gives_the_best_point_so_far(monkeypatch):
    clock = iter(range(10**6))
    monkeypatch.setattr("fbcopt.dcp._convex.solver.time.monotonic", lambda: next(clock))
    z, optimum = cp.Variable(2), 2 * sf(8)
    model, statuses = cp.Problem(cp.Minimize(cp.sum(dcp.q(z))), [cp.sum(z) <= 16]), set()
    for limit in (1, 8, 16, 24, 1000):
        result = dcp.solve(model, time_limit=limit)
        statuses.add(result.status)
        assert result.bound <= optimum and ("time limit" in result.message or limit > 8)
        if result.status != "failed":
            assert result.value == pytest.approx(sf(z.value).sum()) and z.value.sum() <= 16 + 1e-6
    assert statuses == {"failed", "local", "optimal"}


def test_a_long_solve_reports_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("fbcopt.dcp._convex._PROGRESS_INTERVAL", 1e-3)
    z = cp.Variable(200)
    dcp.solve(cp.Problem(cp.Minimize(cp.sum(z)), [cp.sum(dcp.q(z)) <= 1e-9]))
    assert "fbcopt: dcp.solve: round" in capsys.readouterr().err
    assert math.isfinite(z.value.sum())


def test_an_interrupt_as_the_progress_starts_leaves_no_thread(monkeypatch):
    start, started = threading.Thread.start, []

    def interrupted(thread):
        start(thread)
        started.append(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", interrupted)
    z = cp.Variable()
    with pytest.raises(KeyboardInterrupt):
        dcp.solve(cp.Problem(cp.Minimize(z), [dcp.q(z) <= 1e-9]))
    assert [thread.is_alive() for thread in started] == [False]


def test_an_error_far_above_the_ceiling_does_not_pass_for_0():
    n = cp.Variable()
    error = dcp.error(energy=1500, bits=256, blocklength=n)
    result = dcp.solve(cp.Problem(cp.Minimize(error), [n <= 300]))
    best = error_of(1500 / 300, 256 / 300, 300)
    assert result.value == pytest.approx(best, rel=1e-5, abs=0) and result.bound <= best


@pytest.mark.parametrize("price", [0.00125, 0.01])
def test_a_priced_margin_may_be_best_far_below_0(price):
    n, energy = cp.Variable(), cp.Variable(nonneg=True)
    z = dcp.margin(energy=24 * energy, bits=238, blocklength=n, channel="real", log_term=False)
    cost = energy + 0.003 * n - price * z
    result = dcp.solve(cp.Problem(cp.Minimize(cost), [n <= 1e4, energy <= 1e4]))
    n.value, energy.value = 2, 0.1
    assert result.bound <= cost.value and (result.status == "local" or result.value <= cost.value)


def test_a_dead_link_carries_the_log_term():
    n = cp.Variable()
    reliable = dcp.error(snr=0, bits=2, blocklength=n) <= 1e-3
    assert_optimal(cp.Problem(cp.Minimize(n), [reliable]), 16)


@every_solver
@pytest.mark.parametrize(("share", "status"), [(0.9999, "infeasible"), (1.0001, "optimal")])
def test_a_feasibility_problem_near_its_edge(share, status, solver):
    p = cp.Variable(2)
    need = optimize.brentq(lambda snr: error_of(snr, 2.56, 100) - 5e-13, 1, 100)
    limits = [cp.sum(dcp.error(snr=p, **LINK)) <= 1e-12, cp.sum(p) <= 2 * need * share]
    assert dcp.solve(cp.Problem(cp.Minimize(0), limits), solver).status == status


def test_the_choice_of_units_ends_when_every_step_overflows(monkeypatch):
    """In 1e200·x + 1e-200·y <= 1, the step in y that matches a unit step in x is 1e400."""
    passes = iter(range(5))

    def counted(form, values):  # An endless loop then fails, and does not hang.
        assert next(passes, None) is not None
        return values

    monkeypatch.setattr(scaling, "over_cones", counted)
    form = types.SimpleNamespace(integers=np.empty(0, int))
    row = Rows(np.array([0, 0]), np.array([0, 1]), np.array([1e200, 1e-200]), np.ones(1))
    with np.errstate(over="ignore"):
        units = scaling.natural_units(form, row, row.rhs, np.zeros(2), np.array([1, np.nan]), None)
    assert units.tolist() == [1, 1]
