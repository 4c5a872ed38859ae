import dataclasses
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fbcopt
from fbcopt._verify import claims, events
from fbcopt._verify.evidence import Case, Check, Uncertified
from fbcopt._verify.verdicts import CLAIMS
from fbcopt.backends import Newton

FALSE = ["swapped-convexity", "algorithm-1-update", "algorithm-2-target"]
TRUE = [name for name in CLAIMS if name not in FALSE]
VERDICTS = dict.fromkeys(TRUE, "holds") | dict.fromkeys(FALSE, "refuted")
EXAMPLE = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
RISKY = dataclasses.replace(EXAMPLE, error=0.2)


@st.composite
def problems(draw):
    gain = st.sampled_from([0.0, 1.0]) | st.floats(-4, 4).map(lambda power: 10**power)
    hops = draw(st.lists(st.tuples(gain, gain), min_size=1, max_size=7))
    return fbcopt.Problem(
        *zip(*hops, strict=True),
        snr_db=draw(st.floats(-40, 60)),
        blocklength=round(10 ** draw(st.floats(1, 9))),
        error=max(1e-18, 0.45 * 10 ** -draw(st.floats(0, 18))),
        channel=draw(st.sampled_from(["complex", "real"])),
    )


def verdicts(table):
    return dict(zip(table.claim, table.verdict, strict=True))


@given(problems())
def test_the_true_claims_hold(problem):
    case = Case(problem)
    for name in TRUE:
        check = CLAIMS[name].closest(case)
        assert check.margin >= 0, (name, check)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Nudged(Newton):
    shift: tuple[float, ...]

    def solve_batch(self, program):
        answer = super().solve_batch(program)
        return dataclasses.replace(answer, point=answer.point + self.shift)


def spoiled(problem, target, shift=(0, 0, 0), **fields):
    """A case in which one formulation's solution has other rates, or other fields."""

    def solve(problem, formulation):
        if formulation != target:
            return fbcopt.solve(problem, formulation)
        solution = fbcopt.solve(problem, formulation, Nudged(shift=shift), warn=False)
        vars(solution).update({name: change(solution) for name, change in fields.items()})
        return solution

    return Case(problem, solve)


def detail(name, change):
    return lambda solution: {**solution.details, name: change(solution.details[name])}


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("theorem-1", spoiled(RISKY, "original", error=lambda s: s.link_errors.sum())),
        ("theorem-1", spoiled(RISKY, "original", rates=lambda s: s.rates - 1e-5)),
        ("lemma-1", spoiled(EXAMPLE, "original", (-1e-4, 0, 0))),
        ("lemma-1", spoiled(EXAMPLE, "original", (1e-4, 0, 0))),
        ("lemma-1", spoiled(RISKY, "linearized", (0.1, 0, 0))),
        ("lemma-1", spoiled(RISKY, "original", raw_rates=lambda s: s.raw_rates + 0.1)),
        ("lemma-2", spoiled(EXAMPLE, "linearized", (0, -1e-6, 0))),
        ("lemma-3", spoiled(EXAMPLE, "swapped", (1e-6, -1e-6, 0))),
        ("lemma-3", spoiled(EXAMPLE, "swapped", details=detail("level_multiplier", np.negative))),
        ("lemma-4", spoiled(EXAMPLE, "linearized", (1, 1, 1))),
        ("lemma-4", spoiled(EXAMPLE, "linearized", (-2, -2, -2))),
        ("large-n-limit", spoiled(EXAMPLE, "original", (-1e-3, 0, 0))),
        ("algorithm-1-steps", spoiled(EXAMPLE, "swapped", details=detail("trace", np.flipud))),
        (
            "algorithm-1-steps",
            spoiled(EXAMPLE, "swapped", details=detail("trace", lambda t: t.repeat(2, axis=0))),
        ),
    ],
)
def test_a_wrong_solution_fails_the_check(name, case):
    assert CLAIMS[name].closest(Case(case.problem)).margin >= 0
    assert CLAIMS[name].closest(case).margin < 0


def test_a_bisection_that_stopped_short_is_no_evidence():
    def solve(problem, formulation):
        short = 1e-5 * (formulation == "swapped")
        return fbcopt.solve(problem, formulation, budget=problem.error * (1 - short))

    with pytest.raises(Uncertified):
        claims.lemma_3(Case(EXAMPLE, solve))


def test_a_quantity_that_is_not_a_number_fails():
    assert Check("x", math.nan, "at most", 1, 1).margin < 0


@pytest.mark.parametrize("relays", [1, 2, 4, 5, 12])
def test_enumeration_gives_the_exact_product(relays):
    random = np.random.default_rng(relays)
    errors = [random.uniform(0, 0.3 / relays, relays - k + 1) for k in range(relays)]
    exact = 1 - math.prod(1 - Fraction(error) for error in np.concatenate(errors))
    assert events.failure_probability(errors) == pytest.approx(float(exact), rel=1e-13)


def test_a_silent_message_stops_errors_from_propagating():
    # Relay 2 sends nothing, and relay 3 hears no interference, so their copies of 1 do not matter.
    errors = [np.array([0.1, 0.4, 0.4, 0.2]), None, np.array([0.3, 0.05])]
    assert events.failure_probability(errors) == pytest.approx(1 - 0.9 * 0.8 * 0.7 * 0.95)
    assert events.failure_probability([None]) == 0


def test_the_negative_curvature_is_that_of_the_papers_objective():
    (check,) = claims.swapped_convexity(Case(EXAMPLE))
    assert "x_2 at" in check.quantity

    def objective(x):
        snr = [mpmath.mpf(100 * gain) for gain in (1.5, 2.2, 0.4)]
        spread = [mpmath.sqrt(s * (2 + s) / 300) / (1 + s) for s in snr]
        rate = mpmath.log1p(snr[0]) - x * spread[0]
        pairs = zip(snr, spread, strict=True)
        return sum(mpmath.ncdf((rate - mpmath.log1p(s)) / width) for s, width in pairs)

    with mpmath.workdps(30):
        expected = mpmath.diff(objective, mpmath.mpf(check.quantity.split()[-1]), 2)
    assert check.measured == pytest.approx(float(expected), rel=1e-7)
    assert check.measured < 0


@pytest.mark.parametrize(("count", "seed"), [(1, 0), (1, 1), (2, 2), (3, 2**70), (60, 4)])
def test_verdicts_do_not_depend_on_the_seed(count, seed):
    table = fbcopt.verify(count, seed=seed)
    assert verdicts(table) == VERDICTS
    assert (table.checked == count).all()
    assert ((table.margin < 0) == (table.verdict == "refuted")).all()
    assert [bool(text) for text in table.counterexample] == list(table.verdict == "refuted")


def test_the_seed_decides_the_rows():
    assert fbcopt.verify(6, seed=3).equals(fbcopt.verify(6, seed=3))
    assert not fbcopt.verify(6, seed=3).equals(fbcopt.verify(6, seed=4))


def test_a_problem_that_refutes_nothing_leaves_the_false_claims_refuted():
    harmless = fbcopt.Problem([1], [100], snr_db=20, error=1e-9)
    table = fbcopt.verify(harmless)
    assert verdicts(table) == VERDICTS
    assert (table.violations == 0).all()
    assert all("--sr 0.8" in text for text in table.counterexample.dropna())


def test_every_draw_of_the_users_problems_is_checked():
    batch = fbcopt.Problem([[1, 2], [0, 0]], [[0.1, 1], [0, 0]], snr_db=15)
    steps = []
    table = fbcopt.verify([batch, EXAMPLE], progress=lambda *step: steps.append(step))
    assert verdicts(table) == VERDICTS
    assert set(table.checked) == {3}
    assert steps == [(1, 3), (2, 3), (3, 3)]


def test_a_solver_that_fails_refutes_nothing(monkeypatch):
    solve = fbcopt.solve
    wrong = Nudged(shift=(0.01,))
    monkeypatch.setattr(fbcopt, "solve", lambda p, f, warn: solve(p, "original", wrong, warn=warn))
    with pytest.warns(fbcopt.AccuracyWarning, match="1 of 1 problems"):
        table = fbcopt.verify(EXAMPLE)
    assert set(table.verdict) == {"unchecked"}
