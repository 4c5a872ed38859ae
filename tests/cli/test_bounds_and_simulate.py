import csv
import io

import pytest

import fbcopt

EXAMPLE = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0 --snr-db 20"
SHORT = f"{EXAMPLE} --blocklength 20 --error 0.2 --trials 300"


def test_bounds_prints_the_three_throughputs(cli):
    [row] = cli(f"bounds {EXAMPLE} --format json").rows
    assert row["achievable"] < row["converse"] < row["achievable"] + 0.03
    assert row["normal"] == pytest.approx(4.669062052115)
    table = cli(f"bounds {EXAMPLE}")
    assert table.status == 0
    assert f"{row['converse']:.6f}" in table.out
    assert "is safe" in table.out and "limit on every codeword's power" in table.out


def test_simulate_passes_on_its_options(cli):
    options = "--seed 3 --no-cancel --sd 0.001 --rr 0.002 --select --format json"
    problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3], snr_db=20, blocklength=20, error=0.2)
    expected = fbcopt.simulate(
        fbcopt.select_relays(problem),
        300,
        seed=3,
        cancel=False,
        source_destination=0.001,
        relay_relay=0.002,
    )
    assert cli(f"simulate {SHORT} {options}").rows == expected.to_dict("records")


def test_simulate_shows_every_link_within_80_columns(cli):
    result = cli(f"simulate {SHORT}")
    assert (result.status, result.err, result.out.count(" -> ")) == (0, "", 9)
    assert max(map(len, result.out.splitlines())) <= 80
    assert len(cli(f"simulate {SHORT} --links --format json").rows) == 9


def test_simulate_says_when_its_trials_are_too_few(cli):
    assert "too few" in cli(f"simulate {EXAMPLE} --error 1e-9 --trials 10").err


@pytest.mark.parametrize("command", ["bounds", "simulate --trials 20"])
def test_a_file_of_draws_gives_a_row_each(cli, tmp_path, command):
    file = tmp_path / "draws.csv"
    file.write_text("sr1,sr2,rd1,rd2\n1,2,3,4\n0,0,1,1\n2,2,1,1\n")
    result = cli(f"{command} --snr-db 10 --format csv", file)
    assert len(list(csv.DictReader(io.StringIO(result.out)))) == 3
    table = cli(f"{command} --snr-db 10", file).out.partition("\n\n")[0]
    assert len(table.splitlines()) == 2 + 3


def test_bad_input_is_one_line(cli):
    result = cli(f"simulate {EXAMPLE} --codes explicit")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert "up to 16 bits" in result.err


def test_bounds_say_at_which_error_they_are_taken(cli):
    out = cli(f"bounds {EXAMPLE} --formulation linearized --budget 0.3").out
    assert "not 0.001, so the bounds are taken there" in out and "optimistic" not in out
    assert "taken there" not in cli(f"bounds {EXAMPLE}").out


def test_bounds_summarise_a_long_batch(cli, tmp_path):
    file = tmp_path / "draws.csv"
    file.write_text("sr1,rd1\n" + "0,0\n" * 22 + "1,2\n")
    out = cli("bounds --snr-db 10", file).out
    normal = fbcopt.solve(fbcopt.Problem(1, 2, snr_db=10)).throughput / 23
    assert "\n  20 " in out and "\n  21 " not in out and "and 3 more" in out
    assert f"normal {normal:.6f}" in out and "23 safe" in out
    assert "limit on every codeword's power" in out
