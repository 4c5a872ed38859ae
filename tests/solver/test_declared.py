"""Formulations that are declared in CVXPY alone."""

import dataclasses
import math

import cvxpy as cp
import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, end_to_end, link_error, link_errors, rayleigh, reference
from scipy import stats

import fbcopt
from fbcopt import dcp
from fbcopt.extend import Formulation
from fbcopt_formulations.original import Original

CONIC = [name for name in ("clarabel", "ecos", "highs") if name in BACKENDS]


def reliable(z, links):
    return cp.sum(dcp.loss(z)) <= -math.log1p(-links.error)


class Proportional(Formulation):
    def declare(self, links):
        rates = cp.Variable(links.relays, name="rates")
        fairness = cp.Maximize(cp.sum(cp.log(rates)))
        return cp.Problem(fairness, [reliable(links.margins(rates), links)])


@dataclasses.dataclass(frozen=True)
class Floor(Original):
    least: float = -1e3

    def declare(self, links):
        model = super().declare(links)
        floor = model.var_dict["rates"] >= self.least
        return cp.Problem(model.objective, [*model.constraints, floor])


class ByHand(Formulation):
    def __init__(self, gain):
        self.gain = gain

    def declare(self, links):
        rates = cp.Variable(links.relays, name="rates")
        z = dcp.margin(snr=self.gain * links.snr, rate=rates[links.message], blocklength=300)
        return cp.Problem(cp.Maximize(cp.sum(rates)), [reliable(z, links)])


def cases(design):
    return [case for case in reference("designs.jsonl") if case["design"] == design][:5]


@pytest.mark.parametrize("backend", [None, *CONIC])
def test_it_gives_an_ordinary_solution(backend):
    for case in cases("proportional"):
        solution = fbcopt.solve(fbcopt.Problem(**case["problem"]), Proportional(), backend)
        assert (solution.status, solution.backend) == ("optimal", backend or "clarabel")
        assert solution.objective == pytest.approx(case["objective"], abs=1e-7)
        assert solution.objective == pytest.approx(np.log(solution.rates).sum())
        assert solution.error == pytest.approx(end_to_end(link_errors(solution)), rel=1e-8, abs=0)
        assert solution.error == pytest.approx(solution.problem.error, rel=1e-6, abs=0)


def test_fixed_payloads_with_powers_in_the_callers_order():
    @dataclasses.dataclass
    class LeastEnergy(Formulation):
        bits: tuple

        def declare(self, links):
            powers = cp.Variable(2 * links.relays)
            z = links.margins(np.array(self.bits) / links.blocklength, powers)
            return cp.Problem(cp.Minimize(cp.sum(powers)), [reliable(z, links)])

    for case in cases("least-energy")[::2]:
        solution = fbcopt.solve(fbcopt.Problem(**case["problem"]), LeastEnergy(**case["options"]))
        spent = (solution.source_power + solution.relay_power).sum()
        assert spent == pytest.approx(case["objective"], rel=1e-7)
        assert solution.payload_bits.tolist() == case["options"]["bits"]
        assert end_to_end(link_errors(solution)) == pytest.approx(solution.problem.error, 1e-6, 0)


def test_a_subclass_is_solved_by_its_own_model_and_not_the_inherited_design():
    solution = fbcopt.solve(EXAMPLE, Floor(), least=5.11)
    assert solution.throughput == pytest.approx(4.658310536, abs=1e-7)
    plain, native = fbcopt.solve(EXAMPLE, Floor()), fbcopt.solve(EXAMPLE)
    assert plain.multiplier == pytest.approx(native.multiplier, rel=2e-3)


def test_an_infeasible_draw_costs_only_itself():
    problem = fbcopt.Problem([[2, 1], [0.01, 1], [3, 4]], [[1, 2], [1, 1], [2, 2]], snr_db=20)
    with pytest.warns(fbcopt.AccuracyWarning, match="1 of 3 draws.*draw 2 is infeasible"):
        solution = fbcopt.solve(problem, Floor(3))
    assert solution.status.tolist() == ["optimal", "infeasible", "optimal"]
    assert solution[1].status == "infeasible" and np.isnan(solution[1].rates).all()
    assert solution[::2].rates == pytest.approx(fbcopt.solve(problem[::2]).rates, abs=1e-4)
    assert np.isnan(solution.error).tolist() == [False, True, False]


def test_a_local_answer_keeps_its_rates_and_is_not_certified():
    class Joint(Formulation):
        def declare(self, links):
            rates, powers = cp.Variable(links.relays), cp.Variable(2 * links.relays)
            limits = [cp.sum(links.errors(rates, powers)) <= links.error, cp.sum(powers) <= 6]
            return cp.Problem(cp.Maximize(cp.sum(rates)), limits)

    with pytest.warns(fbcopt.AccuracyWarning, match="is local: dcp.error implies"):
        solution = fbcopt.solve(dataclasses.replace(EXAMPLE, snr_db=2), Joint())
    assert not solution.certificate.optimal
    assert sum(link_errors(solution).values()) <= 1e-3 * (1 + 1e-6)
    assert solution.objective < solution.details["bound"] < math.inf


def test_stated_links_reach_the_model():
    class TwoAntennas(Floor):
        def state_links(self, network):
            return network.with_snr(2 * network.link_snr())

    problem = rayleigh(2, 3, snr_db=20)
    ours = fbcopt.solve(problem, TwoAntennas())
    theirs = fbcopt.solve(dataclasses.replace(problem, snr_db=20 + 10 * math.log10(2)))
    assert ours.throughput == pytest.approx(theirs.throughput, abs=1e-7)
    assert ours.link_snrs == pytest.approx(theirs.link_snrs)


def test_margins_made_by_hand_are_recognised_or_else_not_trusted():
    same, other = (fbcopt.solve(EXAMPLE, ByHand(gain)) for gain in (1, 2))
    assert same.link_errors.sum() == pytest.approx(1e-3, rel=1e-3) and not same.links_changed
    assert other.error == pytest.approx(1e-3, rel=1e-6)
    for name in ("link_errors", "link_snrs", "x"):
        with pytest.raises(fbcopt.InputError, match=r"not those of links\.margins"):
            getattr(other, name)


def own_error(z):
    return 1 - stats.norm.cdf(z).prod()


@pytest.mark.parametrize(
    "margins",
    [
        lambda links, rates: links.margins(rates / 0.9),
        lambda links, rates: links.margins(rates) + 1,
        lambda links, rates: cp.hstack([links.margins(rates), 9 - rates[0]]),
        lambda links, rates: dcp.margin(snr=links.snr, rate=rates[links.message], blocklength=99),
    ],
    ids=["overhead", "shifted", "one more", "shorter"],
)
def test_a_model_with_other_margins_reports_their_error(margins):
    class Other(Formulation):
        def declare(self, links):
            rates = cp.Variable(3, name="rates")
            self.z = margins(links, rates)
            return cp.Problem(
                cp.Maximize(cp.sum(rates)), [reliable(self.z, links), dcp.q(self.z) <= 0.1]
            )

    solution = fbcopt.solve(EXAMPLE, formulation := Other())
    assert solution.error == pytest.approx(own_error(formulation.z.value), rel=1e-9)
    with pytest.raises(fbcopt.InputError, match="state_links"):
        fbcopt.network_bounds(solution)


@pytest.mark.parametrize("gain", [1, 2])
def test_a_model_without_errors_has_one_only_on_the_stated_links(gain, cli, monkeypatch):
    class FixedError(Formulation):
        def declare(self, links):
            rates = cp.Variable(3, name="rates")
            most = dcp.rate(snr=gain * links.snr, blocklength=300, error=1e-3)
            return cp.Problem(cp.Maximize(cp.sum(rates)), [rates[links.message] <= most])

    monkeypatch.setattr("fbcopt._cli.design.formulation_with", lambda *_: FixedError())
    command = "solve --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20"
    assert cli(command).status == 0
    expected = pytest.approx(1 - 0.999**3, rel=1e-3) if gain == 1 else None
    assert cli(command, "--format", "json").rows[0]["error"] == expected


@pytest.mark.parametrize(
    ("used", "changed"),
    [("stated", False), ("stronger", True), ("shorter", True), ("in parts", True)],
)
def test_the_links_are_read_from_the_model_even_where_the_margins_are_affine(used, changed):
    class LeastMargin(Formulation):
        def declare(self, links):
            rates = cp.Variable(3, name="rates")
            snr, rate = links.snr, rates[links.message]
            margins = {
                "stated": dcp.margin(snr=snr, rate=rate, blocklength=300),
                "stronger": dcp.margin(snr=2 * snr, rate=rate, blocklength=300),
                "shorter": dcp.margin(snr=snr, rate=rate, blocklength=99),
                "in parts": dcp.margin(snr=[snr, snr / 2], rate=rate, blocklength=150, axis=0),
            }
            return cp.Problem(cp.Maximize(cp.sum(rates)), [margins[used] - 3 >= 0])

    assert fbcopt.solve(EXAMPLE, LeastMargin()).links_changed == changed


def test_a_subset_gets_its_own_relays_data_and_an_infeasible_one_is_settled():
    class Floors(Original):
        def declare(self, links):
            model = super().declare(links)
            floor = model.var_dict["rates"] >= links.per_relay("floors", [1, 9, 5])
            return cp.Problem(model.objective, [*model.constraints, floor])

    solution = fbcopt.select_relays(EXAMPLE, Floors())
    assert solution.order.tolist() == [0, 2] and solution.details["search_complete"]


def test_selection_comparison_and_a_stored_sweep(tmp_path):
    problem = fbcopt.Problem([2.2, 1.5, 0.8], [3.0, 0.01, 1.1], snr_db=20)
    chosen, native = fbcopt.select_relays(problem, Floor()), fbcopt.select_relays(problem)
    assert chosen.order.tolist() == [2, 0]
    assert chosen.rates == pytest.approx(native.rates, abs=1e-4)

    table = fbcopt.compare(7, formulations=Floor(), backends=["newton", "clarabel"])
    assert table.certified.tolist() == [0, 7] and "declared in CVXPY alone" in table.note[0]

    settings = {"snr_db": 10, "draws": 8, "schemes": ["cao-sir-fbc", Floor()], "out": tmp_path}
    means = fbcopt.sweep(**settings).throughput
    assert means[1] == pytest.approx(means[0], abs=1e-5)
    assert fbcopt.sweep(**settings).throughput.tolist() == means.tolist()


def test_integer_variables_run_on_highs():
    class Whole(Formulation):
        def declare(self, links):
            bits = cp.Variable(links.relays, integer=True)
            rates = cp.Variable(links.relays, name="rates")
            limits = [reliable(links.margins(rates), links), 300 * rates == bits]
            return cp.Problem(cp.Maximize(cp.sum(rates)), limits)

    problem = fbcopt.Problem([0.8], [1.1], snr_db=20)
    most = max(
        bits
        for bits in range(1800, 1900)
        if end_to_end({gain: link_error(problem, gain, bits / 300) for gain in (0.8, 1.1)}) <= 1e-3
    )
    solution = fbcopt.solve(problem, Whole(), "highs")
    assert (solution.status, solution.payload_bits.tolist()) == ("optimal", [most])
    with pytest.raises(fbcopt.InputError, match="the backend highs"):
        fbcopt.solve(problem, Whole())


class Unnamed(Formulation):
    def declare(self, links):
        return cp.Problem(cp.Maximize(x := cp.Variable()), [x <= 1])


class NoModel(Formulation):
    def declare(self, links):
        pass


@pytest.mark.parametrize(
    ("formulation", "backend", "message"),
    [
        (Proportional(), "newton", "needs the backend clarabel, .* not 'newton'"),
        (Proportional(), fbcopt.backends.Scs(scaling="plain"), "has no plain form"),
        (Unnamed(), None, 'name="rates"'),
        (NoModel(), None, "must return a cvxpy.Problem; got None"),
        (Formulation(), None, "needs a declare or a design"),
    ],
)
def test_bad_formulations(formulation, backend, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.solve(EXAMPLE, formulation, backend)
