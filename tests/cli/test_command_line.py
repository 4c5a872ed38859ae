"""What all commands share."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import pytest

import fbcopt
from fbcopt._cli import lists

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


def test_a_plain_solve_imports_only_what_it_uses():
    words = ["solve", "--sr", "1", "--rd", "1", "--snr-db", "9"]
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], *words]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert {"numba", "pandas", "matplotlib", "cvxpy", "pyarrow"} & set(imported) == {"numba"}


def test_a_closed_pipe_is_silent():
    arguments = ["solve", "--sr", "1", "--rd", "1", "--snr-db", "20"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(PROGRAM + arguments, text=True, **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == ""
    assert process.returncode == 1


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*PROGRAM, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"error: the output was cut short: No space left on device\n"


def test_a_list_is_sent_to_the_commands_that_take_one(cli):
    assert "use 'fbcopt solve' or 'sweep'" in cli("bounds --sr 1 --rd 1 --snr-db 0:5:20").err


def test_a_range_in_pythons_order_gets_its_fix(capsys):
    assert lists.numbers("--x", "0:30:5") == [0]
    assert "write 0:5:30" in capsys.readouterr().err
    with pytest.raises(fbcopt.InputError, match="write 10:5:30"):
        lists.numbers("--x", "10:30:5")
    assert lists.numbers("--x", "0:5:30,7:1:7")[-2:] == [30, 7]
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--peak-power 2", "--peak-power needs --formulation power"),
        ("--budget 0.1", "--budget needs --formulation linearized or swapped"),
        ("--error tiny", "'tiny' is not a finite number"),
        ("--sr 0.8 1.5", "--sr 0.8,1.5"),
        ("--sr 0.8, 1.5 --rd 1 2", "--sr 0.8,1.5"),
        ("--option steps", "NAME=VALUE"),
        ("--formulation max-min --option formulation=1", "it takes none"),
        ("--formulation approximate --option step=3", "its options are tolerance, steps"),
        ("--formulation swapped --option budget=big", "budget must be a number"),
        ("--formulation swapped --option budget=0.1 --budget 0.2", "given twice"),
    ],
)
def test_a_mistake_is_shown_its_way_forward(cli, words, message):
    status, out, err = cli(f"solve --sr 1 --rd 1 --snr-db 9 {words}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize("command", ["solve --sr 1,2 --rd 2,1", "sweep --draws 5"])
def test_options_reach_a_plug_in(cli, monkeypatch, command):
    original, seen = fbcopt.extend.get_formulation("original"), set()

    @dataclasses.dataclass(frozen=True)
    class Mine(fbcopt.extend.Formulation):
        weights: tuple = ()
        mode: str = ""
        draws: int = 0

        def design(self, network, solve):
            seen.add((*self.weights, self.mode, self.draws))
            return original.design(network, solve)

    find = fbcopt.extend.get_formulation
    monkeypatch.setattr(
        fbcopt.extend, "get_formulation", lambda f, **o: find(Mine() if f == "mine" else f, **o)
    )
    words = f"{command} --snr-db 9 --formulation mine --option"
    assert cli(f"{words} weights=2,0.5 --option mode=a=b --option draws=1e3").status == 0
    assert seen == {(2, 0.5, "a=b", 1000)}
    wrong = cli(f"{words} weights=2")
    assert wrong.status == 2 and "failed with --option weights=2" in wrong.err


@pytest.mark.parametrize(
    ("words", "file"),
    [
        ("sweep --snr-db 0 --draws 5 --plot", "a.svg"),
        ("compare --problems 1 --formulations original --backends newton --out", "folder"),
    ],
)
def test_files_are_written_though_the_pipe_is_closed(cli, monkeypatch, tmp_path, words, file):
    def closed(_):
        raise BrokenPipeError

    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", closed)
        assert cli(words, tmp_path / file).status == 1
    assert (tmp_path / file).exists()


@pytest.mark.parametrize("words", ["[0.8 1.5 2.2]", "[0.8, 1.5, 2.2]", "[ 0.8 1.5 2.2 ]"])
def test_an_unquoted_list_gets_its_fix(cli, words):
    assert cli(f"solve --sr {words} --rd 1,2,3 --snr-db 9").err.endswith(" --sr 0.8,1.5,2.2\n")


@pytest.mark.parametrize(
    "words",
    [
        "solve --sr 1 --rd 1 --snr-db=−5",
        "solve --sr −60 --rd −70 --unit dbm --tx-dbm −3 --noise-dbm −90",
        "bounds --sr 99 --rd 9e2 --unit gain --snr-db −5",
        "simulate --sr 9 --rd 9 --trials 10 --snr-db −5",
        "sweep --draws 5 --snr-db −5:5:0",
    ],
)
def test_the_unicode_minus(cli, words):
    typeset, plain = (cli(f"{text} --format csv") for text in (words, words.replace("−", "-")))
    assert (typeset.status, typeset.out) == (0, plain.out)


def test_typed_gains_that_look_like_path_losses(cli):
    words = "solve --sr 100,105 --rd 102,98 --snr-db 130"
    status, _, err = cli(words)
    assert status == 0 and err.startswith("warning: ") and "--unit loss-db" in err
    assert cli(f"{words} --unit gain").err == cli(f"{words} --unit loss-db").err == ""


def test_positions_in_metres(cli):
    words = "sweep --draws 5 --schemes cao-sir --positions"
    status, _, err = cli(words, "0;50;100")
    assert status == 0 and err.startswith("warning: ") and "raise --snr-db by about 34" in err
    assert cli(words, "0;50;100", "--snr-db", "34:5:64").err == cli(words, "0;0.5;1").err == ""
