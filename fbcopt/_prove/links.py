"""The model in ball arithmetic, written independently of `_model/link.py`.

Each programme is separable. A `BallVariable` is one of its variables x, with the links that depend
on it. x is a rate or a negated power, so a larger x improves the objective and increases the loss.
"""

import abc
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import arb

from fbcopt import InputError, Problem, Solution
from fbcopt._prove.balls import INFINITY

# Where the search for the dual bound looks. A narrower range could only loosen the bound.
_LARGEST_MARGIN = 40
_POWER_RATIO = 16


def decodings(solution: Solution, least_snr: float = 0) -> list[list[arb]]:
    """For each message in forwarding order, its SNRs at unit power: at the relays, then at D."""
    problem, order = solution.problem, solution.order
    snr = arb(10) ** (arb(problem.snr_db) / 10)
    first, second = (
        [(snr * gain).max(arb(least_snr)) if least_snr else snr * gain for gain in hop.tolist()]
        for hop in (problem.source_relay[order], problem.relay_destination[order])
    )
    return [[*first[k:], last] for k, last in enumerate(second)]


def offset(problem: Problem, blocklength: int) -> arb:
    """log2(n)/(2n), or 0 without the log term."""
    return int(problem.log_term) * arb(blocklength).log() / (2 * blocklength * arb.const_log2())


def dispersion_shape(kind: str, s: arb, c: arb) -> tuple[arb, arb, arb]:
    """The dispersion v in nats, and −ρG′/G and ρ²G″/G for G = v^(−1/2), at s = ρ/(1+ρ) = 1 − c."""
    if kind == "unit":
        return arb(1), arb(0), arb(0)
    if kind == "iid":
        return 2 * s, c / 2, c * (4 - c) / 4
    share = c / (1 + c)
    return s * (1 + c) / (2 if kind == "half" else 1), c * share, 3 * share * share


class _BallLink:
    """C and sqrt(V/n) at one SNR. ``bits`` is h·log2(e)."""

    def __init__(self, problem: Problem, snr: arb, blocklength: int) -> None:
        self.bits = (1 if problem.channel == "complex" else 0.5) / arb.const_log2()
        self.s = snr / (1 + snr)
        v, self.g1, self.g2 = dispersion_shape(problem.dispersion, self.s, 1 / (1 + snr))
        self.center = self.bits * snr.log1p()
        self.scale = (self.bits * v / (blocklength * arb.const_log2())).sqrt()


class LossAtPoint(NamedTuple):
    """A variable's loss Σ T(z) at x, with its first two derivatives."""

    x: arb
    value: arb
    slope: arb
    curvature: arb


class BallVariable(abc.ABC):
    """A variable whose loss is convex and increasing from ``low`` to ``high``.

    Attributes
    ----------
    tail : str
        The loss T of one link: "q" for Q(z), or "log" for −log(1 − Q(z)).
    answer : arb
        Its value in the solution.
    search : tuple of arb
        Two exact points between which its optimum is sought.
    """

    tail: str
    low: arb
    high: arb
    answer: arb
    search: tuple[arb, arb]

    @abc.abstractmethod
    def margins(self, x: arb) -> Iterator[tuple[arb, arb, arb]]:
        """z on each link, with its first two derivatives in x."""

    @abc.abstractmethod
    def step_scale(self, x: arb) -> arb:
        """Its relative step length, when an infeasible point is moved towards feasibility."""

    def loss(self, x: arb) -> LossAtPoint:
        value = slope = curvature = arb(0)
        root_half, root_two_pi = arb(0.5).sqrt(), (2 * arb.pi()).sqrt()
        for z, dz, ddz in self.margins(x):
            # `decrease` is −T′(z), and `ratio` is −T″(z)/T′(z).
            q, decrease = (z * root_half).erfc() / 2, (-z * z / 2).exp() / root_two_pi
            if self.tail == "q":
                value, ratio = value + q, z
            else:
                success = 1 - q if z > 0 else (-z * root_half).erfc() / 2
                value -= (-q).log1p() if z > 0 else success.log()
                decrease /= success
                ratio = z + decrease
            slope -= decrease * dz
            curvature += decrease * (ratio * dz * dz - ddz)
        return LossAtPoint(x, value, slope, curvature)

    @functools.cached_property
    def ends(self) -> tuple[LossAtPoint, LossAtPoint]:
        """The loss at both ends of the search."""
        return self.loss(self.search[0]), self.loss(self.search[1])


class RateVariable(BallVariable):
    """x is a rate less the log term, at most that at which some z is 0.

    In the limit of a gain of 0, a link has no loss but keeps x at or below its capacity of 0.
    """

    def __init__(
        self, problem: Problem, snrs: Sequence[arb], tail: str, rate: float, low: arb = -INFINITY
    ) -> None:
        links = [_BallLink(problem, snr, problem.blocklength) for snr in snrs]
        self._links = [(link.center, -1 / link.scale) for link in links if not link.scale.is_zero()]
        self.tail, self.low = tail, low
        self.high = functools.reduce(arb.min, (link.center for link in links))
        self.answer = (rate - offset(problem, problem.blocklength)).mid()
        lowest = min((link.center - _LARGEST_MARGIN * link.scale).mid() for link in links)
        self.search = min(max(lowest, low.upper()), self.high.lower()), self.high.lower()

    def margins(self, x: arb) -> Iterator[tuple[arb, arb, arb]]:
        return (((x - center) * dz, dz, arb(0)) for center, dz in self._links)

    def step_scale(self, x: arb) -> arb:
        return arb(1)


class PowerVariable(BallVariable):
    """x is a sender's power, negated. Its margins are concave: docs/atoms.md derives that."""

    tail = "log"

    def __init__(
        self, problem: Problem, snrs: Sequence[arb], bits: float, n: int, power: float, peak: float
    ) -> None:
        self._problem, self._snrs, self._n = problem, snrs, n
        self._rate = arb(bits) / n - offset(problem, n)
        if not self._rate >= 0:
            raise InputError(f"a payload of {bits!r} bits is too near log2(n)/2 for a proof")
        self.low, self.high = arb(-peak), arb(0)
        self.answer = arb(-min(max(power, 1e-300), peak))
        self.search = max(self.answer * _POWER_RATIO, self.low), self.answer / _POWER_RATIO

    def margins(self, x: arb) -> Iterator[tuple[arb, arb, arb]]:
        for snr in self._snrs:
            link = _BallLink(self._problem, -x * snr, self._n)
            z, rise = (link.center - self._rate) / link.scale, link.bits * link.s / link.scale
            yield z, (rise - link.g1 * z) / x, (link.g2 * z - rise * (link.s + 2 * link.g1)) / x / x

    def step_scale(self, x: arb) -> arb:
        return -x
