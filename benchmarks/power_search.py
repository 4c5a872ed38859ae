"""An independent search for the best powers, which tries to refute `power`'s upper bound.

It shares no code with fbcopt: the model is written again, and SLSQP climbs from several starts
for each set of messages. Every point is made feasible before it counts.
"""

import itertools
import math

import numpy as np
from scipy import optimize, special

EVERY_SET_UP_TO = 4  # relays
HEARD = 1e-13  # a rate this far above log2(n)/(2n) is not silent


class Model:
    """One draw with some messages on, in the rates r less log2(n)/(2n) and in ln p and ln q."""

    def __init__(self, problem, options, on):
        order = np.lexsort((problem.relay_destination, problem.source_relay))
        first, second = (
            g[order] * problem.snr for g in (problem.source_relay, problem.relay_destination)
        )
        self.problem, self.count, relays = problem, len(on), problem.relays
        links = [(g, i, i) for i, k in enumerate(on) for g in first[k:]]
        links += [(second[k], i, self.count + i) for i, k in enumerate(on)]
        self.gain, self.message, self.sender = map(np.array, zip(*links, strict=True))
        self.price, self.peak = options.get("energy_price"), options.get("peak_power", 1e6)
        left_out = relays if self.price is None else 1e6
        source = np.arange(2 * self.count) < self.count
        self.pools = [(source | True, 2 * left_out)]
        if "source_budget" in options or "relay_budget" in options:
            self.pools = [
                (source, options.get("source_budget", left_out)),
                (~source, options.get("relay_budget", left_out)),
            ]
        self.log_budget = math.log(-math.log1p(-problem.error))

    def links(self, powers):
        """C and sqrt(V/n) of every link."""
        snr, half = (
            self.gain * powers[self.sender] + 1e-60,
            1 if self.problem.channel == "complex" else 0.5,
        )
        share = snr / (1 + snr)
        awgn = share * (2 - share)
        v = {"awgn": awgn, "half": awgn / 2, "iid": 2 * share, "unit": 1 + 0 * snr}
        scale = np.sqrt(half * v[self.problem.dispersion] / self.problem.blocklength)
        return half * np.log1p(snr) / math.log(2), scale / math.log(2)

    def room(self, rates, powers):
        """ln(budget) − ln Σ −ln Φ(z), which is not negative at a feasible point."""
        center, scale = self.links(powers)
        z = (center - rates[self.message]) / scale
        logs = np.where(z > 8, special.log_ndtr(-z), np.log(-special.log_ndtr(np.minimum(z, 8))))
        return self.log_budget - logs.max() - math.log(np.exp(logs - logs.max()).sum())

    def objective(self, rates, powers):
        n = self.problem.blocklength
        offset = self.problem.log_term * math.log2(n) / (2 * n)
        return (rates + offset).sum() / (self.problem.relays + 1) - (self.price or 0) * powers.sum()

    def within_limits(self, powers):
        powers = np.minimum(powers, self.peak)
        for pool, energy in self.pools:
            powers[pool] *= min(energy / powers[pool].sum(), 1)
        return powers

    def repaired(self, rates, powers):
        """The objective after the powers and then the rates are cut until all limits hold."""
        powers = self.within_limits(powers)
        for drop in (0, *np.geomspace(1e-13, 1e3, 49)):
            if self.room(lower := np.maximum(rates - drop, HEARD), powers) >= 0:
                return self.objective(lower, powers)
        return 0.0

    def climb(self, powers):
        powers, count = self.within_limits(powers), self.count
        center, scale = self.links(powers)
        rates = np.full(count, np.inf)
        np.minimum.at(rates, self.message, center - math.sqrt(2 - 2 * self.log_budget) * scale)
        limits = [lambda x: self.room(x[:count], np.exp(x[count:])) - 1e-9]
        limits += [lambda x, p=p, e=e: 1 - np.exp(x[count:])[p].sum() / e for p, e in self.pools]
        found = optimize.minimize(
            lambda x: -10 * self.objective(x[:count], np.exp(x[count:])),
            np.concatenate((np.maximum(rates, HEARD), np.log(powers))),
            method="SLSQP",
            bounds=[(HEARD, 100)] * count + [(-60, math.log(self.peak))] * (2 * count),
            constraints=[{"type": "ineq", "fun": limit} for limit in limits],
            options={"ftol": 1e-11, "maxiter": 80},
        ).x
        return self.repaired(found[:count], np.exp(found[count:]))


def best_found(solution, options, random, starts=2, neighbours=6):
    """The best objective over every set of messages, or over sets near the solution's."""
    problem, order = solution.problem, solution.order
    theirs = np.stack((solution.source_power[order], solution.relay_power[order]))
    if problem.relays <= EVERY_SET_UP_TO:
        sets = list(itertools.product([False, True], repeat=problem.relays))
    else:
        strength = np.minimum(problem.source_relay, problem.relay_destination)[order]
        on = theirs[0] > 0
        drop = [k for k in np.argsort(strength) if on[k]][:3]
        add = [k for k in np.argsort(-strength) if not on[k]][:3]
        changes = [[k] for k in drop[:2] + add[:2]] + [[j, k] for j in drop for k in add]
        sets = [on ^ np.isin(np.arange(on.size), flips) for flips in [[], *changes[:neighbours]]]
    best = 0.0
    for on in filter(len, map(np.flatnonzero, sets)):
        model = Model(problem, options, on)
        near = np.where(theirs[:, on] > 0, theirs[:, on], 1.0).ravel()
        for start in range(starts):
            powers = random.lognormal(0.5, 1, near.size) if start else near
            with np.errstate(all="ignore"):
                best = max(best, model.climb(powers))
    return best
