import itertools

import mpmath as mp
import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, end_to_end, link_errors, problems, rayleigh, reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import fbcopt
from fbcopt.extend import Network, rate_offset
from fbcopt_formulations._power import quick
from fbcopt_formulations._power.worth import kappa, rough_kappa

OPTIONS = [
    {},
    {"peak_power": 1.4},
    {"source_budget": 1.0, "relay_budget": 3.0},
    {"peak_power": 0.7, "relay_budget": 1.0},
]


def throughput_at(problem, powers):
    """The rate problem alone, at each row of powers in forwarding order."""
    order = np.lexsort((problem.relay_destination, problem.source_relay))
    network = Network(
        order=np.tile(order, (len(powers), 1)),
        source_relay=np.tile(problem.source_relay[order] * problem.snr, (len(powers), 1)),
        relay_destination=np.tile(problem.relay_destination[order] * problem.snr, (len(powers), 1)),
        blocklength=problem.blocklength,
        error=problem.error,
        channel=problem.channel,
    )
    program = network.program("log", -np.log1p(-problem.error), powers)
    point = fbcopt.backends.Newton().solve_batch(program).point
    rates = np.where(point > 0, point + rate_offset(problem.blocklength), 0)
    return rates.sum(axis=1) / (problem.relays + 1)


def within_limits(shares, relays, peak_power=np.inf, source_budget=None, relay_budget=None):
    if source_budget is relay_budget is None:
        powers = 2 * relays * shares / (shares.sum(axis=1, keepdims=True) + 1e-300)
    else:
        budgets = (source_budget or relays, relay_budget or relays)
        parts = zip(np.hsplit(shares, 2), budgets, strict=True)
        powers = np.hstack([b * s / (s.sum(axis=1, keepdims=True) + 1e-300) for s, b in parts])
    return np.minimum(powers, peak_power)


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_best_known_throughputs(backend):
    for case in reference("power.jsonl"):
        problem = fbcopt.Problem(**case["problem"])
        solution = fbcopt.solve(problem, "power", backend)
        assert case["best_known"] - 1e-6 <= solution.throughput <= solution.upper_bound
        assert solution.upper_bound <= 1.001 * solution.throughput
        assert (solution.source_power + solution.relay_power).sum() <= 2 * problem.relays + 1e-12
        assert end_to_end(link_errors(solution)) <= problem.error * (1 + 1e-6)
        assert solution.details["kkt_residual"] < 1e-4


def test_the_worked_example():
    assert fbcopt.solve(EXAMPLE, "power").throughput == pytest.approx(4.923825, abs=1e-6)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize(("relays", "snr_db"), list(itertools.product([1, 2, 3], [-3, 5, 20])))
def test_a_global_search_finds_nothing_better(relays, snr_db, options):
    problem = rayleigh(1, relays, seed=relays + snr_db + 3, snr_db=snr_db)[0]
    found = optimize.differential_evolution(
        lambda shares: -throughput_at(problem, within_limits(shares.T, relays, **options)),
        [(0, 1)] * (2 * relays),
        vectorized=True,
        updating="deferred",
        polish=False,
        tol=1e-6,
        maxiter=300,
        rng=0,
    )
    solution = fbcopt.solve(problem, "power", **options)
    assert solution.details["patterns_exhausted"]
    assert -found.fun - 1e-8 <= solution.throughput <= solution.upper_bound


@given(problems(max_relays=12, zeros=True), st.sampled_from(OPTIONS))
def test_limits_hold_and_the_bound_is_above_any_powers(problem, options):
    solution, relays = fbcopt.solve(problem, "power", **options), problem.relays
    source, relay = solution.source_power, solution.relay_power
    assert max(source.max(), relay.max()) <= options.get("peak_power", np.inf)
    if "relay_budget" in options:
        assert source.sum() <= options.get("source_budget", relays) * (1 + 1e-12)
        assert relay.sum() <= options["relay_budget"] * (1 + 1e-12)
    else:
        assert source.sum() + relay.sum() <= 2 * relays * (1 + 1e-12)
        assert solution.throughput >= fbcopt.solve(problem).throughput
    assert end_to_end(link_errors(solution)) <= problem.error * (1 + 1e-6)
    random = np.random.default_rng(0)
    found = np.concatenate((source[solution.order], relay[solution.order]))
    shares = np.vstack(
        (
            random.exponential(size=(200, 2 * relays)) ** 3,
            (found + 1e-3) * random.lognormal(0, 0.1, (200, 2 * relays)),
        )
    )
    others = throughput_at(problem, within_limits(shares, relays, **options))
    assert max(others.max(), solution.throughput) <= solution.upper_bound


def test_a_weak_message_is_switched_off():
    solution = fbcopt.solve(fbcopt.Problem([0.1, 2.0], [0.1, 2.0], snr_db=0), "power")
    assert solution.silent.tolist() == [True, False]
    assert solution.source_power == pytest.approx([0, 2])


def test_the_energy_price_is_the_derivative():
    more, base, less = (
        fbcopt.solve(EXAMPLE, "power", source_budget=2 + d) for d in (1e-4, 0, -1e-4)
    )
    slope = (more.throughput - less.throughput) / 2e-4
    assert base.details["source_price"] == pytest.approx(slope, rel=1e-5)


def test_many_relays_use_the_heuristic_and_stay_near_the_bound():
    solution = fbcopt.solve(rayleigh(10, 30), "power")
    assert not solution.details["patterns_exhausted"].any()
    assert (solution.upper_bound <= 1.001 * solution.throughput).all()


@pytest.mark.parametrize("snr_db", [-3, 10, 30])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"blocklength": 30, "error": 0.1, "dispersion": "iid"},
        {"error": 1e-12, "dispersion": "unit"},
    ],
    ids=str,
)
def test_the_joint_method_finds_what_the_ascent_does(snr_db, settings, monkeypatch):
    batch = rayleigh(150, 4, snr_db=snr_db, **settings)
    joint = fbcopt.solve(batch, "power")
    monkeypatch.setattr(quick, "EXACT_RELAYS", 0)
    ascent = fbcopt.solve(batch, "power")
    assert joint.rounds < ascent.rounds
    assert joint.throughput == pytest.approx(ascent.throughput, abs=1e-10)
    assert joint.details["source_price"] == pytest.approx(ascent.details["source_price"], rel=1e-3)


@pytest.mark.parametrize("slope", [1e-30, 1e-6, 1e-3, 0.1, 0.39, 0.41, 0.79, 5.0])
def test_kappa_is_a_close_lower_bound(slope):
    value = lambda z: float(slope * z - mp.log1p(-mp.ncdf(-z)))  # noqa: E731
    best = optimize.minimize_scalar(value, bounds=(0, 15), options={"xatol": 1e-12}).fun
    assert best * (1 - 1e-4) <= kappa(slope) <= best * (1 + 1e-14)
    assert 0.5 * best <= rough_kappa(slope) <= best * (1 + 1e-14)


@pytest.mark.parametrize(("snr_db", "error"), [(-8, 0.2), (-3, 0.2), (-8, 0.45)])
def test_a_message_that_only_unbalanced_hops_can_carry(snr_db, error):
    batch = rayleigh(200, 1, snr_db=snr_db, blocklength=10, error=error, channel="real")
    source = np.linspace(0, 2, 401)
    grid = np.column_stack((source, 2 - source))
    best = np.array([throughput_at(batch[draw], grid).max() for draw in range(batch.draws)])
    assert best.any()
    assert (fbcopt.solve(batch, "power").throughput >= best - 1e-9).all()


@pytest.mark.parametrize(
    "case", reference("power_many_relays.jsonl"), ids=lambda case: str(case["best_known"])
)
def test_many_relays_with_separate_budgets(case):
    solution = fbcopt.solve(fbcopt.Problem(**case["problem"]), "power", **case["options"])
    assert solution.throughput >= 0.999 * case["best_known"]
    assert solution.source_power.sum() <= case["options"]["source_budget"] * (1 + 1e-12)
    assert solution.relay_power.sum() <= case["options"]["relay_budget"] * (1 + 1e-12)
    assert end_to_end(link_errors(solution)) <= 1e-3 * (1 + 1e-9)


@pytest.mark.parametrize("options", [{}, {"relay_budget": 1.0}, {"peak_power": 1.0}], ids=str)
@pytest.mark.parametrize(("relays", "snr_db"), [(3, -15), (3, -5), (14, -5)])
def test_a_silent_message_gets_no_power(relays, snr_db, options):
    solution = fbcopt.solve(rayleigh(60, relays, snr_db=snr_db), "power", **options)
    assert solution.silent.any()
    assert not (solution.source_power + solution.relay_power)[solution.silent].any()


def test_a_result_well_below_its_bound_says_so(cli):
    loose = fbcopt.solve(fbcopt.Problem([0.3, 1], [0.2, 0.1], snr_db=0), "power", relay_budget=1)
    words = f"optimal at these powers, but {1 - loose.throughput / loose.upper_bound:.1%} below"
    command = "solve --sr 0.3,1 --rd 0.2,0.1 --snr-db 0 --formulation power --relay-budget 1"
    assert words in repr(loose) and words in cli(command).out
    assert "below" not in repr(fbcopt.solve(EXAMPLE, "power"))


@pytest.mark.parametrize(
    "options", [{"source_budget": 4.0, "relay_budget": 2.0}, {"relay_budget": 2.0}], ids=str
)
def test_the_subset_bound_is_above_every_subset(options):
    problem, formulation = (
        rayleigh(30, 3, snr_db=10),
        fbcopt.extend.get_formulation("power", **options),
    )
    network, draws = fbcopt.extend.Network.from_problem(problem), np.arange(30)
    bound = formulation.subset_bound(network, fbcopt.solve(problem, formulation))
    for places in ([0], [1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]):
        rates = fbcopt.solve(problem, formulation, order=network.order[:, places]).rates
        values = [
            bound.value(draws, np.full(30, place), np.zeros((30, 3), bool)) for place in places
        ]
        assert (bound.constant + sum(values) >= rates.sum(axis=1) - 1e-9).all()
