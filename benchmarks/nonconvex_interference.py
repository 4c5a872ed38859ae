"""The sum rate of 2 to 50 interfering pairs: the time, the value and the gap of the search.

python benchmarks/nonconvex_interference.py [time limit in seconds]
"""

import logging
import os
import sys
import time

import cvxpy as cp
import numpy as np

from fbcopt import dcp

PAIRS = (2, 3, 4, 5, 6, 7, 8, 10, 20, 50)


def model_of(pairs: int) -> cp.Problem:
    """Rayleigh gains, with a mean SNR of 20 dB and a mean INR of 10 dB from each other pair."""
    random = np.random.default_rng(0)
    others = random.exponential(10, (pairs, pairs))
    np.fill_diagonal(others, 0)
    powers = cp.Variable(pairs, bounds=[0, 1])
    sinr = cp.multiply(random.exponential(100, pairs), powers) / (1 + others @ powers)
    rates = dcp.rate(snr=sinr, blocklength=200, error=1e-5, log_term=False)
    return cp.Problem(cp.Maximize(cp.sum(rates)))


def main(limit: str = "20") -> None:
    logging.getLogger("fbcopt.progress").setLevel(logging.INFO)  # No handler shows it.
    print("pairs  status      value      bound      gap  seconds  CPU seconds")
    for pairs in PAIRS:
        model, began, spent = model_of(pairs), time.perf_counter(), sum(os.times()[:4])
        result = dcp.solve(model, nonconvex=True, time_limit=float(limit))
        seconds, spent = time.perf_counter() - began, sum(os.times()[:4]) - spent
        assert result.status in ("optimal", "local"), result
        numbers = f"{result.value:9.5f} {result.bound:10.5f} {result.gap:8.1e}"
        print(f"{pairs:5}  {result.status:7} {numbers} {seconds:8.1f} {spent:12.1f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
