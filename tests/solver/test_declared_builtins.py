"""With declared=True, a built-in formulation's CVXPY model gives what its native form gives."""

import dataclasses
import pickle

import numpy as np
import pytest
from cases import BACKENDS, EXAMPLE, end_to_end, link_errors, rayleigh, reference

import fbcopt
from fbcopt.extend import Design, Formulation
from fbcopt_formulations.original import Original
from fbcopt_formulations.swapped import Swapped

BITS = [1700, 1500, 2000]
CONVEX = [
    ("original", {}),
    ("original", {"min_rate": [0, 5.11, 0]}),
    ("linearized", {"budget": 1e-7, "min_rate": 4}),
    ("swapped", {}),
    ("swapped", {"budget": 1e-9}),
    ("approximate", {}),
    ("max-min", {}),
    ("least-energy", {"bits": BITS}),
    ("least-energy", {"bits": [1700, 0, 2000], "peak_power": 0.79}),
    ("least-error", {"bits": [1800, 1600, 2200]}),
    ("least-error", {"bits": [1800, 0, 2300], "source_budget": 2, "relay_budget": 1.5}),
    ("least-blocklength", {"bits": BITS}),
    ("least-blocklength", {"bits": [256, 0, 300], "peak_power": 1.2}),
]


def both(problem, formulation, **options):
    return [fbcopt.solve(problem, formulation, declared=form, **options) for form in (True, False)]


def assert_agree(declared, native):
    assert np.array_equal(declared.status, native.status)
    assert np.array_equal(declared.blocklength, native.blocklength)
    assert declared.objective == pytest.approx(native.objective, rel=1e-6, abs=0, nan_ok=True)
    assert declared.rates == pytest.approx(native.rates, abs=2e-4, nan_ok=True)


@pytest.mark.parametrize(("name", "options"), CONVEX, ids=str)
def test_the_declared_form_agrees_with_the_native_one(name, options):
    declared, native = both(EXAMPLE, name, **options)
    assert (declared.formulation, declared.backend, native.backend) == (name, "clarabel", "newton")
    assert declared.status == "optimal" and declared.claimed
    assert_agree(declared, native)
    assert declared.details["bound"] == pytest.approx(native.objective, rel=2e-6, abs=0)
    solved = dataclasses.replace(EXAMPLE, blocklength=declared.blocklength)
    exact = end_to_end(link_errors(declared, problem=solved))
    assert declared.error == pytest.approx(exact, rel=1e-8, abs=0)
    assert declared.multiplier == pytest.approx(native.multiplier, rel=5e-3, abs=0, nan_ok=True)
    assert declared.design_error == pytest.approx(native.design_error, rel=1e-4, abs=0)
    if name != "least-blocklength":  # A whole blocklength leaves the powers some freedom.
        assert declared.source_power == pytest.approx(native.source_power, rel=1e-3, abs=1e-6)
        assert declared.relay_power == pytest.approx(native.relay_power, rel=1e-3, abs=1e-6)
    if "bits" in options:
        assert declared.payload_bits.tolist() == options["bits"]
    assert pickle.loads(pickle.dumps(declared)).error == declared.error


@pytest.mark.parametrize("name", ["original", "linearized", "swapped"])
def test_the_reference_optima(name):
    for case in reference("optimum.jsonl")[::4]:
        solution = fbcopt.solve(fbcopt.Problem(**case["problem"]), name, declared=True)
        rates = case["original" if name == "original" else "linearized"]
        assert solution.objective == pytest.approx(sum(rates) / (len(rates) + 1), abs=1e-6), case
        assert solution.raw_rates == pytest.approx(rates, abs=2e-4), case


def test_the_reference_designs():
    cases = [case for case in reference("designs.jsonl") if case["design"] != "proportional"]
    for case in cases[::3]:
        problem, best = fbcopt.Problem(**case["problem"]), case["objective"]
        found = fbcopt.solve(problem, case["design"], declared=True, warn=False, **case["options"])
        assert found.status == ("optimal" if best else "infeasible"), case
        assert found.objective == pytest.approx(best or np.nan, 1e-6, 0, nan_ok=True), case


def test_the_powers_of_the_least_blocklength_meet_the_target_and_the_limits():
    found = fbcopt.solve(EXAMPLE, "least-blocklength", bits=BITS, peak_power=1.1, declared=True)
    powers = np.append(found.source_power, found.relay_power)
    assert powers.sum() <= 6 * (1 + 1e-6) and powers.max() <= 1.1 * (1 + 1e-6)
    problem = dataclasses.replace(EXAMPLE, blocklength=found.blocklength)
    assert end_to_end(link_errors(found, problem=problem)) <= EXAMPLE.error


@pytest.mark.parametrize(
    ("name", "snr_db", "bits", "status"),
    [
        ("least-blocklength", 40, 16, "optimal"),  # at the shortest blocklength
        ("least-error", 0, 1000, "infeasible"),
    ],
)
def test_the_ends_of_the_range(name, snr_db, bits, status):
    declared, native = both(
        dataclasses.replace(EXAMPLE, snr_db=snr_db), name, bits=bits, warn=False
    )
    assert declared.status == status
    assert_agree(declared, native)


def test_no_blocklength_is_given_at_which_a_payload_is_silent():
    weak = dataclasses.replace(EXAMPLE, snr_db=-25)
    declared, native = both(weak, "least-blocklength", bits=3, warn=False)
    assert native.status == "infeasible" and np.isnan(declared.rates).all()


def test_approximate_is_solved_at_the_budget_of_its_scan():
    problem = dataclasses.replace(EXAMPLE, snr_db=5, error=0.3)
    declared, native = both(problem, "approximate", tolerance=0, steps=7)
    assert declared.details["scanned"] and declared.error <= problem.error
    assert_agree(declared, native)


@pytest.mark.parametrize(
    ("name", "options"),
    [("swapped", {}), ("least-blocklength", {"bits": [200, 300, 400]}), CONVEX[1]],
    ids=str,
)
def test_a_batch_with_an_order_for_each_draw(name, options):
    orders = [[1, -1, -1], [0, 2, 1], [2, 1, -1], [2, 0, 1]]
    problem = rayleigh(4, 3, snr_db=18)
    declared, native = both(problem, name, order=orders, warn=False, **options)
    assert declared.order.tolist() == orders
    assert_agree(declared, native)
    assert declared[3].link_errors.shape == (3, 4)


def test_a_silent_message_leaves_the_design_error_at_the_target():
    declared, native = both(fbcopt.Problem([1e-4, 1, 2], [1, 2, 3], snr_db=10), "original")
    assert declared.silent[0] and declared.error < declared.design_error == native.design_error


def test_a_subclass_keeps_its_stated_links():
    class TwoAntennas(Swapped):
        def state_links(self, network):
            return network.with_snr(2 * network.link_snr())

    declared, native = both(EXAMPLE, TwoAntennas())
    assert_agree(declared, native)
    assert declared.link_snrs == pytest.approx(native.link_snrs)


def test_power_goes_to_the_global_search():
    pytest.importorskip("maingopy")
    problem = fbcopt.Problem([0.5132], [0.7394], snr_db=10, error=1e-6)
    backend = fbcopt.backends.Clarabel(options={"starts": 2})
    found = fbcopt.solve(problem, "power", backend, declared=True, energy_price=0.15)
    assert (found.status, found.backend) == ("optimal", "clarabel+maingo")
    assert found.objective == pytest.approx(1.064298676, abs=1e-6)  # by another branch and bound
    spent = found.source_power.sum() + found.relay_power.sum()
    assert found.objective == pytest.approx(found.throughput - 0.15 * spent)
    assert end_to_end(link_errors(found)) == pytest.approx(1e-6, rel=1e-5, abs=0)


class DesignOnly(Formulation):
    def design(self, network, solve):
        program = network.program("q", network.error)
        return Design(program, solve(program))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"backend": "newton"}, "declared form of 'original' .* clarabel, .* not 'newton'"),
        ({"backend": fbcopt.backends.Scs(scaling="plain")}, "has no plain form"),
        ({"formulation": DesignOnly()}, "'designonly' has no CVXPY model"),
        ({"declared": "yes"}, "declared must be True or False"),
    ],
)
def test_what_cannot_be_solved_is_refused(arguments, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.solve(EXAMPLE, **{"declared": True, **arguments})


@dataclasses.dataclass(frozen=True)
class OwnField(Original):
    declared: float = 1.0

    def state_links(self, network):
        return network.with_snr((1 + self.declared) * network.link_snr())


@pytest.mark.parametrize("value", [False, True, 3.0])
def test_a_plugins_own_field_named_declared_is_still_an_option(value):
    expected = fbcopt.solve(EXAMPLE, OwnField(declared=value))
    found = fbcopt.solve(EXAMPLE, OwnField(), declared=value)
    assert (found.backend, found.throughput) == ("newton", expected.throughput)
    _, runs = fbcopt.compare(
        EXAMPLE, formulations=OwnField(), backends="newton", declared=value, return_runs=True
    )
    assert (runs.formulation[0], runs.throughput[0]) == ("ownfield", expected.throughput)


def test_compare_sets_both_forms_side_by_side():
    table, runs = fbcopt.compare(
        EXAMPLE,
        formulations=["max-min", DesignOnly()],
        backends=["newton", "clarabel"],
        declared=[False, True],
        isolate=False,
        return_runs=True,
    )
    labels = ["max-min", "max-min (declared)", "designonly", "designonly (declared)"]
    assert table.formulation[::2].tolist() == labels
    assert table.certified.tolist() == [1, 1, 0, 1, 1, 1, 0, 0]
    assert "not 'newton'" in table.note[2] and "no CVXPY model" in table.note[7]
    assert runs.objective[:3].tolist() == pytest.approx([runs.objective[0]] * 3, abs=1e-6)


def test_compare_gives_a_model_to_the_backends_that_take_it():
    problem = fbcopt.Problem([0.8], [1.1], snr_db=20)
    table = fbcopt.compare(problem, formulations="original", declared=True, isolate=False)
    able = [name for name in ("ecos", "scs", "clarabel", "highs") if name in BACKENDS]
    assert table.backend.tolist() == able and table.certified.all()
    with pytest.raises(fbcopt.InputError, match=r"or \[False, True\] for both"):
        fbcopt.compare(problem, declared=[])


@pytest.mark.parametrize("gain", [0, 1e-6])
def test_a_message_with_a_tiny_minimum_rate_must_still_be_sent(gain):
    problem = fbcopt.Problem([gain, 1], [1, 1], snr_db=10)
    solutions = both(problem, "original", min_rate=0.01, warn=False)
    assert [solution.status for solution in solutions] == ["infeasible"] * 2


@pytest.mark.parametrize("backend", [name for name in ("clarabel", "ecos") if name in BACKENDS])
def test_a_minimum_rate_loses_no_bit_and_one_relay_has_a_common_rate(backend):
    problem = fbcopt.Problem([2.2, 0.8], [3, 0.4], snr_db=20)
    solution = fbcopt.solve(problem, backend=backend, min_rate=5.1, declared=True)
    assert solution.payload_bits.min() == 1530
    assert_agree(*both(fbcopt.Problem([1], [1], snr_db=0), "max-min", backend=backend))


def test_a_dead_link_leaves_the_common_rate_feasible():
    assert_agree(*both(fbcopt.Problem([0, 1], [1, 1], snr_db=-20, log_term=False), "max-min"))


def test_an_infeasible_draw_has_no_powers():
    problem = fbcopt.Problem([1], [1], snr_db=0)
    for solution in both(problem, "least-energy", bits=2560, peak_power=1, warn=False):
        assert solution.status == "infeasible" and np.isnan(solution.source_power).all()


def test_the_bound_of_power_covers_a_rate_at_the_threshold_of_silence():
    pytest.importorskip("maingopy")
    problem = fbcopt.Problem([0.52], [2.4], snr_db=-1, error=0.45, blocklength=10**6)
    declared, native = both(problem, "power", peak_power=2.93, energy_price=1.71)
    assert declared.details["bound"] >= native.objective
    assert not declared.silent.any()
