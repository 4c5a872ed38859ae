"""The designs with a demand, on a million draws each at the corners of the limits.

An `infeasible` counts as false if equal powers meet the demand, which needs no solver.

python benchmarks/design_corners.py [DRAWS]
"""

import itertools
import sys
import time

import numpy as np
from scipy import special

import fbcopt

RELAYS = 3
CORNERS = list(itertools.product((-40, 60), (10, 10**9), (1e-18, 0.45), ("real", "complex")))


def gains(draws: int, random: np.random.Generator) -> np.ndarray:
    """Rayleigh gains, most of them spread over up to 24 decades, with zeros and ties."""
    spread = random.choice([0, 1, 4, 12], (1, draws, 1))
    hops = random.exponential(size=(2, draws, RELAYS))
    hops *= 10 ** (spread * random.uniform(-1, 1, hops.shape))
    hops[0, ::7, 1] = hops[0, ::7, 0]
    return hops * (random.random(hops.shape) > 0.01)


def error_at(problem: fbcopt.Problem, rate: float, power: float, blocklength: int) -> np.ndarray:
    """The end-to-end error with the same rate and power everywhere."""
    first = np.sort(problem.source_relay)[:, np.triu_indices(RELAYS)[1]]
    snr = np.hstack([first, problem.relay_destination]) * problem.snr * power
    z = problem.convention.margin(snr, rate, blocklength)
    return -np.expm1(special.log_ndtr(z).sum(axis=1))


def cases(problem: fbcopt.Problem) -> list[tuple[str, dict, np.ndarray]]:
    """Each design with its options, and the draws that equal powers show to be feasible."""
    n, target = problem.blocklength, problem.error
    bits = max(round(0.5 * n * np.log2(1 + problem.snr) / 2), 16)
    at_1, at_most = (error_at(problem, bits / n, power, n) for power in (1, 1e200))
    eventually = error_at(problem, 256e-9, 1, 10**9) < target
    split = {"source_budget": RELAYS, "peak_power": 1.5}
    return [
        ("max-min", {}, np.ones(problem.draws, bool)),
        ("original", {"min_rate": bits / n}, at_1 < target),
        ("least-energy", {"bits": bits}, at_most < target),
        ("least-energy", {"bits": bits, "peak_power": 1}, at_1 < target),
        ("least-error", {"bits": bits}, at_1 < 0.499),
        ("least-error", {"bits": bits, **split}, at_1 < 0.499),
        ("least-blocklength", {"bits": 256}, eventually),
        ("least-blocklength", {"bits": 256, **split}, eventually),
    ]


def main(draws: int) -> None:
    random, totals = np.random.default_rng(0), {}
    for snr_db, blocklength, error, channel in CORNERS:
        settings = {"blocklength": blocklength, "error": error, "channel": channel}
        problem = fbcopt.Problem(*gains(draws // len(CORNERS), random), snr_db=snr_db, **settings)
        for name, options, feasible in cases(problem):
            began = time.perf_counter()
            status = fbcopt.solve(problem, name, warn=False, **options).status
            refused, optimal = status == "infeasible", status == "optimal"
            counts = [
                one.sum() for one in (optimal, refused, refused & feasible, ~optimal & ~refused)
            ]
            label = " ".join([name, *(option for option in options if option != "bits")])
            totals[label] = totals.get(label, 0) + np.array([*counts, time.perf_counter() - began])
    print(f"{'':44}{'optimal':>9}{'infeasible':>11}{'falsely':>8}{'other':>6}{'seconds':>8}")
    for label, (optimal, refused, falsely, other, seconds) in totals.items():
        print(f"{label:44}{optimal:9,.0f}{refused:11,.0f}{falsely:8.0f}{other:6.0f}{seconds:8.0f}")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 10**6)
