"""Show that a sweep's memory is flat in its draws, and what a second core gives.

python benchmarks/sweep.py [MOST_DRAWS]
"""

import multiprocessing
import resource
import sys
import time
from functools import partial

import fbcopt

sweep = partial(fbcopt.sweep, relays=3, snr_db=20, schemes="cao-sir-fbc")


def timed(**settings):
    began = time.perf_counter()
    table = sweep(**settings)
    return time.perf_counter() - began, table


def peak_memory(draws):
    """Run in a new process, since a process's peak never falls."""
    sweep(draws=10)
    seconds, table = timed(draws=draws, workers=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3), seconds, table.iloc[0]


def memory(most):
    sizes = [10**power for power in range(6, 13) if 10**power <= most]
    print(f"{'draws':>6}{'peak MB':>9}{'ratio':>7}{'seconds':>9}{'throughput':>12}{'stderr':>9}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(peak_memory, [10])  # Compiling the kernels must not count in the first peak.
        first = None
        for draws in sizes:
            peak, seconds, row = pool.apply(peak_memory, [draws])
            first = first or peak
            print(
                f"{draws:6.0e}{peak:9.0f}{peak / first:7.2f}{seconds:9.1f}"
                f"{row.throughput:12.7f}{row.stderr:9.1e}"
            )


def second_core(draws=4_000_000):
    sweep(draws=10)
    runs = [[timed(draws=draws, workers=workers) for workers in (1, 2)] for _ in range(3)]
    one, two = (min(seconds for seconds, _ in column) for column in zip(*runs, strict=True))
    identical = all(table.equals(runs[0][0][1]) for pair in runs for _, table in pair)
    print(
        f"\n{draws:,} draws: {one:.2f} s on one worker, {two:.2f} s on two, {one / two:.2f} times "
        f"as fast; identical figures: {'yes' if identical else 'NO'}"
    )


if __name__ == "__main__":
    memory(float(sys.argv[1]) if len(sys.argv) > 1 else 1e8)
    second_core()
