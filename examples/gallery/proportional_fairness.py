"""The most Σ log R within the error target, which favours the weaker messages."""

import cvxpy as cp

import fbcopt
from fbcopt import dcp

problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=5)
paper = dcp.declare(problem, "original")
rates = paper.var_dict["rates"]

model = cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), paper.constraints)
result = dcp.solve(model)

print(f"{result.status}: rates {rates.value.round(3)}")
print(f"for the most throughput: {fbcopt.solve(problem).rates.round(3)}")
