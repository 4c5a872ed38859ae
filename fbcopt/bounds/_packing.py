"""Shannon's packing converse of 1959 for the real AWGN channel, in nats.

On a sphere, no decoding region of a given size keeps more received words than the cone about the
codeword. So if the received word leaves a cone with the chance ε, a code of that error has at
most one codeword for each such share of the sphere. It is the meta-converse at the best output law.

A code in d dimensions is put on a sphere by one more, which takes up each codeword's spare energy.
A cone is given by its closeness w, as in `_sphere`.
"""

import numpy as np
from scipy import special

from fbcopt._base.arrays import Floats
from fbcopt.bounds._numerics import increasing_root, log_integral
from fbcopt.bounds._sphere import REACH, log_cap, log_received_density

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def cone(snr: Floats, dimensions: Floats, log_error: Floats) -> Floats:
    """The w of the cone that the received word leaves with this chance."""
    # w is nearly normal, about the closeness of the signal to the signal plus the mean noise.
    centre, deviation = np.arcsinh(np.sqrt(snr)), np.sqrt((2 + snr) / (2 + 2 * snr) / dimensions)
    quantile = special.ndtri_exp(log_error)

    def excess(z: Floats, snr: Floats, d: Floats, mid: Floats, dev: Floats, goal: Floats) -> Floats:
        return _log_miss(snr, d, mid + z * dev) - goal

    z = increasing_root(
        excess, quantile - 1, quantile + 1, snr, dimensions, centre, deviation, log_error
    )
    return centre + z * deviation


def log_size(dimensions: Floats, w: Floats) -> Floats:
    """The bound on log M at the error of this cone."""
    return -log_cap(w, dimensions + 1)


def log_misses(snr: Floats, dimensions: Floats, knots: Floats) -> Floats:
    """The log of the error at each of a row of close knots, by summing the cells between them."""
    half = np.diff(knots)[..., None] / 2
    points = knots[..., :-1, None] + half * (1 + _NODES)
    density = _log_density(points, snr[..., None], dimensions[..., None])
    cells = special.logsumexp(density, axis=-1, b=half * _WEIGHTS)
    first = _log_miss(snr, dimensions, knots[..., :1])
    return np.logaddexp.accumulate(np.concatenate((first, cells), axis=-1), axis=-1)


def _log_miss(snr: Floats, dimensions: Floats, w: Floats) -> Floats:
    snr, d, edge = snr[..., None], dimensions[..., None], w[..., None]
    return log_integral(
        lambda w: _log_density(w, snr, d),
        lambda w: _log_density(w, snr, d, rough=True),
        np.full_like(edge, -REACH),
        edge,
    )[..., 0]


def _log_density(w: Floats, snr: Floats, d: Floats, *, rough: bool = False) -> Floats:
    """That of the received closeness in d + 1 dimensions, which share the energy of d."""
    return log_received_density(w, snr * d / (d + 1), d + 1, rough=rough)
