"""The functions of a margin, which are its two tails, and Q in an SNR and a rate together."""

import itertools
import math
from typing import Any, ClassVar

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt.dcp._curves.curve import (
    ANYWHERE,
    CELLS,
    MARGIN_UNIT,
    NONNEGATIVE,
    ROUNDING,
    TINY,
    Curve,
    Range,
    corner,
    restrict,
)
from fbcopt.dcp._curves.rising import LARGEST_LOG
from fbcopt.dcp._curves.snr import rate_at

# Tangents are placed where a tail is between this share of its size and all of it. A tail of the
# largest usual size may take any value.
LEAST_SHARE, LARGEST_SIZE = 1e-11, 0.5
_FIRST_SHARES = (0.1, 3e-3, 1.0, 1e-4, 0.3, 0.03, 1e-7)
# The domain ends this far below a ceiling, so that a branch can tell the two apart.
_BELOW_CEILING = 1e-4


def _margin_at(value: Floats, tail: tails.Tail) -> Floats:
    """The inverse of a tail. Values that would underflow give the margin of `TINY`."""
    return tails.inverse(np.minimum(np.maximum(value, TINY), 1 if tail == "q" else np.inf), tail)


def _window(size: Floats, tail: tails.Tail) -> tuple[Floats, Floats]:
    """The range of margins in which a tail of this size gets tangents."""
    most = np.where(size < LARGEST_SIZE, size, 4 * size)
    return _margin_at(most, tail), _margin_at(size * LEAST_SHARE, tail)


def _unit(value: Floats, size: Floats) -> Floats:
    """Small tails get a finer unit, or a solver's tolerance on thousands of them would add up."""
    return np.clip(10 * value, 1e-3 * size, size)


class Capped(Curve):
    """A function of a margin, which is its coordinate. Here it is the margin itself.

    If the curve has a constant, that is the ceiling of a `JointMargin`. A variable at its ceiling
    stands for any margin from there up, so the function may be as good as `at_infinity`.
    """

    convex = False
    monotonicity: ClassVar[tuple[int, ...]] = (1,)
    ranges = ANYWHERE, ANYWHERE
    at_infinity: ClassVar[float] = 1e100

    @property
    def implies(self) -> str:
        ceiling = "z below sqrt(bits/2.17), as far as it is concave in blocklength and energy"
        return " and ".join(filter(None, [self._implies, ceiling if len(self.constants) else ""]))

    @property
    def highest(self) -> Any:
        return self.constants[0] - _BELOW_CEILING if len(self.constants) else np.inf

    def value(self, z: Floats) -> Floats:
        return z

    def gradient(self, z: Floats) -> list[Floats]:
        return [np.ones(len(self))]

    def domain(self) -> list[Range]:
        return [(-np.inf, self.highest), self.ranges[1]]

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        if not len(self.constants):
            return []
        best = np.clip(self.at_infinity, lower[1], upper[1])
        return [corner(upper[0] > self.highest, np.maximum(lower[0], self.highest), best)]

    def tighten(self, lower: Floats, upper: Floats) -> None:
        restrict(lower[0], upper[0], np.minimum(lower[1], self.highest), upper[1])
        restrict(lower[1], upper[1], lower[0], np.where(upper[0] > self.highest, np.inf, upper[0]))

    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        return np.clip(coordinates, *region[0])

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        return [np.zeros((1, len(self)))]

    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        return [MARGIN_UNIT, MARGIN_UNIT]


class Loss(Capped):
    """−log Φ(z), which is convex everywhere because Φ is log-concave."""

    convex, monotonicity, is_tail, at_infinity = True, (-1,), True, 0.0
    ranges = ANYWHERE, NONNEGATIVE
    tail: ClassVar[tails.Tail] = "log"

    def value(self, z: Floats) -> Floats:
        return tails.value(z, self.tail)

    def gradient(self, z: Floats) -> list[Floats]:
        return [-tails.derivatives(z, self.tail)[0]]

    def tighten(self, lower: Floats, upper: Floats) -> None:
        low = _margin_at(upper[1] * (1 + ROUNDING), self.tail)
        high = np.where(lower[1] > TINY, _margin_at(lower[1] * (1 - ROUNDING), self.tail), np.inf)
        restrict(lower[0], upper[0], np.minimum(low, self.highest), high)
        least = np.where(upper[0] > self.highest, 0.0, self.value(upper[0]))
        restrict(lower[1], upper[1], least, self.value(lower[0]))

    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        return np.clip(np.clip(coordinates, *_window(size, self.tail)), *region[0])

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        values = np.minimum(size, LARGEST_SIZE) * np.array(_FIRST_SHARES)[:, None, None]
        return list(_margin_at(values, self.tail))

    def spacing(self, coordinates: Floats) -> Floats:
        return np.where(coordinates > 0, 2 / (1 + np.abs(coordinates)), 2 - coordinates / 2)

    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        return [np.maximum(MARGIN_UNIT, -0.1 * variables[0]), _unit(self.value(*variables), size)]


class Q(Loss):
    """Q(z). Q″ = z·φ(z), so it is convex where z >= 0, and above its chords where z <= 0."""

    tail, _implies = "q", "z >= 0"

    def domain(self) -> list[Range]:
        return [(0.0, self.highest), NONNEGATIVE]

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        ends = (lower[0], np.minimum(upper[0], 0)) if (lower[0] < 0).any() else ()
        chord = [corner(lower[0] < 0, z, self.value(z)) for z in ends]
        return chord + super().corners(lower, upper)


class JointError(Curve):
    """Q(z) in the SNR and the rate, for the constant n. Coordinates are ln ρ and z."""

    convex, monotonicity, is_tail = True, (-1, 1), True
    ranges = NONNEGATIVE, ANYWHERE, NONNEGATIVE
    _implies = "an SNR of 0 dB or more, a rate of log2(n)/(2n) or more, and z >= 0.125"
    LEAST_MARGIN, LEAST_BLOCKLENGTH = 0.125, 10
    _MOST_ERROR = math.erfc(LEAST_MARGIN / math.sqrt(2)) / 2
    _WEAKEST = 1e-6  # the least SNR of a tangent; at 0 the error jumps from 0 to 1

    def margin(self, snr: Floats, rate: Floats) -> Floats:
        return self.convention.margin(snr, rate, self.constants[0])

    def value(self, snr: Floats, rate: Floats) -> Floats:
        return tails.value(self.margin(snr, rate), "q")

    def gradient(self, snr: Floats, rate: Floats) -> list[Floats]:
        form, (n,), z = self.convention, self.constants, self.margin(snr, rate)
        density = tails.derivatives(z, "q")[0]
        return [-density * form.snr_slope(snr, z, n), density / form.scale(snr, n)]

    def check(self) -> None:
        if (shortest := self.constants[0].min()) < self.LEAST_BLOCKLENGTH:
            raise InputError(
                f"with snr and rate both variable, the blocklength must be at least "
                f"{self.LEAST_BLOCKLENGTH}; got {shortest:g}. Fix one of the two"
            )

    def domain(self) -> list[Range]:
        silent = self.convention.offset(self.constants[0])
        return [(1.0, np.inf), (silent, np.inf), (0.0, self._MOST_ERROR)]

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        """For every tangent, the worst of a cell is its least SNR, most rate and least error."""
        form, (n,) = self.convention, self.constants
        failing = upper[2] > self._MOST_ERROR
        silent = (lower[1] < form.offset(n)) & (upper[0] >= 1)
        found = [
            corner(failing, lower[0], upper[1], np.maximum(lower[2], self._MOST_ERROR)),
            corner(silent, np.maximum(lower[0], 1), np.minimum(upper[1], form.offset(n)), lower[2]),
        ]
        z = np.maximum(_margin_at(upper[2] * (1 + ROUNDING), "q"), self.LEAST_MARGIN)
        # Below 0 dB, C and V both rise with the SNR. The cells are finer where sqrt(V) is steep.
        edges = np.linspace(np.sqrt(lower[0]), np.sqrt(np.minimum(upper[0], 1)), CELLS + 1) ** 2
        for weak, strong in itertools.pairwise(edges):
            rate = np.maximum(rate_at(form, weak, z, n), rate_at(form, strong, z, n))
            needed = (lower[0] < 1) & (rate >= lower[1])
            found.append(corner(needed, weak, np.minimum(rate, upper[1]), lower[2]))
        return found

    def tighten(self, lower: Floats, upper: Floats) -> None:
        form, (n,) = self.convention, self.constants
        z = _margin_at(upper[2] * (1 + ROUNDING), "q")
        most = np.maximum(rate_at(form, lower[0], z, n), rate_at(form, upper[0], z, n))
        restrict(lower[1], upper[1], high=np.where(z > -np.inf, most, np.inf))
        monotone = lower[1] >= form.offset(n)
        restrict(lower[2], upper[2], np.where(monotone, self.value(upper[0], lower[1]), 0.0), 1.0)

    def coordinates_of(self, variables: Floats, value: Floats) -> Floats:
        snr = np.maximum(variables[0], self._WEAKEST)
        return np.array([np.log(snr), self.margin(snr, variables[1])])

    def variables_at(self, coordinates: Floats) -> list[Floats]:
        snr = np.exp(coordinates[0])
        return [snr, rate_at(self.convention, snr, coordinates[1], self.constants[0])]

    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        log_snr = np.clip(coordinates[0], np.log(max(region[0][0], self._WEAKEST)), LARGEST_LOG)
        z = np.clip(coordinates[1], *_window(size, "q"))
        least, most = _margin_at(region[2][1], "q"), self.margin(np.exp(log_snr), region[1][0])
        return np.array([log_snr, np.clip(z, least, most)])

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        size = np.minimum(size, LARGEST_SIZE)
        return [
            np.array([np.full(len(self), log_snr), _margin_at(size * share, "q")])
            for share in (0.1, 1.0, 1e-3)
            for log_snr in (4.0, 0.0, 2.0, 6.5, 1.0, 3.0, 5.0, 9.0)
        ]

    def spacing(self, coordinates: Floats) -> Floats:
        z = 1 + np.abs(coordinates[1])
        return np.array([2 / np.sqrt(z * np.sqrt(self.constants[0])), 2 / z])

    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        snr, step = variables[0], MARGIN_UNIT * self.convention.scale(variables[0], *self.constants)
        return [step * (1 + snr) / self.convention.bits, step, _unit(self.value(*variables), size)]
