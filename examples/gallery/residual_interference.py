"""The paper's protocol, where cancellation leaves a share of the forwarding relay's signal."""

import math

import cvxpy as cp
import numpy as np

import fbcopt
from fbcopt import dcp

problem = fbcopt.Problem([0.8, 1.5], [1.1, 0.4], snr_db=20)
links = dcp.Links(problem)
residual = 3.0  # the INR that the first relay leaves at the second, at unit power

rates = cp.Variable(2, nonneg=True)
powers = cp.Variable(4, bounds=[0.05, 4])  # the source's, then the relays'
# The first relay forwards its message while the second relay receives the next one.
disturbed = (links.message == 1) & (links.decoder == 1)
snr = cp.multiply(links.snr, powers[links.sender]) / (1 + residual * disturbed * powers[2])
z = dcp.margin(snr=snr, rate=rates[links.message], blocklength=links.blocklength)
reliable = cp.sum(dcp.loss(z)) <= -math.log1p(-links.error)
model = cp.Problem(cp.Maximize(cp.sum(rates) / 3), [reliable, cp.sum(powers) <= 4])
result = dcp.solve(model, nonconvex=True)

print(f"{result.status}: throughput {result.value:.5f} at powers {np.round(powers.value, 2)}")
