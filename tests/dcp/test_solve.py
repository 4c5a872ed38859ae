"""`dcp.solve` on small models whose optima have a closed form, or are roots of one equation."""

import math

import cvxpy as cp
import numpy as np
import pytest
from cases import SOLVERS, exact_margin
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import optimize, stats

import fbcopt
from fbcopt import dcp

every_solver = pytest.mark.parametrize("solver", SOLVERS)
isf, sf, pdf = stats.norm.isf, stats.norm.sf, stats.norm.pdf
LINK = {"bits": 256, "blocklength": 100}


def root(function, low, high):
    return optimize.brentq(lambda x: float(function(x)), low, high, xtol=1e-14)


NEEDED_SNR = root(lambda snr: exact_margin(snr, 2.56, 100) - isf(1e-9), 1, 100)


def optimum(objective, constraints, solver="CLARABEL"):
    result = dcp.solve(cp.Problem(objective, constraints), solver)
    assert result.status == "optimal", result
    assert result.gap <= 1e-6 and result.violation <= 1e-6
    return result.value


@every_solver
@pytest.mark.parametrize("budget", [0.1, 1e-6, 1e-15, 1e-200])
def test_a_budget_needs_no_scaling_however_it_is_written(budget, solver):
    z, shares, z_star = cp.Variable(4), cp.Variable(4), isf(budget / 4)
    tails = dcp.q(z)
    for limits in (
        [cp.sum(tails) <= budget],
        [sum(dcp.q(one) for one in z) - budget <= 0],
        [cp.sum(tails) / budget <= 1],
        [cp.NonNeg(budget - cp.sum(tails))],
        [tails <= shares, cp.sum(shares) == budget],
        [cp.max(tails) <= budget / 4],
        [cp.sum_largest(tails, 2) <= budget / 2],
    ):
        assert optimum(cp.Minimize(cp.sum(z)), limits, solver) == pytest.approx(4 * z_star, 1e-7)
        assert sf(z.value).sum() <= budget * (1 + 1e-6)


@every_solver
@pytest.mark.parametrize("margin", [1, 8, 30])
def test_an_error_as_the_objective_has_a_relative_gap(margin, solver):
    z, worst = cp.Variable(3), cp.Variable()
    limit, expected = cp.sum(z) <= 3 * margin, pytest.approx(sf(margin), rel=1e-6, abs=0)
    assert optimum(cp.Minimize(cp.sum(dcp.q(z)) / 3), [limit], solver) == expected
    assert limit.dual_value == pytest.approx(pdf(margin) / 3, rel=2e-3, abs=0)
    assert optimum(cp.Minimize(worst), [dcp.q(z) <= worst, limit], solver) == expected
    assert -optimum(cp.Maximize(-cp.max(dcp.q(z))), [limit], solver) == expected


@every_solver
@pytest.mark.parametrize("weight", [10, 1e12])
def test_an_error_beside_other_terms(weight, solver):
    z, z_star = cp.Variable(), math.sqrt(2 * math.log(weight * pdf(0)))
    cost = cp.Minimize(z + weight * dcp.q(z))
    expected = pytest.approx(z_star + weight * sf(z_star), rel=1e-7)
    assert optimum(cost, [z >= -5], solver) == expected
    # Q is at most 1, so with no limit on z the cost falls without end.
    result = dcp.solve(cp.Problem(cost), solver)
    assert (result.status, result.value, result.bound) == ("local", expected, -math.inf)
    assert "dcp.q implies z >= 0" in result.message


@every_solver
def test_matrix_constraints_and_their_duals(solver):
    z, budgets = cp.Variable((2, 3)), np.array([1e-3, 1e-14])
    rows = cp.sum(dcp.q(z), axis=1) <= budgets
    optimum(cp.Minimize(cp.sum(z)), [rows], solver)
    assert z.value == pytest.approx(np.tile(isf(budgets / 3), (3, 1)).T, abs=5e-4)
    assert rows.dual_value == pytest.approx(1 / pdf(isf(budgets / 3)), rel=2e-3)

    each = np.array([[1e-2, 1e-5, 1e-8], [1e-11, 1e-14, 0.3]])
    elements = dcp.q(z) <= each
    optimum(cp.Minimize(cp.sum(z)), [elements], solver)
    assert elements.dual_value == pytest.approx(1 / pdf(isf(each)), rel=2e-3)


@every_solver
@pytest.mark.parametrize("gain", [1e-9, 1, 1e13])
def test_the_units_of_a_power_do_not_matter(gain, solver):
    power = cp.Variable(2, nonneg=True)
    limits = [cp.sum(dcp.error(snr=gain * power, **LINK)) <= 2e-9, power <= 100 / gain]
    found = optimum(cp.Minimize(cp.sum(power)), limits, solver)
    assert found == pytest.approx(2 * NEEDED_SNR / gain, rel=1e-7, abs=0)


@every_solver
@pytest.mark.parametrize("dispersion", ["awgn", "iid", "unit", "half"])
def test_each_variable_of_a_link(dispersion, solver):
    x, form = cp.Variable(), {"dispersion": dispersion, "channel": "real"}
    for arguments, margin, high in [
        ({"snr": x, **LINK}, lambda v: (v, 2.56, 100), 1e3),
        ({"energy": x, **LINK}, lambda v: (v / 100, 2.56, 100), 1e5),
        ({"snr": 5, "bits": 256, "blocklength": x}, lambda v: (5, 256 / v, v), 1e4),
        ({"snr": 5, "rate": 1.28, "blocklength": x}, lambda v: (5, 1.28, v), 1e8),
        ({"energy": 2e3, "bits": 256, "blocklength": x}, lambda v: (2e3 / v, 256 / v, v), 500),
    ]:
        expected = root(lambda v: exact_margin(*margin(v), **form) - isf(1e-9), 2, high)  # noqa: B023
        found = optimum(cp.Minimize(x), [dcp.error(**arguments, **form) <= 1e-9], solver)
        assert found == pytest.approx(expected, rel=1e-6), arguments


@every_solver
def test_exponential_cones_are_cut(solver):
    x = cp.Variable(4)
    entropy = cp.Maximize(cp.sum(cp.entr(x)) - cp.log_sum_exp(x))
    assert optimum(entropy, [cp.sum(x) == 1], solver) == pytest.approx(-0.25, abs=1e-6)
    found = optimum(cp.Minimize(cp.sum(cp.exp(x))), [cp.sum(dcp.q(x)) <= 4e-12], solver)
    assert found == pytest.approx(4 * math.exp(isf(1e-12)), rel=1e-6)
    found = optimum(cp.Maximize(cp.sum(cp.log1p(x)) - 1e-6 * cp.sum(x)), [], solver)
    assert found == pytest.approx(4 * (math.log(1e6) - 1 + 1e-6), rel=1e-6)


def test_other_cones_and_special_variables_pass_through():
    z, z_star = cp.Variable(2), isf(1e-9)
    budget = cp.sum(dcp.q(z)) <= 2e-9
    assert optimum(cp.Minimize(cp.norm(z)), [budget]) == pytest.approx(math.sqrt(2) * z_star)
    assert optimum(cp.Minimize(cp.sum_squares(z)), [budget]) == pytest.approx(2 * z_star**2)
    assert optimum(cp.Minimize(cp.sum(z)), [cp.norm(dcp.q(z)) <= 2**0.5 * 1e-9]) == pytest.approx(
        2 * z_star
    )
    assert optimum(cp.Minimize(z[0]), [budget, cp.PowCone3D(z[0], 1, z[1], 0.5)]) == pytest.approx(
        isf(2e-9) ** 2
    )

    beam, channel = cp.Variable((2, 2), hermitian=True), np.array([1, 2j])
    reliable = dcp.error(snr=cp.real(channel.conj() @ beam @ channel), **LINK) <= 1e-9
    least = optimum(cp.Minimize(cp.real(cp.trace(beam))), [beam >> 0, reliable])
    assert least == pytest.approx(NEEDED_SNR / 5)


def test_integer_and_boolean_variables():
    n, boost = cp.Variable(integer=True), cp.Variable(2, boolean=True)
    least = math.ceil(root(lambda n: exact_margin(1, 256 / n, n) - isf(1e-9), 10, 1e4))
    reliable = dcp.error(snr=1, bits=256, blocklength=n) <= 1e-9
    assert optimum(cp.Minimize(n), [reliable], "HIGHS") == n.value == least
    assert reliable.dual_value is None
    optimum(
        cp.Minimize(boost @ [2, 3]), [dcp.error(snr=1 + boost @ [8, 9], **LINK) <= 1e-9], "HIGHS"
    )
    assert boost.value.tolist() == [0, 1]


def test_parameters_are_read_at_each_solve_and_the_model_is_left_alone():
    power, gain, budget = cp.Variable(), cp.Parameter(nonneg=True), cp.Parameter()
    model = cp.Problem(cp.Minimize(power), [dcp.error(snr=gain * power, **LINK) <= budget])
    text, (constraint,) = str(model), model.constraints
    for gain.value, budget.value in ((2, 1e-9), (5, 1e-3)):
        snr = root(lambda snr: exact_margin(snr, 2.56, 100) - isf(budget.value), 1, 100)
        assert model.solve(method="fbcopt", solver="CLARABEL") == pytest.approx(snr / gain.value)
        assert (model.status, model.value) == ("optimal", power.value)
    assert str(model) == text and model.constraints[0] is constraint
    assert len(model.variables()) == 1 and len(model.parameters()) == 2


@every_solver
def test_infeasible_and_unbounded_models(solver):
    z = cp.Variable(3)
    budget, edge = cp.sum(dcp.q(z[:2])) <= 2e-9, 2 * isf(1e-9)
    rate = dcp.rate(snr=z[2], blocklength=100, error=1e-3)
    for objective, limits, status, value in [
        (cp.Minimize(z[0]), [budget, cp.sum(z[:2]) <= edge - 1e-4], "infeasible", math.inf),
        (cp.Maximize(z[2]), [budget, cp.sum(z[:2]) <= edge - 1e-4], "infeasible", -math.inf),
        (cp.Minimize(z[0]), [budget, z[0] == 7, z[0] == 8], "infeasible", math.inf),
        (cp.Maximize(z[2]), [budget, cp.sum(z[:2]) <= edge + 1e-4], "unbounded", math.inf),
        (cp.Maximize(rate), [], "unbounded", math.inf),
    ]:
        z.value = np.ones(3)
        result = dcp.solve(cp.Problem(objective, limits), solver)
        assert (result.status, result.value, z.value) == (status, value, None)
    optimum(cp.Minimize(z[0]), [budget, cp.sum(z[:2]) <= edge + 1e-4], solver)
    optimum(cp.Maximize(rate - 1e-8 * z[2]), [], solver)
    assert z.value[2] == pytest.approx(1e8 / math.log(2), rel=1e-2)


def test_both_tails_serve_below_a_margin_of_0():
    z = cp.Variable()
    expected = root(lambda z: stats.norm.logcdf(z) + 50, -20, 0)
    assert optimum(cp.Minimize(z), [dcp.loss(z) <= 50]) == pytest.approx(expected)
    assert optimum(cp.Minimize(z), [dcp.q(z) <= 0.9]) == pytest.approx(isf(0.9))


@every_solver
@pytest.mark.parametrize(("bits", "status"), [(80, "optimal"), (76, "local"), (32, "local")])
def test_a_margin_above_its_ceiling_is_local(bits, status, solver):
    """The target needs z = 5.998, and the ceilings are 6.07, 5.92 and 3.84."""
    n, energy = cp.Variable(), cp.Variable()
    reliable = dcp.error(energy=energy, bits=bits, blocklength=n) <= 1e-9
    result = dcp.solve(cp.Problem(cp.Minimize(n + energy), [reliable]), solver)

    def cost(n):
        return n + n * root(lambda snr: exact_margin(snr, bits / n, n) - isf(1e-9), 0.01, 1e9)

    assert result.status == status
    assert result.value == pytest.approx(
        optimize.minimize_scalar(cost, bounds=(10, 300)).fun, rel=1e-6
    )


def test_a_link_far_above_its_ceiling_that_does_not_matter_is_no_obstacle():
    n = cp.Variable()
    errors = dcp.error(energy=cp.hstack([n, 1e3 * n]), bits=[256, 40], blocklength=n)
    expected = root(lambda n: exact_margin(1, 256 / n, n) - isf(1e-4), 10, 1e4)
    assert optimum(cp.Minimize(n), [cp.sum(errors) <= 1e-4]) == pytest.approx(expected)


def test_an_error_that_underflows_is_not_optimal():
    z = cp.Variable()
    result = dcp.solve(cp.Problem(cp.Minimize(dcp.q(z)), [z <= 50]))
    assert result.status == "inaccurate" and "least margin" in result.message


def test_too_few_rounds_and_a_panic_are_reported():
    z = cp.Variable(2)
    model = cp.Problem(cp.Minimize(z @ [1, 3]), [cp.sum(dcp.q(z)) <= 1e-9])
    short = dcp.solve(model, max_rounds=1)
    assert short.status == "inaccurate" and short.rounds == 1
    assert short.violation == pytest.approx(sf(z.value).sum() / 1e-9 - 1)
    assert short.bound <= dcp.solve(model).value
    assert dcp.solve(model, max_step_fraction=1.5).status in ("failed", "inaccurate")


Z, WHOLE, SHARE = cp.Variable(2), cp.Variable(integer=True), cp.Variable(nonneg=True)
LEAST = cp.Minimize(cp.sum(Z))
FINE = cp.Problem(LEAST, [dcp.q(Z) <= 0.1])


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        (cp.Problem(LEAST, [Z >= 0, dcp.q(Z) >= 0.1]), {}, r"constraint 1 .*cp.sum\(dcp.q"),
        (cp.Problem(cp.Maximize(cp.prod(1 - dcp.q(Z)))), {}, r"the objective .*dcp.loss"),
        (cp.Problem(LEAST, [cp.sum(dcp.q(Z)) <= 0]), {}, "limited to 0, .* <= 1e-9"),
        (cp.Problem(LEAST, [dcp.q(Z) <= cp.Parameter(name="eps")]), {}, "eps has no value"),
        (
            cp.Problem(
                LEAST, [dcp.error(snr=Z, bits=cp.Parameter(value=1), blocklength=99) <= 0.1]
            ),
            {},
            "log2",
        ),
        (cp.Problem(cp.Minimize(WHOLE), [dcp.q(WHOLE) <= 0.1]), {}, 'integer.*"HIGHS"'),
        (cp.Problem(cp.Minimize(cp.norm(Z)), FINE.constraints), {"solver": "HIGHS"}, "CLARABEL"),
        (cp.Problem(LEAST, [dcp.q(Z[0] * Z[1]) <= 0.1]), {}, "in an argument of q"),
        (cp.Problem(LEAST, [dcp.q(np.nan * Z) <= 0.1]), {}, "NaN|argument"),
        (FINE, {"solver": "clarable"}, "choose from .*CLARABEL"),
        (FINE, {"tolerance": 1}, "refused the options"),
        (FINE, {"max_iter": -2}, "refused the options"),
        (FINE, {"solver": "SCS", "max_iters": -2}, "refused the options"),
        (FINE, {"time_limit": -1}, "time_limit"),
        (cp.Problem(cp.Minimize(cp.sum(dcp.q(cp.Variable(100_001))))), {}, "at most 100,000"),
        (cp.Problem(cp.Minimize(cp.perspective(dcp.q(Z[0]), SHARE))), {}, "inside perspective"),
        (cp.Problem(cp.Minimize(Z[0] + indicator(FINE.constraints))), {}, "inside indicator"),
        (cp.Problem(cp.Minimize(partial_optimize(FINE, [Z]) + SHARE)), {}, "inside partial_opt"),
        (FINE, {"max_rounds": 0}, "max_rounds"),
        (fbcopt.Problem(1, 1, snr_db=0), {}, "dcp.declare"),
    ],
)
def test_bad_input_gets_one_message(model, keywords, message):
    with pytest.raises(fbcopt.InputError, match=message):
        dcp.solve(model, **keywords)


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS", "HIGHS"])
def test_a_plain_solve_names_the_two_that_work(solver):
    with pytest.raises(
        fbcopt.InputError, match=r'dcp.solve\(model\), or model.solve\(method="fbcopt"'
    ):
        FINE.solve(solver=solver)


def never_wrong(model, expected, solver, *, must_solve=True):
    """``expected`` is the optimum, or the status where there is none."""
    result = dcp.solve(model, solver)
    if isinstance(expected, str):
        assert result.status == expected or (not must_solve and result.status == "inaccurate")
    elif must_solve or result.status not in ("inaccurate", "failed"):
        assert (result.status, result.value) == ("optimal", pytest.approx(expected, 1e-6, 0))


@every_solver
def test_a_budget_that_fixed_errors_have_overspent(solver):
    z = cp.Variable(2)
    overspent = cp.sum(dcp.q(z)) + dcp.q(5.5) <= 1e-9
    never_wrong(cp.Problem(cp.Minimize(cp.sum(z)), [overspent]), "infeasible", solver)


@every_solver
@pytest.mark.parametrize("budget", [1e-9, 1e-12])
def test_a_budget_shared_with_a_queue(budget, solver):
    z, delay, shares = cp.Variable(), cp.Variable(), cp.Variable(2)
    limits = [dcp.q(z) <= shares[0], cp.exp(-delay) <= shares[1], cp.sum(shares) <= budget]
    best = optimize.minimize_scalar(
        lambda s: isf(s * budget) - math.log((1 - s) * budget), bounds=(0, 1)
    )
    never_wrong(cp.Problem(cp.Minimize(z + delay), limits), best.fun, solver)


@every_solver
def test_shares_of_a_budget_cover_even_the_strongest_link(solver):
    rate, shares = cp.Variable(), cp.Variable(3)
    errors = dcp.error(snr=[10, 13, 100], rate=rate, blocklength=300)
    optimum(cp.Maximize(rate), [errors <= shares, cp.sum(shares) <= 1e-12], solver)
    assert (errors.value <= shares.value * (1 + 1e-6)).all()


@pytest.mark.parametrize(("high", "low"), [(1e-3, 1e-5), (1e-3, 1e-9), (1e-3, 1e-15)])
def test_a_budget_chosen_by_booleans_is_not_exceeded(high, low):
    z, choice = cp.Variable(2), cp.Variable(2, boolean=True)
    limits = [cp.sum(dcp.q(z)) <= choice @ [high, low], cp.sum(choice) == 1]
    model = cp.Problem(cp.Minimize(cp.sum(z) + 20 * choice[0]), limits)
    never_wrong(model, 2 * isf(low / 2), "HIGHS", must_solve=low > 1e-6)


@every_solver
@pytest.mark.parametrize("floor", [1e-20, 1e-5])
def test_an_error_floor_in_the_objective(floor, solver):
    z, total = cp.Variable(2), cp.Variable()
    limits = [cp.sum(dcp.q(z)) + floor <= total, cp.sum(z) <= 16]
    never_wrong(cp.Problem(cp.Minimize(total), limits), 2 * sf(8) + floor, solver)


@every_solver
def test_a_variable_whose_cost_is_faint(solver):
    z, far, near = cp.Variable(), cp.Variable(), cp.Variable()
    budget, least = dcp.q(z) <= 1e-9, isf(1e-9)
    for objective, limits, expected in [
        (z - far / 1e9, [far <= 1e9, far >= 0], least - 1),
        (z - near, [near <= far / 1e12, far <= 1e12, far >= -1], least - 1),
        (z - far / 1e12, [far <= 1e12, far >= z], least - 1),
        (z - 1e-10 * far, [], "unbounded"),
    ]:
        never_wrong(cp.Problem(cp.Minimize(objective), [budget, *limits]), expected, solver)


@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "HIGHS"])
@pytest.mark.parametrize("size", [1e-4, 1, 1e4, 1e9])
def test_lopsided_cones(size, solver):
    z, clock, beam = cp.Variable(), cp.Variable(), cp.Variable(2)
    latency = cp.Minimize(z + size * cp.inv_pos(clock))
    never_wrong(
        cp.Problem(latency, [dcp.q(z) <= 1e-9, clock <= size]),
        isf(1e-9) + 1,
        solver,
        must_solve=size >= 1 or solver != "ECOS",
    )
    for margin, expected in ((6.0, "infeasible"), (8.0, isf(1e-12) / 8 * size / 2**0.5)):
        reliable = dcp.q(cp.sum(beam) * margin / 2**0.5 / size) <= 1e-12
        model = cp.Problem(cp.Minimize(cp.max(beam)), [reliable, cp.sum_squares(beam) <= size**2])
        never_wrong(model, expected, solver, must_solve=size < 1e9)


@every_solver
def test_a_design_just_within_reach_above_the_ceiling_is_found(solver):
    n, energy = cp.Variable(), cp.Variable()
    limits = [dcp.error(energy=energy, bits=32, blocklength=n) <= 1e-9, n <= 1000]

    def needed(n):
        return n * root(lambda snr: exact_margin(snr, 32 / n, n) - isf(1e-9), 0.01, 1e9)

    least = optimize.minimize_scalar(needed, bounds=(100, 500)).fun
    for cap in (1e3, least + 0.3):
        result = dcp.solve(cp.Problem(cp.Minimize(energy), [*limits, energy <= cap]), solver)
        assert (result.status, result.value) == ("local", pytest.approx(least, rel=1e-5))
    beyond = dcp.solve(cp.Problem(cp.Minimize(energy), [*limits, energy <= least - 1]), solver)
    assert beyond.status == "failed" and "one may exist" in beyond.message
    within = [dcp.error(energy=energy, bits=256, blocklength=n) <= 1e-9, energy <= 200]
    assert dcp.solve(cp.Problem(cp.Minimize(n), [*within, n <= 1e6]), solver).status == "infeasible"
    # With no limit on n, the term log2(n)/2 pays for most of the payload at n = 1e120.
    assert exact_margin(200 / 1e120, 256 / 1e120, 1e120) > isf(1e-9)
    assert dcp.solve(cp.Problem(cp.Minimize(n), within), solver).status == "failed"


def test_infinite_limits_other_constraint_classes_and_some_integers():
    z, least = cp.Variable(2), 2 * isf(1e-9)
    limits = [cp.sum(dcp.q(z)) <= 2e-9, z <= np.array([np.inf, 100]), cp.NonNeg(z[0] - 1)]
    assert optimum(cp.Minimize(cp.sum(z)), limits) == pytest.approx(least)
    mixed = cp.Variable((2, 2), integer=[(0,), (1,)])
    found = optimum(cp.Minimize(cp.sum(mixed)), [dcp.q(mixed) <= 1e-3], "HIGHS")
    assert found == pytest.approx(3 * isf(1e-3) + 4)


@every_solver
def test_a_tail_hidden_beside_larger_terms(solver):
    z, success = cp.Variable(2), cp.Variable()
    limits = [1 - cp.sum(dcp.q(z)) >= success, success >= 1 - 2e-9]
    never_wrong(cp.Problem(cp.Minimize(cp.sum(z)), limits), 2 * isf(1e-9), solver)
