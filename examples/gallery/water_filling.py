"""Water-filling over three parallel links, each with 200 uses and an error of 1e-6."""

import cvxpy as cp
import numpy as np

from fbcopt import dcp

gains = 10 ** (np.array([20, 12, 6]) / 10)

powers = cp.Variable(3)
rates = dcp.rate(snr=cp.multiply(gains, powers), blocklength=200, error=1e-6)
total = cp.sum(powers) <= 3
model = cp.Problem(cp.Maximize(cp.sum(rates)), [total])
result = dcp.solve(model)

print(f"{result.status}: {result.value:.6f} bits per use at powers {powers.value.round(3)}")
print(f"multiplier of the total power: {total.dual_value:.2f}")
