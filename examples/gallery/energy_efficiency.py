"""The most bits per joule over three bands, in physical units. The weakest band gets no power."""

import cvxpy as cp
import numpy as np

from fbcopt import dcp

band, noise, circuit = 180e3, 1e-14, 0.02  # hertz, watts, watts
gains = 10 ** (np.array([-105, -112, -124]) / 10)

watts = cp.Variable(3, bounds=[0, 0.2])
rates = dcp.rate(snr=cp.multiply(gains / noise, watts), blocklength=168, error=1e-5)
model = cp.Problem(cp.Maximize(band * cp.sum(rates) / (cp.sum(watts) / 0.35 + circuit)))
result = dcp.solve(model, nonconvex=True)

print(f"{result.status}: {result.value / 1e6:.3f} Mbit/J at {(1e3 * watts.value).round(1)} mW")
