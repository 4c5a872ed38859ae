import csv
import dataclasses
import io
import math
from pathlib import Path

import pytest

import fbcopt
from fbcopt._results import records

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
EXAMPLE = "solve --sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20"
THROUGHPUT = 4.669062052115
RATES = [6.070151143856, 5.087910449067, 7.518186615539]


def test_json_holds_the_solution(cli):
    result = cli(f"{EXAMPLE} --format json")
    (row,) = result.rows
    assert (result.status, result.err, row["status"]) == (0, "", "optimal")
    assert row["throughput"] == pytest.approx(THROUGHPUT, abs=1e-11)
    assert row["rates"] == row["raw_rates"] == pytest.approx(RATES, abs=1e-10)
    assert row["payload_bits"] == [math.floor(300 * rate) for rate in RATES]
    assert (row["order"], row["silent"], row["names"]) == ([0, 1, 2], [False] * 3, ["1", "2", "3"])
    assert row["source_power"] == row["relay_power"] == [1, 1, 1]
    assert list(row["certificate"]) == ["gap", "violation", "stationarity"]


def test_table_lists_messages_in_forwarding_order(cli):
    lines = cli("solve --sr 2.2,0.8,1.5 --rd 3,1.1,0.4 --snr-db 20").out.splitlines()
    assert [" ".join(line.split()[:7]) for line in lines[4:7]] == [
        "1 2 6.070151 1821 S -> 2",
        "2 3 5.087910 1526 3 -> D",
        "3 1 7.518187 2255 S -> 1",
    ]
    assert "4.669062" in lines[8]
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize(
    ("name", "options", "names"),
    [
        ("per_relay.csv", "--snr-db 20", "A B C"),
        ("per_draw.csv", "--snr-db 20", "1 2 3"),
        ("spreadsheet_de.csv", "--snr-db 20", "Tür Süd Büro"),
        ("matlab_complex.txt", "--snr-db 20", "1 2 3"),
        ("workspace.mat", "--snr-db 20", "1 2 3"),
        ("link_list.csv", "--source gw --destination robot --snr-db 90", "11 12 13"),
        ("link_list.csv", "--source gw --destination robot --tx-dbm 0 --noise-dbm -90", "11 12 13"),
    ],
)
def test_sample_files_hold_the_worked_example(cli, name, options, names):
    result = cli(f"solve --format json {options}", INPUTS / name)
    draws = 2 if name == "per_draw.csv" else 1
    assert [row["throughput"] for row in result.rows] == pytest.approx([THROUGHPUT] * draws, 1e-9)
    assert result.rows[0]["names"] == names.split()
    assert "note: unit: " in result.err
    assert ("node 14 lacks a hop" in result.err) == (name == "link_list.csv")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bad_negative.csv"], "line 2, column 'sr': -61.2 is negative"),
        (["bad_negative.csv"], "--unit db"),
        (["bad_gap.csv"], "line 3, column 'rd'"),
        (["absent.csv"], "absent.csv: cannot read it"),
        (["."], "cannot read it"),
        (["per_relay.csv", "--sr", "1"], "not both"),
        (["--sr", "1"], "both --sr and --rd"),
        (["--sr", "1,2", "--rd", "1"], "--sr has 2 values and --rd has 1"),
        (["--sr", "1,x", "--rd", "1,2"], "--sr: 'x' is not a finite number"),
        (["--sr", "1", "--rd", "1", "--sheet", "A"], "--sheet needs a channel file"),
        (["--sr", "1", "--rd", "1", "--error", "0.7"], "error must be"),
        (["--sr", "1", "--rd", "1", "--budget", "0.1"], "--budget needs --formulation"),
        (["--backend", "newtn"], "choose from newton, slsqp"),
        (["--blocklength", "2.5"], "not a whole number"),
        (["--snr", "2"], "No such option"),
    ],
)
def test_bad_input_gets_one_message(cli, monkeypatch, arguments, cause):
    monkeypatch.chdir(INPUTS)
    result = cli("solve --snr-db 20", *arguments)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err


def test_unit_applies_to_typed_gains(cli):
    (row,) = cli("solve --sr -10,0 --rd 10,-20 --unit db --snr-db 30 --format json").rows
    assert row["rates"] == pytest.approx(
        fbcopt.solve(fbcopt.Problem([0.1, 1], [10, 0.01], snr_db=30)).rates
    )


def test_names_from_standard_input_stay_text(cli, monkeypatch):
    def solve(format):
        text = 'relay,sr,rd\n=1+1,1,2\n[red]:x:[/],2,1\n"a,""b\x07",3,3\n'
        monkeypatch.setattr("sys.stdin", io.StringIO(text))
        return cli(f"solve - --snr-db 20 --format {format}").out

    (row,) = csv.DictReader(io.StringIO(solve("csv")))
    assert [row[f"names_{index}"] for index in range(3)] == ["'=1+1", "[red]:x:[/]", 'a,"b\x07']
    assert "[red]:x:[/] -> D" in solve("table")
    assert 'a,"b\\x07' in solve("table")


def test_both_csv_writers_print_the_same_values(cli, monkeypatch, tmp_path):
    (tmp_path / "long").write_text("draw,relay,sr,rd\n@1,-A,1,2\n@1,B,0,2\nb,-A,3,1\nb,B,2,2\n")

    def rows():
        out = cli("solve --snr-db 20 --format csv", tmp_path / "long").out
        lines = csv.DictReader(io.StringIO(out))
        return [{k: float(v) if v[0].isdigit() else v for k, v in row.items()} for row in lines]

    small = rows()
    monkeypatch.setattr(records, "_ARROW_CELLS", 0)
    assert rows() == small
    assert (small[0]["draw"], small[0]["names_0"], small[0]["silent_1"]) == ("'@1", "'-A", "true")


def test_a_long_batch_is_summarised(cli, tmp_path):
    (tmp_path / "draws").write_text("sr1,sr2,sr3,rd1,rd2,rd3\n" + "0.8,1.5,2.2,1.1,0.4,3\n" * 50)
    out = cli("solve --snr-db 20", tmp_path / "draws").out
    assert "and 30 more" in out
    assert "4.669062 bits per use, the mean of 50 draws" in out


def test_a_missed_target_is_noted(cli):
    result = cli("solve --sr 0.8 --rd 1.1 --snr-db 20 --formulation approximate")
    assert result.status == 0
    assert "1.000125 times the target" in result.err
    assert "achievability" in result.out


@pytest.mark.parametrize("format", ["table", "json", "csv"])
def test_an_uncertified_answer_exits_with_1(cli, monkeypatch, format):
    stunted = fbcopt.backends.Slsqp(options={"maxiter": 1}, max_rounds=1)
    monkeypatch.setattr("fbcopt.extend.get_backend", lambda *_: stunted)
    result = cli(f"{EXAMPLE} --format {format}")
    assert result.status == 1
    assert "inaccurate" in result.out
    assert result.err.startswith("warning: original on slsqp is inaccurate")


def test_power_shows_its_bound_and_obeys_its_limits(cli):
    out = cli(f"{EXAMPLE} --formulation power").out
    assert all(word in out for word in ("4.923825", "upper bound", "KKT residual", "S power"))
    assert max(map(len, out.splitlines())) <= 80
    limits = "--peak-power 1.1 --source-budget 2 --relay-budget 3"
    (row,) = cli(f"{EXAMPLE} --formulation power {limits} --format json").rows
    assert row["throughput"] <= row["upper_bound"] < 4.9
    assert max(row["source_power"] + row["relay_power"]) <= 1.1 + 1e-9
    assert sum(row["source_power"]) == pytest.approx(2)


@pytest.mark.parametrize("flag", ["--select", "--reorder"])
def test_selection_wins_back_a_silent_message(cli, flag):
    dead = "solve --sr 0.8,1.5,2.2,0 --rd 1.1,0.4,3.0,1 --snr-db 60"
    assert "--select gives 14" in cli(dead).out
    assert "--select" not in cli(f"{dead} {flag}").out
    (row,) = cli(f"{dead} {flag} --format json").rows
    assert (row["order"], row["silent"]) == ([0, 1, 2], [False, False, False, True])


def test_a_search_that_stops_early_exits_with_1(cli):
    result = cli("solve --sr 1:.001:1.008 --rd 1.008:-.001:1 --snr-db 0 --reorder --max-subsets 1")
    assert result.status == 1
    assert "not complete" in result.err


@pytest.mark.parametrize("flag", ["", "--select"])
def test_total_silence_is_given_its_cause(cli, flag):
    out = " ".join(cli(f"solve --sr 1e-9,1e-8 --rd 1,1e-7 --snr-db 20 {flag}").out.split())
    assert "received SNR of -60.0 dB" in out and "transmit SNR" in out and "--select" not in out
    assert "gain is 0" in cli(f"solve --sr 0,1 --rd 1,0 --snr-db 20 {flag}").out


def test_links_that_are_not_the_protocols_are_left_out(cli, monkeypatch):
    class OwnRelayOnly(fbcopt.extend.Formulation):
        def design(self, network, solve):
            whole, own = network.program("q", network.error), network.message == network.decoder
            links = {"center": whole.center[:, own], "scale": whole.scale[:, own]}
            program = dataclasses.replace(whole, owner=[0, 1], **links)
            return fbcopt.extend.Design(program, solve(program))

    monkeypatch.setattr("fbcopt._cli.design.formulation_with", lambda *_: OwnRelayOnly())
    command = "solve --sr 1,2 --rd 2,1 --snr-db 20"
    table, (row,) = cli(command), cli(command, "--format", "json").rows
    assert table.status == 0 and "weakest link" not in table.out
    assert row["link_errors"] is row["x"] is None
    assert row["error"] == pytest.approx(1e-3, rel=1e-3)


def test_silent_messages_show_what_selection_gives(cli):
    command = "solve --sr 1.58,0.73,1.01 --rd 0.19,0.88,0.43 --snr-db -10"
    selected = cli(command, "--select", "--format", "json").rows[0]["throughput"]
    assert selected > 0 and f"--select gives {selected:.6f}" in cli(command).out
