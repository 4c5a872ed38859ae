"""The relays' rates and powers together, which is convex while every link is at 0 dB or more."""

import cvxpy as cp

import fbcopt
from fbcopt import dcp

problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20, error=1e-9)

links = dcp.Links(problem)
rates = cp.Variable(links.relays)
powers = cp.Variable(2 * links.relays)  # the source's, then the relays'
model = cp.Problem(
    cp.Maximize(cp.sum(rates) / (links.relays + 1)),
    [cp.sum(links.errors(rates, powers)) <= links.error, cp.sum(powers) <= 2 * links.relays],
)
result = dcp.solve(model)

print(f"{result.status}: throughput {result.value:.6f} at powers {powers.value.round(2)}")
