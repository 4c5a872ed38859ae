"""A model behaves as CVXPY's own do: it can be copied, sent to other processes and solved again."""

import copy
import gc
import pickle
import subprocess
import sys
import weakref

import cvxpy as cp
import numpy as np
import pytest
from cases import EXAMPLE, EXAMPLE_RATES
from cvxpy.reductions.chain import Chain
from cvxpy.transforms import indicator
from scipy import optimize, stats
from small_models import error_of

import fbcopt
from fbcopt import dcp

THROUGHPUT, LEAST_MARGIN = sum(EXAMPLE_RATES) / 4, stats.norm.isf(1e-9)
WRITE = """
import pickle, sys, fbcopt
model = fbcopt.dcp.declare(fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20))
sys.stdout.buffer.write(pickle.dumps(model))
"""
READ = """
import copy, pickle, sys, cvxpy as cp
from concurrent.futures import ProcessPoolExecutor
from fbcopt import dcp
model, least = pickle.load(sys.stdin.buffer), cp.Variable()
floor = [model.var_dict["rates"] >= least, least == 0]
more = cp.Problem(model.objective, model.constraints + floor)
print(dcp.solve(model).value, dcp.solve(more).value, dcp.solve(copy.deepcopy(model)).value)
with ProcessPoolExecutor(1) as pool:
    print(*(result.value for result in pool.map(dcp.solve, [model, copy.deepcopy(more)])))
"""


def test_a_model_that_is_pickled_first_thing_is_solved_first_thing():
    def run(program, given=b""):
        return subprocess.run([sys.executable, "-c", program], input=given, capture_output=True)

    done = run(READ, run(WRITE).stdout)
    assert list(map(float, done.stdout.split())) == pytest.approx([THROUGHPUT] * 5), done.stderr


def test_a_model_solved_by_dask_has_the_same_optimum():
    distributed, model = pytest.importorskip("distributed"), dcp.declare(EXAMPLE)
    dcp.solve(model)
    sent = distributed.protocol.deserialize(*distributed.protocol.serialize(model))
    assert sent is not model and dcp.solve(sent).value == pytest.approx(THROUGHPUT)


def test_a_deep_copy_of_variables_that_cvxpy_has_compiled():
    z = cp.Variable(2)
    cp.Problem(cp.Minimize(cp.sum(z)), [z >= 1]).solve(solver="CLARABEL")
    model = cp.Problem(cp.Minimize(cp.sum(z)), [cp.sum(dcp.q(z)) <= 2e-9])
    for _ in range(2):
        model = copy.deepcopy(model)
        assert dcp.solve(model).value == pytest.approx(2 * LEAST_MARGIN)


def test_two_variables_with_one_id_are_refused():
    z = cp.Variable()
    twin = pickle.loads(pickle.dumps(z))
    with pytest.raises(fbcopt.InputError, match="one CVXPY id"):
        dcp.solve(cp.Problem(cp.Minimize(z + twin), [dcp.q(z) <= 1e-9, twin >= 1]))


def test_the_solution_of_an_earlier_plain_solve_is_replaced():
    x, least = cp.Variable(), cp.Parameter(value=1.0)
    model = cp.Problem(cp.Minimize(x), [x >= least, x <= 5])
    model.solve(solver="CLARABEL")
    least.value = 2.0
    dcp.solve(model)
    assert model.solution.opt_val == model.solution.primal_vars[x.id] == pytest.approx(2)
    assert model.solution.dual_vars[model.constraints[0].id] == pytest.approx(1)
    least.value = 6.0
    dcp.solve(model)
    assert (model.solution.status, model.solution.primal_vars) == ("infeasible", {})


def test_a_perspective_and_an_indicator_beside_an_atom():
    z, share = cp.Variable(), cp.Variable(nonneg=True)
    cost = cp.perspective(cp.square(z), share) + share + indicator([z <= 100])
    result = dcp.solve(cp.Problem(cp.Minimize(cost), [dcp.q(z) <= 1e-9]))
    assert (result.status, result.value) == ("optimal", pytest.approx(2 * LEAST_MARGIN))


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("HIGHS", {"highs_options": {"primal_feasibility_tolerance": 1e-8}}),
        ("CLARABEL", {"canon_backend": "SCIPY", "tol_feas": 1e-10}),
        (None, {"solver_path": ["CLARABEL"]}),
    ],
)
def test_the_users_options_replace_the_defaults(solver, options):
    before, result = copy.deepcopy(options), dcp.solve(dcp.declare(EXAMPLE), solver, **options)
    assert (result.status, result.value, options) == ("optimal", pytest.approx(THROUGHPUT), before)


def test_new_parameters_need_no_compiling_and_give_the_new_optimum(monkeypatch):
    snr, rates = cp.Parameter(2, nonneg=True, value=[5, 5]), cp.Variable(2)
    errors = dcp.error(snr=snr, rate=rates, blocklength=100)
    model = cp.Problem(cp.Maximize(cp.sum(rates)), [cp.sum(errors) <= 2e-9, rates >= 0])
    first = dcp.solve(model)
    monkeypatch.setattr(Chain, "apply", lambda *_, **__: pytest.fail("it was compiled again"))
    for value in (6, 1e9, 0.01, 2, 5):
        snr.value = np.full(2, value)
        result = dcp.solve(model)
        if value == 0.01:
            assert result.status == "infeasible"
        else:
            rate = optimize.brentq(lambda r: error_of(value, r, 100) - 1e-9, 0, 40)  # noqa: B023
            assert (result.status, result.value) == ("optimal", pytest.approx(2 * rate))
    assert dcp.solve(model, warm_start=False).value == first.value


def test_a_solved_model_is_not_kept_alive():
    dcp.solve(model := dcp.declare(EXAMPLE, "swapped"))
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None
