"""Control data, telemetry and video share the relays."""

import math

import cvxpy as cp

import fbcopt
from fbcopt import dcp

problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
targets = [1e-12, 1e-6, 1e-2]

links = dcp.Links(problem)
rates = cp.Variable(links.relays)
losses = dcp.loss(links.margins(rates))
reliable = [
    cp.sum(losses[links.message == k]) <= -math.log1p(-target) for k, target in enumerate(targets)
]
model = cp.Problem(cp.Maximize(cp.sum(rates) / (links.relays + 1)), reliable)
result = dcp.solve(model)

print(f"{result.status}: throughput {result.value:.6f} at rates {rates.value.round(3)}")
