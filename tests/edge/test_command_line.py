"""What all commands share."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fbcopt
from fbcopt._edge.cli import lists, output

PROGRAM = [sys.executable, "-m", "fbcopt"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:5:12", [0, 5, 10]),
        ("-3:-1", [-3, -2, -1]),
        ("10:-10:-10", [10, 0, -10]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("[1e-3 −2, 4 : 5]", [0.001, -2, 4, 5]),
    ],
)
def test_lists(text, values):
    assert lists.numbers("--x", text) == values


@pytest.mark.parametrize("text", ["", "1,,2", "nan", "1:0:2", "5:1", "1:2:3:4", "0:1e-9:1", "1.5"])
def test_bad_lists_name_their_option(text):
    with pytest.raises(fbcopt.InputError, match=r"^--x: "):
        lists.counts("--x", text)


def test_a_count_keeps_every_digit():
    assert (lists.count("1e6"), lists.count(str(2**64 - 1))) == (10**6, 2**64 - 1)


def test_missing_numbers_are_null_or_empty(capsys):
    frame = pd.DataFrame({"a": [0.1 + 0.2, np.nan], "b": [np.inf, -1], "c": ["-x", None]})
    output.write(frame, output.Format.JSON)
    assert json.loads(capsys.readouterr().out) == [
        {"a": 0.1 + 0.2, "b": None, "c": "-x"},
        {"a": None, "b": -1, "c": None},
    ]
    output.write(frame, output.Format.CSV)
    assert capsys.readouterr().out == 'a,b,c\n0.30000000000000004,,"\'-x"\n,-1.0,\n'


def test_progress_in_a_log_is_a_line_now_and_then(capsys, monkeypatch):
    clock = iter([0, 1, 11, 11, 12])
    with monkeypatch.context() as patch:
        patch.setattr("time.monotonic", lambda: next(clock))
        with output.progress_bar("draws") as progress:
            for done in (1, 2, 3):
                progress(done, 3)
    assert capsys.readouterr() == ("", "progress: draws: 2 of 3\n")


def test_version(cli):
    assert cli("--version") == (0, f"fbcopt {fbcopt.__version__}\n", "")


def test_an_interruption_is_one_line(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(fbcopt, "solve", interrupt)
    assert cli("solve --sr 1 --rd 1 --snr-db 0") == (130, "", "error: interrupted\n")


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Usage" in done.stdout
    assert "typer" in done.stderr
    assert "numpy" not in done.stderr


def test_a_closed_pipe_leaves_no_traceback():
    arguments = ["solve", "--sr", "1", "--rd", "1", "--snr-db", "20"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(PROGRAM + arguments, text=True, **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == "error: the output was cut short: Broken pipe\n"
    assert process.returncode == 1
