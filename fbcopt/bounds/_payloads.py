"""Bounds on the bits that the messages of a network carry together, under one error target.

A message's *loss* is −log of the chance that all its decodings succeed, and the losses may add up
to −log(1 − error). docs/guides/bounds.md gives the arguments. Every shortcut here loosens a bound.
"""

import logging
import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from fbcopt._base.arrays import Floats, Ints
from fbcopt._model.link import capacity
from fbcopt.bounds import _packing as packing
from fbcopt.bounds import _random_codes as random_codes
from fbcopt.bounds._ball_codes import log_ball_error
from fbcopt.bounds._numerics import in_chunks

_LOG = logging.getLogger("fbcopt.progress.bounds")
_KNOTS = 512
# The converse's grid of errors starts at this fraction of an equal share of the target.
_FIRST_KNOT = 0.003
_ZOOM = 4  # Each pass of the search for payloads has steps that are this many times finer.


def _allowance(dimensions: int) -> float:
    """A relative allowance on the error target, well above the error of the quadrature."""
    return 1e-6 + 1e-13 * dimensions


def converse_bits(links: Sequence[Floats], dimensions: int, error: float) -> float:
    """A total of bits that no codes exceed if no codeword exceeds the power.

    ``links[k]`` holds the SNRs at which message k is decoded. A message that errs on its weakest
    link with a chance between two knots has at most the size of the upper knot and at least the
    loss of the lower one. Weak duality then bounds the total, for any multiplier of the loss.
    """
    _LOG.info("finding the converse")
    error *= 1 + _allowance(dimensions)
    weakest = np.array([[snrs.min()] for snrs in links])
    d = np.array(float(dimensions))
    ends = in_chunks(packing.cone, weakest, d, np.log([error * _FIRST_KNOT / len(links), error]))
    knots = np.linspace(ends[:, 0], ends[:, 1], _KNOTS, axis=1)
    sizes = packing.log_size(d, knots)
    # A code has a whole number of codewords, which leaves a dead link with just one.
    sizes = np.where(sizes < 10, np.log(np.floor(np.exp(np.minimum(sizes, 10)))), sizes)
    misses = np.exp(packing.log_misses(weakest, d, knots[:, :-1]))
    shares = np.pad(np.log1p(-misses) / math.log1p(-error), ((0, 0), (1, 0)))

    def dual(multiplier: float) -> float:
        return float(multiplier + (sizes - multiplier * shares).max(axis=1).sum())

    at_zero = dual(0.0)
    return min(at_zero, float(minimize_scalar(dual, bounds=(0, at_zero)).fun)) / math.log(2)


def achievable_bits(links: Sequence[Floats], dimensions: int, error: float) -> tuple[Ints, float]:
    """Whole payloads, and an error within the target that some codes meet with them.

    Bits go to the message whose loss they raise least: first in large steps, then in finer ones.
    """
    budget = -math.log1p(-error * (1 - _allowance(dimensions)))
    losses = _Losses(links, dimensions)
    steps = np.arange(3 * _ZOOM + 1)
    bits, step = np.zeros(len(links), np.int64), 1
    # Below an error of ½, no message gets more than a few bits beyond its capacity.
    most = dimensions * capacity(max(snrs.min() for snrs in links), "real") + 48
    while step * steps[-1] < most:
        step *= _ZOOM
    while True:
        _LOG.info("finding achievable payloads, in steps of %d bits down to 1", step)
        table = losses(bits[:, None] + step * steps)
        # Costs that never fall make the cheapest steps of each message its first ones.
        costs = np.maximum.accumulate(np.diff(table), axis=1).ravel()
        cheapest = np.argsort(costs, kind="stable")
        within_budget = cheapest[table[:, 0].sum() + np.cumsum(costs[cheapest]) <= budget]
        taken = np.bincount(within_budget // steps[-1], minlength=len(links))
        if step == 1:
            return bits + taken, -math.expm1(-table[np.arange(len(links)), taken].sum())
        bits, step = np.maximum(bits + step * (taken - 1), 0), step // _ZOOM


class _Losses:
    """Each message's loss, from the sum of its links' bounds.

    Its links share one codebook, which is drawn on the sphere or in the ball, whichever errs less.
    """

    def __init__(self, links: Sequence[Floats], dimensions: int) -> None:
        self.dimensions = np.array(float(dimensions))
        # Past a message's eight weakest links, a group of neighbours counts as its weakest member.
        ranks = [0]
        while ranks[-1] < max(map(len, links)):
            ranks.append(ranks[-1] + max(1, ranks[-1] // 4))
        leaders = [[rank for rank in ranks if rank < len(snrs)] for snrs in links]
        groups = list(zip(links, leaders, strict=True))
        self.snr = np.concatenate([np.sort(snrs)[first] for snrs, first in groups])[:, None]
        self.count = np.concatenate([np.diff([*first, len(snrs)]) for snrs, first in groups])
        self.message = np.repeat(np.arange(len(links)), list(map(len, leaders)))

    def __call__(self, bits: Ints) -> Floats:
        """The losses of payloads that are given as a row a message."""
        rivals = random_codes.log_rivals(np.maximum(bits, 1.0))[self.message]
        least = np.full(bits.shape, 0.99)
        for log_error in (random_codes.log_cone_error, log_ball_error):
            errors = np.exp(in_chunks(log_error, self.snr, self.dimensions, rivals))
            union = np.zeros(bits.shape)
            np.add.at(union, self.message, self.count[:, None] * errors)
            least = np.minimum(least, union)
        return np.where(bits > 0, -np.log1p(-least), 0.0)
