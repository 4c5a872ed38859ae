"""The least mean energy of HARQ, whose second round is sent only if the first one fails."""

import cvxpy as cp

from fbcopt import dcp

uses = cp.Variable(2, integer=True)
snr = cp.Variable(2, bounds=[0, 10])

first = dcp.error(snr=snr[0], bits=128, blocklength=uses[0])
both = dcp.error(snr=snr, bits=128, blocklength=uses, axis=0)  # one codeword in two parts
energy = uses[0] * snr[0] + first * uses[1] * snr[1]
model = cp.Problem(cp.Minimize(energy), [both <= 1e-6, uses >= 10, cp.sum(uses) == 120])
result = dcp.solve(model, nonconvex=True)

print(f"{result.status}: energy {result.value:.3f}, uses {uses.value}, SNRs {snr.value.round(2)}")
print(f"the second round is needed with probability {first.value:.2f}")
