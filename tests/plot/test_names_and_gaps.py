"""A plot shows every point or says why it cannot, and keeps names apart in any script."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

import fbcopt

GAINS = "--sr 0.8,1.5,2.2 --rd 1.1,0.4,3.0"
CHINESE = ["中继一", "中继二"]


@pytest.fixture
def drawn(cli, monkeypatch):
    """The axes or the figure that a command would save."""
    saved = []
    monkeypatch.setattr("fbcopt.plot._style.save", lambda ax, *_: saved.append(ax))
    return lambda words: (cli(f"{words} --plot a.png"), saved.pop())[1]


@pytest.fixture
def installed(monkeypatch):
    """The system's font files: none, until a test adds one."""
    own = [e for e in font_manager.fontManager.ttflist if "mpl-data" in e.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    return (files := [])


def font_with(characters, path):
    glyphs = [".notdef", *(f"uni{ord(char):04X}" for char in characters)]
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(glyphs)
    builder.setupCharacterMap(dict(zip(map(ord, characters), glyphs[1:], strict=True)))
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in glyphs})
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Test Hanzi", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def picture(names):
    problem = fbcopt.Problem([1.5, 0.8], [1, 1], snr_db=20, names=names)
    return fbcopt.plot.solution(fbcopt.solve(problem), Figure())


def ticks(figure):
    return [label.get_text() for label in figure.axes[1].get_xticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def sweep(**columns):
    usual = {"scheme": "cao-sir-fbc", "snr_db": [0, 10, 20], "throughput": 1.0, "stderr": 0.0}
    return pd.DataFrame(usual | {"blocklength": 300, "error": 1e-3, "relays": 3} | columns)


def test_an_installed_font_shows_the_names(installed, tmp_path):
    installed.append(font_with("中继一二", tmp_path / "hanzi.ttf"))
    figure = picture(CHINESE)
    figure.savefig(io.BytesIO(), format="svg")  # A glyph that is missing would give a warning.
    assert ticks(figure) == CHINESE[::-1]


def test_without_a_font_the_names_stay_apart_and_one_warning_says_why(installed):
    with pytest.warns(fbcopt.InputWarning, match="no installed font") as caught:
        assert ticks(picture(CHINESE)) == ["relay 2", "relay 1"]
    assert len(caught) == 1
    with pytest.warns(fbcopt.InputWarning, match="no installed font"):
        ax = fbcopt.plot.throughput(sweep(scheme="中"), Figure().add_subplot())
    assert legend(ax) == ["[U+4E2D]"]


def test_long_names_that_are_cut_stay_apart():
    assert len(set(ticks(picture(["the relay on the roof", "the relay on the mast"])))) == 2


def test_errors_that_underflow_are_drawn_and_an_infeasible_point_is_marked(cli, drawn):
    words = f"solve {GAINS} --formulation least-error --bits 256 --snr-db -5,10,15,20,25"
    logs = [row["details"]["log10_error"] for row in cli(f"{words} --format json").rows]
    curve, marks, _ = (ax := drawn(words)).lines
    assert min(logs[1:]) < -1000 and "log" in ax.get_ylabel()
    np.testing.assert_allclose(curve.get_ydata(), [np.nan, *logs[1:]])
    assert (list(marks.get_xdata()), legend(ax)[-1]) == ([-5], "infeasible")


def test_the_mean_of_errors_that_underflow(cli, drawn, tmp_path):
    """The better draw's error is nothing beside the other's, so the mean is half of that."""
    (tmp_path / "a.csv").write_text("sr1,rd1\n1,1\n9,9")
    words = f"solve {tmp_path / 'a.csv'} --formulation least-error --bits 256 --snr-db 20,25"
    logs = [row["details"]["log10_error"] for row in cli(f"{words} --format json").rows]
    np.testing.assert_allclose(drawn(words).lines[0].get_ydata(), logs[::2] - np.log10(2))


def test_a_sweep_says_what_it_lacks_and_what_is_not_proved():
    design = {"objective_name": "error", "objective": [np.nan, 1e-9, 0], "outage": [1, 0, 0]}
    ax = fbcopt.plot.throughput(sweep(**design, local=[0, 1200, 3]), Figure().add_subplot())
    assert legend(ax)[1:] == ["infeasible", "too small to show"]
    assert "1,203 draws not proved optimal" in ax.get_title()
    plain = fbcopt.plot.throughput(sweep(local=0), Figure().add_subplot())
    assert "proved" not in plain.get_title() and len(plain.lines) == 1


@pytest.mark.parametrize(("channel", "slot"), [("complex", 300e-6), ("real", 150e-6)])
def test_the_least_energy_in_joules(cli, drawn, tmp_path, channel, slot):
    """20 dBm is 0.1 W, and 1 MHz carries a million complex uses a second."""
    (tmp_path / "a.csv").write_text("sr,rd\n1e-10,2e-10")
    words = f"{tmp_path / 'a.csv'} --formulation least-energy --bits 256 --channel {channel}"
    words += " --bandwidth 1e6 --tx-dbm 20 --noise-figure 5"
    (row,) = cli(f"solve {words} --format json").rows
    joules = (row["source_power"][0] + row["relay_power"][0]) * 0.1 * slot
    assert row["energy_joules"] == pytest.approx(joules, rel=1e-12)
    assert re.search(rf"energy +{joules:.5g} J", cli(f"solve {words}").out)
    (mean,) = cli(f"sweep {words} --format json").rows
    assert mean["energy_joules"] == pytest.approx(joules, rel=1e-9)
    ax = drawn(f"solve {words} --error 1e-3,1e-5")
    assert ax.get_ylabel() == "Least energy (J)"
    assert ax.lines[0].get_ydata()[1] == pytest.approx(joules, rel=1e-12)
