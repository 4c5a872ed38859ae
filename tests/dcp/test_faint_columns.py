"""One power feeds two links whose gains are many decades apart, so a solver sees only one."""

import cvxpy as cp
import numpy as np
import pytest
from cases import SOLVERS
from scipy import optimize, stats
from small_models import error_of

from fbcopt import dcp

LINK = {"bits": 200, "blocklength": 200}
pytestmark = pytest.mark.parametrize("solver", SOLVERS)


@pytest.mark.parametrize("gain", [1e-9, 1e-12])
def test_a_distant_feasible_point_is_found(solver, gain):
    least_snr = optimize.brentq(lambda snr: error_of(snr, 1.0, 200) - 1e-5, 1, 10, xtol=1e-14)
    p = cp.Variable(nonneg=True)
    losses = dcp.loss(dcp.margin(snr=cp.multiply([gain, 1], p), **LINK))
    result = dcp.solve(cp.Problem(cp.Minimize(p), [cp.sum(losses) <= -np.log1p(-1e-5)]), solver)
    assert (result.status, result.value) == ("optimal", pytest.approx(least_snr / gain, rel=1e-6))


@pytest.mark.parametrize("gain", [1e-6, 1e-10, 1e-13])
def test_the_bound_covers_a_distant_better_point(solver, gain):
    p, q = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    limits = [q <= 10, p <= 100 / gain, dcp.error(snr=p, **LINK) <= 1e-5]
    rate = dcp.rate(snr=gain * p + q, blocklength=200, error=1e-5)
    result = dcp.solve(cp.Problem(cp.Maximize(rate), limits), solver)
    back_off = stats.norm.isf(1e-5) * np.sqrt((1 - 111.0**-2) / 200)
    best = (np.log(111) + np.log(200) / 400 - back_off) / np.log(2)  # at both limits
    assert result.bound >= best
    assert result.status != "optimal" or result.value == pytest.approx(best, rel=1e-6)
    assert result.status == "optimal" or solver != "CLARABEL"
