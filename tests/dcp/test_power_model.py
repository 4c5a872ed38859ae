"""The CVXPY model of `power`, against optima from an independent branch and bound."""

import numpy as np
import pytest

import fbcopt
from fbcopt import dcp
from fbcopt_formulations.power import Power

pytest.importorskip("maingopy")


class Declared(Power):
    def declare(self, links):
        return super().declare(links)


def test_a_price_takes_the_place_of_the_limit():
    problem = fbcopt.Problem([0.5132], [0.7394], snr_db=10, error=1e-6)
    model = dcp.declare(problem, "power", energy_price=0.15)
    assert {"rates", "powers"} <= model.var_dict.keys()
    result = dcp.solve(model, nonconvex=True, starts=2)
    assert (result.status, result.value) == ("optimal", pytest.approx(1.064298676, abs=1e-6))


def test_a_message_that_is_off_is_silent_and_adds_no_error():
    problem = fbcopt.Problem(
        [1.1282, 1.699], [0.3606, 0.8264], snr_db=-10, blocklength=300, error=0.01
    )
    backend = fbcopt.backends.Clarabel(options={"starts": 2})
    solution = fbcopt.solve(problem, Declared(source_budget=2, relay_budget=0.5), backend)
    assert solution.status == "optimal"
    assert solution.throughput == pytest.approx(0.006028367, rel=1e-6)
    assert solution.rates[0] == solution.source_power[0] == solution.relay_power[0] == 0
    assert solution.error == pytest.approx(problem.error, rel=1e-5)
    assert np.nansum(solution.link_errors) == pytest.approx(problem.error, rel=1e-2)
