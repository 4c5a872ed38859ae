"""How many of 100 symbols should be pilots, when the channel's estimation error acts as noise."""

import cvxpy as cp

from fbcopt import dcp

gain, frame = 4.0, 100

pilots = cp.Variable(integer=True, bounds=[1, 40])
boost = cp.Variable(bounds=[0, 2])  # a pilot's power
power = cp.Variable(bounds=[0, 2])  # a data symbol's
data = frame - pilots

unknown = 1 / (1 + gain * pilots * boost)  # the share of the channel that the MMSE estimate misses
snr = gain * power * (1 - unknown) / (1 + gain * power * unknown)
bits = data * dcp.rate(snr=snr, blocklength=data, error=1e-6, dispersion="iid")
model = cp.Problem(cp.Maximize(bits), [pilots * boost + data * power <= frame])
result = dcp.solve(model, nonconvex=True)

print(f"{result.status}: {result.value:.2f} bits with {pilots.value:.0f} pilots")
