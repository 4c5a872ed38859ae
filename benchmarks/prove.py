"""The width and the cost of `fbcopt.prove`, on Rayleigh networks at 20 dB.

python benchmarks/prove.py
"""

import time

import numpy as np

import fbcopt

DRAWS = 20
FORMULATIONS = ("original", "linearized", "swapped", "approximate", "max-min")
DESIGNS = ("least-energy", "least-error", "least-blocklength")


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def measure(name, relays, draws):
    """The widest enclosure, the slowest proof, and the time of the proofs over the solves'."""
    rows = []
    for gains in np.random.default_rng(0).exponential(size=(draws, 2, relays)):
        problem = fbcopt.Problem(*gains, snr_db=20)
        options = {"bits": fbcopt.solve(problem).payload_bits} if name in DESIGNS else {}
        solution, solving = timed(fbcopt.solve, problem, name, **options)
        (low, high), proving = timed(fbcopt.prove, solution)
        unit = high if name in DESIGNS else 1
        rows.append(((high - low) / unit, proving, solving))
    widths, proving, solving = np.transpose(rows)
    return widths.max(), proving.max(), proving.sum() / solving.sum()


if __name__ == "__main__":
    print("Widths are in bits per use, or relative for the least- designs.")
    print(f"{'formulation':18}{'relays':>7}{'widest':>9}{'slowest, s':>12}{'over solve':>12}")
    cases = [(name, 10, DRAWS) for name in FORMULATIONS + DESIGNS] + [("original", 100, 2)]
    for name, relays, draws in cases:
        measure(name, 2, 1)  # loads the kernels
        width, seconds, ratio = measure(name, relays, draws)
        print(f"{name:18}{relays:7}{width:9.1e}{seconds:12.3f}{ratio:12.1f}")
