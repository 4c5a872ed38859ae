import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from cases import EXAMPLE, end_to_end, link_errors, problems, rayleigh
from hypothesis import given
from hypothesis import strategies as st

import fbcopt
from fbcopt.extend import Backend

FORMULATIONS = ["original", "linearized", "swapped", "approximate", "power"]
FIELDS = ["throughput", "raw_rates", "payload_bits", "order", "error", "source_power", "status"]


@given(problems(zeros=True), st.sampled_from(FORMULATIONS), st.randoms())
def test_the_relays_input_order_does_not_matter(problem, formulation, random):
    shuffle = random.sample(range(problem.relays), problem.relays)
    shuffled = dataclasses.replace(
        problem,
        source_relay=problem.source_relay[shuffle],
        relay_destination=problem.relay_destination[shuffle],
    )
    one, other = (fbcopt.solve(given, formulation) for given in (problem, shuffled))
    assert one.raw_rates[one.order].tolist() == other.raw_rates[other.order].tolist()
    gains = np.column_stack((shuffled.source_relay, shuffled.relay_destination)).tolist()
    assert [gains[i] for i in other.order] == sorted(gains)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@given(draws=st.integers(1, 40), relays=st.integers(1, 9), snr_db=st.integers(-10, 30))
def test_a_batch_equals_its_single_solves(formulation, draws, relays, snr_db):
    batch = rayleigh(draws, relays, snr_db=snr_db)
    whole, single = fbcopt.solve(batch, formulation), fbcopt.solve(batch[-1], formulation)
    for name in FIELDS:
        assert np.array_equal(getattr(whole, name)[-1], getattr(single, name)), name
        assert np.array_equal(getattr(whole[-1], name), getattr(single, name)), name


class Fussy(Backend):
    """Crashes on a draw with a very strong link."""

    def solve(self, program):
        if program.center.max() > 30:
            raise RuntimeError("too strong")
        return fbcopt.backends.Newton().solve(program)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_one_bad_draw_does_not_cost_the_others(formulation):
    batch = fbcopt.Problem([[1, 2], [1, 2], [2, 1]], [[1, 1], [1e20, 1e20], [1, 1]], snr_db=10)
    if formulation == "power":
        batch = dataclasses.replace(batch, source_relay=[[1, 2], [1e20, 1e20], [2, 1]])
    with pytest.warns(fbcopt.AccuracyWarning, match="1 of 3 draws.*draw 2.*too strong"):
        solution = fbcopt.solve(batch, formulation, Fussy())
    assert solution.status.tolist() == ["optimal", "failed", "optimal"]
    assert solution.throughput[0] == fbcopt.solve(batch[0], formulation).throughput


def test_a_given_order_uses_those_relays_alone():
    solution = fbcopt.solve(EXAMPLE, order=[2, 0])
    assert (solution.order.tolist(), solution.silent.tolist()) == ([2, 0], [False, True, False])
    assert solution.throughput == pytest.approx(solution.rates.sum() / 3)
    assert solution.source_power.tolist() == [1, 0, 1]
    assert end_to_end(link_errors(solution)) == pytest.approx(1e-3, rel=1e-9)


def test_each_draw_can_have_its_own_order():
    batch, orders = rayleigh(3, 3), [[1, -1, -1], [0, 2, 1], [2, 1, -1]]
    solution = fbcopt.solve(batch, "swapped", order=orders)
    assert solution.order.tolist() == orders
    for draw, order in enumerate(orders):
        single = fbcopt.solve(batch[draw], "swapped", order=order)
        assert solution.rates[draw].tolist() == single.rates.tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"formulation": "orignal"}, "did you mean 'original'.*original, linearized, swapped"),
        ({"backend": "mosek"}, "newton, slsqp, trust-constr, ecos, scs, clarabel"),
        ({"formulation": "clarabel"}, "is a backend, not a formulation"),
        ({"backend": 3}, "must be a fbcopt.extend.Backend"),
        ({"budget": 0.1}, "'original' has no option 'budget'; its options are min_rate"),
        ({"formulation": "swapped", "bugdet": 0.1}, "its options are budget, tolerance"),
        ({"formulation": "linearized", "budget": 0}, "budget must be a number from 1e-18"),
        ({"formulation": "power", "peak_power": -1}, "peak_power must be a number"),
        *(
            ({"order": order}, "order must list distinct relays from 0 to 2")
            for order in ([0, 0], [3], [], [-1, 0], [0, -1, 1], [0.5], "ab", [[0], [1]], 1)
        ),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(fbcopt.InputError, match=words):
        fbcopt.solve(EXAMPLE, **arguments)


def test_heavy_libraries_load_only_when_used():
    script = (
        "import sys, fbcopt; heavy = {'cvxpy', 'numba', 'pandas', 'matplotlib', 'distributed'}\n"
        "problem = fbcopt.Problem([1], [1], snr_db=0); print(heavy & set(sys.modules))\n"
        "fbcopt.solve(problem); print(heavy & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["set()", "{'numba'}"]


@dataclasses.dataclass
class GivenPowers(fbcopt.extend.Formulation):
    powers: tuple

    def design(self, network, solve):
        program = network.program("q", network.error, self.powers)
        return fbcopt.extend.Design(program, solve(program))


def test_a_solution_reports_the_powers_of_its_programme():
    solution = fbcopt.solve(EXAMPLE, GivenPowers((1, 2, 3, 4, 5, 6)))
    assert solution.relay_power.tolist() == [4, 5, 6]
    assert sum(link_errors(solution).values()) == pytest.approx(1e-3, rel=1e-9)


@pytest.mark.parametrize(("powers", "words"), [((1, 1, 1), "2N"), ((1, 1, 1, 1, 1, -1), "got -1")])
def test_bad_powers_are_named(powers, words):
    with pytest.raises(fbcopt.InputError, match=words):
        fbcopt.solve(EXAMPLE, GivenPowers(powers))
