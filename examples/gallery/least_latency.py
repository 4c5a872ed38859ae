"""The fewest channel uses that carry 256 bits over four hops, with an error of 1e-9."""

import cvxpy as cp
import numpy as np

from fbcopt import dcp

snr = 10 ** (np.array([3, 12, 0, 7]) / 10)

uses = cp.Variable(snr.size, integer=True)
z = dcp.margin(snr=snr, bits=256, blocklength=uses)
model = cp.Problem(cp.Minimize(cp.sum(uses)), [cp.sum(dcp.loss(z)) <= -np.log1p(-1e-9)])
result = dcp.solve(model, solver="HIGHS")

print(f"{result.status}: {result.value:.0f} channel uses in all")
