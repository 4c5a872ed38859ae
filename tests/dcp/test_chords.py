import cvxpy as cp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from fbcopt import InputError
from fbcopt.dcp import q_upper_bound


@given(st.floats(-30, np.log10(0.5)), st.floats(-5, np.log10(0.5)))
def test_the_bound_is_above_q_by_at_most_rtol_and_the_floor(log_scale, log_rtol):
    scale, rtol = min(10**log_scale, 0.5), min(10**log_rtol, 0.5)
    z = norm.isf(scale) + np.r_[0, np.geomspace(1e-5, 12, 1500), 40, 1e6, 1e300, np.inf]
    exact = norm.sf(z) / scale
    bound = q_upper_bound(z, scale, rtol).value
    assert np.all(bound >= exact)
    assert np.all(bound <= exact * (1 + rtol) + 1e-9)


@pytest.mark.parametrize("scale", [0.5, 0.1, 1e-12, 1e-250])
def test_the_bound_exceeds_one_wherever_q_exceeds_the_scale(scale):
    z = norm.isf(scale) - np.geomspace(1e-12, 1e300, 400)
    assert np.all(q_upper_bound(z, scale).value > 1)


def test_a_deep_tail_agrees_with_mpmath():
    assert 1 <= q_upper_bound(34.0, 1e-250).value * 1e-250 / mp.ncdf(-34) <= 1.001


@pytest.mark.filterwarnings("ignore:.*dimension greater than 2")
@pytest.mark.parametrize("shape", [(), (1,), (5,), (2, 3), (3, 1), (2, 3, 4)])
def test_each_element_keeps_its_place_in_a_solved_model(shape):
    targets = np.random.default_rng(0).uniform(0.01, 0.9, shape)
    z = cp.Variable(shape)
    bound = q_upper_bound(z, 1e-6)
    assert bound.shape == shape
    cp.Problem(cp.Minimize(cp.sum(z)), [bound <= targets]).solve(solver="CLARABEL")
    assert norm.sf(z.value) / 1e-6 == pytest.approx(targets, rel=1e-3)


def test_concave_and_parametrised_arguments_stay_within_the_rules():
    power, rate = cp.Variable(), cp.Parameter(value=2.0)
    constraint = q_upper_bound(10 * (cp.log1p(power) - rate), 1e-4) <= 1
    model = cp.Problem(cp.Minimize(power), [constraint])
    assert model.is_dcp(dpp=True)
    model.solve(solver="CLARABEL")
    assert power.value == pytest.approx(np.expm1(2 + norm.isf(1e-4) / 10), rel=1e-4)


@pytest.mark.parametrize("solver", ["ECOS", "CLARABEL"])
@pytest.mark.parametrize("scale", [0.1, 1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("terms", [1, 9, 60])
def test_a_solved_model_spends_the_budget_and_no_more(solver, scale, terms):
    if solver not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    rng = np.random.default_rng(terms)
    x = cp.Variable(min(terms, 5))
    offsets = np.r_[np.zeros(x.size), 10 ** rng.uniform(-2, 4, terms - x.size)]
    z = cp.multiply(rng.uniform(0.5, 20, terms), x[np.arange(terms) % x.size]) + offsets
    model = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(q_upper_bound(z, scale)) <= 1])
    model.solve(solver=solver)
    assert model.status == "optimal"
    assert 0.998 <= norm.sf(z.value).sum() / scale <= 1.000001


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((3.0, 0.0), "scale"),
        ((3.0, 0.6), "scale"),
        ((3.0, 1e-3, 0.0), "rtol"),
        ((np.nan, 1e-3), "NaN"),
        (("3", 1e-3), "real numbers"),
        (([cp.Variable(), cp.Variable()], 1e-3), "hstack"),
        ((cp.square(cp.Variable()), 1e-3), "is convex"),
        ((cp.Variable(complex=True), 1e-3), "is complex"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        q_upper_bound(*arguments)
