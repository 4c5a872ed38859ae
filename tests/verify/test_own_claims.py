import dataclasses
import functools
import subprocess
import sys

import numpy as np
import pytest
from cases import EXAMPLE
from hypothesis import assume
from hypothesis import strategies as st

import fbcopt
from fbcopt._verify import conjectures

GAINS = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20"


def only(claim, *given, **options):
    return fbcopt.verify(*given, claims=[claim], **options).iloc[0]


def few_relays(problem):
    """There are at most
    two relays.

    This is no part of the statement.
    """
    assert problem.relays < 3, f"{problem.relays} relays"


def test_a_failure_is_shrunk_and_can_be_pasted(cli):
    row = only(few_relays)
    assert (row.claim, row.source, row.verdict) == ("few_relays", "user", "refuted")
    assert row.statement == "There are at most two relays."
    assert row.explanation.startswith("3 relays")
    assert row.problem == fbcopt.Problem([1, 1, 1], [1, 1, 1], snr_db=20)
    [pasted] = cli(f"{row.counterexample.removeprefix('fbcopt')} --format json").rows
    assert pasted["throughput"] == fbcopt.solve(row.problem).throughput


@pytest.mark.parametrize(
    ("result", "verdict"),
    [
        (None, "holds"),
        (np.True_, "holds"),
        (False, "refuted"),
        (np.False_, "refuted"),
        (np.array([True, False]), "refuted"),
    ],
)
def test_what_counts_as_failing(result, verdict):
    row = only(lambda problem: result, 5)
    assert (row.verdict, row.expected) == (verdict, "holds")
    assert row.basis == ("sampled" if verdict == "holds" else "counterexample")
    assert (row.problem is None) == (row.counterexample is None) == (verdict == "holds")


def test_the_seed_fixes_so_many_distinct_problems():
    def tried(seed):
        seen, steps = [], []
        row = only(seen.append, 30, seed=seed, progress=lambda *step: steps.append(step))
        assert row.checked == len(set(seen)) == len(seen) == 30 and steps[-1] == (30, 30)
        return seen

    assert tried(1) == tried(1) != tried(2)


def test_a_strategy_sets_the_ranges():
    assert only(few_relays, 20, strategy=fbcopt.strategies.problems(relays=2)).verdict == "holds"


def test_given_problems_are_tried_as_they_are():
    pairs = fbcopt.Problem([[1, 2], [1, 2]], [[3, 4], [3, 4]], snr_db=5)
    row = only(functools.partial(few_relays), [pairs, EXAMPLE])
    assert (row.claim, row.checked, row.violations, row.problem) == ("few_relays", 3, 1, EXAMPLE)


def test_only_a_skip_that_could_hide_a_counterexample_prevents_holds():
    problems = [EXAMPLE, dataclasses.replace(EXAMPLE, snr_db=0)]
    row = only(lambda problem: assume(problem.snr_db > 0), problems)
    assert (row.verdict, row.checked, row.skipped) == ("holds", 1, 1)
    assert only(lambda problem: assume(False), 5).verdict == "unchecked"
    with pytest.warns(fbcopt.AccuracyWarning, match="may hide a counterexample"):
        row = only(lambda problem: not fbcopt.solve(problem, min_rate=4).throughput < 3, problems)
    assert (row.verdict, row.checked, row.skipped) == ("inconclusive", 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"claims": []}, "one or more functions"),
        ({"claims": "claims.py"}, "one or more functions"),
        ({"claims": [lambda problem: (False, "why")]}, "must return True, False or None"),
        ({"claims": [lambda problem: (yield)]}, "must return True, False or None"),
        ({"claims": [lambda problem: 1 / 0]}, r"Problem\(\[1.0\].*ZeroDivisionError.*line \d+"),
        ({"claims": [bool], "strategy": 3}, "strategy must be"),
        ({"claims": [bool], "strategy": st.integers()}, "must give single Problems"),
        ({"claims": [bool], "strategy": st.just(EXAMPLE), "problems": EXAMPLE}, "with your own"),
        (
            {"claims": [bool], "strategy": st.just(0).map(lambda zero: 1 / zero)},
            r"could not go on: ZeroDivisionError.*test_own_claims.py, line",
        ),
        ({"claims": [bool], "problems": 0}, "problems must be"),
        ({"claims": [bool], "seed": -1}, "seed must be"),
        ({"strategy": st.just(EXAMPLE)}, "give claims too"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.verify(**options)


CLAIMS_FILE = """
from math import sqrt
import fbcopt

strategy = fbcopt.strategies.problems(snr_db=7)
def _helper(problem): return False
def helper(one, two): return False
def prints(problem): print("noise")
short = lambda problem: problem.blocklength < 1000
"""


def test_a_file_of_claims(cli, tmp_path):
    (file := tmp_path / "mine.py").write_text(CLAIMS_FILE)
    result = cli("verify --problems 20 --format json --claims", file)
    found = [(row["claim"], row["verdict"]) for row in result.rows]
    assert (result.status, found) == (1, [("prints", "holds"), ("short", "refuted")])
    assert "helper is not checked" in result.err
    assert eval(result.rows[1]["problem"], vars(fbcopt)).snr_db == 7
    assert cli(f"verify {GAINS} --claims", file).status == 0


WRAPPED = """
import fbcopt, functools, operator

strategy = fbcopt.strategies.problems(relays=9, gains=2, zeros=False)
borrowed = operator.not_

@(lambda function: functools.partial(operator.call, function))
def wrapped(problem): return False
"""


def test_no_claim_of_a_file_is_lost_and_many_relays_can_be_pasted(cli, tmp_path):
    (file := tmp_path / "mine.py").write_text(WRAPPED)
    result = cli("verify --format json --claims", file)
    [row] = result.rows
    assert (row["claim"], row["verdict"]) == ("wrapped", "refuted")
    assert eval(row["problem"], vars(fbcopt)) == fbcopt.Problem([2] * 9, [2] * 9, snr_db=20)
    assert "borrowed is not checked" in result.err and "operator" not in result.err


def test_none_is_no_pass_where_python_leaves_out_assertions(monkeypatch):
    monkeypatch.setattr(conjectures, "_ASSERTS_RUN", False)
    assert only(lambda problem: True, EXAMPLE).verdict == "holds"
    with pytest.warns(fbcopt.AccuracyWarning, match="python -O"):
        assert only(lambda problem: None, EXAMPLE).verdict == "unchecked"


def test_a_search_leaves_no_files_and_is_the_same_in_another_process(cli, tmp_path):
    (file := tmp_path / "mine.py").write_text(CLAIMS_FILE)
    words = "verify --problems 20 --seed 3 --claims"
    command = [sys.executable, "-m", "fbcopt", *words.split(), "mine.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
    assert done.stdout == cli(words, file).out
    assert "\n  fbcopt solve --sr 1 --rd 1 --snr-db 7 --blocklength 1000" in done.stdout
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def claim(problem:\n", "SyntaxError: '(' was never closed (mine.py, line 1)"),
        ("x = 1\nimport nowhere", "No module named 'nowhere' (mine.py, line 2)"),
        ("from math import sqrt", "has no claims"),
        ("def claim(p):\n  return p.gains", "no attribute 'gains' (mine.py, line 2)"),
        ("def claim(p):\n  raise SystemExit(0)", "the claim 'claim' failed to run"),
        (None, "No such file"),
    ],
)
def test_a_bad_file_gets_one_line(cli, tmp_path, text, message):
    if text is not None:
        (tmp_path / "mine.py").write_text(text)
    result = cli(f"verify {GAINS} --claims", tmp_path / "mine.py")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
