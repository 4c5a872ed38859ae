import pandas as pd
import pytest

from fbcopt._sweep.reproduce import verdict

FIGURES = ["rate_vs_budget", "rate_vs_snr", "comparison_iid", "comparison_topology"]

# From independent simulations of two million draws: complex, then twice real.
EXPECTED = {
    ("iid", "cao-sir-fbc at 20 dB"): (3.503, 3.43, 0.01),
    ("iid", "two-slot at 20 dB"): (3.004, 2.96, 0.01),
    ("iid", "SNR gain at 4 bits (dB)"): (3.9, 3.9, 0.05),
    ("iid", "slope of cao-sir-fbc"): (0.75, 0.75, 1e-3),
    ("iid", "slope of two-slot"): (0.5, 0.5, 1e-3),
    ("iid", "fixed-rate at 20 dB"): (0.5, 0.5, 1e-3),
    ("topology", "cao-sir-fbc at 20 dB"): (3.981, 3.91, 0.01),
    ("topology", "two-slot at 20 dB"): (3.528, 3.48, 0.01),
    ("topology", "SNR gain at 4 bits (dB)"): (2.8, 2.7, 0.05),
}


def test_reproduce_writes_the_figures_and_owns_up_to_the_misses(cli, tmp_path):
    result = cli("reproduce --draws 2000 --out", tmp_path)
    assert result.status == 0
    assert max(map(len, result.out.splitlines())) <= 80
    assert "Not reproduced: two-slot at 20 dB [topology]" in result.out and "3.649" in result.out
    for name in FIGURES:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert pd.read_csv(tmp_path / f"{name}.csv").throughput.notna().all()

    numbers = pd.read_csv(tmp_path / "numbers.csv", index_col=["case", "quantity"])
    for key, (*expected, tolerance) in EXPECTED.items():
        computed = numbers.loc[key, ["complex", "twice_real"]].tolist()
        assert computed == pytest.approx(expected, abs=tolerance)
    assert [case for case, _ in numbers.index[numbers.reproduced == "no"]] == ["topology"] * 3

    scan = pd.read_csv(tmp_path / "rate_vs_budget.csv")
    assert scan.throughput.diff().min() > 0
    assert scan.achievability[0] < scan.optimum[0] < scan.converse[0]


def test_a_verdict_goes_by_the_nearer_convention():
    verdicts = [verdict(2.9, 0.05, 9.0, computed) for computed in (2.94, 2.96, 3.0)]
    assert verdicts == ["yes", "close", "no"]


def test_a_file_in_place_of_the_folder_is_refused(cli, tmp_path):
    (tmp_path / "file").touch()
    status, out, err = cli("reproduce --out", tmp_path / "file")
    assert (status, out, err.count("\n")) == (2, "", 1)
