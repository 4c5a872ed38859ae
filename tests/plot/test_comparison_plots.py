import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fbcopt

RUNS = pd.DataFrame(
    {
        "formulation": "original",
        "backend": "slsqp",
        "scaling": ["scaled"] * 6 + ["plain"] * 6,
        "problem": list(range(6)) * 2,
        "relays": [2, 2, 2, 8, 8, 8] * 2,
        "error": [1e-3, 1e-9] * 6,
        "certified": [True] * 6 + [True, False, True, False, True, False],
        "gap": 0.0,
        "seconds": [1, 2, 9, 4, 5, 6] * 2,
    }
)


@pytest.mark.parametrize(
    ("draw", "x", "scaled", "plain"),
    [
        (fbcopt.plot.time_against_size, [2, 8], [2e3, 5e3], [9e3, np.nan]),
        (fbcopt.plot.success_against_error, [1e-9, 1e-3], [1, 1], [0, 1]),
    ],
)
def test_each_scaling_has_its_curve_and_a_failure_counts(draw, x, scaled, plain):
    first, second = draw(RUNS, Figure().add_subplot()).lines
    assert (first.get_label(), second.get_label()) == ("slsqp, scaled", "slsqp, plain")
    assert (list(first.get_xdata()), list(first.get_ydata())) == (x, scaled)
    assert list(second.get_ydata()) == pytest.approx(plain, nan_ok=True)
    assert first.get_color() == second.get_color()
