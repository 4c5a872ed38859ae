import dataclasses
import math
import sys

import mpmath
import numpy as np
import pytest
from cases import EXAMPLE
from hypothesis import given, settings

import fbcopt
from fbcopt._verify import claims, events
from fbcopt._verify.evidence import CLAIMS, Case, Check, Claim, Skipped
from fbcopt.backends import Newton

FALSE = ["swapped-convexity", "algorithm-1-update", "algorithm-2-target"]
TRUE = [name for name in CLAIMS if name not in FALSE]
VERDICTS = dict.fromkeys(TRUE, "holds") | dict.fromkeys(FALSE, "refuted")
WITHOUT_BALLS = dict.fromkeys(TRUE, "sampled") | dict.fromkeys(FALSE, "counterexample")
ANY = fbcopt.strategies.problems(
    relays=(1, 7),
    gains=(1e-4, 1e4),
    snr_db=(-40, 60),
    dispersion=("awgn", "iid", "unit", "half"),
    log_term=(True, False),
)


def verdicts(table):
    return dict(zip(table.claim, table.verdict, strict=True))


def bases(table):
    return dict(zip(table.claim, table.basis, strict=True))


@settings(max_examples=40)
@given(ANY)
def test_the_true_claims_hold(problem):
    case = Case(problem)
    for name in TRUE:
        for check in CLAIMS[name].check(case):
            assert not isinstance(check, Check) or check.margin >= 0, (name, check)


def test_a_quantity_that_is_not_a_number_fails():
    assert Check("x", math.nan, "at most", 1, 1).margin < 0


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


@pytest.mark.parametrize(("count", "seed"), [(1, 0), (1, 1), (2, 2), (3, 2**70), (24, 4)])
def test_verdicts_do_not_depend_on_the_seed(count, seed):
    table = fbcopt.verify(count, seed=seed)
    assert verdicts(table) == VERDICTS
    assert (table.checked == count).all() and not table.skipped.any()
    assert ((table.margin < 0) == (table.verdict == "refuted")).all()
    assert [bool(text) for text in table.counterexample] == list(table.verdict == "refuted")


def test_the_seed_decides_the_rows():
    assert fbcopt.verify(2, seed=3).equals(fbcopt.verify(2, seed=3))
    assert not fbcopt.verify(2, seed=3).equals(fbcopt.verify(2, seed=4))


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


def test_rows_say_whose_claim_it_is_and_what_it_states():
    table = fbcopt.verify(EXAMPLE).set_index("claim")
    assert table.source.value_counts().to_dict() == {"paper": 10, "fbcopt": 7}
    assert list(table.index[table.caveat]) == ["algorithm-2-target"]
    assert table.statement.nunique() == 17 and table.statement.str.len().max() <= 78
    assert (table.problem["swapped-convexity"], table.problem["lemma-1"]) == (EXAMPLE, None)


def test_the_statements_in_two_variables_have_the_conditions_that_they_need():
    def determinant(function, *point):
        xx, xy, yy = (mpmath.diff(function, point, order) for order in ((2, 0), (1, 1), (0, 2)))
        return xx * yy - xy**2

    def margin(n, energy):  # 50 bits with the unit dispersion, where z = 0.56 at the point below
        return (n * mpmath.log1p(energy / n) + mpmath.log(n / 4**50) / 2) / mpmath.sqrt(n)

    def error(snr, nats):
        return mpmath.ncdf((nats - mpmath.log1p(snr)) / mpmath.sqrt((1 - (1 + snr) ** -2) / 10))

    assert determinant(margin, 1000, 50) < 0
    assert "dcp.margin's domain" in CLAIMS["concave-in-n-energy"].statement
    assert determinant(error, 1, -3) < 0
    assert "rate log2(n)/(2n)" in CLAIMS["convex-error"].statement


@pytest.mark.parametrize("shift", [0.01, math.nan])
def test_a_solver_that_fails_refutes_nothing_and_confirms_nothing(monkeypatch, shift):
    solve_batch = Newton.solve_batch

    def wrong_for_two_relays(self, program):
        answer = solve_batch(self, program)
        return dataclasses.replace(answer, point=answer.point + [0, shift][program.variables == 2])

    monkeypatch.setattr(Newton, "solve_batch", wrong_for_two_relays)
    spoiled = fbcopt.Problem([1, 2], [3, 4], snr_db=20)
    lemmas = ["lemma-1", "lemma-2", "lemma-3", "lemma-4", "large-n-limit", "algorithm-1-steps"]
    for problems, verdict in (([EXAMPLE, spoiled], "inconclusive"), ([spoiled], "unchecked")):
        with pytest.warns(fbcopt.AccuracyWarning, match="may hide a counterexample.*lemma-4 on 1"):
            table = fbcopt.verify(problems).set_index("claim")
        assert (table.checked + table.skipped == len(problems)).all()
        assert set(table.verdict[lemmas]) == {verdict} and set(table.skipped[lemmas]) == {1}
        assert set(table.basis[lemmas]) == {"sampled" if verdict == "inconclusive" else ""}
        assert "fbcopt solve --sr 1,2 --rd 3,4" in table.explanation["lemma-4"]


def test_a_violation_counts_though_a_later_check_is_skipped(monkeypatch):
    def check(case):
        yield Check("one", 1, "at most", 0, 1)
        raise Skipped("it is hard")

    monkeypatch.setitem(CLAIMS, "lemma-2", Claim("lemma-2", "One is zero.", check))
    row = fbcopt.verify(EXAMPLE).set_index("claim").loc["lemma-2"]
    assert (row.verdict, row.violations, row.skipped) == ("refuted", 1, 0)


def test_without_ball_arithmetic_it_says_what_is_not_checked(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    table = fbcopt.verify(EXAMPLE)
    assert verdicts(table) == VERDICTS
    partial = table[table.explanation.str.contains("Not checked: .*pip install python-flint")]
    assert list(partial.claim) == ["lemma-1", "concave-in-n-energy", "convex-error"]
    assert bases(table) == WITHOUT_BALLS


def test_the_basis_says_what_was_done():
    proved = {"concave-in-n-energy": "proved", "convex-error": "proved"}
    assert bases(fbcopt.verify(EXAMPLE)) == WITHOUT_BALLS | {"lemma-1": "enclosed"} | proved


def test_the_basis_is_the_weakest_among_the_problems():
    """No proof is run for the unit dispersion."""
    unit = dataclasses.replace(EXAMPLE, dispersion="unit")
    for problems in (unit, [EXAMPLE, unit], [unit, EXAMPLE]):
        assert bases(fbcopt.verify(problems)) == WITHOUT_BALLS | {"lemma-1": "enclosed"}
