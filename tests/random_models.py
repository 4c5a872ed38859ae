"""Seeded random non-convex models, and their optima by brute force, without fbcopt's formulas.

A model is written once, on a namespace that is either CVXPY with fbcopt's atoms, or NumPy.
"""

import dataclasses
import functools
import math
import types
from collections.abc import Callable

import cvxpy as cp
import numpy as np
from scipy import special

from fbcopt import dcp


def _moments(parts, log_term, dispersion):
    """C + log2(n)/(2n) and sqrt(V/n) of a codeword whose parts are pairs (snr, length)."""
    shares = {
        "awgn": lambda snr: snr * (2 + snr) / (1 + snr) ** 2,
        "iid": lambda snr: 2 * snr / (1 + snr),
        "unit": lambda snr: 1.0,
    }
    parts = [(np.maximum(snr, 1e-40), length) for snr, length in parts]
    n = sum(length for _, length in parts)
    capacity = sum(length * np.log1p(snr) for snr, length in parts) / n / math.log(2)
    variance = sum(length * shares[dispersion](snr) for snr, length in parts) / n
    return capacity + log_term * np.log2(n) / (2 * n), np.sqrt(variance / n) / math.log(2), n


def in_numpy(**form):
    def error(parts, bits):
        center, scale, n = _moments(parts, **form)
        return special.ndtr((bits / n - center) / scale)

    def rate(parts, error):
        center, scale, _ = _moments(parts, **form)
        return center + scale * special.ndtri(error)

    functions = {name: getattr(np, name) for name in ("log", "exp", "sqrt", "abs")}
    return types.SimpleNamespace(
        error=error, rate=rate, max=np.maximum, min=np.minimum, **functions
    )


def in_cvxpy(**form):
    def link(parts):
        if len(parts) == 1:
            return {"snr": parts[0][0], "blocklength": parts[0][1], **form}
        snr, lengths = (cp.hstack(column) for column in zip(*parts, strict=True))
        return {"snr": snr, "blocklength": lengths, "axis": 0, **form}

    return types.SimpleNamespace(
        error=lambda parts, bits: dcp.error(bits=bits, **link(parts)),
        rate=lambda parts, error: dcp.rate(error=error, **link(parts)),
        max=cp.maximum,
        min=cp.minimum,
        **{name: getattr(cp, name) for name in ("log", "exp", "sqrt", "abs")},
    )


@dataclasses.dataclass
class Case:
    """``state(m, *x)`` gives a cost to minimise, and pairs (a, b) that mean a <= b."""

    box: list[tuple[float, float]]
    state: Callable
    whole: tuple[int, ...] = ()
    form: dict = dataclasses.field(default_factory=dict)
    units: tuple[float, ...] = ()
    name: str = ""

    def model(self):
        """Each continuous variable is in a unit of its own."""
        variables, values = [], []
        for index, (ends, unit) in enumerate(zip(self.box, self.units, strict=True)):
            bounds = [end * unit for end in ends]
            variables.append(cp.Variable(bounds=bounds, integer=index in self.whole))
            values.append(variables[-1] / unit)
        cost, limits = self.state(in_cvxpy(**self.form), *values)
        return cp.Problem(cp.Minimize(cost), [a <= b for a, b in limits]), values

    def cost(self, points, slack=0.0):
        """The cost at points whose variables are first, and infinity where a limit is broken."""
        with np.errstate(all="ignore"):
            cost, limits = self.state(in_numpy(**self.form), *points)
            met = [a <= b + slack * np.maximum(np.abs(a), np.abs(b)) for a, b in limits]
        return np.where(functools.reduce(np.logical_and, met, np.isfinite(cost)), cost, np.inf)

    def brute_force(self, samples=200_000):
        """The least cost found by sampling the box, and then ever nearer to the best points."""
        random, (low, high) = np.random.default_rng(0), np.transpose(self.box)[..., None]

        def best(points, count):
            points = points.clip(low, high)
            points[list(self.whole)] = points[list(self.whole)].round()
            costs = self.cost(points)
            order = np.argsort(costs)[:count]
            return points[:, order], costs[order]

        shares = random.uniform(-0.05, 1.05, (len(self.box), samples))
        shares = np.where(random.random(shares.shape) < 0.3, 1e-14**shares, shares)
        points, costs = best(low + shares * (high - low), 100)
        for _ in range(40):
            shape = (len(self.box), 100, samples // 4000)
            sizes = np.where(
                random.random(shape[1:]) < 0.5, points[..., None], (high - low)[..., None]
            )
            steps = random.normal(size=shape) * sizes * 1e-8 ** random.random(shape[1:])
            near = points[..., None] + steps * (random.random(shape) < 0.8)
            points, costs = best(np.hstack([points, near.reshape(len(self.box), -1)]), 100)
        return float(costs[0])


def _between(random, low, high, size=None):
    return np.exp(random.uniform(math.log(low), math.log(high), size))


def _gains(random, size):
    """Weak to strong, and now and then so strong that a power of 1e-11 matters."""
    return _between(random, 0.05, 300, size) * (1e10 if random.random() < 0.15 else 1)


def noma(random):
    near, far, bits = (
        _between(random, 30, 3000),
        _between(random, 0.5, 30),
        random.integers(32, 200),
    )
    target = _between(random, 1e-30, 1e-2)

    def state(m, a, b):
        def error(snr):
            return m.error([(snr, 100)], bits)

        reliable = error(a * near) + error(b * near / (a * near + 1))
        return error(b * far / (a * far + 1)), [(reliable, target), (a + b, 1.5)]

    return Case([(0, 2), (0, 2)], state)


def goodput(random):
    gain, n, price = _gains(random, 1)[0], random.integers(20, 500), _between(random, 0.05, 5)

    def state(m, p, r):
        return price * p - r * (1 - m.error([(gain * p, n)], r * n)), []

    return Case([(0, 3), (0.2, 45)], state)


def relay(random):
    gains, bits, frame = (
        _between(random, 3e4, 3e6, 2),
        random.integers(50, 250),
        random.integers(60, 200),
    )

    def state(m, x, n):
        first = m.error([(gains[0] / (100**2 + x**2), n)], bits)
        return first + m.error([(gains[1] / (100**2 + (200 - x) ** 2), frame - n)], bits), []

    return Case([(0, 200), (10, frame - 10)], state, (1,))


def harq(random):
    bits, frame, target = (
        random.integers(32, 400),
        random.integers(80, 400),
        _between(random, 1e-12, 1e-2),
    )

    def state(m, n, p, q):
        energy = n * p + m.error([(p, n)], bits) * (frame - n) * q
        return energy, [(m.error([(p, n), (q, frame - n)], bits), target)]

    return Case([(10, frame - 10), (0, 8), (0, 8)], state, (0,))


def interference(random):
    pairs, n, target = random.integers(2, 4), random.integers(50, 500), _between(random, 1e-9, 1e-2)
    gains, fair = _gains(random, (pairs, pairs)) * (0.1 + np.eye(pairs)), random.random() < 0.4

    def state(m, *p):
        noise = [1 + sum(gains[i, j] * p[j] for j in range(pairs) if j != i) for i in range(pairs)]
        rates = [m.rate([(gains[i, i] * p[i] / noise[i], n)], target) for i in range(pairs)]
        return -(functools.reduce(m.min, rates) if fair else sum(rates)), []

    return Case([(0, 1)] * pairs, state)


def efficiency(random):
    gains, circuit, floor = _gains(random, 2), _between(random, 0.01, 3), _between(random, 0.1, 10)

    def state(m, *p):
        total = sum(m.rate([(g * x, 200)], 1e-6) for g, x in zip(gains, p, strict=True))
        return -total / (sum(p) + circuit), [(floor, total)]

    return Case([(0, 5)] * 2, state)


def water_filling(random):
    gains, n, target = _gains(random, 3), random.integers(20, 400), _between(random, 1e-12, 1e-2)
    energy = _between(random, 0.1, 4)

    def state(m, *p):
        rates = (m.rate([(g * x, n)], target) for g, x in zip(gains, p, strict=True))
        return -sum(rates), [(sum(p), energy)]

    return Case([(0, 4)] * 3, state)


def priced_errors(random):
    gains, bits, price = _gains(random, 2), random.integers(2, 300), _between(random, 0.5, 1e4)

    def state(m, *p):
        return sum(
            x + price * m.error([(g * x, 100)], bits) for g, x in zip(gains, p, strict=True)
        ), []

    return Case([(0, 100)] * 2, state)


def deep_fades(random):
    gains, target = np.sort(_gains(random, 3)), _between(random, 1e-9, 1e-2)
    weights = np.append(_between(random, target / 30, target * 3, 2), 1.0)

    def state(m, p, n):
        mean = sum(w * m.error([(g * p, n)], 256) for w, g in zip(weights, gains, strict=True))
        return n * (p + 1e-3 / gains[2]), [(mean, target)]

    return Case([(0, 20), (30, 400)], state)


def pilots(random):
    gain, frame, target = (
        _between(random, 0.3, 300),
        random.integers(60, 300),
        _between(random, 1e-9, 1e-2),
    )

    def state(m, k, p, q):
        snr = gain**2 * k * p * q / (1 + gain * q + gain * k * p)
        return -(frame - k) * m.rate([(snr, frame - k)], target), [(k * p + (frame - k) * q, frame)]

    return Case([(1, 40), (0, 4), (0, 4)], state, (0,))


def shared_budget(random):
    gains, budget, n = _gains(random, 2), _between(random, 1e-12, 0.4), random.integers(20, 400)

    def state(m, p, *e):
        rates = (
            m.rate([(g * x, n)], y * budget) for g, x, y in zip(gains, (p, 1 - p), e, strict=True)
        )
        return -sum(rates), [(sum(e), 1)]

    return Case([(0, 1), (1e-6, 1), (1e-6, 1)], state)


def tiny_errors(random):
    gains, bits = _between(random, 3, 100, 2), random.integers(30, 150)

    def state(m, p, n):
        errors = m.error([(gains[0] * p, n)], bits), m.error([(gains[1] * (2 - p), 200 - n)], bits)
        return errors[0] + errors[1] if bits % 2 else m.max(*errors), []

    return Case([(0, 2), (10, 190)], state)


def switched(random):
    """Tiny errors, times a weight that can be 0."""
    gains, bits, whole = _between(random, 5, 60, 2), random.integers(50, 200), random.integers(2)
    budget = _between(random, 1e-40, 1e-3)

    def state(m, on, p):
        errors = m.error([(gains[0] * p, 100)], bits), m.error([(gains[1] * (2 - p), 100)], bits)
        if bits % 2:
            return on * errors[0] + (1 - on) * errors[1] + errors[0] * errors[1] ** 0.1, []
        return p - 2 * on, [(on * errors[0] + (1 - on) * errors[1], budget)]

    return Case([(0, 1), (0.05, 1.95)], state, (0,) * whole)


def algebra(random):
    """Random formulas, with every operation."""

    def tree(depth):
        if depth == 0:
            index, (a, b) = random.integers(2), random.normal(size=2)
            return lambda m, x: a * x[index] + b
        f, g = tree(depth - 1), tree(random.integers(depth))
        return random.choice(
            [
                lambda m, x: f(m, x) * g(m, x),
                lambda m, x: f(m, x) + g(m, x),
                lambda m, x: f(m, x) - g(m, x) ** 2,
                lambda m, x: f(m, x) ** 3 - g(m, x),
                lambda m, x: f(m, x) / (0.3 + g(m, x) ** 2),
                lambda m, x: m.abs(f(m, x)) - m.sqrt(m.abs(g(m, x))),
                lambda m, x: m.max(f(m, x), g(m, x)),
                lambda m, x: m.min(f(m, x), g(m, x)),
                lambda m, x: m.exp(-(f(m, x) ** 2)) * g(m, x),
                lambda m, x: m.log(0.1 + m.abs(f(m, x))) + g(m, x),
            ]
        )

    cost, limit, unit = tree(3), tree(2), _between(random, 1e-9, 1e9)

    def state(m, *x):
        return unit * (cost(m, x) + 0.01 * x[0] * x[1]), [(limit(m, x), 0.1)]

    return Case([(-3, 3)] * 2, state, (0,) if random.random() < 0.3 else ())


KINDS = [
    *(noma, goodput, relay, harq, interference, efficiency, water_filling, priced_errors),
    *(deep_fades, pilots, shared_budget, tiny_errors, switched, algebra, algebra),
]


def case(seed):
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    made = kind(random)
    made.name = kind.__name__
    dispersion = str(random.choice(["awgn", "awgn", "iid", "unit"]))
    made.form = {"log_term": bool(random.integers(2)), "dispersion": dispersion}
    made.units = tuple(
        1 if index in made.whole else random.choice([1, 1, 1e-11, 1e-3, 1e9])
        for index in range(len(made.box))
    )
    return made


def contradiction(made, result, point, best):
    """What brute force, which found the cost ``best``, has against a result. Or an empty string."""
    # Two sound evaluations of an error of 1e-300 can differ by this much.
    rounding = 1e-9 * abs(best) + 1e-15 * (
        made.name not in ("noma", "relay", "tiny_errors", "switched")
    )
    if best < math.inf and not result.bound <= best + rounding:
        return f"the bound {result.bound!r} is above a cost of {best!r}"
    if result.status in ("optimal", "local"):
        cost = float(made.cost(np.array(point), slack=1e-6))
        if not math.isclose(
            cost, result.value, rel_tol=1e-8, abs_tol=rounding if best < math.inf else 0
        ):
            return f"the point costs {cost!r}, and not {result.value!r}"
    if result.status == "optimal" and best < result.value - 1e-6 * abs(result.value) - rounding:
        return f"a cost of {best!r} beats the optimum {result.value!r}"
    return ""
