"""Files that mislead a reader, through the command line. The files are made up."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from channel_files import WAY, in_process, read

import fbcopt
from fbcopt._files.formats import child

ROOT = Path(__file__).parents[2]
PITFALLS = ROOT / "tests" / "data" / "pitfalls"
ENDS = "--source S --destination D"
SQUARES = "--sr-column h_sr_square --rd-column h_rd_square"
TAGGED = "--source 0 --destination 3 --from-column 2 --to-column 3 --value-column 4"
STRUCT = (4, 3), [0.1, 0.2, 0.3], [2.1, 2.2, 2.3]


def linear(*decibels):
    return [10 ** (level / 10) for level in decibels]


# The file, its options, the shape of its gains, and the first draw's two hops.
RIGHT = [
    ("value-column.csv", f"{ENDS} --value-column snr_db --unit db",
     (1, 2), [141.3, 8.913], [25.12, 316.2]),
    ("vector-of-draws.mat", "", (6, 1), [0.0016], [1.8005]),
    ("linear-loss.csv", "--unit loss", (1, 2), [1e-6, 4e-8], [1.25e-7, 8e-6]),
    ("small-linear-loss.csv", "--unit gain", (1, 3), [0.3, 0.8, 0.5], [1.4, 0.2, 0.6]),
    ("id-dead-end.csv", "--draw-column time", (6, 1), [7.943e-9], [1.995e-8]),
    ("squared-twice.csv", f"{SQUARES} --unit gain", (1, 2), [0.6, 1.7], [1.3, 0.2]),
    ("iq-columns.csv", "", (1, 3), [0.25, 1.69, 0.5], [1, 0.85, 0.1]),
    ("row-a-path.csv", f"{ENDS} --combine sum", (1, 2), [1.014e-6, 6.31e-7], [1.585e-6, 5.012e-7]),
    ("tx-power-column.csv", f"{ENDS} --tx-dbm 0 --tx-column power",
     (1, 2), [1e-6, 3.162e-6], [1e-6, 2.512e-6]),
    ("node-matrix.csv", f"{ENDS} --layout matrix --unit loss-db",
     (1, 2), [7.943e-7, 3.162e-6], [1e-7, 2.512e-7]),
    ("each-pair-once.csv", "--source 1 --destination 3 --reciprocal",
     (1, 2), [1e-6, 3.162e-7], [6.31e-7, 1.585e-6]),
    ("one-lost-packet.csv", "--tx-dbm 0 --missing 127 --drop-incomplete", (3, 1), [1e-6], [1e-7]),
    ("advice-loop.mat", "--draws-axis 1", (1200, 1), [0.5], [1.2]),
    ("singleton-axes.mat", "--relays 2", (3, 2), [0.052, 0.1402], [0.8285, 2.6212]),
    ("mat-kinds.mat", "", (1, 2), [0.7, 1.6], [1.2, 0.3]),
    ("struct-array.mat", "", *STRUCT),
    ("cell-array-v73.mat", "", *STRUCT),
    ("tagged-links.txt", f"{TAGGED} --unit db --where 1=link",
     (1, 2), linear(-71.5, -64), linear(-66, -80)),
    ("matrix-in-workspace.mat", "--variable coef", (1, 3), [1, 1, 0.25], [4, 0.25, 2]),
    ("matrix-with-notes.csv", f"{ENDS} --layout matrix --unit loss-db",
     (1, 2), linear(-62, -57), linear(-69, -73)),
    ("delivery-ratio.csv", f"{ENDS} --tx-dbm 0", (1, 1), linear(-60.886), linear(-70.471)),
]  # fmt: skip

# The file, its options, the kind of line, and what that must hold.
TOLD = [
    ("value-column.csv", ENDS, "error", "--value-column 'snr_db'"),
    ("linear-loss.csv", "", "error", "--unit loss "),
    ("small-linear-loss.csv", "", "warning", "--unit gain"),
    ("all-codes.csv", "--unit dbm --tx-dbm 0", "error", "more than was sent"),
    ("id-dead-end.csv", "", "error", "--draw-column 'time'"),
    ("squared-twice.csv", SQUARES, "error", "--unit gain"),
    ("row-a-path.csv", ENDS, "warning", "--combine sum"),
    ("tx-power-column.csv", f"{ENDS} --tx-dbm 0", "warning", "--tx-column 'power'"),
    ("node-matrix.csv", f"{ENDS} --unit loss-db", "error", "--layout matrix"),
    ("each-pair-once.csv", "--source 1 --destination 3", "warning", "--reciprocal"),
    ("one-lost-packet.csv", "--tx-dbm 0", "error", "--missing 127 --drop-incomplete"),
    ("advice-loop.mat", "--draws-axis 0", "error", "--draws-axis 1"),
    ("singleton-axes.mat", "", "error", "--draws-axis 1"),
    ("headerless-guess.csv", "", "warning", "--sr-column 1 --rd-column 2"),
    ("formulas-saved-as-zero.xlsx", "", "error", "D2 was never calculated; open the workbook"),
    ("formulas-with-no-value.xlsx", "", "error", "A3 was never calculated"),
    ("matrix-in-workspace.mat", "", "error", "--variable 'coef'"),
]
# Likewise, where no one option leads to the right gains.
ONLY_TOLD = [
    ("tagged-links.txt", "--source 0 --destination 3", "error", TAGGED.partition(" 3 ")[2]),
    ("ray-table.txt", "--sr-column 1 --rd-column 2 --unit db", "warning", "+251 dB is far beyond"),
    ("adjacency.txt", "", "error", "a link (src,dst,value), and --layout matrix"),
]


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(child, "_run", in_process)
    monkeypatch.chdir(PITFALLS)


def complaints(result):
    return [line for line in result.err.splitlines() if not line.startswith("note: ")]


def test_every_file_is_covered():
    assert {case[0] for case in RIGHT + TOLD + ONLY_TOLD} == {
        path.name for path in PITFALLS.iterdir()
    }


@pytest.mark.parametrize(("file", "options", "shape", "sr", "rd"), RIGHT)
def test_the_right_gains(cli, file, options, shape, sr, rd):
    result = cli(f"channels {file} --format json {options}")
    assert (result.status, complaints(result)) == (0, [])
    assert np.shape([row["source_relay"] for row in result.rows]) == shape
    assert result.rows[0]["source_relay"] == pytest.approx(sr, rel=5e-4)  # Four digits are given.
    assert result.rows[0]["relay_destination"] == pytest.approx(rd, rel=5e-4)


@pytest.mark.parametrize(("file", "options", "kind", "words"), TOLD)
def test_advice_leads_to_the_right_gains_or_further(cli, file, options, kind, words):
    command = f"channels {file} --format json {options}"
    result = cli(command)
    (line,) = complaints(result)
    assert line.startswith(f"{kind}: {file}: ") and words in line
    assert result.status == (2 if kind == "error" else 0)
    ways = [way[0].strip() for way in WAY.finditer(line.partition("; ")[2])]
    for way in ways:
        assert way not in options
        assert line not in complaints(cli(command, *shlex.split(way)))
    for right in (case[1] for case in RIGHT if case[0] == file):
        further = " --unit db" * (file == "value-column.csv")
        followed = cli(command + further, *shlex.split(words))
        assert followed.rows == cli(f"channels {file} --format json {right}").rows


@pytest.mark.parametrize(("file", "options", "kind", "words"), ONLY_TOLD)
def test_a_file_that_is_not_understood_gets_one_line(cli, file, options, kind, words):
    (line,) = complaints(cli(f"channels {file} {options}"))
    assert line.startswith(f"{kind}: {file}: ") and words in line


SAMPLES = [
    *((file, options) for file, options, *_ in RIGHT),
    *((file, options) for file, options, kind, _ in TOLD if kind == "warning"),
    *((f"../inputs/{name}", "") for name in (
        "per_relay.csv", "per_draw.csv", "spreadsheet_de.csv", "matlab_complex.txt", "workspace.mat"
    )),
    ("../inputs/link_list.csv", "--source gw --destination robot"),
    (ROOT / "examples/links.csv", "--source gateway --destination robot"),
    (ROOT / "examples/links.csv", "--source gateway --destination robot --draw-column round"),
]  # fmt: skip


@pytest.mark.parametrize(("file", "options"), SAMPLES)
def test_the_printed_options_read_the_same_with_no_guess(cli, file, options):
    first = cli(f"channels --format json {options}", file)
    printed = cli(f"channels {options}", file).out.splitlines()[-1]
    words = shlex.split(printed.partition("no guess: ")[2])
    again = cli("channels --format json", file, *words)
    assert {"--layout", "--unit"} <= set(words)
    assert (again.rows, complaints(again)) == (first.rows, [])
    assert again.err.endswith(f"{printed}\n")


@pytest.mark.parametrize(
    "command",
    [
        "solve",
        "bounds",
        "simulate --trials 10",
        "verify",
        "sweep --schemes cao-sir",
        "compare --formulations original --backends newton",
    ],
)
def test_every_command_takes_the_options_and_its_own_advice(cli, command):
    command += " --snr-db 20 --format json"
    assert "--draws-axis 1" in cli(command, "singleton-axes.mat").err
    assert cli(command, "singleton-axes.mat", "--draws-axis", 1).status == 0
    by_count = cli(command, "singleton-axes.mat", "--relays", 2)
    assert by_count.status == (2 if "compare" in command else 0)  # There it is for random problems.


def test_the_table_and_the_csv_show_the_gains(cli):
    lines = cli("channels iq-columns.csv").out.splitlines()
    assert lines[2].split() == ["1", "0.25", "-6.02", "1", "0.00"]
    assert "1,170 more rows" in cli("channels advice-loop.mat --layout draws").out
    saved = read(cli("channels struct-array.mat --format csv").out)
    np.testing.assert_array_equal(saved.source_relay, np.arange(1, 13).reshape(4, 3) / 10)


def test_a_warning_points_at_the_caller():
    with pytest.warns(fbcopt.InputWarning, match="^headerless-guess.csv: ") as caught:
        fbcopt.read_channels("headerless-guess.csv")
    assert caught[0].filename == __file__
