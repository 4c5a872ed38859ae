"""The designs with a demand: against the references, against each other, and when unmeetable."""

import dataclasses
import functools
import math

import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, end_to_end, link_errors, problems, rayleigh, reference
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fbcopt
from fbcopt import dcp

CASES = [case for case in reference("designs.jsonl") if case["design"] != "proportional"]
LIMITS = [{}, {"peak_power": 1.3}, {"source_budget": 1.0}, {"relay_budget": 2.0, "peak_power": 1.1}]
PAYLOADS = ["least-energy", "least-error", "least-blocklength"]


def solve(*arguments, **options):
    return fbcopt.solve(*arguments, warn=False, **options)


def energy(solution):
    return (solution.source_power + solution.relay_power).sum(axis=-1)


def true_error(solution):
    at = dataclasses.replace(solution.problem, blocklength=solution.blocklength)
    return end_to_end(link_errors(solution, problem=at))


@st.composite
def demands(draw):
    """A problem, and payloads somewhat below those that equal powers carry. Some are 0."""
    problem = draw(problems(decades=2))
    problem = dataclasses.replace(problem, error=min(problem.error, 0.05))
    bits = np.floor(solve(problem).payload_bits * draw(st.sampled_from([0.999, 0.9, 0.5])))
    bits[bits < 16] = 0
    assume(bits.any())
    return problem, bits


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_reference_designs(backend):
    for case in CASES:
        problem, options, expected = (
            fbcopt.Problem(**case["problem"]),
            case["options"],
            case["objective"],
        )
        solution = solve(problem, case["design"], backend, **options)
        assert solution.status == ("optimal" if expected else "infeasible"), case
        if not expected:
            continue
        assert solution.objective == pytest.approx(expected, rel=1e-8, abs=0), case
        if "bits" in options:
            assert solution.payload_bits.tolist() == options["bits"]
        if backend == "newton":
            allowed = expected if case["design"] == "least-error" else problem.error
            assert true_error(solution) <= allowed * (1 + 1e-8), case


@pytest.mark.parametrize(
    "case", [case for case in CASES[:16] if case["objective"]], ids=lambda c: c["design"]
)
def test_the_declared_forms(case):
    problem, options = fbcopt.Problem(**case["problem"]), case["options"]
    model, native = (
        dcp.declare(problem, case["design"], **options),
        solve(problem, case["design"], **options),
    )
    result = dcp.solve(model)
    assert result.status == "optimal"
    if case["design"] == "least-blocklength":
        assert math.ceil(result.value) == case["objective"]
        return
    assert result.value == pytest.approx(case["objective"], rel=1e-6, abs=0)
    assert model.constraints[0].dual_value == pytest.approx(native.multiplier, rel=5e-3, abs=0)
    if "bits" in options:
        powers = np.append(native.source_power, native.relay_power)
        assert model.var_dict["powers"].value == pytest.approx(powers, rel=1e-3)
    else:
        assert model.var_dict["rates"].value == pytest.approx(native.rates, abs=2e-4)


@pytest.mark.parametrize("limits", LIMITS[1:], ids=str)
@pytest.mark.parametrize(
    "convention", [{}, {"dispersion": "iid"}, {"dispersion": "unit", "log_term": False}], ids=str
)
def test_limits_and_conventions_against_the_declared_forms(limits, convention):
    problem = dataclasses.replace(EXAMPLE, snr_db=12, blocklength=100, **convention)
    options = {"bits": [200, 0, 260], **limits}
    error, shortest = (solve(problem, name, **options) for name in PAYLOADS[1:])
    assert error.status == shortest.status == "optimal"
    loss = dcp.solve(dcp.declare(problem, "least-error", **options)).value
    assert error.objective == pytest.approx(-math.expm1(-loss), rel=1e-6, abs=0)
    assert error.objective == pytest.approx(true_error(error), rel=1e-9, abs=0)
    real = dcp.solve(dcp.declare(problem, "least-blocklength", **options)).value
    assert shortest.blocklength == math.ceil(real)
    assert error.source_power[1] == error.relay_power[1] == error.rates[1] == 0


@given(demands())
def test_the_least_energy_at_the_least_error_is_the_whole_budget(demand):
    problem, bits = demand
    safest = solve(problem, "least-error", bits=bits)
    assert safest.status == "optimal" and safest.objective <= problem.error
    assert energy(safest) == pytest.approx(2 * problem.relays, rel=1e-12)
    if safest.objective > 1e-18:
        again = solve(
            dataclasses.replace(problem, error=safest.objective), "least-energy", bits=bits
        )
        assert again.objective == pytest.approx(2 * problem.relays, rel=1e-7)


@given(problems(decades=2))
def test_the_payloads_of_power_need_the_whole_energy(problem):
    allocated = solve(problem, "power")
    assume(allocated.throughput > 0)
    cheapest = solve(problem, "least-energy", bits=allocated.rates * problem.blocklength)
    assert cheapest.objective == pytest.approx(2 * problem.relays, rel=1e-6)


@given(demands(), st.sampled_from(LIMITS))
def test_more_bits_never_need_less(demand, limits):
    problem, bits = demand
    for name, options in zip(PAYLOADS, ({}, limits, limits), strict=True):
        fewer, more = (solve(problem, name, bits=one, **options) for one in (bits, 1.01 * bits))
        assert {fewer.status, more.status} <= {"optimal", "infeasible"}
        key = (
            (lambda s: s.details["log10_error"])
            if name == "least-error"
            else (lambda s: s.objective)
        )
        assert more.status == "infeasible" or key(more) >= key(fewer)


@given(demands())
def test_the_constraints_are_active(demand):
    problem, bits = demand
    cheapest, fairest = solve(problem, "least-energy", bits=bits), solve(problem, "max-min")
    assert true_error(cheapest) == pytest.approx(problem.error, rel=1e-7, abs=0)
    assert cheapest.payload_bits.tolist() == bits.tolist()
    assert end_to_end(link_errors(fairest, raw=True)) == pytest.approx(
        problem.error, rel=1e-7, abs=0
    )
    if not fairest.silent.any():
        at, above = (solve(problem, min_rate=fairest.objective + more) for more in (-1e-12, 1e-7))
        assert (at.status, above.status) == ("optimal", "infeasible")
        assert at.rates.min() == pytest.approx(fairest.objective)


@settings(max_examples=25)
@given(demands())
def test_the_least_blocklength_is_the_first_whose_energy_fits(demand):
    problem, bits = demand
    shortest = solve(problem, "least-blocklength", bits=bits)
    assert shortest.status == "optimal" and true_error(shortest) <= problem.error * (1 + 1e-6)
    if shortest.blocklength > 10:
        shorter = dataclasses.replace(problem, blocklength=shortest.blocklength - 1)
        assert solve(shorter, "least-energy", bits=bits).objective > 2 * problem.relays


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("original", {"min_rate": [1.0, 0, 1.5]}),
        ("least-energy", {"bits": 400, "peak_power": 1}),
        ("least-error", {"bits": [600, 0, 700], "relay_budget": 1}),
        ("least-blocklength", {"bits": [6, 600, 6], "peak_power": 0.01}),
    ],
)
def test_an_infeasible_draw_costs_only_itself_and_names_what_can_be_met(name, options):
    problem = rayleigh(40, 3, snr_db=8 if name != "least-blocklength" else 18)
    with pytest.warns(fbcopt.AccuracyWarning, match="is infeasible: "):
        batch = fbcopt.solve(problem, name, **options)
    assert set(batch.status) == {"optimal", "infeasible"}
    for draw, status in enumerate(batch.status):
        single = solve(problem[draw], name, **options)
        np.testing.assert_array_equal(single.rates, batch.rates[draw])
        assert single.status == status and single.message == batch.message[draw]
        assert np.isnan([single.objective, single.error, *single.rates]).all() == (
            status != "optimal"
        )
        if status == "optimal":
            continue
        if name == "original":
            minimum = np.array(options["min_rate"])
            lower = np.maximum(minimum - single.details["shortfall"], 1e-9) * (minimum > 0)
            met = solve(problem[draw], min_rate=lower).status == "optimal"
            assert met == np.isfinite(single.details["shortfall"])
            assert solve(problem[draw], min_rate=lower * 1.0001).status == "infeasible"
        elif share := single.details["payload_share"]:
            bits = np.array(options["bits"])
            fewest = 6 if name == "least-blocklength" else 5
            nearest = options | {"bits": np.maximum(share * bits, np.minimum(bits, fewest))}
            assert solve(problem[draw], name, **nearest).status == "optimal"


def test_the_nearest_demand_silences_no_message():
    at = functools.partial(dataclasses.replace, EXAMPLE)
    assert "so does any rate" in solve(at(snr_db=-9), min_rate=0.5).message
    mixed = solve(at(snr_db=0), "least-energy", bits=[1000, 8, 1000], peak_power=1)
    share = mixed.details["payload_share"]
    assert "with none cut below 5 bits" in mixed.message
    for factor, status in ((1, "optimal"), (1.001, "infeasible")):
        bits = [1000 * share * factor, 5, 1000 * share * factor]
        assert solve(at(snr_db=0), "least-energy", bits=bits, peak_power=1).status == status
    assert (
        "pad it to 16 bits" in solve(at(snr_db=-5), "least-blocklength", bits=[256, 4, 256]).message
    )
    assert solve(at(snr_db=-5), "least-blocklength", bits=[256, 16, 256]).status == "optimal"


def test_a_mean_error_that_rests_on_rare_fades_says_so(cli):
    command = "sweep --formulation least-error --bits 256 --snr-db 30,40 --draws 500"
    assert "2 of these means depend on a few deep fades" in cli(command).out


@pytest.mark.parametrize("name", PAYLOADS)
def test_a_dead_link_allows_only_a_payload_of_0(name):
    dead = dataclasses.replace(EXAMPLE, relay_destination=[1.1, 0, 3.0])
    assert (
        "relay 2 (counting from 1) has a link with no gain" in solve(dead, name, bits=256).message
    )
    assert solve(dead, name, bits=[256, 0, 256]).status == "optimal"
    nothing = solve(dead, name, bits=0)
    assert (nothing.status, nothing.throughput, energy(nothing)) == ("optimal", 0, 0)


@pytest.mark.parametrize("name", [*PAYLOADS, "max-min"])
def test_a_backend_that_stops_short_is_not_certified(name):
    class Timid(fbcopt.backends.Newton):
        def solve_batch(self, program):
            answer = super().solve_batch(program)
            answer.point[:, 0] -= 0.02
            return answer

    class Broken(fbcopt.extend.Backend):
        def solve(self, program):
            raise RuntimeError("broken")

    options = {} if name == "max-min" else {"bits": 1800}
    assert solve(EXAMPLE, name, Timid(), **options).status == "inaccurate"
    failed = solve(EXAMPLE, name, Broken(), **options)
    assert failed.status == "failed" and "broken" in failed.message


def test_selection_with_a_minimum_rate_equals_brute_force():
    subsets = [[0], [1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]]
    for minimum in (5.2, [6.08, 5.0, 7.0], 7.0):
        best = np.nanmax(
            [solve(EXAMPLE, order=one, min_rate=minimum).throughput for one in subsets]
        )
        assert fbcopt.select_relays(EXAMPLE, min_rate=minimum).throughput == best
    assert fbcopt.select_relays(EXAMPLE, min_rate=9, warn=False).status == "infeasible"
    with pytest.raises(fbcopt.InputError, match="selected for throughput"):
        fbcopt.select_relays(EXAMPLE, "least-energy", bits=256)


def test_a_sweep_averages_the_objective_beside_the_outage(tmp_path):
    problem, options = rayleigh(500, 3), {"bits": 256, "peak_power": 2}
    keywords = {"gains": problem, "formulation": "least-energy", "out": tmp_path, **options}
    solution = solve(problem, "least-energy", **options)
    for table in (fbcopt.sweep(**keywords), fbcopt.sweep(**keywords)):
        (row,) = table.itertuples()
        met = solution.objective[solution.status == "optimal"]
        assert (row.objective_name, row.unsolved, row.outage) == (
            "energy",
            0,
            (500 - met.size) / 500,
        )
        assert (row.objective, row.stderr) == pytest.approx(
            (met.mean(), met.std(ddof=1) / met.size**0.5)
        )
        assert row.throughput == pytest.approx(0.64)
    ax = fbcopt.plot.throughput(table, Figure().add_subplot())
    assert [one.lines[0].get_ydata()[0] for one in ax.figure.axes] == [row.objective, row.outage]


def test_an_infinite_mean_is_not_given_a_number():
    keywords = {"formulation": "least-energy", "bits": 256, "snr_db": 10, "draws": 50}
    with pytest.warns(fbcopt.AccuracyWarning, match="infinite.*peak_power"):
        assert fbcopt.sweep(**keywords).objective.tolist() == [math.inf]
    assert np.isfinite(fbcopt.sweep(**keywords, fading="nakagami:3").objective).all()


def test_a_comparison_leaves_out_infeasible_problems():
    table = fbcopt.compare(7, formulations=["least-energy", "original"], backends="newton", bits=64)
    assert table[["certified", "infeasible"]].to_numpy().tolist() == [[6, 1], [7, 0]]
    with pytest.raises(fbcopt.InputError, match="has the option 'bits'"):
        fbcopt.compare(1, bits=64)


def test_the_command(cli):
    gains = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20"
    shortest = f"solve {gains} --error 1e-5 --formulation least-blocklength --bits 256,256,256"
    assert cli(shortest).out.splitlines()[2].startswith("blocklength  45 ")
    (row,) = cli(shortest, "--format", "json").rows
    assert (row["objective"], row["blocklength"], row["payload_bits"]) == (45, 45, [256] * 3)
    assert "error  2.6e-1052 " in cli(f"solve {gains} --formulation least-error --bits 256").out
    for command in ("solve", "bounds", "simulate"):
        refused = cli(f"{command} {gains} --formulation least-energy --bits 9000 --peak-power 1")
        assert refused.status == 1 and "times the payloads" in refused.err
        assert "converse" not in refused.out


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("least-energy", {}, "give the payloads"),
        ("least-energy", {"bits": 4}, r"above log2\(n\)/2 = 4.114"),
        ("least-error", {"bits": [256, 256]}, "one for each of the 3 relays"),
        ("least-blocklength", {"bits": [1, -1, 1]}, "each of bits must be a number"),
        ("original", {"min_rate": "high"}, "min_rate must be a number"),
        ("swapped", {"min_rate": 1}, "has no option 'min_rate'"),
    ],
)
def test_bad_demands(name, options, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.solve(EXAMPLE, name, **options)
