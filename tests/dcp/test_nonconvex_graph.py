"""The graph of a model: its values, its ranges, and its forms for the solvers."""

import math

import cvxpy as cp
import mpmath as mp
import numpy as np
import pytest
import random_models
from scipy import special

import fbcopt
from fbcopt import dcp
from fbcopt.dcp._nonconvex import functions
from fbcopt.dcp._nonconvex.ranges import tightened
from fbcopt.dcp._nonconvex.region import region_of
from fbcopt.dcp._nonconvex.scaled import Scaled
from fbcopt.dcp._nonconvex.walk import graph_of

X, A = cp.Variable(3, bounds=[0.2, 2]), cp.Variable((2, 3), bounds=[-2, 2])
MATRIX, GAINS = np.arange(9.0).reshape(3, 3) - 3, cp.Parameter(3, value=[1, 4, 9])
ERRORS = dcp.error(snr=cp.multiply(GAINS, X), bits=60, blocklength=50 * X[::-1])
# NumPy in place of a solver, with the erfc that a solver has.
NUMPY = functions.Operations(
    constant=float,
    exp=np.exp,
    log=np.log,
    erfc=lambda x: 1 - special.erf(x),
    power=lambda x, p: x ** float(p),
    saturation=lambda x, p: 1 - (1 + x) ** -p,
    max=np.maximum,
    min=np.minimum,
)
EXPRESSIONS = """
A @ X; X @ A.T; A.T @ A; X @ X; MATRIX @ X; cp.multiply(A, A[::-1]); A / (1 + X); X[0] / -X[1]
A**3; A**2; X**0.3; X**-2; X ** cp.Parameter(value=1.5); cp.inv_pos(X); cp.sqrt(X); cp.exp(A)
cp.log(X); cp.log1p(X); cp.logistic(A); cp.abs(A); cp.pos(A); cp.neg(A); cp.maximum(A, X, 1)
cp.minimum(A, 0.5); cp.max(A); cp.min(A, axis=0); cp.max(A, axis=1, keepdims=True); cp.mean(A)
cp.sum(A, axis=1); cp.prod(A, axis=0); cp.cumsum(A, axis=1); cp.diff(X); cp.norm(A, "fro")
cp.norm(A, 2, axis=0); cp.norm1(A); cp.norm(A[0], "inf"); cp.norm(A[1], 3); cp.harmonic_mean(X)
cp.geo_mean(X, [1, 2, 3]); cp.log_sum_exp(A, axis=1); cp.sum_squares(A); cp.quad_form(X, np.eye(3))
cp.quad_over_lin(A, X[0]); cp.trace(A @ A.T); cp.kron(np.eye(2), A); cp.outer(X, A[0])
A[:, [2, 0]]; A[1, 1:]; A[MATRIX[:2] > 0]; cp.hstack([X, A[0], 1]); cp.vstack([A, X]); cp.diag(X)
cp.diag(A[:, :2]); cp.reshape(A, (3, 2), order="C"); cp.vec(A, order="F")
X[0] / (1 + cp.sum(X[:0])); cp.cumprod(X)
ERRORS; cp.max(ERRORS); cp.log(2 * ERRORS); cp.log(3 - 3 * dcp.q(A)); cp.prod(1 - ERRORS / 2)
dcp.loss(4 * A); dcp.q(6 * X); dcp.margin(snr=X, bits=60, blocklength=50, dispersion="iid")
dcp.error(snr=X, rate=A, blocklength=50, channel="real")
dcp.rate(snr=X, blocklength=50, error=1e-3)
dcp.margin(snr=2, bits=60, blocklength=50 * X); dcp.margin(snr=2, rate=1, blocklength=50 * X)
dcp.margin(energy=70 * X[0], bits=60, blocklength=50 * X, dispersion="half")
dcp.margin(energy=70 * X[0], rate=A, blocklength=50 * X, dispersion="unit", log_term=False)
dcp.rate(snr=A**2, blocklength=50 * X, error=X / 2.1)
dcp.rate(snr=X, blocklength=9, error=1e-50 * X)
dcp.rate(snr=A**2, blocklength=50 * X, error=X / 99, axis=0)
dcp.margin(energy=A**2, rate=X[:2], blocklength=50 * X, axis=1)
"""


@pytest.mark.parametrize("text", EXPRESSIONS.strip().replace("\n", "; ").split("; "))
def test_the_graph_has_the_expressions_value_and_range(text):
    random, expression = np.random.default_rng(1), eval(text)
    weights = random.uniform(1, 2, expression.shape)
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, expression))))
    with np.errstate(all="ignore"):
        graph = graph_of(model)
        region = region_of(graph, math.inf, None)
        forms = [Scaled(graph, region, None, 1.0, local=local) for local in (False, True)]
        for _ in range(4):
            X.value, A.value = random.uniform(0.2, 2, 3), random.uniform(-2, 2, (2, 3))
            point = np.concatenate([one.value.ravel(order="F") for one in model.variables()])
            exact = pytest.approx(model.objective.value - graph.constant, rel=1e-9, abs=0)
            assert graph.values(point)[graph.objective] == exact
            for scaled in forms:
                in_solver, _ = scaled.expressions(NUMPY, scaled.coordinates(point), {})
                assert in_solver * scaled.units[graph.objective] == exact
            low, high = region.ranges[graph.objective]
            assert low <= graph.values(point)[graph.objective] <= high and not region.left_out


@pytest.mark.parametrize("seed", range(45))
def test_tightening_keeps_every_feasible_point_below_the_cutoff(seed):
    case = random_models.case(seed)
    model, variables = case.model()
    low, high = np.transpose(case.box)[..., None]
    points = low + (high - low) * np.random.default_rng(0).uniform(-0.1, 1.1, (len(low), 500))
    points = points.clip(low, high)
    points[list(case.whole)] = points[list(case.whole)].round()
    costs = case.cost(points)
    cutoff = np.sort(costs)[10]
    order = [[x.variables()[0] is v for x in variables].index(True) for v in model.variables()]
    kept = (points * np.vstack(case.units))[order][:, costs < cutoff]
    with np.errstate(all="ignore"):
        graph = graph_of(model)
        ceiling = cutoff - graph.constant
        ranges = tightened(graph, {graph.objective: (-math.inf, ceiling + 1e-9 * abs(ceiling))})
        values = graph.values(kept)
    if ranges is None:
        assert not kept.size
    else:
        low, high = np.transpose(ranges)[..., None]
        inside = (low - 1e-12 * abs(low) <= values) & (values <= high + 1e-12 * abs(high))
        # In (1 − x)·error at x = 1, the graph's rounding can put a point above the cutoff.
        assert inside[: len(kept)].all() and inside[:, values[graph.objective] <= ceiling].all()


@pytest.mark.parametrize("z", [-60, -9.5, -4.2, -1, 0, 3, 3.9999, 4.0001, 5, 8, 21.3, 37, 300])
def test_the_solvers_tails_are_good_to_1e_10(z):
    with mp.workdps(60):
        q, loss = mp.ncdf(-z), -mp.log1p(-mp.ncdf(-z)) if z > 0 else -mp.log(mp.ncdf(z))
        for low, high in ((z, z), (-1e20, 1e20)):
            assert functions.log_q(NUMPY, z, low, high) == pytest.approx(mp.log(q), abs=1e-10)
            assert functions.log_loss(NUMPY, z, low, high) == pytest.approx(mp.log(loss), abs=1e-10)
            assert functions.tail(NUMPY, "q", z, low, high) == pytest.approx(q, abs=2e-16, rel=0)
        if -5 < z < 38:
            assert functions.q_inverse(NUMPY, float(q), 1.0) == pytest.approx(z, abs=1e-10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: (cp.sum(cp.entr(X)) * X[0], []), "the atom entr"),
        (lambda: (cp.lambda_max(A @ A.T), []), "the atom lambda_max"),
        (lambda: (X[0] * X[1], [A @ A.T >> 0]), "no PSD constraint"),
        (
            lambda: (X[0] * cp.trace(cp.Variable((2, 2), symmetric=True)), []),
            "no symmetric variable",
        ),
        (lambda: (X[0] * cp.abs(1j * X[1]), []), "real expressions"),
        (lambda: (X[0] * X[1], [X[0] <= math.nan]), "NaN"),
        (lambda: (X[0] * X[1] * math.inf, []), "infinite"),
        (lambda: (X[0] * X[1] / cp.Parameter(value=0), []), "a divisor is 0"),
        (lambda: (X[0] * cp.Variable(bounds=[0, cp.Parameter()]), []), "has no value"),
    ],
)
def test_what_the_walk_cannot_take_is_named(make, message):
    cost, constraints = make()
    with pytest.raises(fbcopt.InputError, match=message):
        dcp.solve(cp.Problem(cp.Minimize(cost), constraints), nonconvex=True)
