"""For every claim, the mathematics behind it is broken, and `verify` changes its verdict."""

import dataclasses
import re
import sys
import warnings

import numpy as np
import pytest
from cases import EXAMPLE
from scipy.special import expit

import fbcopt
from fbcopt._model import link, network, tails
from fbcopt._verify import bracket, claims, convexity, verdicts
from fbcopt._verify.evidence import CLAIMS, Case
from fbcopt.extend import Convention, Network
from fbcopt.fading._family import gather
from fbcopt_formulations import _levels, approximate, linearized, original, swapped

RISKY = dataclasses.replace(EXAMPLE, snr_db=0, error=0.2)
FAINT = dataclasses.replace(EXAMPLE, snr_db=-3, blocklength=10)
LONG = dataclasses.replace(EXAMPLE, snr_db=-10, blocklength=10**6)
ALONE = fbcopt.Problem([0.8], [1.1], snr_db=20)
SOUND_ALGORITHM_1 = swapped._algorithm_1


def after(owner, name, change):
    """A break that passes a function's result, and then its arguments, through ``change``."""
    sound = getattr(owner, name)
    return owner, name, lambda *given, **named: change(sound(*given, **named), *given)


def lemma_4_scaled(first, second):
    return after(swapped, "_lemma_4", lambda x, *_: (first * x[0], second * x[1]))


def half_of_the_range(most, error, links):
    return (most + error) / 2


def algorithm_1_in_tenths(levels, lower, upper, budget, tolerance):
    for _ in range(200):
        v = lower + (upper - lower) / 10
        f = levels.minimum(v, last=np.zeros(1, bool))
        levels.record(lower, upper, v, f, done=np.zeros(1, bool))
        lower, upper = np.where(f <= budget, lower, v), np.where(f <= budget, v, upper)


def with_f_rising(trace, levels):
    return np.concatenate((trace[..., :3], EXAMPLE.error**2 / trace[..., 3:].clip(1e-99)), axis=2)


BREAKS = [
    ("theorem-1", RISKY, (fbcopt.Solution, "error", property(lambda s: s.link_errors.sum()))),
    ("lemma-1", EXAMPLE, after(approximate, "budget_range", lambda r, _: (r[0], sum(r) / 2))),
    ("lemma-1", EXAMPLE, after(approximate, "budget_range", lambda r, _: (r[1], r[1]))),
    ("lemma-1", EXAMPLE, after(approximate, "budget_range", lambda r, _: (r[0], 0.0))),
    ("lemma-1", EXAMPLE, after(original, "log_budget", lambda budget, _: 1.001 * budget)),
    ("lemma-1", EXAMPLE, after(original, "log_budget", lambda budget, _: 0.999 * budget)),
    *(
        ("lemma-1", dataclasses.replace(EXAMPLE, error=error), broken)
        for error, broken in [
            (1e-12, after(approximate, "budget_range", lambda r, _: (r[0], sum(r) / 2))),
            (1e-9, after(bracket, "budget_max", half_of_the_range)),
            (1e-18, after(bracket, "budget_max", half_of_the_range)),
            (1e-18, (bracket, "budget_max", lambda error, links: error)),
        ]
    ),
    (
        "lemma-2",
        EXAMPLE,
        (linearized.Linearized, "_program", lambda _, net: net.program("q", 0.9999 * net.error)),
    ),
    ("lemma-3", RISKY, (Case, "weights", property(lambda case: np.ones(3)))),
    ("lemma-3", EXAMPLE, (fbcopt.Solution, "multiplier", property(lambda s: 13.0))),
    ("lemma-4", ALONE, lemma_4_scaled(1, 0.8)),
    ("lemma-4", ALONE, lemma_4_scaled(1.01, 1.01)),
    ("large-n-limit", EXAMPLE, after(network, "capacity", lambda c, *_: 0.9999 * c)),
    ("large-n-limit", EXAMPLE, (link, "_factor", lambda channel: 0.9999)),
    ("algorithm-1-steps", EXAMPLE, (swapped, "_algorithm_1", algorithm_1_in_tenths)),
    (
        "swapped-convexity",
        EXAMPLE,
        after(Network, "normal_approximation", lambda link, *_: (0 * link[0] + 5, link[1])),
    ),
    ("algorithm-1-update", EXAMPLE, after(_levels.Levels, "trace", with_f_rising)),
    ("algorithm-2-target", ALONE, after(approximate, "budget_range", lambda r, _: (r[0], r[0]))),
    ("convex-tails", EXAMPLE, (tails, "value", lambda z, tail: expit(1 - z))),
    ("affine-in-rate", EXAMPLE, after(Convention, "margin", lambda z, *_: z + 1e-3 * z**2)),
    ("concave-in-snr", LONG, after(Convention, "variance", lambda v, _, snr: v / snr**2)),
    ("concave-in-n", EXAMPLE, after(Convention, "scale", lambda s, _, snr, n: s / n**0.6)),
    ("concave-in-n-energy", LONG, (convexity, "CEILING_BITS", 1.5)),
    ("concave-rate", FAINT, (convexity, "LEAST_RATE_DB", -1.9)),
    ("convex-error", FAINT, (convexity, "LEAST_ERROR_DB", -5)),
]


def row(monkeypatch, name, problems):
    monkeypatch.setattr(verdicts, "CLAIMS", {name: CLAIMS[name]})
    return fbcopt.verify(problems).iloc[0]


def test_every_claim_has_a_break():
    assert {name for name, *_ in BREAKS} == set(CLAIMS)


@pytest.mark.parametrize(("name", "problem", "broken"), BREAKS, ids=[name for name, *_ in BREAKS])
def test_the_verdict_changes(monkeypatch, name, problem, broken):
    sound = row(monkeypatch, name, problem)
    monkeypatch.setattr(*broken)
    changed = row(monkeypatch, name, problem)
    assert sound.verdict == sound.expected
    assert {sound.verdict, changed.verdict} == {"holds", "refuted"}
    for found in (sound, changed):
        assert (found.basis == "counterexample") == (found.verdict == "refuted")


def test_a_bracket_that_spoils_the_solve_hides_no_counterexample(monkeypatch, cli):
    problems = gather(30, seed=0, relays=verdicts.RELAYS, errors=verdicts.ERRORS)
    levels = [fbcopt.solve(problem, "swapped").details for problem in problems]
    false_on = sum(level["v0"] > 0.8 * level["v2"] for level in levels)
    monkeypatch.setattr(*lemma_4_scaled(1, 0.8))
    monkeypatch.setattr(verdicts, "CLAIMS", {name: CLAIMS[name] for name in ("lemma-3", "lemma-4")})
    result = cli("verify --problems 30 --format json")
    counts = [(r["verdict"], r["checked"], r["skipped"], r["violations"]) for r in result.rows]
    # Lemma 3 is not blamed, but it has lost its second witness where the bracket misses v0.
    assert counts == [("inconclusive", 30 - false_on, false_on, 0), ("refuted", 30, 0, false_on)]
    assert result.status == 1


def algorithm_1_stopping_early(levels, lower, upper, budget, tolerance):
    """It accepts a level whose f is up to 0.3% below the budget. At a large n, that is optimal."""
    SOUND_ALGORITHM_1(levels, lower, upper, budget, 3e-3)


@pytest.mark.parametrize(
    ("broken", "reason"),
    [
        (lemma_4_scaled(1, 0.1), "its swapped solution is (failed|inaccurate)"),
        ((swapped, "_algorithm_1", algorithm_1_stopping_early), "stopped short of v0.* at 0.99"),
    ],
    ids=["fails", "stops short"],
)
def test_lemma_3_counts_a_lost_second_witness_as_a_skip(monkeypatch, broken, reason):
    problem = dataclasses.replace(EXAMPLE, blocklength=10**8)
    assert row(monkeypatch, "lemma-3", problem).verdict == "holds"
    monkeypatch.setattr(*broken)
    with pytest.warns(fbcopt.AccuracyWarning, match=f"lemma-3 on 1.*{reason}"):
        found = row(monkeypatch, "lemma-3", problem)
    assert (found.verdict, found.checked, found.skipped) == ("unchecked", 0, 1)
    assert re.search(reason, found.explanation) and "--formulation swapped" in found.explanation


@pytest.mark.parametrize(
    ("name", "broken"),
    [("concave-in-n-energy", ("CEILING_BITS", 2.16)), ("convex-error", ("LEAST_ERROR_DB", -5))],
)
def test_a_region_that_cannot_be_proved_does_not_hold(monkeypatch, name, broken):
    monkeypatch.setattr(convexity, *broken)
    with warnings.catch_warnings(action="ignore", category=fbcopt.AccuracyWarning):
        found = row(monkeypatch, name, EXAMPLE)
    assert found.verdict == "unchecked" and "ball arithmetic" in found.explanation
    assert found.basis == ""


@pytest.mark.parametrize("error", [0.45, 1e-9, 1e-18])
def test_lemma_1_is_resolved_without_ball_arithmetic(monkeypatch, error):
    monkeypatch.setitem(sys.modules, "flint", None)
    tied = fbcopt.Problem([1], [1], snr_db=20, error=error)  # Two equal errors sum to eps_max.
    assert row(monkeypatch, "lemma-1", tied).verdict == "holds"
    monkeypatch.setattr(*after(claims, "_range_width", lambda width, *_: 0.9999 * width))
    assert row(monkeypatch, "lemma-1", tied).verdict == "refuted"


def test_the_optimum_of_another_model_confirms_nothing(monkeypatch):
    monkeypatch.setattr(*after(link, "dispersion", lambda variance, *_: 1.001 * variance))
    with pytest.warns(fbcopt.AccuracyWarning, match="not the optimum that ball arithmetic proves"):
        assert row(monkeypatch, "lemma-1", EXAMPLE).verdict == "unchecked"


def raising_for_one_relay(design, formulation, network, solve):
    if network.relays == 1:
        raise FloatingPointError("overflow")
    return design


@pytest.mark.parametrize(
    ("name", "formulation", "problems"),
    [
        ("lemma-4", swapped.Swapped, [EXAMPLE, ALONE]),
        ("algorithm-2-target", approximate.Approximate, [EXAMPLE]),  # Its witness has one relay.
    ],
)
def test_a_solve_that_raises_prevents_holds(monkeypatch, name, formulation, problems):
    monkeypatch.setattr(*after(formulation, "design", raising_for_one_relay))
    with pytest.warns(fbcopt.AccuracyWarning, match=r"FloatingPointError \(overflow"):
        found = row(monkeypatch, name, problems)
    assert (found.verdict, found.checked, found.skipped) == ("inconclusive", 1, 1)


def test_a_solve_that_raises_loses_no_counterexample(monkeypatch):
    monkeypatch.setattr(*after(original.Original, "design", raising_for_one_relay))
    assert row(monkeypatch, "algorithm-2-target", ALONE).violations == 1
