import csv
import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import fbcopt
from fbcopt._verify.evidence import CLAIMS, Check, Claim

TESTS = Path(__file__).parents[1]
DRAWS = TESTS / "data/inputs/per_draw.csv"
QUICK = "compare --formulations original --backends newton"


def test_counterexamples_paste_into_solve(cli):
    result = cli("verify --problems 8 --seed 5 --format json")
    assert result.status == 0
    refuted = {row["claim"]: row for row in result.rows if row["counterexample"]}
    assert list(refuted) == ["swapped-convexity", "algorithm-1-update", "algorithm-2-target"]
    for claim, row in refuted.items():
        arguments = row["counterexample"].removeprefix("fbcopt solve")
        solved = cli(f"solve {arguments} --format json")
        assert solved.status == 0
        if claim == "algorithm-2-target":
            assert solved.rows[0]["error"] == row["measured"] > row["bound"]
        again = cli(f"verify {arguments.partition('--formulation')[0]} --format json")
        assert row | {"checked": 1, "violations": 1} in again.rows


def test_the_printed_evidence_can_be_followed(cli):
    out = " ".join(cli("verify --problems 8 --seed 5").out.split())

    def numbers(pattern):
        return map(float, re.search(pattern.replace("#", r"(-?[\d.]*\d(?:e.\d+)?)"), out).groups())

    x, measured, a, b = numbers(r"in x_\d+ at # is #.*? a = # and b = #")
    z = a * x + b
    assert a * a * z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) == pytest.approx(
        measured, 1e-3
    )
    start, end = numbers(r"it keeps \[#, #\]")
    command = re.search(r"this step\. fbcopt (.*? swapped)", out)[1]
    details = cli(f"{command} --format json").rows[0]["details"]
    assert not start <= details["v0"] <= end
    assert pytest.approx(details["trace"][0][2], 1e-6) in (start, end)


def test_verify_says_when_the_counterexample_is_not_the_users(cli):
    result = cli("verify --sr 1 --rd 2 --snr-db 10")
    assert result.status == 0
    assert result.out.count("None of these problems refutes it, but a built-in one does") == 2
    assert "It misses on 1 of these 1 (100.0%)" in result.out


def test_the_table_says_what_each_claim_states_and_how_close_it_came(cli):
    out = cli("verify --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20").out
    assert all(f"  {claim.statement}\n" in out for claim in CLAIMS.values())
    assert "Closest: v0 is 47.30362, at least 13.37431." in out
    places = [out.index(text) for text in ("Caveats", "algorithm-2-target", "fbcopt's claims")]
    assert out.index("algorithm-1-update") < places[0] < places[1] < places[2]
    assert max(len(line) for line in out.splitlines() if "fbcopt solve" not in line) <= 80


def test_the_basis_is_in_the_table_and_in_the_saved_files(cli, tmp_path):
    files = [tmp_path / f"verdicts.{suffix}" for suffix in ("csv", "json", "md", "tex")]
    out = cli("verify --problems 1", *(f"--save={file}" for file in files)).out
    expected = {
        "lemma-1": "enclosed",
        "lemma-3": "sampled",
        "swapped-convexity": "counterexample",
        "convex-error": "proved",
    }
    for table in (pd.read_csv(files[0]), pd.read_json(files[1])):
        assert table.set_index("claim").basis[list(expected)].to_dict() == expected
    for text in (out, *(file.read_text(encoding="utf-8") for file in files[2:])):
        for claim, basis in expected.items():
            assert re.search(rf"{claim} .*(holds|refuted)\W+{basis} ", text)


def test_an_unexpected_verdict_gives_status_1(cli, monkeypatch):
    false = Claim("lemma-2", "One is zero.", lambda case: [Check("one", 1, "at most", 0, 1)])
    monkeypatch.setitem(CLAIMS, "lemma-2", false)
    result = cli("verify --problems 1")
    assert result.status == 1
    assert "lemma-2: the verdict is 'refuted', not 'holds'" in result.err


@pytest.mark.parametrize(("limit", "draws"), [("", 2), ("--problems 1", 1), ("--problems 9", 2)])
def test_a_files_draws_are_the_problems(cli, limit, draws):
    assert cli(f"verify --snr-db 20 --format json {limit}", DRAWS).rows[0]["checked"] == draws
    assert cli(f"{QUICK} --snr-db 20 --format json {limit}", DRAWS).rows[0]["problems"] == draws


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("verify --error 1e-3", "--error needs your own gains"),
        ("verify --problems 0", "problems must be a whole number"),
        ("compare --sr 1 --rd 1 --snr-db 9 --relays 3", "--relays is for random problems"),
        ("compare --backends ecso", "did you mean 'ecos'"),
    ],
)
def test_bad_input_gives_status_2(cli, words, message):
    result = cli(words)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_file_in_the_folders_place_is_refused_before_the_run(cli, tmp_path):
    (tmp_path / "taken").write_text("mine")
    result = cli(f"{QUICK} --out", tmp_path / "taken" / "inside")
    assert (result.status, result.out) == (2, "")
    assert "is not a folder" in result.err


def test_tables_fit_80_columns(cli):
    lines = cli("compare --problems 2 --backends newton,trust-constr --relays 1").out.splitlines()
    assert sum(line.startswith("trust-constr") for line in lines) >= 4
    assert max(map(len, lines)) <= 80


def test_installed_plug_ins_take_part_and_are_reported(tmp_path):
    package = tmp_path / "faulty-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    names = ["Absent", "Crasher", "Liar", "Noisy", "Unloadable"]
    (package / "entry_points.txt").write_text(
        "[fbcopt.formulations]\nhalved = faulty_backends:Halved\n[fbcopt.backends]\n"
        + "".join(f"{name.lower()} = faulty_backends:{name}\n" for name in names)
    )
    out = tmp_path / "new" / "out"
    words = ["compare", "--problems", "1", "--relays", "1", "--format", "json", "--out", out]
    result = subprocess.run(
        [sys.executable, "-m", "fbcopt", *words],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [tmp_path, TESTS]))},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    assert "pip install absent" in result.stderr
    rows = {r["backend"]: r for r in json.loads(result.stdout) if r["formulation"] == "halved"}
    counts = [[rows[name.lower()][key] for key in ("problems", "certified")] for name in names]
    assert counts == [[0, 0], [1, 0], [1, 0], [1, 1], [0, 0]]
    assert rows["liar"]["median_seconds"] is None

    report = (out / "report.md").read_text(encoding="utf-8")
    for text in ("fbcopt compare --problems 1", "scipy 1.", "'ftol'", r"all \| \*well\*"):
        assert text in report
    with (out / "runs.csv").open(encoding="utf-8") as file:
        runs = list(csv.DictReader(file))
    assert len(runs) == sum(row["problems"] for row in json.loads(result.stdout))
    for name in ("profile.png", "accuracy.png"):
        assert (out / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("named", "status"), [("", 0), ("--backends scs,newton", 1)])
def test_a_missing_solver_is_a_shortfall_only_when_named(cli, monkeypatch, named, status):
    monkeypatch.setattr(fbcopt.backends.Scs, "missing", lambda self: "pip install scs")
    result = cli(f"compare --problems 1 --formulations original {named}")
    assert result.status == status
    assert "pip install scs" in result.err


@pytest.fixture
def runs():
    """Three problems: "slow" takes 2, 10 and 1 times the best; "$liar" is fast and wrong once."""
    seconds = [1, 1, 1e-9, 2, 10, 7]
    return pd.DataFrame(
        {
            "formulation": "original",
            "backend": ["$liar"] * 3 + ["slow"] * 3,
            "problem": [0, 1, 2] * 2,
            "certified": [True, True, False, True, True, True],
            "gap": [0, 1e-9, math.inf, 1e-8, 0, 0],
            "violation": [0, 1e-7, math.inf, 0, 0, 0],
            "seconds": seconds,
            "setup_seconds": 0.0,
            "solve_seconds": seconds,
        }
    )


def test_the_profile_is_dolan_and_mores(runs):
    ax = Figure().add_subplot()
    assert fbcopt.plot.performance_profile(runs, ax) is ax

    def share(line, factor):
        return line.get_ydata()[line.get_xdata() <= factor][-1]

    liar, slow = ax.lines
    assert [3 * share(liar, factor) for factor in (1, 100)] == [2, 2]
    assert [3 * share(slow, factor) for factor in (1, 1.99, 2, 9.9, 10)] == [1, 1, 2, 2, 3]
    assert liar.get_label() == r"\$liar"


def test_the_accuracy_plot_keeps_failures_in_view(runs):
    ax = fbcopt.plot.accuracy_against_time(runs, Figure().add_subplot())
    assert list(ax.lines[0].get_ydata()) == [1e-16, 1e-7, 1]
    assert list(ax.lines[1].get_xdata()) == [2e3, 1e4, 7e3]


def test_the_summary_is_not_mistaken_for_the_runs():
    summary = fbcopt.compare(1, formulations="original", backends="newton")
    with pytest.raises(fbcopt.InputError, match="return_runs=True"):
        fbcopt.plot.performance_profile(summary)
