"""The highest rate of the far user in a NOMA downlink with two users."""

import cvxpy as cp

from fbcopt import dcp

near, far = 400.0, 12.0  # the SNRs at the whole power
link = {"blocklength": 150, "dispersion": "iid"}

share = cp.Variable(bounds=[0, 1])  # of the power, for the near user
rate = cp.Variable(bounds=[0, 4])  # of the far user


def far_message_at(snr):
    """Its error, where the near user's signal is interference."""
    return dcp.error(snr=snr * (1 - share) / (snr * share + 1), rate=rate, **link)


# The near user decodes the far one's message, cancels it, and decodes its own 300 bits.
near_error = far_message_at(near) + dcp.error(snr=near * share, bits=300, **link)
model = cp.Problem(cp.Maximize(rate), [near_error <= 1e-9, far_message_at(far) <= 1e-5])
result = dcp.solve(model, nonconvex=True)

print(f"{result.status}: rate {result.value:.5f}; the near user has {share.value:.2%} of the power")
