"""The most throughput, with every message at 5.11 bits per use or more."""

import cvxpy as cp

import fbcopt
from fbcopt import dcp

problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
paper = dcp.declare(problem, "original")
rates = paper.var_dict["rates"]

minimum = rates >= 5.11
model = cp.Problem(paper.objective, [*paper.constraints, minimum])
result = dcp.solve(model)

print(f"{result.status}: throughput {result.value:.6f} at rates {rates.value.round(3)}")
print(f"multiplier of the minimum rate: {minimum.dual_value.sum():.1f}")
