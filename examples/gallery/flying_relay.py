"""Where a flying relay should hover, and how its two hops should share 120 channel uses."""

import cvxpy as cp

from fbcopt import dcp

height, distance = 80, 300  # metres

x = cp.Variable(bounds=[0, distance])
uses = cp.Variable(2, integer=True)
squares = height**2 + cp.hstack([x, distance - x]) ** 2
snr = cp.multiply([4e5, 1e5], 1 / squares)  # free-space loss, from the SNRs at one metre
errors = dcp.error(snr=snr, bits=128, blocklength=uses)
model = cp.Problem(cp.Minimize(cp.sum(errors)), [uses >= 10, cp.sum(uses) <= 120])
result = dcp.solve(model, nonconvex=True)

print(f"{result.status}: error {result.value:.3e} at x = {x.value:.0f} m, with uses {uses.value}")
