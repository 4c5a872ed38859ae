"""Four users send 200 bits each in turn, and share the time and the energy fairly."""

import cvxpy as cp
import numpy as np

from fbcopt import dcp

gains = 10 ** (np.array([20, 12, 6, 2]) / 10)  # the SNRs at unit power

uses = cp.Variable(4)
energy = cp.Variable(4)  # uses × power, a product that would not be convex
errors = dcp.error(energy=cp.multiply(gains, energy), bits=200, blocklength=uses, log_term=False)
frame = cp.Parameter()
model = cp.Problem(cp.Minimize(cp.max(errors)), [cp.sum(uses) <= frame, cp.sum(energy) <= frame])

for frame.value in (400, 460):
    result = dcp.solve(model)
    print(f"{result.status}: worst error {result.value:.3e} with uses {uses.value.round()}")
