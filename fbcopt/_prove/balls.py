"""Arb's balls: a midpoint and a radius that hold the true value.

A comparison of balls is true only if it is true of all their members. So ``not a <= b`` means
"not proved", and is not the same as ``a > b``.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator

from flint import arb, ctx

INFINITY = arb(math.inf)
# At an error of 1e-18, Lemma 1's bracket is 1e-26 of the throughput, and has to be resolved.
_BITS = 192


@contextlib.contextmanager
def precise() -> Iterator[None]:
    """Work at one precision, whatever the caller uses python-flint for."""
    before, ctx.prec = ctx.prec, _BITS
    try:
        yield
    finally:
        ctx.prec = before


def total(terms: Iterable[arb]) -> arb:
    return sum(terms, arb(0))


def below(ball: arb) -> float:
    """A float that is at most every member of the ball."""
    if not ball.is_finite():
        return -math.inf
    value = float(ball.lower())
    while not arb(value) <= ball:
        value = math.nextafter(value, -math.inf)
    return value
