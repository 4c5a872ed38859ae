import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
from cases import EXAMPLE, EXAMPLE_RATES, rayleigh
from matplotlib import pyplot
from matplotlib.figure import Figure

import fbcopt


def table(schemes, **axes):
    axes = {"snr_db": [0, 10], "blocklength": [300], "error": [1e-3], "relays": [3]} | axes
    rows = pd.DataFrame(itertools.product(schemes, *axes.values()), columns=["scheme", *axes])
    return rows.assign(throughput=np.arange(len(rows)), stderr=0.0)


def colours(*schemes):
    lines = fbcopt.plot.throughput(table(schemes), Figure().add_subplot()).lines
    return dict(zip(schemes, (line.get_color() for line in lines), strict=True))


def test_a_scheme_keeps_its_colour():
    everything = colours(*fbcopt._sweep.schemes.NAMES, "mine", "yours")
    assert len(set(everything.values())) == len(everything)
    assert colours("mine", "power", "two-slot").items() <= everything.items()


def test_several_axes_become_panels():
    matplotlib.use("agg")
    rows = table(["cao-sir-fbc", "direct"], relays=[2, 3, 4], error=[1e-3, 1e-9])
    figure = fbcopt.plot.throughput(rows).figure
    pyplot.close(figure)
    assert [len(ax.lines) for ax in figure.axes] == [2] * 6
    assert len({ax.get_title() for ax in figure.axes}) == 6
    drawn = sorted(y for ax in figure.axes for line in ax.lines for y in line.get_ydata())
    assert drawn == list(rows.throughput)


@pytest.mark.parametrize("lengths", [range(100, 601, 25), [10, 20, 1000, 250_000, 10**9]], ids=str)
def test_blocklength_ticks_do_not_collide(lengths):
    ax = Figure((4.4, 3.3), layout="constrained").add_subplot()
    fbcopt.plot.throughput(table(["direct"], snr_db=[0], blocklength=lengths), ax)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_xticklabels(which="both")]
    assert len(boxes) >= 3
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


def test_a_solutions_picture_shows_its_numbers():
    gains = EXAMPLE.source_relay[::-1], EXAMPLE.relay_destination[::-1]
    problem = fbcopt.Problem(*gains, snr_db=20, names=["$x^$", "B", "A"])
    figure = fbcopt.plot.solution(fbcopt.solve(problem), Figure())
    figure.draw_without_rendering()
    slots, rates, powers, shares = figure.axes
    assert [text.get_text() for text in rates.get_xticklabels()] == ["A", "B", r"\$x^\$"]
    assert [round(bar.get_x() + 0.48) for bar in slots.patches] == [1, 2, 3, 2, 3, 4]
    assert [bar.get_height() for bar in rates.patches] == pytest.approx(EXAMPLE_RATES)
    assert rates.lines[-1].get_ydata() == pytest.approx(np.log2([111, 41, 301]))
    assert [bar.get_height() for bar in powers.patches] == [1] * 6
    thirds = np.reshape([bar.get_height() for bar in shares.patches], (3, 3))
    assert thirds == pytest.approx(np.array([[1, 0, 1], [0, 0, 0], [0, 1, 0]]) * 100 / 3, abs=0.1)


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        (fbcopt.solve(rayleigh(2, 2)), r"solution\[0\]"),
        (fbcopt.solve(EXAMPLE, min_rate=9, warn=False), "infeasible"),
    ],
)
def test_what_has_no_picture_is_refused(solution, message):
    with pytest.raises(fbcopt.InputError, match=message):
        fbcopt.plot.solution(solution, Figure())
