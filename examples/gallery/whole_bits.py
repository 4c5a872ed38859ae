"""Rounding the rates down leaves some of the error budget unspent."""

import math

import cvxpy as cp

import fbcopt
from fbcopt import dcp

problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20, blocklength=50)

links = dcp.Links(problem)
bits = cp.Variable(links.relays, integer=True)
z = links.margins(bits / links.blocklength)
model = cp.Problem(cp.Maximize(cp.sum(bits)), [cp.sum(dcp.loss(z)) <= -math.log1p(-links.error)])
result = dcp.solve(model, solver="HIGHS")

print(f"{result.status}: {result.value:.0f} bits")
print(f"by rounding down: {fbcopt.solve(problem).payload_bits.sum()} bits")
