"""Lists, the link budget, and every command's tables and files."""

import json
import re

import numpy as np
import pytest
from scipy.io import loadmat

import fbcopt

GAINS = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0"
COMMANDS = [
    f"solve {GAINS} --snr-db 20 --formulation swapped --error 1e-9",
    f"solve {GAINS} --snr-db -5,20 --select --bandwidth 1e6",
    f"bounds {GAINS} --snr-db 20",
    f"simulate {GAINS} --snr-db 20 --error 0.1 --trials 100",
    f"verify {GAINS} --snr-db 20",
    "compare --problems 1 --formulations original --backends newton",
    "sweep --snr-db 10,30 --draws 50 --target 3",
]


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words[:8])
def test_every_command_typesets_and_saves(cli, words, tmp_path):
    keys = set(cli(f"{words} --format json --save", tmp_path / "a.mat").rows[0])
    assert keys == {key for key in loadmat(tmp_path / "a.mat") if not key.startswith("__")}
    latex = cli(f"{words} --format latex --save", tmp_path / "a.npz").out
    outside = re.sub(r"(?s)\\begin\{tabular\}.*?\\end\{tabular\}", "", latex)
    assert outside != latex and all(line[:1] in "%\\}" for line in outside.splitlines())
    with np.load(tmp_path / "a.npz") as arrays:
        assert all(arrays[key].dtype != object for key in arrays)
    assert "|---" in cli(f"{words} --format markdown --save", tmp_path / "a.xlsx").out


def test_the_channel_file_is_never_replaced(cli, tmp_path):
    np.savez(tmp_path / "a.npz", sr=[1], rd=[1])
    result = cli("solve --snr-db 9 --save", tmp_path / "a.npz", tmp_path / "." / "a.npz")
    assert (result.status, set(np.load(tmp_path / "a.npz"))) == (2, {"sr", "rd"})


def test_every_file_that_is_asked_for_is_written(cli, tmp_path):
    cli(f"solve {GAINS} --snr-db 9 --save", tmp_path / "a.tex", "--save", tmp_path / "a.mat")
    assert {path.name for path in tmp_path.iterdir()} == {"a.tex", "a.mat"}


@pytest.mark.parametrize("snr_db", ["0", "0,1"])
def test_nothing_feasible_is_no_figure(cli, tmp_path, snr_db):
    result = cli(f"solve {GAINS} --snr-db {snr_db} --min-rate 20 --plot", tmp_path / "a.png")
    assert (result.status, list(tmp_path.iterdir())) == (1, [])


@pytest.mark.parametrize("words", [f"solve {GAINS}", "sweep --draws 5"])
def test_a_link_budget_queries_gains_with_no_path_loss(cli, words):
    assert "path loss of under" in cli(f"{words} --bandwidth 1e6 --tx-dbm 9 --noise-figure 7").err


def test_a_document_has_every_draw(cli, tmp_path):
    np.savez(tmp_path / "draws.npz", sr=np.ones((45, 2)), rd=np.ones((45, 2)))
    result = cli("solve --snr-db 9 --save", tmp_path / "a.md", tmp_path / "draws.npz")
    assert "25 more" in result.out
    assert (tmp_path / "a.md").read_text().count("| optimal |") == 45


def test_lists_give_a_row_for_each_point(cli, tmp_path):
    words = f"solve {GAINS} --snr-db 0:10:20 --error 1e-9,1e-3"
    rows = cli(f"{words} --format json --plot", tmp_path / "a.svg").rows
    points = [(row["problem"]["error"], row["snr_db"]) for row in rows]
    assert points == [(error, snr) for error in (1e-9, 1e-3) for snr in (0, 10, 20)]
    assert rows[-1]["throughput"] == pytest.approx(4.669062052115)
    assert re.search(r"0\.001 +20 +4\.669062 +6\.0702 ", cli(words).out)
    assert "problem_error" in cli(f"{words} --format csv").out
    assert (tmp_path / "a.svg").exists()


def test_one_bad_point_keeps_the_others(cli):
    result = cli(f"solve {GAINS} --snr-db 0,20 --min-rate 2 --format json")
    assert ([row["status"] for row in result.rows], result.status) == (["infeasible", "optimal"], 1)


def test_a_link_budget_sets_the_snr_and_gives_seconds(cli):
    radio = "--bandwidth 1e6 --tx-dbm -99 --noise-figure 5 --format json"  # 10 dB
    (row,) = cli(f"solve --sr 8,15,22 --rd 11,4,30 {radio}").rows
    assert (row["problem"]["snr_db"], row["latency_seconds"]) == (10, pytest.approx(1.2e-3))
    assert row["bits_per_second"] == pytest.approx(4.669062052115e6)
    rows = cli(f"sweep --draws 5 --schemes cao-sir-fbc,two-slot,selection {radio}").rows
    assert [row["latency_seconds"] for row in rows] == [pytest.approx(1.2e-3), 6e-4, None]
    assert (rows[0]["snr_db"], rows[0]["bits_per_second"]) == (10, 1e6 * rows[0]["throughput"])


def test_the_least_latency_is_drawn_in_milliseconds(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr("fbcopt.plot._style.save", lambda ax, *_: drawn.append(ax))
    design = "--formulation least-blocklength --bits 256 --error 1e-5 --bandwidth 1e6"
    assert cli(f"solve {GAINS} --snr-db 10,20 {design} --plot a.pdf").status == 0
    assert drawn[0].get_ylabel() == "Least latency (ms)"
    assert drawn[0].lines[0].get_ydata()[1] == pytest.approx(4 * 45e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--snr-db 9 --save a.txt", "choose from .mat"),
        ("--snr-db 9 --plot a.jpg", "choose from .png"),
        ("--snr-db 9,999", "snr_db must be"),
        ("--bandwidth 1e6 --noise-figure 3", "needs --bandwidth and --tx-dbm"),
        ("--bandwidth 1e6 --tx-dbm 3", "--noise-figure, which may be 0"),
        ("--bandwidth 1e6 --tx-dbm 3 --noise-figure 3 --snr-db 9", "not both"),
        ("--bandwidth 0 --snr-db 9", "bandwidth must be"),
    ],
)
def test_mistakes(cli, words, message):
    result = cli(f"solve {GAINS} {words}")
    assert (result.status, result.out, result.err.count("error:")) == (2, "", 1)
    assert message in result.err


@pytest.mark.parametrize("command", ["verify", "bounds"])
def test_a_bandwidth_that_would_do_nothing_is_refused(cli, command):
    assert "only sets the SNR" in cli(f"{command} {GAINS} --snr-db 9 --bandwidth 1e6").err


@pytest.mark.parametrize("option", ["--save", "--plot"])
def test_a_file_that_cannot_be_written_costs_only_itself(cli, option, tmp_path):
    (tmp_path / "file").touch()
    path = tmp_path / "file" / ("a.csv" if option == "--save" else "a.svg")
    result = cli(f"solve {GAINS} --snr-db 20 --format json {option}", path)
    assert (result.status, json.loads(result.out)[0]["status"]) == (1, "optimal")
    assert result.err.startswith("error: cannot write")


@pytest.mark.parametrize("command", [one.name for one in fbcopt._cli.app.app.registered_commands])
def test_help_shows_no_python_type(cli, command):
    assert not re.search(r"<(bool|int|float|function)", cli(f"{command} --help").out)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("sr1,rd1\n1,1\n0,1", "2"),
        ("draw,sr,rd\n0,1,1\n1,0,1", "1"),
        ("draw,sr,rd\nb,0,1\na,1,1", "b"),
    ],
)
def test_a_warning_calls_a_draw_what_the_table_calls_it(cli, tmp_path, text, label):
    (tmp_path / "a.csv").write_text(text)
    result = cli("solve --snr-db 9 --formulation least-energy --bits 99", tmp_path / "a.csv")
    assert re.findall(r"(?m)^ *(\w+) .* infeasible$", result.out)[0] == label
    assert f"draw {label} is infeasible" in result.err
