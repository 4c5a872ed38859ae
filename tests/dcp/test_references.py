"""Declared models against the reference optima, and against the native formulations."""

import dataclasses
import functools
import math

import cvxpy as cp
import numpy as np
import pytest
from cases import EXAMPLE, SOLVERS, problems, reference
from hypothesis import given, settings

import fbcopt
from fbcopt import dcp


def design_model(case):
    problem, options = fbcopt.Problem(**case["problem"]), case["options"]
    links, paper = dcp.Links(problem), dcp.declare(problem)
    rates, budget = paper.var_dict["rates"], -math.log1p(-problem.error)
    if case["design"] == "original":
        return cp.Problem(paper.objective, [*paper.constraints, rates >= options["min_rate"]])
    if "bits" not in options:
        fairness = cp.min(rates) if case["design"] == "max-min" else cp.sum(cp.log(rates))
        return cp.Problem(cp.Maximize(fairness), paper.constraints)

    bits, spent = np.array(options["bits"]), cp.Variable(2 * links.relays)
    if case["design"] == "least-blocklength":
        n, energy = cp.Variable(), cp.multiply(links.snr, spent[links.sender])
        z = dcp.margin(energy=energy, bits=bits[links.message], blocklength=n)
    else:
        n, z = 1, links.margins(bits / problem.blocklength, spent)
    peak = [spent <= n * options["peak_power"]] if "peak_power" in options else []
    loss, affordable = cp.sum(dcp.loss(z)), cp.sum(spent) <= 2 * links.relays * n
    if case["design"] == "least-energy":
        return cp.Problem(cp.Minimize(cp.sum(spent)), [loss <= budget, *peak])
    if case["design"] == "least-error":
        return cp.Problem(cp.Minimize(loss), [affordable, *peak])
    return cp.Problem(cp.Minimize(n), [loss <= budget, affordable, *peak])


# A model is compiled at its first solve, so all solvers share the models. Without parameters, a
# solve keeps nothing else from an earlier one.
@functools.cache
def optima(formulation):
    cases = reference("optimum.jsonl")
    return [(case, dcp.declare(fbcopt.Problem(**case["problem"]), formulation)) for case in cases]


@functools.cache
def designs():
    return [(case, design_model(case)) for case in reference("designs.jsonl")]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("formulation", ["original", "linearized"])
def test_the_reference_optima(formulation, solver):
    for case, model in optima(formulation):
        result, rates = dcp.solve(model, solver), case[formulation]
        assert result.status == "optimal", case
        assert result.value == pytest.approx(sum(rates) / (len(rates) + 1), abs=1e-7), case
        assert model.var_dict["rates"].value == pytest.approx(rates, abs=2e-4), case


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_reference_designs(solver):
    for case, model in designs():
        result = dcp.solve(model, solver)
        assert result.status == ("optimal" if case["objective"] else "infeasible"), case
        if case["design"] == "least-blocklength":
            assert math.ceil(result.value) == case["objective"], case
        elif case["objective"]:
            assert result.value == pytest.approx(case["objective"], rel=1e-6, abs=0), case


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("SCS", {}),
        ("SCS", {"eps_abs": 1e-2, "eps_rel": 1e-2}),
        ("SCS", {"max_iters": 30}),
        ("CLARABEL", {"tol_gap_abs": 0.1, "tol_gap_rel": 0.1, "tol_feas": 0.1}),
        ("CLARABEL", {"max_iter": 4}),
        ("OSQP", {"max_iter": 300}),
        ("SCIPY", {}),
    ],
    ids=str,
)
def test_no_solver_is_falsely_optimal_or_infeasible(solver, options):
    for case, model in designs()[:7]:
        result = dcp.solve(model, solver, max_rounds=15, **options)
        if result.status == "optimal":
            assert result.value == pytest.approx(case["objective"], rel=1e-6, abs=0), case
        else:
            assert result.status in ("inaccurate", "failed") or case["objective"] is None, case
            assert result.message


def assert_same_point(model, result, native):
    """A gap of 1e-7 of a unit fixes the point to about its square root."""
    assert result.status == "optimal"
    scale = native.program.scale.max()
    assert model.var_dict["rates"].value == pytest.approx(
        native.raw_rates, abs=2e-3 * scale, rel=1e-9
    )


@pytest.mark.parametrize("formulation", ["original", "linearized"])
@given(problem=problems())
def test_the_declared_and_the_native_form_have_one_kkt_point(formulation, problem):
    model, native = dcp.declare(problem, formulation), fbcopt.solve(problem, formulation)
    result, (budget,) = dcp.solve(model), model.constraints
    assert_same_point(model, result, native)
    assert result.value == pytest.approx(native.objective, abs=1e-7)
    assert budget.args[0].value == pytest.approx(budget.args[1].value, rel=1e-5, abs=0)
    assert budget.dual_value == pytest.approx(native.multiplier, rel=3e-3)


@settings(max_examples=25)
@given(problem=problems())
def test_the_swapped_problem_has_algorithm_1s_point_and_multiplier(problem):
    model, native = dcp.declare(problem, "swapped"), fbcopt.solve(problem, "swapped")
    assert model.param_dict["level"].value == native.details["v0"]
    result = dcp.solve(model)
    assert_same_point(model, result, native)
    assert result.value == pytest.approx(problem.error, rel=2e-6, abs=0)
    price = native.details["level_multiplier"]
    assert model.constraints[0].dual_value == pytest.approx(price, rel=3e-3, abs=0)


@settings(max_examples=10)
@given(problem=problems())
def test_the_approximate_model_is_algorithm_2s_midpoint(problem):
    problem = dataclasses.replace(problem, error=min(problem.error, 0.3))
    model, native = (
        dcp.declare(problem, "approximate"),
        fbcopt.solve(problem, "approximate", tolerance=math.inf),
    )
    if not native.details["scanned"]:
        assert_same_point(model, dcp.solve(model), native)
        assert model.constraints[0].dual_value == pytest.approx(native.multiplier, rel=3e-3)


@given(problem=problems(decades=20, zeros=True))
def test_dead_links(problem):
    result = dcp.solve(dcp.declare(problem))
    assert result.status == "optimal"
    assert result.value == pytest.approx(fbcopt.solve(problem).objective, abs=1e-6)


def test_options_and_the_level_reach_the_model():
    tight = dcp.solve(dcp.declare(EXAMPLE, "linearized", budget=1e-12))
    assert tight.value == pytest.approx(fbcopt.solve(EXAMPLE, "linearized", budget=1e-12).objective)
    model = dcp.declare(EXAMPLE, "swapped")
    for _, _, model.param_dict["level"].value, f in fbcopt.solve(EXAMPLE, "swapped").details[
        "trace"
    ][:4]:
        assert dcp.solve(model).value == pytest.approx(f, rel=1e-6, abs=0)


class DesignOnly(fbcopt.extend.Formulation):
    def design(self, network, solve):
        raise NotImplementedError


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((EXAMPLE, DesignOnly()), "no CVXPY model"),
        ((fbcopt.Problem([[1], [2]], [[1], [2]], snr_db=0),), r"problem\[i\]"),
        (([1, 2],), "must be a fbcopt.Problem"),
    ],
)
def test_what_cannot_be_declared(arguments, message):
    with pytest.raises(fbcopt.InputError, match=message):
        dcp.declare(*arguments)
