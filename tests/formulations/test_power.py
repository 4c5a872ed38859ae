import dataclasses
import itertools

import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, end_to_end, link_errors, problems, rayleigh, reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import fbcopt
from fbcopt.extend import Network, rate_offset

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
        assert solution.status == "optimal"
        assert solution.upper_bound <= solution.objective + 1e-6
        assert (solution.source_power + solution.relay_power).sum() <= 2 * problem.relays + 1e-12
        assert end_to_end(link_errors(solution)) <= problem.error * (1 + 1e-6)
        assert solution.details["kkt_residual"] < 1e-4


def test_the_global_optima_of_an_independent_branch_and_bound():
    for case in reference("power_global.jsonl"):
        solution = fbcopt.solve(fbcopt.Problem(**case["problem"]), "power", **case["options"])
        assert solution.status == "optimal"
        assert case["objective"] - 2e-6 <= solution.objective <= case["bound"] + 2e-6
        assert case["objective"] - 1e-9 <= solution.upper_bound <= solution.objective + 1e-6
        assert end_to_end(link_errors(solution)) <= case["problem"]["error"] * (1 + 1e-6)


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
    assert solution.status == "optimal" and solution.details["patterns_exhausted"]
    assert -found.fun - 1e-8 <= solution.throughput <= solution.upper_bound


@given(problems(max_relays=12, zeros=True), st.sampled_from(OPTIONS))
def test_limits_hold_and_the_bound_is_above_any_powers(problem, options):
    solution, relays = fbcopt.solve(problem, "power", **options), problem.relays
    assert solution.status == "optimal"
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


def test_strong_links_need_no_search():
    gains = np.random.default_rng(0).uniform(0.5, 3, (2, 20, 30))
    solution = fbcopt.solve(fbcopt.Problem(*gains, snr_db=20), "power")
    assert set(solution.status) == {"optimal"} and not solution.details["nodes"].any()


@pytest.mark.parametrize("snr_db", [-8, 3])
@pytest.mark.parametrize(
    "settings",
    [
        {"blocklength": 30, "error": 0.1, "dispersion": "iid"},
        {"error": 1e-12, "dispersion": "unit", "log_term": False},
        {"blocklength": 10**6, "dispersion": "half", "channel": "real"},
    ],
    ids=str,
)
def test_every_convention_and_limit_is_proved(snr_db, settings):
    batch = rayleigh(40, 4, snr_db=snr_db, **settings)
    for options in (*OPTIONS, {"energy_price": 0.03}, {"energy_price": 0.01, "relay_budget": 1}):
        solution = fbcopt.solve(batch, "power", **options)
        assert set(solution.status) == {"optimal"}
        assert (solution.error <= batch.error * (1 + 1e-6)).all()


def test_equal_relays_do_not_multiply_the_nodes():
    solution = fbcopt.solve(fbcopt.Problem([1] * 20, [1] * 20, snr_db=-5), "power", peak_power=2)
    assert solution.status == "optimal" and solution.details["nodes"] < 200


@pytest.mark.parametrize("backend", ["newton", "slsqp", "clarabel"])
def test_a_message_stays_at_the_threshold_of_silence(backend):
    problem = fbcopt.Problem([0.6, 0.1], [0.5, 0.4], snr_db=0, blocklength=100, error=0.1)
    solution = fbcopt.solve(problem, "power", backend, peak_power=1.5)
    assert solution.status == "optimal" and not solution.silent.any()
    assert solution.rates[1] == pytest.approx(rate_offset(100), abs=1e-11)
    assert end_to_end(link_errors(solution)) <= 0.1 * (1 + 1e-6)
    # Rates that are free to fall, as those of `original` are, lose it at the same powers.
    powers = np.append(solution.source_power[solution.order], solution.relay_power[solution.order])
    assert throughput_at(problem, powers[None])[0] < solution.throughput - 1e-3


def test_an_order_of_ones_own_is_the_network_that_it_describes():
    problem = fbcopt.Problem([2.0, 0.4, 1.0], [0.7, 1.1, 0.9], snr_db=3)
    solution = fbcopt.solve(problem, "power", order=[0, 1, 2])
    assert solution.status == "optimal"
    assert end_to_end(link_errors(solution)) == pytest.approx(1e-3, rel=1e-6)
    assert solution.upper_bound < fbcopt.solve(problem, "power").throughput


def test_a_price_gives_the_design_of_the_limit_that_has_that_multiplier():
    limited = fbcopt.solve(EXAMPLE, "power")
    price = limited.details["source_price"]
    priced = fbcopt.solve(EXAMPLE, "power", energy_price=price)
    assert priced.source_power == pytest.approx(limited.source_power, rel=1e-6)
    assert priced.objective == pytest.approx(limited.throughput - 6 * price, abs=1e-9)
    assert priced.objective <= priced.upper_bound <= priced.objective + 1e-6
    # Only the budget that is given is a limit.
    cheap = fbcopt.solve(EXAMPLE, "power", energy_price=price / 10, source_budget=1)
    assert cheap.source_power.sum() == pytest.approx(1) and cheap.relay_power.sum() < 3
    assert (
        fbcopt.solve(
            EXAMPLE, "power", energy_price=price / 1e4, source_budget=1e3
        ).relay_power.sum()
        > 3
    )
    dear = fbcopt.solve(EXAMPLE, "power", energy_price=1e3)
    assert (dear.status, dear.objective, dear.source_power.sum()) == ("optimal", 0, 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"energy_price": -1}, "energy_price must be a number"),
        ({"energy_price": float("nan")}, "energy_price must be a number"),
        ({"energy_price": 0}, "nothing limits the powers"),
        ({"energy_price": 0, "source_budget": 2}, "nothing limits the powers"),
        ({"energy_price": 1e-305}, "overflow"),
        ({"max_nodes": -1}, "max_nodes must be a whole number"),
        ({"max_nodes": 2.5}, "max_nodes must be a whole number"),
    ],
    ids=str,
)
def test_bad_options(options, words):
    with pytest.raises(fbcopt.InputError, match=words):
        fbcopt.solve(EXAMPLE, "power", **options)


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
    assert solution.throughput >= case["best_known"] and solution.status == "optimal"
    assert solution.source_power.sum() <= case["options"]["source_budget"] * (1 + 1e-12)
    assert solution.relay_power.sum() <= case["options"]["relay_budget"] * (1 + 1e-12)
    assert end_to_end(link_errors(solution)) <= 1e-3 * (1 + 1e-9)


@pytest.mark.parametrize("options", [{}, {"relay_budget": 1.0}, {"peak_power": 1.0}], ids=str)
@pytest.mark.parametrize(("relays", "snr_db"), [(3, -15), (3, -5), (14, -5)])
def test_a_silent_message_gets_no_power(relays, snr_db, options):
    solution = fbcopt.solve(rayleigh(60, relays, snr_db=snr_db), "power", **options)
    assert solution.silent.any()
    assert not (solution.source_power + solution.relay_power)[solution.silent].any()


def test_a_stopped_search_is_local_and_its_bound_holds():
    batch, options = rayleigh(60, 5, snr_db=-5), {"relay_budget": 1.25, "warn": False}
    best = fbcopt.solve(batch, "power", **options)
    assert set(best.status) == {"optimal"}
    for nodes in (0, 2):
        found = fbcopt.solve(batch, "power", max_nodes=nodes, **options)
        gap = found.upper_bound - found.objective
        assert found.details["nodes"].max() == nodes and gap.max() > 1e-4
        assert found.status.tolist() == np.where(gap <= 1e-6, "optimal", "local").tolist()
        assert np.array_equal(found.certificate.gap, gap)
        assert (found.upper_bound >= best.objective).all()
        assert (found.error <= 1e-3 * (1 + 1e-6)).all()
        assert f"{np.count_nonzero(gap > 1e-6)} local" in repr(found)


def test_a_stopped_search_says_so(cli):
    problem = fbcopt.Problem([0.3, 1], [0.2, 0.1], snr_db=0)
    with pytest.warns(fbcopt.AccuracyWarning, match="is local: .* gap of .* max_nodes"):
        stopped = fbcopt.solve(problem, "power", relay_budget=1, max_nodes=0)
    words = f"local with a gap of {stopped.certificate.gap:.2g}"
    command = "solve --sr 0.3,1 --rd 0.2,0.1 --snr-db 0 --formulation power --relay-budget 1"
    assert words in repr(stopped) and words in cli(command + " --max-nodes 0").out
    assert cli(command).status == 0


def test_a_search_with_no_room_for_nodes_does_not_ask_for_more(monkeypatch):
    problem = fbcopt.Problem([0.3, 1], [0.2, 0.1], snr_db=0)
    best = fbcopt.solve(problem, "power", relay_budget=1)
    monkeypatch.setattr("fbcopt_formulations._power.batch._MOST_RANGES", 2)
    with pytest.warns(fbcopt.AccuracyWarning, match="more nodes cannot help"):
        stopped = fbcopt.solve(problem, "power", relay_budget=1)
    assert stopped.status == "local" and stopped.upper_bound >= best.objective


def test_a_subclass_that_changes_the_rates_does_not_keep_the_proof():
    class Lowered(type(fbcopt.extend.get_formulation("power"))):
        def design(self, network, solve):
            design = super().design(network, solve)
            answer = dataclasses.replace(design.answer, point=design.answer.point - 0.01)
            return dataclasses.replace(design, answer=answer)

    solution = fbcopt.solve(EXAMPLE, Lowered(), warn=False)
    assert solution.status == "inaccurate"
    assert solution.upper_bound - solution.objective == pytest.approx(0.0075, abs=1e-6)


def test_a_price_shows_its_objective(cli):
    command = "solve --sr 0.8,1.5 --rd 1.1,0.4 --formulation power --energy-price 0.1 --snr-db "
    problem = fbcopt.Problem([0.8, 1.5], [1.1, 0.4], snr_db=10)
    objective = fbcopt.solve(problem, "power", energy_price=0.1).objective
    assert cli(command + "10 --format json").rows[0]["objective"] == pytest.approx(objective)
    assert "objective" in cli(command + "10 --format csv").out
    assert all(f"{objective:.6f}" in cli(command + snr).out for snr in ("10", "10,20"))


def test_a_backend_that_falls_short_is_inaccurate_and_not_local():
    class Timid(fbcopt.backends.Newton):
        def solve_batch(self, program):
            answer = super().solve_batch(program)
            return dataclasses.replace(answer, point=answer.point - 0.01)

    for nodes in (0, None):
        solution = fbcopt.solve(EXAMPLE, "power", Timid(), max_nodes=nodes, warn=False)
        assert solution.status == "inaccurate"
        assert solution.certificate.gap == pytest.approx(0.0075, abs=1e-6)


@pytest.mark.parametrize("options", [{"relay_budget": 1.0}, {"energy_price": 0.05}], ids=str)
def test_selection_is_exact_or_reports_its_gap(options):
    batch = rayleigh(12, 4, snr_db=0)
    order = Network.from_problem(batch).order
    subsets = [c for size in range(1, 5) for c in itertools.combinations(range(4), size)]
    each = [fbcopt.solve(batch, "power", order=order[:, c], **options).objective for c in subsets]
    chosen = fbcopt.select_relays(batch, "power", **options)
    assert chosen.objective == pytest.approx(np.max(each, axis=0), abs=1e-9)
    assert chosen.details["search_complete"].all()
    quick = fbcopt.select_relays(batch, "power", max_nodes=0, warn=False, **options)
    assert (quick.objective + quick.details["search_gap"] >= chosen.objective - 1e-6).all()
    assert np.isfinite(quick.details["search_gap"]).all()
    assert (quick.objective >= 0.9 * chosen.objective).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [("power", {}), ("least-energy", {"bits": 256}), ("least-error", {"bits": 1200})],
)
def test_powers_on_snrs_that_do_not_follow_them_are_warned_of(name, options):
    def stating(rule):
        class Stated(type(fbcopt.extend.get_formulation(name))):
            def state_links(self, network):
                return network.with_snr(rule(network.link_snr()))

        return Stated(**options)

    residual, lossy = stating(lambda snr: snr / (1 + 0.01 * snr)), stating(lambda snr: 0.7 * snr)
    for call in (fbcopt.solve, fbcopt.dcp.declare):
        with pytest.warns(fbcopt.AccuracyWarning, match="not proportional.*nonconvex=True"):
            call(EXAMPLE, residual)
    assert fbcopt.solve(EXAMPLE, lossy).status == "optimal"
    fbcopt.dcp.declare(EXAMPLE, lossy)
    table = fbcopt.compare(EXAMPLE, formulations=[residual], backends="newton")
    assert "not proportional" in table.note[0]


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
