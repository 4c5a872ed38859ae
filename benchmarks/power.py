"""The global search of `power`: its time, how often it closes, and an attempt to refute it.

Give "speed", "proofs" or "refute" to run one part. Times are CPU time on one thread.
"""

import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from power_search import best_found

import fbcopt

RANDOM = np.random.default_rng(0)
SOLVE = functools.partial(fbcopt.solve, backend=fbcopt.backends.Newton(threads=1), warn=False)
SNRS = (-10, -5, 0, 10, 20, 30)


def rayleigh(draws: int, relays: int, snr_db: float) -> fbcopt.Problem:
    return fbcopt.Problem(*RANDOM.exponential(size=(2, draws, relays)), snr_db=snr_db)


def limits(relays: int) -> dict[str, dict[str, float]]:
    separate = {"source_budget": relays, "relay_budget": relays / 4}
    return {
        "joint": {},
        "peak": {"peak_power": 2},
        "separate": separate,
        "separate, peak": {**separate, "peak_power": 2},
        "price": {"energy_price": 0.3 / (relays + 1)},
    }


def seconds(task: Callable[[], Any]) -> float:
    began = time.process_time()
    task()
    return time.process_time() - began


def proved_power(problem: fbcopt.Problem, **options: float) -> np.ndarray:
    """Solve, and read the bound too, so that a timing covers the proof."""
    return SOLVE(problem, "power", **options).upper_bound


def speed() -> None:
    print("Time of `power` and its bound over that of `original`: 100,000 draws, N=3, median of 3")
    for snr_db, options in (
        (20, {}),
        (10, {}),
        (0, {}),
        (0, limits(3)["separate, peak"]),
        (10, {"max_nodes": 0}),
    ):
        batch = rayleigh(100_000, 3, snr_db)
        original = functools.partial(SOLVE, batch)
        power = functools.partial(proved_power, batch, **options)
        proved_power(batch[:10]), original()
        turns = np.array([(seconds(original), seconds(power)) for _ in range(3)])
        ratio, each = np.median(turns[:, 1] / turns[:, 0]), np.median(turns[:, 1]) * 10
        print(f"  {snr_db:3} dB {ratio:6.1f} times {each:6.1f} µs a draw  {options or ''}")


def solutions(relays: int, draws: int) -> Iterator[tuple[dict[str, float], fbcopt.Solution]]:
    for snr_db in SNRS:
        for options in limits(relays).values():
            yield options, SOLVE(rayleigh(draws, relays, snr_db), "power", **options)


def proofs() -> None:
    print(f"Rayleigh draws at {SNRS} dB, under each of: {'; '.join(limits(1))}")
    print("  relays    draws  not optimal  no search  nodes: 99.9%  most  ms a draw")
    for relays, draws in (
        (1, 2000),
        (2, 2000),
        (3, 2000),
        (5, 1000),
        (8, 500),
        (12, 300),
        (20, 200),
    ):
        began = time.process_time()
        found = [solution for _, solution in solutions(relays, draws)]
        nodes = np.concatenate([one.details["nodes"] for one in found])
        missed = sum(np.count_nonzero(one.status != "optimal") for one in found)
        print(
            f"  {relays:6} {nodes.size:8,} {missed:12,} {np.mean(nodes == 0):10.0%} "
            f"{np.quantile(nodes, 0.999):13.0f} {nodes.max():5} "
            f"{1e3 * (time.process_time() - began) / nodes.size:10.3f}"
        )


def refute() -> None:
    print("An independent search on the draw with the most nodes among 50, for each SNR and limit")
    print("  relays  draws  above the bound  most above the objective  within 1e-6 of it")
    for relays in (1, 2, 3, 4, 8, 20):
        above, passed = [], 0
        for options, batch in solutions(relays, 50):
            solution = batch[int(batch.details["nodes"].argmax())]
            best = best_found(solution, options, RANDOM, starts=2 if relays <= 4 else 1)
            above.append(best - solution.objective)
            passed += best > solution.upper_bound
        reached = np.count_nonzero(np.array(above) > -1e-6)
        print(
            f"  {relays:6} {len(above):6} {passed:16} {max(above):25.0e} {reached:18}", flush=True
        )


if __name__ == "__main__":
    for part in (speed, proofs, refute):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
