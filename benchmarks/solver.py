"""Speed and memory of `fbcopt.solve`, as ratios within one run. Needs the `benchmark` extra.

A timed call builds the Problem, solves it, and reads the throughput, the rates and the status.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from ipopt import Ipopt
from scipy import special

import fbcopt

RANDOM = np.random.default_rng(0)


def gains(draws: int, relays: int) -> np.ndarray:
    return RANDOM.exponential(size=(2, draws, relays))


def public_path(hops: np.ndarray, backend: str | fbcopt.extend.Backend = "newton") -> tuple:
    solution = fbcopt.solve(fbcopt.Problem(*hops, snr_db=20), backend=backend)
    return solution.throughput, solution.rates, solution.status


def median_seconds(call: Callable[[], object], repeats: int = 7) -> float:
    call()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return float(np.median(times))


def against_ipopt() -> None:
    """The contestants take turns, so that a busy moment slows both sides of a ratio."""
    hops, one_thread = gains(10**6, 3), fbcopt.backends.Newton(threads=1)
    sample, singles = fbcopt.Problem(*hops[:, :900], snr_db=20), iter(hops.transpose(1, 0, 2))
    ipopt, rounds, worst = Ipopt(sample), [], 0.0
    for first in range(0, sample.draws, 100):
        peer, miss = ipopt.run(sample[first : first + 100])
        single = median_seconds(lambda: public_path(next(singles)), 500)
        every_core = median_seconds(partial(public_path, hops), 1) / 1e6
        one_core = median_seconds(partial(public_path, hops, one_thread), 1) / 1e6
        rounds.append((peer, single, one_core, every_core))
        worst = max(worst, miss)
    print(f"N=3 at 20 dB, medians of {len(rounds)} rounds. IPOPT's worst miss is {worst:.0e}.")
    names = ("IPOPT", "a single solve", "a million draws, one core", "a million draws, all cores")
    times = np.array(rounds)
    for name, seconds in zip(names, times.T, strict=True):
        ratio = np.median(times[:, 0] / seconds)
        print(f"  {name:28}{np.median(seconds) * 1e6:9.3f} µs a draw {ratio:9,.0f} × IPOPT")


def against_the_floor() -> None:
    print("One core, against one erfc over every link")
    print(f"  {'N':>6}{'links':>9}{'µs a draw':>12}{'ns a link':>11}{'× floor':>9}")
    margins = RANDOM.uniform(2, 6, 10**6)
    floor = median_seconds(partial(special.erfc, margins, out=np.empty(10**6))) / 1e6
    for relays in (3, 10, 30, 100, 300, 1000):
        links = relays * (relays + 3) // 2
        draws = max(10**7 // links, 32)
        call = partial(public_path, gains(draws, relays), fbcopt.backends.Newton(threads=1))
        each = median_seconds(call, 3) / draws
        row = f"{each * 1e6:12.2f}{each / links * 1e9:11.1f}{each / links / floor:9.2f}"
        print(f"  {relays:6}{links:9}{row}")
    print(f"  the floor is {floor * 1e9:.1f} ns a link")


def memory() -> None:
    print("Peak memory of a batch")
    print(f"  {'N':>6}{'draws':>10}{'MB':>8}{'bytes a draw and relay':>25}")
    for relays, draws in ((3, 10**6), (3, 4 * 10**6), (30, 10**5), (30, 4 * 10**5), (300, 10**4)):
        hops = gains(draws, relays)
        tracemalloc.start()
        public_path(hops)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"  {relays:6}{draws:10,}{peak / 1e6:8.0f}{peak / draws / relays:25.0f}")


if __name__ == "__main__":
    against_ipopt()
    against_the_floor()
    memory()
