"""`solve(nonconvex=True)`: its answers, what it claims of them, and how its process behaves."""

import dataclasses
import importlib.util
import math
import multiprocessing
import os
import pickle
import signal
import tempfile
import time

import cvxpy as cp
import numpy as np
import pytest
import random_models
from scipy import optimize, stats

import fbcopt
from fbcopt import dcp
from fbcopt._base import isolation
from fbcopt.dcp import _solve
from fbcopt.dcp._nonconvex import supervisor
from fbcopt.dcp._nonconvex.log import HEADING, Log
from fbcopt.dcp._nonconvex.search import SearchState

pytest.importorskip("maingopy")
pytest.importorskip("casadi")


def solve(objective, *constraints, solver=None, **settings):
    model = cp.Problem(objective, list(constraints))
    return dcp.solve(model, solver, **{"nonconvex": True, "starts": 3} | settings)


def interference(pairs):
    gains = np.random.default_rng(0).exponential(size=(pairs, pairs))
    own, p = 100 * gains.diagonal(), cp.Variable(pairs, bounds=[0, 1], name="p")
    snr = cp.multiply(own, p) / (1 + 10 * gains @ p - cp.multiply(own / 10, p))
    return cp.Maximize(cp.sum(dcp.rate(snr=snr, blocklength=200, error=1e-5)))


# In the last seed, a dead link's divisor once cost MAiNGO's relaxation all its digits.
@pytest.mark.parametrize("seed", [*range(15, 27), 28, 29, 42, 2283])
def test_brute_force_confirms_the_optimum(seed):
    """With one start and no IPOPT, it is mostly the branch and bound that must find the optimum."""
    case = random_models.case(seed)
    model, variables = case.model()
    result = dcp.solve(model, "MAINGO", nonconvex=True, starts=1)
    best = case.brute_force()
    assert result.status == ("optimal" if best < math.inf else "infeasible")
    assert not random_models.contradiction(case, result, [x.value for x in variables], best)
    assert result.value == pytest.approx(best, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize("seed", [27, 132, 192])
def test_errors_too_small_to_resolve_get_no_false_proof(seed):
    """Beside a weight that can be 0, MAiNGO takes errors of 1e-100 and 1e-110 as equal."""
    case = random_models.case(seed)
    model, variables = case.model()
    result = dcp.solve(model, "MAINGO", nonconvex=True, starts=1)
    point, best = [x.value for x in variables], case.brute_force(40_000)
    assert best < 1e-100 and not random_models.contradiction(case, result, point, best)


def error(snr, bits=256, n=100):
    room = np.log2(1 + snr) + (math.log2(n) / 2 - bits) / n
    return stats.norm.sf(room * math.log(2) / np.sqrt((1 - (1 + snr) ** -2.0) / n))


@pytest.mark.parametrize("unit", [1, 1e-11])
def test_weak_links_priced_errors_and_deep_fades(unit):
    """No variable has an upper bound: the constraints and the objective give them."""
    p, link = cp.Variable(2, nonneg=True), {"bits": 256, "blocklength": 100}

    rates = dcp.rate(snr=cp.multiply([10 / unit, 0.05 / unit], p), blocklength=200, error=1e-6)
    result = solve(cp.Maximize(cp.sum(rates)), cp.sum(p) <= 2 * unit, solver="MAINGO")
    spread = math.sqrt((1 - 21**-2) / 200) / math.log(2)
    expected = math.log2(21) - spread * stats.norm.isf(1e-6) + math.log2(200) / 200
    assert (result.status, result.value) == ("optimal", pytest.approx(expected))

    errors = dcp.error(snr=cp.multiply([10 / unit, 0.1 / unit], p), **link)
    result = solve(cp.Minimize(cp.sum(p) / unit + 20 * cp.sum(errors)), solver="MAINGO")
    least = optimize.minimize_scalar(lambda x: x + 20 * error(10 * x), bounds=(0.5, 2)).fun
    assert (result.status, result.value) == ("optimal", pytest.approx(least + 20))

    mean = [1e-4, 1 - 1e-4] @ dcp.error(snr=np.array([0.01, 10]) / unit * p[0], **link)
    result = solve(cp.Minimize(cp.sum(p)), mean <= 1e-3, solver="MAINGO")
    least = optimize.brentq(lambda x: 1e-4 + (1 - 1e-4) * error(10 * x) - 1e-3, 0.5, 2)
    assert (result.status, result.value / unit) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("solver", ["MAINGO", "IPOPT"])
@pytest.mark.parametrize("budget", [1e-9, 1e-100])
def test_a_budget_is_met_relatively(solver, budget):
    p = cp.Variable(2, nonneg=True)
    errors = dcp.error(snr=200 * p / (1 + p[::-1]), bits=256, blocklength=100)
    result = solve(cp.Minimize(cp.sum(p)), cp.sum(errors) <= budget, solver=solver)
    each = optimize.brentq(lambda x: 2 * error(200 * x / (1 + x)) / budget - 1, 0.01, 9, xtol=1e-14)
    assert result.status == {"MAINGO": "optimal", "IPOPT": "local"}[solver]
    assert result.bound <= 2 * each == pytest.approx(result.value)
    assert error(200 * p.value / (1 + p.value[::-1])).sum() <= budget * (1 + 1e-6)


def test_the_end_to_end_error_as_on_paper():
    p = cp.Variable(3, nonneg=True)
    errors = dcp.error(snr=200 * p / (1 + cp.sum(p) - p), bits=256, blocklength=100)
    result = solve(cp.Minimize(cp.sum(p)), 1 - cp.prod(1 - errors) <= 1e-9)
    each = optimize.brentq(lambda x: 3e9 * error(200 * x / (1 + 2 * x)) - 1, 0.01, 9, xtol=1e-14)
    assert (result.status, result.value) == ("optimal", pytest.approx(3 * each))


@pytest.mark.parametrize("solver", [None, "MAINGO"])
def test_a_tiny_objective_is_not_taken_for_zero(solver):
    p, worst = cp.Variable(bounds=[0, 2]), cp.Variable(bounds=[0, 1])
    errors = dcp.error(
        snr=cp.hstack([90 * p / (3 - p), 90 * (2 - p) / (1 + p)]), bits=256, blocklength=100
    )
    result = solve(cp.Minimize(worst), errors <= worst, solver=solver)
    assert (result.status, result.value) == ("optimal", pytest.approx(error(45), rel=1e-5, abs=0))


def test_an_optimum_of_zero():
    x = cp.Variable(bounds=[-3, 3])
    result = solve(cp.Minimize((x * x - 2) ** 2))
    assert (result.status, abs(x.value)) == ("optimal", pytest.approx(math.sqrt(2)))


def test_a_product_of_tiny_errors():
    p = cp.Variable(bounds=[0, 30])
    result = solve(
        cp.Minimize(cp.prod(dcp.error(snr=cp.hstack([p, 30 - p]), bits=256, blocklength=100)))
    )
    grid = np.linspace(1e-12, 30 - 1e-12, 3001)
    least = (error(grid) * error(30 - grid)).min()
    assert (result.status, result.value) == ("optimal", pytest.approx(least, rel=1e-5, abs=0))


def test_bounds_that_only_several_constraints_give():
    x = cp.Variable(2)
    result = solve(
        cp.Maximize(x[0] * x[1]), np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) @ x <= 1
    )
    assert (result.status, result.value) == ("optimal", pytest.approx(0.25))


def test_an_equation_booleans_and_a_parameter():
    x, on, radius = cp.Variable(2), cp.Variable(boolean=True), cp.Parameter()
    for radius.value in (1, 3):
        result = solve(cp.Maximize(on * x[0] * x[1] - on), cp.norm(x) == radius)
        best = max(radius.value**2 / 2 - 1, 0)
        assert (result.status, result.value) == ("optimal", pytest.approx(best))
        assert on.value == (best > 0) and math.hypot(*x.value) == pytest.approx(radius.value)


@pytest.mark.parametrize(("least", "status"), [(0.01, "infeasible"), (-0.01, "optimal")])
def test_infeasibility_that_only_branching_shows(least, status):
    x = cp.Variable(2, bounds=[-3, 3], value=[1, 2])
    result = solve(cp.Maximize(x[0]), x[0] * x[1] - cp.sum_squares(x) >= least)
    assert result.status == status and (x.value is None) == (status == "infeasible")
    assert result.value == pytest.approx(math.sqrt(0.04 / 3) if least < 0 else -math.inf)


def test_a_variable_without_bounds_is_named():
    p = cp.Variable(nonneg=True, name="watts")
    result = solve(cp.Maximize(cp.log1p(40 * p) / (p + 0.5)))
    most = -optimize.minimize_scalar(lambda x: -math.log1p(40 * x) / (x + 0.5), bounds=(0, 9)).fun
    assert (result.status, result.value, result.bound) == ("local", pytest.approx(most), math.inf)
    assert "watts no finite bounds" in result.message


def test_a_pole_prevents_a_proof_unless_it_is_ruled_out():
    x = cp.Variable(bounds=[-2, 2], name="x")
    result = solve(cp.Minimize(1 / x))
    assert (result.status, result.bound) == ("local", -math.inf) and "in x, can" in result.message
    result = solve(cp.Maximize(1 / (x * x - x + 1)))
    assert (result.status, result.value) == ("optimal", pytest.approx(4 / 3))


def test_the_variables_own_values_are_a_start_and_the_seed_fixes_the_others():
    x = cp.Variable(bounds=[0, 1000])
    needle = cp.Maximize(x / 1000 + 5 * cp.exp(-1e4 * (x - 123.4) ** 2))
    assert solve(needle, solver="IPOPT").value == pytest.approx(1)
    x.value = 123.405
    assert solve(needle, solver="IPOPT").value == pytest.approx(5.1234)
    results = [solve(interference(3), solver="IPOPT", seed=seed) for seed in (7, 7, 8)]
    assert results[0].iterations == results[1].iterations != results[2].iterations


def test_a_convex_model_is_searched_only_if_it_is_not_settled(monkeypatch):
    z = cp.Variable(bounds=[-5, 5])
    with monkeypatch.context() as patch:
        patch.delattr(_solve, "graph_of")
        settled = solve(cp.Minimize(z), dcp.q(z) <= 1e-3)
    assert settled.value == pytest.approx(stats.norm.isf(1e-3))

    z.value = 4
    unsettled = dataclasses.replace(settled, status="local", value=4, bound=-math.inf, message="hm")
    monkeypatch.setattr(_solve, "solve_convex", lambda *_: unsettled)
    result = solve(cp.Minimize(z), dcp.q(z) <= 0.9)
    assert (result.status, result.value) == ("optimal", pytest.approx(stats.norm.isf(0.9)))
    result = solve(cp.Minimize(cp.huber(z)), dcp.q(z) <= 0.9)
    assert result.status == "local" and result.message.startswith("hm; nonconvex=True cannot take")


def test_a_search_out_of_time_has_a_point_a_bound_and_progress(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(supervisor, "_FIRST_PROGRESS", 0.0)
    result = solve(interference(12), time_limit=2)
    assert result.status == "local" and "time_limit" in result.message
    assert 0 < result.value < result.bound < math.inf
    out, err = capfd.readouterr()
    assert not out and err.startswith("fbcopt: searching: ") and ", bound " in err
    assert not list(tmp_path.iterdir()) and not multiprocessing.active_children()


class Scripted:
    """In place of the search: it gives these reports, and then ends in the given way."""

    def __init__(self, *reports, then="return"):
        self.reports, self.then, self.caller = reports, then, os.getpid()

    def __call__(self):
        yield from self.reports
        if self.then == "crash":
            os._exit(3)
        if self.then == "interrupt":
            os.kill(self.caller, signal.SIGINT)
            time.sleep(60)


def scripted(monkeypatch, *reports, **how):
    """The least x² with x·x >= 1. Its variable starts at 3."""
    monkeypatch.setattr(supervisor, "GlobalSearch", lambda *_: Scripted(*reports, **how))
    x = cp.Variable(bounds=[0, 5], value=3)
    return x, cp.Problem(cp.Minimize(x * x), [x * x >= 1])


@pytest.mark.parametrize(
    ("point", "bound", "status", "kept"),
    [
        (1.0, 1.0, "optimal", 1.0),
        (0.99, 0.98, "failed", 0.98),  # The point is not feasible.
        (2.0, 1.0, "local", 1.0),
        (2.0, 4.1, "local", -math.inf),  # The point contradicts the bound.
        (2.0, math.inf, "local", -math.inf),
    ],
)
def test_the_searchs_claims_are_checked(monkeypatch, point, bound, status, kept):
    _, model = scripted(monkeypatch, SearchState(np.array([point]), bound=bound, end=""))
    result = dcp.solve(model, nonconvex=True)
    assert (result.status, result.bound) == (status, kept)


@pytest.mark.parametrize(
    ("reports", "status"), [((), "failed"), ((SearchState(np.ones(1)),), "local")]
)
def test_a_crash_leaves_the_best_point_so_far(monkeypatch, reports, status):
    x, model = scripted(monkeypatch, *reports, then="crash")
    result = dcp.solve(model, nonconvex=True)
    assert result.status == status and "crashed" in result.message
    assert x.value == (1 if reports else None)


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_an_interrupt_ends_the_child_and_restores_the_variables(monkeypatch):
    x, model = scripted(monkeypatch, SearchState(np.ones(1)), then="interrupt")
    with pytest.raises(KeyboardInterrupt):
        dcp.solve(model, nonconvex=True)
    assert x.value == 3 and not multiprocessing.active_children()


def test_the_log_gives_only_whole_lines_of_a_run_that_can_prove(tmp_path):
    row = "  *   20    -2.500000e-01     1.000000e-16    5     2.5e-01    N/A    0.1    0.1  \n"
    with (tmp_path / "log").open("wb", 0) as writer, (tmp_path / "log").open("rb", 0) as reader:
        log, bounds = Log(reader), []
        for text in (
            HEADING.format(10.0, 4.0),
            row[:20],
            row[20:],
            HEADING.format(math.nan, 1),
            row,
        ):
            writer.write(text.encode())
            bounds.append(log.bound())
    assert bounds.pop(2) == pytest.approx(9 - 2.2e-6, abs=1e-9) and set(bounds) == {-math.inf}


def test_a_pickled_model_is_searched_in_a_new_interpreter(monkeypatch):
    """That is how the search runs on Windows and macOS."""
    model = cp.Problem(interference(2))
    expected = dcp.solve(model, "MAINGO", nonconvex=True, starts=1).value
    monkeypatch.setattr(isolation, "_FORKS", False)
    model = pickle.loads(pickle.dumps(model))
    assert model.solve(method="fbcopt", nonconvex=True, starts=1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nonconvex": "yes"}, "True or False"),
        ({"time_limit": 0}, "above 0"),
        ({"time_limit": math.nan}, "time_limit must be a number"),
        ({"starts": 0}, "starts must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"solver": "SCS"}, "the solver 'SCS' is not for a non-convex search"),
        ({"timelimit": 5}, "the option 'timelimit' is not for"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(fbcopt.InputError, match=message):
        solve(interference(2), **settings)


def test_a_missing_solver_is_named(monkeypatch):
    find = importlib.util.find_spec
    hidden = {"maingopy"}
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n in hidden else find(n))
    assert "MAiNGO would search globally" in solve(interference(4)).message
    with pytest.raises(fbcopt.InputError, match="pip install maingopy"):
        solve(interference(2), solver="MAINGO")
    hidden.add("casadi")
    with pytest.raises(fbcopt.InputError, match=r"pip install maingopy.*pip install casadi"):
        solve(interference(2))


class Goodput(fbcopt.extend.Formulation):
    nonconvex = True

    def declare(self, links):
        rates = cp.Variable(links.relays, name="rates", bounds=[0, 12])
        return cp.Problem(cp.Maximize(cp.sum(rates) * cp.prod(1 - links.errors(rates))))


def test_a_nonconvex_formulation_runs_everywhere():
    problem, few = fbcopt.Problem([0.8], [1.1], snr_db=20), {"options": {"starts": 1}}
    most = -optimize.minimize_scalar(
        lambda r: -r * (1 - error(np.array([80, 110]), 300 * r, 300)).prod(), bounds=(5, 6.4)
    ).fun
    solution = fbcopt.solve(problem, Goodput())
    assert (solution.status, solution.backend) == ("optimal", "clarabel+maingo")
    assert solution.objective == pytest.approx(most) and solution.link_errors.size == 2

    backends = [fbcopt.backends.Scs(**few), fbcopt.backends.Ipopt(**few), "newton"]
    table = fbcopt.compare(problem, formulations=[Goodput()], backends=backends)
    assert table.certified.tolist()[:2] == [1, 0] and not table.false_successes.any()
    local = fbcopt.solve(problem, Goodput(), backends[1], warn=False)
    assert (local.status, local.backend) == ("local", "ipopt")
    assert local.objective == pytest.approx(most) and 0 < local.certificate.gap < math.inf

    schemes = ["cao-sir-fbc", Goodput(), "cao-sir"]
    settings = {"snr_db": 20, "draws": 2, "relays": 1, "control_variate": False, "workers": 1}
    cautious, bolder, shannon = fbcopt.sweep(**settings, schemes=schemes).throughput
    assert cautious < bolder < shannon
