"""How many bits one AWGN link can carry: log2 M, from below, approximately, and from above.

Each function takes ``(snr, blocklength, error, channel="complex")``. ``snr`` is the received SNR,
linear; the first three arguments broadcast against each other, and scalars give a float.
`shannon` and `ball` are reached by some codes. `packing` and `converse` are exceeded by none whose
every codeword is within the power. `fbcopt.network_bounds` lifts the best of each to the network.

>>> from fbcopt import bounds
>>> [round(f(1.0, 100, 1e-3, "real"), 2) for f in (bounds.normal, bounds.shannon, bounds.converse)]
[26.02, 27.73, 30.74]
"""

from fbcopt.bounds._link_bounds import ball, converse, normal, packing, shannon

__all__ = ["ball", "converse", "normal", "packing", "shannon"]
