import numpy as np
import pytest
from cases import EXAMPLE, EXAMPLE_RATES, rayleigh

import fbcopt


def test_a_frame_has_a_row_for_each_draw_and_relay():
    gains = [[2.2, 0.8, 1.5], [1, 2, 3]], [[3.0, 1.1, 0.4], [1, 0, 1]]
    problem = fbcopt.Problem(*gains, snr_db=20, names=["<b>C", "A", "B"])
    frame = fbcopt.solve(problem).to_frame()
    assert list(frame.draw) == [0, 0, 0, 1, 1, 1]
    assert list(frame.relay[:3]) == ["<b>C", "A", "B"]
    assert list(frame.slot) == [3, 1, 2, 1, 2, 3]
    assert list(frame.rate[:3]) == pytest.approx(np.roll(EXAMPLE_RATES, 1))
    chosen = fbcopt.select_relays(problem)
    assert list(chosen.to_frame().slot[3:]) == list(chosen[1].to_frame().slot) == [1, 0, 2]
    assert "&lt;b&gt;C" in chosen._repr_html_() and "<b>" not in chosen._repr_html_()


def test_a_notebook_shows_only_the_first_rows():
    shown = fbcopt.solve(rayleigh(1000, 3))._repr_html_()
    assert (shown.count("<tr>"), "2,970 more rows" in shown) == (30, True)


@pytest.mark.parametrize(("channel", "uses"), [("complex", 2e6), ("real", 4e6)])
def test_a_link_budget(channel, uses):
    radio = fbcopt.LinkBudget(2e6, tx_dbm=10, noise_figure=5)
    assert radio.snr_db == pytest.approx(10 + 174 - 63.0103 - 5, abs=1e-4)
    problem = fbcopt.Problem([1, 2, 3], [1, 0, 1], snr_db=20, channel=channel)
    solution = fbcopt.select_relays(problem)
    assert radio.latency_seconds(solution) == pytest.approx(3 * 300 / uses)
    bits = 300 * solution.rates.sum()
    assert radio.bits_per_second(solution) == pytest.approx(bits / (3 * 300 / uses))


def test_an_infeasible_design_has_no_latency():
    solution = fbcopt.solve(EXAMPLE, min_rate=9, warn=False)
    assert np.isnan(fbcopt.LinkBudget(1e6).latency_seconds(solution))
    assert set(solution.to_frame().status) == {"infeasible"}
