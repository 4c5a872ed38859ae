import functools
import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fbcopt
from fbcopt import plot
from fbcopt.fading import Nakagami, Rician, Topology
from fbcopt.plot import _style as style
from fbcopt.plot import _sweeps as sweeps

sweep = functools.partial(fbcopt.sweep, snr_db=[-5, 0, 5], draws=200)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        ("--topology paper --seed 4 --workers 1", {"topology": "paper", "seed": 4}),
        ("--relays 1:2 --error 1e-3,0.1", {"relays": [1, 2], "error": [1e-3, 0.1]}),
        ("--blocklength 1e2 --channel real", {"blocklength": 100, "channel": "real"}),
        ("--fading rician:0dB --fixed-rate 2", {"fading": Rician(1), "fixed_rate": 2}),
        ("--fading nakagami:2", {"fading": Nakagami(2)}),
        ("--mean-sr 1,2 --mean-rd 3,4 --mean-sd 0.1", {"topology": Topology([1, 2], [3, 4], 0.1)}),
        ("--positions -1,0;0,0;2,0 --exponent 1", {"topology": Topology(1, 0.5, 1 / 3)}),
        ("--formulation swapped --budget 0.1", {"formulation": "swapped", "budget": 0.1}),
        ("--schemes power --peak-power 1.5", {"schemes": "power", "peak_power": 1.5}),
        ("--draws 1e3 --plain", {"draws": 1000, "control_variate": False}),
    ],
)
def test_flags_are_the_functions_keywords(cli, flags, keywords):
    result = cli(f"sweep --snr-db -5:5:5 --draws 200 --format json {flags}")
    assert (result.status, result.err) == (0, "")
    assert result.rows == sweep(**keywords).to_dict("records")


def test_own_draws_come_from_a_file(cli, tmp_path):
    file = tmp_path / "draws.csv"
    file.write_text("sr1,rd1\n3,7\n15,31\n")
    result = cli("sweep --snr-db 0 --format csv", file)
    table = pd.read_csv(io.StringIO(result.out), index_col="scheme")
    assert list(table.index) == ["cao-sir-fbc", "cao-sir", "two-slot", "fixed-rate"]
    assert "fixed-rate-direct and direct are left out" in result.err
    assert "left out" not in cli("sweep --snr-db 0 --schemes cao-sir", file).err
    assert table.loc["cao-sir", ["throughput", "stderr"]].tolist() == pytest.approx([1.5, 0.5])


def test_the_table_the_target_and_the_plot(cli, tmp_path):
    words = "sweep --snr-db 18:2:24 --schemes cao-sir,fixed-rate --draws 100 --target 4"
    result = cli(words, "--plot", tmp_path / "a.b.svg")
    assert "draws 100" in result.out and "3.703193" in result.out
    assert max(map(len, result.out.splitlines())) <= 80
    assert (tmp_path / "a.b.svg").read_text().startswith("<?xml")
    rows = cli(words, "--format", "json").rows
    exact = fbcopt.fading.high_snr_required(4, "cao-sir")
    assert rows[0]["required_snr_db"] == pytest.approx(exact, abs=0.01)
    assert rows[-1]["required_snr_db"] is None


def test_unsolved_draws_show_and_set_the_status(cli, monkeypatch):
    monkeypatch.setattr(fbcopt.backends.Slsqp, "solve", lambda *_: 1 / 0)
    result = cli("sweep --snr-db 0 --draws 3 --backend slsqp --schemes two-slot")
    assert result.status == 1
    assert "unsolved" in result.out and "3 of 3" in result.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--schemes best", "unknown scheme"),
        ("--topology paper --mean-sr 1", "only one of"),
        ("--mean-sr 1", "both --mean-sr and --mean-rd"),
        ("--positions 0,0", "semicolons"),
        ("--peak-power 2", "needs --formulation power"),
        ("--exponent 3", "needs --positions"),
        ("--unit db", "needs a channel file"),
        ("--plot a.jpg", ".png"),
        ("--target -1", "--target"),
        ("--snr-db 30:5:0", "never reaches"),
    ],
)
def test_bad_flags_get_one_line(cli, flags, message):
    status, out, err = cli(f"sweep {flags}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_plot_has_a_curve_for_each_scheme_and_setting():
    schemes = ["two-slot", {"_cost $x^$": lambda draws: draws.source_destination}]
    table = sweep(schemes=schemes, blocklength=[100, 1000])
    ax = Figure().add_subplot()
    assert plot.throughput(table, ax) is ax
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[1:3] == ["Two-slot, best relay, $n$ = 1,000", r" _cost \$x^\$, $n$ = 100"]
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), table[["snr_db", "throughput"]][3:6])
    ax.figure.savefig(io.BytesIO())
    across = plot.throughput(table, Figure().add_subplot(), x="blocklength")
    assert (len(across.lines), across.get_xscale()) == (6, "log")


def test_saved_figures_are_the_same_bytes_each_time(tmp_path):
    def saved(name):
        ax = style.file_axes((1, 1))
        ax.set_xlabel(style.literal("中 $"))
        return [
            path.read_bytes() for path in style.save(ax, tmp_path / name, ["png", "pdf", "svg"])
        ]

    first = saved("first")
    assert first == saved("second")
    assert b"CreationDate" not in first[1] and b"/Type3" not in first[1]


@pytest.mark.parametrize(
    ("flags", "heading", "remark"),
    [
        ("", "Rayleigh fading, i.i.d. links\nrelays", True),
        ("--schemes direct", "Rayleigh", False),
        ("--schemes two-slot --budget 0.1 --formulation swapped", "links\nrelays", False),
        ("--fading rician:4 --topology paper", "Rician fading (K = 4), the paper's topology", True),
        ("--mean-sr 1,2 --mean-rd 3,3 --mean-sd 0.5", "SR 1 to 2, RD 3, SD 0.5", False),
        ("--formulation linearized --budget 0.1", "formulation linearized, budget 0.1", True),
    ],
)
def test_the_table_says_what_it_is_of(cli, flags, heading, remark):
    out = cli(f"sweep --snr-db 20 --draws 200 {flags}").out
    assert heading in out and ("direct is ahead" in out) == remark


def test_a_plot_names_the_scenario_and_the_formulation():
    table = sweep(schemes="cao-sir-fbc", formulation="linearized", fading="nakagami:2")
    ax = plot.throughput(table, Figure().add_subplot())
    assert ax.get_title().startswith("Nakagami fading (m = 2), i.i.d. links")
    assert ax.lines[0].get_label() == "CAO-SIR-FBC (linearized)"


def test_many_curves_are_distinct_and_clear_of_the_legend():
    grid = {"snr_db": 10, "blocklength": [50, 1000], "error": [1e-3, 1e-9], "relays": [2, 4]}
    table = sweep(**grid, schemes=["cao-sir-fbc", "two-slot"])
    ax = sweeps.draw_throughput(table, style.file_axes, panels=False)
    ax.figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())
    colours = [line.get_color() for line in ax.lines]
    assert colours == [colours[0]] * 4 + [colours[4]] * 4 and colours[0] != colours[4]
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 8
