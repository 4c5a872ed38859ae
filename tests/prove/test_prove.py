import dataclasses
import math
import re
import sys

import flint
import mpmath as mp
import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, exact_margin, rayleigh, reference
from hypothesis import given, settings
from hypothesis import strategies as st

import fbcopt
from fbcopt._prove import search
from fbcopt.backends import Newton
from fbcopt_formulations.original import Original

PAIR = fbcopt.Problem([1.5, 0.8], [0.4, 1.1], snr_db=13.7, blocklength=100, error=0.02)
GAINS = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20"


def solve(*arguments, **options):
    return fbcopt.solve(*arguments, warn=False, **options)


def loss(solution, gains, rate, power=1, tail="log"):
    """Σ T(z) over some links, in mpmath."""
    problem = solution.problem
    snr, form = mp.mpf(10) ** (mp.mpf(problem.snr_db) / 10) * power, vars(problem.convention)
    errors = [mp.ncdf(-exact_margin(snr * g, rate, problem.blocklength, **form)) for g in gains]
    return mp.fsum(errors) if tail == "q" else -mp.fsum(mp.log1p(-error) for error in errors)


def messages(solution):
    problem, order = solution.problem, solution.order
    first, second = problem.source_relay[order].tolist(), problem.relay_destination[order].tolist()
    return [[*first[k:], last] for k, last in enumerate(second)]


def kkt_point(losses, start, excess):
    """Where the losses have equal slopes and the constraint's excess is 0, by Newton's method."""

    def residuals(*point):
        slopes = [mp.diff(f, x) for f, x in zip(losses, point, strict=True)]
        return [*(mp.log(slope / slopes[0]) for slope in slopes[1:]), excess(point)]

    return list(mp.findroot(residuals, [mp.mpf(x) for x in start], tol=1e-50, solver="mdnewton"))


def summed(losses, point):
    return mp.fsum(f(x) for f, x in zip(losses, point, strict=True))


@mp.workdps(40)
def best_throughput(solution, tail, budget, fixed=()):
    """``fixed`` holds the rates of the first messages, which are at a bound."""
    every = [lambda r, g=g: loss(solution, g, r, tail=tail) for g in messages(solution)]
    free, start = every[len(fixed) :], solution.raw_rates[solution.order][len(fixed) :]
    rates = kkt_point(free, start, lambda x: mp.log(summed(every, [*fixed, *x]) / budget))
    return mp.fsum([*fixed, *rates]) / (len(every) + 1)


def log_budget(problem):
    with mp.workdps(40):
        return -mp.log1p(-mp.mpf(problem.error))


def assert_encloses(solution, optimum, width=1e-12):
    low, high = fbcopt.prove(solution)
    assert low <= optimum <= high and high - low < width, (low, optimum, high)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"error": 1e-18, "blocklength": 10**9, "snr_db": 60},
        {"error": 0.45, "blocklength": 10, "snr_db": -20, "channel": "real"},
        {"dispersion": "iid", "log_term": False},
        {"dispersion": "half", "channel": "real"},
        {"dispersion": "unit", "relay_destination": [0.4, 1e-9]},
    ],
)
def test_the_papers_programmes_against_mpmath(changes):
    problem = dataclasses.replace(PAIR, **changes)
    exact = solve(problem)
    assert_encloses(exact, best_throughput(exact, "log", log_budget(problem)))
    midpoint = solve(problem, "approximate")
    budget = midpoint.details["budget"]
    optimum = best_throughput(midpoint, "q", budget)
    assert_encloses(midpoint, optimum)
    if budget < 0.5:
        assert_encloses(solve(problem, "linearized", budget=budget), optimum)
        assert_encloses(solve(problem, "swapped", budget=budget), optimum, width=1e-9)


def test_a_budget_above_a_half_is_not_spent_beyond_the_capacity():
    problem = fbcopt.Problem([1], [100], snr_db=10, error=0.49, log_term=False)
    solution = solve(problem, "approximate", tolerance=1)
    assert solution.details["budget"] > 0.53
    with mp.workdps(40):
        assert_encloses(solution, mp.log(11, 2) / 2)


def test_a_minimum_rate_and_a_common_rate_against_mpmath():
    least = solve(PAIR).raw_rates[1] + 0.01
    floored = solve(PAIR, min_rate=[0, least])
    assert_encloses(floored, best_throughput(floored, "log", log_budget(PAIR), [mp.mpf(least)]))
    fair = solve(PAIR, "max-min")
    gains = [gain for message in messages(fair) for gain in message]
    with mp.workdps(40):
        rate = mp.findroot(lambda r: loss(fair, gains, r) - log_budget(PAIR), fair.objective)
    assert_encloses(fair, rate)


@pytest.mark.parametrize("design", ["least-energy", "least-error"])
@mp.workdps(40)
def test_fixed_payloads_against_mpmath(design):
    solution = solve(dataclasses.replace(PAIR, dispersion="iid"), design, bits=[0, 400])
    *relays, last = messages(solution)[0]
    losses = [lambda p, g=g: loss(solution, g, 4, power=p) for g in (relays, [last])]
    start = solution.source_power[1], solution.relay_power[1]
    if design == "least-energy":
        optimum = sum(kkt_point(losses, start, lambda p: summed(losses, p) - log_budget(PAIR)))
    else:
        optimum = -mp.expm1(-summed(losses, kkt_point(losses, start, lambda p: sum(p) - 4)))
    assert_encloses(solution, optimum, width=1e-9 * optimum)


def test_the_reference_designs():
    for case in reference("designs.jsonl"):
        if case["design"] != "proportional" and (optimum := case["objective"]):
            solution = solve(fbcopt.Problem(**case["problem"]), case["design"], **case["options"])
            assert fbcopt.prove(solution) == pytest.approx((optimum, optimum), rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("limits", [{"source_budget": 1.0}, {"relay_budget": 2, "peak_power": 0.9}])
def test_separate_energies_against_cvxpy(limits):
    model = fbcopt.dcp.declare(EXAMPLE, "least-error", bits=1450, **limits)
    expected = -math.expm1(-fbcopt.dcp.solve(model).value)
    low, high = fbcopt.prove(solve(EXAMPLE, "least-error", bits=1450, **limits))
    assert low == pytest.approx(expected, rel=1e-5, abs=0) and 0 < high - low < 1e-9 * low


@pytest.mark.parametrize(
    ("limits", "powers"),
    [
        ({"source_budget": 1.5}, (1.5, 2)),
        ({"relay_budget": 1.5}, (2, 1.5)),
        ({"source_budget": 3, "relay_budget": 1.5, "peak_power": 2.5}, (2.5, 1.5)),
        ({"peak_power": 1.8}, (1.8, 1.8)),
    ],
)
@mp.workdps(40)
def test_each_energy_goes_to_its_own_hop(limits, powers):
    """With one message, each sender spends all that it may."""
    solution = solve(PAIR, "least-error", bits=[0, 400], **limits)
    *relays, last = messages(solution)[0]
    spent = loss(solution, relays, 4, powers[0]) + loss(solution, [last], 4, powers[1])
    assert_encloses(solution, -mp.expm1(-spent), width=1e-9 * spent)
    spoiled = dataclasses.replace(solution, _powers=3 * solution._powers)
    assert_encloses(spoiled, -mp.expm1(-spent), width=1e-9 * spent)


@pytest.mark.parametrize("shift", [(-1, 0), (-1, 1), (0.01, 0.01), (30, 30), (-30, 1e-3)])
def test_the_lower_end_meets_the_minimum_rate_and_the_budget(shift):
    """An answer that is below a minimum rate has error to spare, and so it looks too good."""
    least = solve(PAIR).raw_rates[1] + 0.01
    sound = solve(PAIR, min_rate=[0, least])
    optimum = best_throughput(sound, "log", log_budget(PAIR), fixed=[mp.mpf(least)])
    spoiled = dataclasses.replace(sound, _point=sound._point + shift)
    low, high = fbcopt.prove(spoiled)
    assert low <= optimum <= high and (low > -math.inf or shift == (30, 30))


def test_an_answer_that_ignores_the_minimum_rate_is_no_lower_end():
    free = solve(PAIR)
    least = free.raw_rates[1] + 0.01
    sound = solve(PAIR, min_rate=[0, least])
    optimum = best_throughput(sound, "log", log_budget(PAIR), fixed=[mp.mpf(least)])
    assert fbcopt.prove(dataclasses.replace(sound, _point=free._point))[0] <= optimum
    # A dead link has no loss, so only its capacity of 0 rules a minimum rate out.
    dead = solve(dataclasses.replace(PAIR, relay_destination=[0.4, 0]))
    assert fbcopt.prove(dataclasses.replace(dead, _formulation=sound._formulation))[0] == -math.inf


@pytest.mark.parametrize("gain", [0, 1e-60, 1e-300])
def test_a_dead_link_is_the_limit_of_a_weak_one(gain):
    solution = solve(dataclasses.replace(PAIR, relay_destination=[0.4, gain]))
    with mp.workdps(40):
        nothing = mp.log(100, 2) / 200
        rate = mp.findroot(
            lambda r: loss(solution, [1.5, 0.4], r) - log_budget(PAIR), solution.raw_rates[0]
        )
        assert_encloses(solution, (nothing + rate) / 3)
        assert_encloses(solve(fbcopt.Problem([gain], [1], snr_db=0, blocklength=100)), nothing / 2)


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_backend_gives_the_same_optimum(backend):
    optimum = best_throughput(solve(PAIR), "log", log_budget(PAIR))
    assert_encloses(solve(PAIR, "original", backend), optimum, width=1e-6)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Nudged(Newton):
    shift: tuple[float, ...]

    def solve_batch(self, program):
        answer = super().solve_batch(program)
        return dataclasses.replace(answer, point=answer.point + self.shift[: program.variables])


@pytest.mark.parametrize("size", [1e-5, 1e-2, 3])
@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1)])
def test_a_perturbed_answer_gives_a_wider_enclosure(size, signs):
    shift = tuple(size * sign for sign in signs)
    for name in ("original", "linearized", "max-min"):
        low, high = fbcopt.prove(solve(PAIR, name))
        lower, higher = fbcopt.prove(solve(PAIR, name, Nudged(shift=shift)))
        assert -math.inf < lower < low < higher == pytest.approx(high, abs=1e-14)


@pytest.mark.parametrize("factors", [(1.001, 0.999), (0.5, 0.5), (40, 3), (0, 1)])
@pytest.mark.parametrize("design", ["least-energy", "least-error", "least-blocklength"])
def test_perturbed_powers_give_an_enclosure_that_is_still_true(design, factors):
    sound = solve(PAIR, design, bits=300, peak_power=1.6)
    low, high = fbcopt.prove(sound)
    spoiled = dataclasses.replace(sound, _powers=sound._powers * np.array(factors)[:, None])
    lower, higher = fbcopt.prove(spoiled)
    assert lower <= high and higher >= high and higher - lower >= high - low


@pytest.mark.parametrize("wrong", [-7, 7])
def test_a_wrong_blocklength_is_not_confirmed(wrong):
    solution = solve(EXAMPLE, "least-blocklength", bits=256)
    n, _ = fbcopt.prove(solution)
    vars(solution)["blocklength"] += wrong
    low, high = fbcopt.prove(solution)
    assert low <= n <= high and low < high


@pytest.mark.parametrize("name", ["original", "least-energy", "least-error"])
def test_the_bound_needs_no_good_multiplier(monkeypatch, name):
    solution = solve(PAIR, name, **({} if name == "original" else {"bits": 300}))
    low, high = fbcopt.prove(solution)
    sound = search.kkt_point
    for factor in (0.01, 0.99, 1.01, 100):

        def perturbed(parts, residual, factor=factor):
            return sound(parts, residual)[0] * factor, [p.loss(p.answer - 0.01) for p in parts]

        monkeypatch.setattr(search, "kkt_point", perturbed)
        lower, higher = fbcopt.prove(solution)
        assert lower <= low and high <= higher and (lower, higher) != (low, high)


@settings(max_examples=60)
@given(
    fbcopt.strategies.problems(
        relays=(1, 10), gains=(1e-30, 1e30), dispersion=("awgn", "iid", "unit", "half")
    ),
    st.sampled_from(["original", "linearized", "approximate", "max-min"]),
)
def test_enclosures_are_narrow_and_at_the_objective(problem, name):
    solution = solve(problem, name)
    assert fbcopt.prove(solution) == pytest.approx((solution.objective,) * 2, abs=5e-10, rel=0)


def test_a_batch_with_selected_relays():
    batch = rayleigh(6, 4, snr_db=0)
    chosen = fbcopt.select_relays(batch)
    low, high = fbcopt.prove(chosen)
    assert (chosen.order < 0).any()
    for draw, order in enumerate(chosen.order):
        used = order[order >= 0]
        hops = batch.source_relay[draw, used], batch.relay_destination[draw, used]
        alone = fbcopt.prove(solve(fbcopt.Problem(*hops, snr_db=0)))
        assert (low[draw], high[draw]) == pytest.approx(alone, abs=1e-13)


def test_a_draw_with_no_answer_costs_only_itself():
    batch = fbcopt.Problem([[1], [0.001]], [[1], [1]], snr_db=20)
    low, high = fbcopt.prove(solve(batch, min_rate=3))
    assert 0 < high[0] - low[0] < 1e-12 and np.isnan([low[1], high[1]]).all()


def test_a_demand_that_is_met_only_by_rounding_proves_no_lower_end():
    most = fbcopt.prove(solve(PAIR, "max-min"))[1]
    assert fbcopt.prove(solve(PAIR, min_rate=most + 1e-13))[0] == -math.inf


class Mine(Original):
    name = "original"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: PAIR, "takes what fbcopt.solve returns; got Problem"),
        (lambda: solve(PAIR, "power"), "'power', is not convex"),
        (lambda: solve(PAIR, Mine()), "not one whose programme it knows"),
        (lambda: solve(PAIR, min_rate=9), "the status is 'infeasible'"),
    ],
)
def test_the_rest_is_refused(given, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.prove(given())


def test_the_callers_precision_is_neither_used_nor_changed(monkeypatch):
    expected = fbcopt.prove(solve(PAIR))
    monkeypatch.setattr(flint.ctx, "prec", 10)
    assert (fbcopt.prove(solve(PAIR)), flint.ctx.prec) == (expected, 10)


def test_the_command_prints_ends_that_are_rounded_outwards(cli):
    [row] = cli(f"solve {GAINS} --prove --format json").rows
    low, high = re.search(
        r"(\S+) <= optimal throughput <= (\S+)", cli(f"solve {GAINS} --prove").out
    ).groups()
    assert float(low) <= row["proof"]["low"] < row["proof"]["high"] <= float(high)
    assert (float(low), float(high)) == pytest.approx((4.669062052115,) * 2, abs=1e-12)
    unmet = cli(f"solve {GAINS} --prove --min-rate 9")
    assert unmet.status == 1 and "proved" not in unmet.out


def test_without_ball_arithmetic_the_command_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    result = cli(f"solve {GAINS} --prove")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert "pip install python-flint" in result.err
