"""Time the link bounds, the network bounds and the simulation, and show the bounds' width.

python benchmarks/bounds.py
"""

import itertools
import timeit
from functools import partial

import numpy as np

import fbcopt
from fbcopt import bounds


def seconds(call, repeat=3):
    return min(timeit.repeat(call, number=1, repeat=repeat))


def link_bounds():
    points = list(itertools.product([0.01, 1, 100, 1e6], [20, 300, 10_000], [1e-2, 1e-12]))
    batch = np.tile(points, (20, 1)).T
    print(f"{'ms a point':12}{'median':>8}{'slowest':>9}{'in an array':>13}{'ratio':>7}")
    for bound in (bounds.normal, bounds.converse, bounds.packing, bounds.shannon, bounds.ball):
        alone = [1e3 * seconds(partial(bound, *point)) for point in points]
        median = np.median(alone)
        together = 1e3 * seconds(partial(bound, *batch)) / batch.shape[1]
        print(
            f"{bound.__name__:12}{median:8.2f}{max(alone):9.2f}{together:13.4f}"
            f"{median / together:7.0f}"
        )


def network_bounds():
    print(f"\n{'relays':12}{'seconds':>8}{'a relay':>9}")
    for relays in (3, 10, 30, 100):
        gains = np.random.default_rng(0).exponential(size=(2, relays))
        solution = fbcopt.solve(fbcopt.Problem(*gains, snr_db=20))
        time = seconds(partial(fbcopt.network_bounds, solution), repeat=2)
        print(f"{relays:<12}{time:8.2f}{time / relays:9.3f}")


def widths():
    print(f"\n{'dB':12}{'width of the bracket':>20}")
    for snr_db in (0, 20, 40, 60, 100):
        problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=snr_db)
        row = fbcopt.network_bounds(problem).iloc[0]
        print(f"{snr_db:<12}{row.converse - row.achievable:20.4f}")


def simulation():
    problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20, error=0.05)
    time = seconds(partial(fbcopt.simulate, fbcopt.solve(problem), trials=20_000), repeat=2)
    # A trial needs 3 codewords and the noise of 9 decodings, of 600 real dimensions each.
    floor = 20 * seconds(partial(np.random.default_rng(0).standard_normal, (1000, 12, 600)))
    print(f"\n20,000 trials: {time:.1f} s, {time / floor:.1f} times drawing their noise on a core")


if __name__ == "__main__":
    link_bounds()
    network_bounds()
    widths()
    simulation()
