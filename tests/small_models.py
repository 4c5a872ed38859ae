"""Random small convex models with weak links, and their optima by brute force.

The formulas here are written again from the paper, and use nothing of fbcopt.
"""

import dataclasses
import math
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy import optimize
from scipy.special import ndtr, ndtri

from fbcopt import dcp


@dataclasses.dataclass
class Case:
    """A minimisation over a vector x, which CVXPY sees in other units.

    ``points`` maps the unit cube onto a set that holds an optimum, if any point is feasible.
    ``excess`` is the relative excess over the constraints.
    """

    objective: cp.Expression
    constraints: list
    x: cp.Expression
    cost: Callable
    excess: Callable
    points: Callable
    dimensions: int = 1


def rate_for(snr, z, n):
    snr = np.maximum(snr, 1e-40)
    spread = np.sqrt(snr * (2 + snr) / n) / (1 + snr)
    return (np.log1p(snr) - z * spread + np.log(n) / (2 * n)) / math.log(2)


def error_of(snr, rate, n):
    snr = np.maximum(snr, 1e-40)
    room = np.log1p(snr) - (rate - np.log2(n) / (2 * n)) * math.log(2)
    return ndtr(-room * (1 + snr) / np.sqrt(snr * (2 + snr) / n))


def reliable(snr):
    return dcp.error(snr=snr, bits=200, blocklength=200) <= 1e-5


# the SNR from which a link is `reliable`
LEAST_SNR = optimize.brentq(lambda snr: error_of(snr, 1.0, 200) - 1e-5, 1, 10, xtol=1e-14)


def least(holds, shape):
    """The least positive number at which a rising condition holds."""
    low, high = np.full(shape, -40.0), np.full(shape, 80.0)
    for _ in range(55):
        good = holds(np.exp(middle := (low + high) / 2))
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return np.exp(high)


def split(share):
    """Two shares of 1. The grid is finer near both ends."""
    first = np.sin(np.pi / 2 * share) ** 2
    return np.stack([first, 1 - first], axis=-1)


class Draw:
    def __init__(self, seed, decades_of_units=12):
        self.random = np.random.default_rng(seed)
        self.unit, self.cost_unit = 10 ** (decades_of_units * self.random.uniform(-1, 1, 2))
        self.n = int(self.between(20, 2000))
        self.error = self.between(1e-12, 0.1)

    def between(self, low, high, size=None):
        return np.exp(self.random.uniform(math.log(low), math.log(high), size))

    def variable(self, size, **attributes):
        """A variable in odd units, and the same in natural ones."""
        own = cp.Variable(size, **attributes)
        return own, own / self.unit


def water_filling(draw):
    links = draw.random.choice([2, 3])
    gains, z = draw.between(0.03, 100, links), -ndtri(draw.error)
    floor = draw.random.choice([-10, -10, draw.between(0.05, 2)])
    own, p = draw.variable(links, nonneg=True)
    rates = dcp.rate(snr=cp.multiply(gains, p), blocklength=draw.n, error=draw.error)

    def points(u):
        """Each link takes a share of what the others have left."""
        first, second = split(u[..., 0]), split(u[..., 1])
        rest = first[..., 1:] * second
        return 2 * np.concatenate([first[..., :1], rest[..., : links - 1]], axis=-1)

    def excess(p):
        short = (floor - rate_for(gains[0] * p[..., 0], z, draw.n)) / abs(floor)
        return np.maximum(p.sum(axis=-1) / 2 - 1, short)

    limits = [cp.sum(own) <= 2 * draw.unit, rates[0] >= floor]
    return Case(
        -cp.sum(rates),
        limits,
        p,
        lambda p: -rate_for(gains * p, z, draw.n).sum(-1),
        excess,
        points,
        2,
    )


def priced_errors(draw):
    gains, rate = draw.between(0.05, 100, 2), draw.between(0.3, 4)
    prices, most = draw.between(0.3, 1e4, 2), draw.between(1, 300)
    own, p = draw.variable(2, nonneg=True)
    errors = dcp.error(snr=cp.multiply(gains, p), rate=rate, blocklength=draw.n)
    return Case(
        cp.sum(p) + prices @ errors,
        [cp.sum(own) <= most * draw.unit],
        p,
        lambda p: p.sum(-1) + error_of(gains * p, rate, draw.n) @ prices,
        lambda p: p.sum(-1) / most - 1,
        lambda u: most * u[..., :1] ** 4 * split(u[..., 1]),
        2,
    )


def rates_and_powers(draw):
    links = draw.random.choice([1, 2])
    gains = draw.between(0.1, 300, links)
    (own, p), rates = draw.variable(links, nonneg=True), cp.Variable(links)
    errors = dcp.error(snr=cp.multiply(gains, p), rate=rates, blocklength=draw.n)

    def points(u):
        p, shares = (split(u[..., k])[..., :links] for k in (0, 1))
        z = -ndtri(draw.error * np.maximum(shares, 1e-30))
        return np.concatenate([p, rate_for(gains * p, z, draw.n) - 1e-15], axis=-1)

    def excess(x):
        spent = error_of(gains * x[..., :links], x[..., links:], draw.n).sum(-1) / draw.error
        return np.maximum(spent, x[..., :links].sum(-1)) - 1

    limits = [cp.sum(errors) <= draw.error, cp.sum(own) <= draw.unit]
    x = cp.hstack([p, rates])
    return Case(-cp.sum(rates), limits, x, lambda x: -x[..., links:].sum(-1), excess, points, 2)


def deep_fades(draw):
    nodes, rate = draw.random.choice([2, 3, 8]), draw.between(0.3, 4)
    gains, weights = np.sort(draw.between(0.01, 30, nodes)), np.sort(draw.between(1e-7, 1, nodes))
    weights, target, peak = weights / weights.sum(), draw.between(1e-6, 0.1), draw.between(1, 1e4)
    own, p = draw.variable(1, nonneg=True)
    mean = weights @ dcp.error(snr=gains * p[0], rate=rate, blocklength=draw.n)

    def excess(p):
        return (
            np.maximum(error_of(gains * p, rate, draw.n) @ weights / target, p[..., 0] / peak) - 1
        )

    needed = least(lambda p: error_of(gains * p, rate, draw.n) @ weights <= target, ())
    limits = [mean <= target, own <= peak * draw.unit]
    return Case(p[0], limits, p, lambda p: p[..., 0], excess, lambda u: needed * (1 + u))


def least_norm(draw):
    gains, rates = draw.between(0.01, 100, 2), draw.between(0.3, 4, 2)
    order, peak = draw.random.choice([1, 2, np.inf]), draw.between(1, 1e4)
    own, p = draw.variable(2)
    errors = dcp.error(snr=cp.multiply(gains, p), rate=rates, blocklength=draw.n)

    def points(u):
        shares = draw.error * split(u[..., 0])
        return least(lambda p: error_of(gains * p, rates, draw.n) <= shares, shares.shape)

    def excess(p):
        return (
            np.maximum(error_of(gains * p, rates, draw.n).sum(-1) / draw.error, p.max(-1) / peak)
            - 1
        )

    limits = [cp.sum(errors) <= draw.error, own <= peak * draw.unit]
    norm = cp.norm(own, order) / draw.unit
    return Case(norm, limits, p, lambda p: np.linalg.norm(p, order, axis=-1), excess, points)


def tails_as_objective(draw):
    weights, total = draw.between(1e-4, 1, 2), draw.random.uniform(-4, 45)
    order, lowest = draw.random.choice([1, 2, np.inf]), -draw.between(3, 20)
    own, z = draw.variable(2)
    return Case(
        cp.norm(cp.multiply(weights, dcp.q(z)), order),
        [cp.sum(own) <= total * draw.unit, own >= lowest * draw.unit],
        z,
        # The squares of the smallest tails would underflow.
        lambda z: np.linalg.norm(1e100 * weights * ndtr(-z), order, axis=-1) / 1e100,
        lambda z: np.maximum((z.sum(-1) - total) / np.abs(z).sum(-1), z.min(-1) / lowest - 1),
        lambda u: lowest + (total - 2 * lowest) * split(u[..., 0]),
    )


def shared_power(draw):
    gains, weights = draw.between(0.3, 30, 2), draw.between(1e-3, 1, 2)
    rate, n = draw.between(0.3, 3), min(draw.n, 200)
    own, p = draw.variable(2, nonneg=True)
    return Case(
        weights @ dcp.error(snr=cp.multiply(gains, p), rate=rate, blocklength=n),
        [cp.sum(own) <= 2 * draw.unit],
        p,
        lambda p: error_of(gains * p, rate, n) @ weights,
        lambda p: p.sum(-1) / 2 - 1,
        lambda u: 2 * split(u[..., 0]),
    )


def shared_time(draw):
    snr, weights = draw.between(0.1, 10, 2), draw.between(1e-3, 1, 2)
    bits, frame = draw.between(16, 256, 2), draw.between(30, 400)
    own, n = draw.variable(2)
    return Case(
        weights @ dcp.error(snr=snr, bits=bits, blocklength=n),
        [cp.sum(own) <= frame * draw.unit, own >= 2 * draw.unit],
        n,
        lambda n: error_of(snr, bits / n, n) @ weights,
        lambda n: np.maximum(n.sum(-1) / frame - 1, 1 - n.min(-1) / 2),
        lambda u: 2 + (frame - 4) * split(u[..., 0]),
    )


def time_and_energy(draw):
    bits, price, longest = draw.between(24, 1000), draw.between(0.01, 100), draw.between(100, 5000)
    own, x = draw.variable(2)

    def points(u):
        n = bits / 20 * (20 * longest / bits) ** u[..., 0]
        snr = least(lambda snr: error_of(snr, bits / n, n) <= draw.error, n.shape)
        return np.stack([n, n * snr], axis=-1)

    def excess(x):
        n = x[..., 0]
        return np.maximum(error_of(x[..., 1] / n, bits / n, n) / draw.error, n / longest) - 1

    reliable = dcp.error(energy=x[1], bits=bits, blocklength=x[0]) <= draw.error
    limits = [reliable, own[0] <= longest * draw.unit]
    return Case(x @ [price, 1], limits, x, lambda x: x @ [price, 1], excess, points)


KINDS = [
    water_filling,
    priced_errors,
    rates_and_powers,
    deep_fades,
    least_norm,
    tails_as_objective,
    shared_power,
    shared_time,
    time_and_energy,
]


def brute_force(case):
    """The best feasible value on a grid, which is then refined about its best point."""
    low, high, best = np.zeros(case.dimensions), np.ones(case.dimensions), math.inf
    for count in [601 if case.dimensions == 1 else 201] + [21] * 9:
        axes = np.meshgrid(*np.linspace(low, high, count).T)
        u = np.stack(axes, axis=-1).reshape(-1, case.dimensions)
        x = case.points(u)
        values = np.where(case.excess(x) <= 1e-12, case.cost(x), np.inf)
        best, step = min(best, values.min()), 2 * (high - low) / (count - 1)
        low, high = np.clip(u[values.argmin()] + [-step, step], 0, 1)
    return best


def solve_and_check(kind, seed, solver="CLARABEL", decades_of_units=12):
    """The result, and what brute force holds against it."""
    case = kind(draw := Draw(seed, decades_of_units))
    model = cp.Problem(cp.Minimize(draw.cost_unit * case.objective), case.constraints)
    result, best = dcp.solve(model, solver), brute_force(case)
    value, bound = result.value / draw.cost_unit, result.bound / draw.cost_unit
    faults = []
    if best < math.inf and bound > best + 1e-9 * abs(best):
        faults.append(f"the bound {bound} passes a point of {best}")
    if result.status == "optimal" and value > best + 1e-6 * abs(best):
        faults.append(f"the optimum {value} is beaten by {best}")
    if result.status in ("optimal", "local"):
        if (excess := case.excess(case.x.value)) > 1e-6:
            faults.append(f"the constraints are exceeded by {excess}")
        if not math.isclose(value, case.cost(case.x.value), rel_tol=1e-8):
            faults.append(f"the point's value is {case.cost(case.x.value)}, and not {value}")
    return result, value, best, faults
