"""The linearized problem as a plain CVXPY model, with a minimum rate for every message.

python examples/minimum_rate.py
"""

import cvxpy as cp
import numpy as np
from scipy.stats import norm

from fbcopt.dcp import q_upper_bound
from fbcopt.extend import capacity, dispersion, rate_offset

SOURCE_RELAY = np.array([0.8, 1.5, 2.2])  # In forwarding order.
RELAY_DESTINATION = np.array([1.1, 0.4, 3.0])
SNR, BLOCKLENGTH = 100.0, 300


def with_q_upper_bound(z, budget):
    return cp.sum(q_upper_bound(z, budget)) <= 1


def with_log_normcdf(z, budget):
    return cp.sum(cp.log_normcdf(z)) >= np.log1p(-budget)


def design(error_constraint, budget, minimum_rate=0.0):
    """The best rates, and their true sum of link errors as a multiple of the budget."""
    relays = len(SOURCE_RELAY)
    # Message k is decoded by relays k and later, and by the destination from relay k.
    message, relay = np.triu_indices(relays)
    message = np.append(message, np.arange(relays))
    snr = SNR * np.append(SOURCE_RELAY[relay], RELAY_DESTINATION)

    rates = cp.Variable(relays)
    margin = capacity(snr) + rate_offset(BLOCKLENGTH) - rates[message]
    z = cp.multiply(np.sqrt(BLOCKLENGTH / dispersion(snr)), margin)
    constraints = [error_constraint(z, budget), rates >= minimum_rate]
    model = cp.Problem(cp.Maximize(cp.sum(rates)), constraints)
    model.solve(solver="CLARABEL")
    if model.status != "optimal":
        raise RuntimeError(f"the model is {model.status}")
    return rates.value, norm.sf(z.value).sum() / budget


def main():
    print(f"{'constraint':14}{'budget':>7}{'least rate':>12}{'throughput':>12}  error/budget")
    for constraint, budget, minimum_rate in [
        (with_q_upper_bound, 1e-3, 0.0),
        (with_q_upper_bound, 1e-3, 5.11),
        (with_q_upper_bound, 1e-9, 0.0),
        (with_log_normcdf, 1e-3, 0.0),
        (with_log_normcdf, 1e-9, 0.0),
    ]:
        rates, spent = design(constraint, budget, minimum_rate)
        name = constraint.__name__.removeprefix("with_")
        throughput = rates.sum() / (len(rates) + 1)
        print(f"{name:14}{budget:7.0e}{rates.min():12.4f}{throughput:12.4f}  {spent:.4g}")


if __name__ == "__main__":
    main()
