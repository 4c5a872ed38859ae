"""The errors: the two tails of a margin, and Q of a margin whose SNR and rate both vary."""

import math
from typing import Any, ClassVar

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt.dcp._curves.curve import ANYWHERE, MARGIN_UNIT, Curve, Range

# Tangents are placed where a tail is between these multiples of its budget.
LEAST_SHARE, MOST_SHARE = 1e-11, 100.0
_FIRST_SHARES = (0.1, 1.0, 0.3, 0.03, 3e-3, 1e-4, 1e-7)


def _margin_at(value: Floats, tail: tails.Tail) -> Floats:
    return tails.inverse(np.minimum(value, 0.5 if tail == "q" else 1e12), tail)


def _window(budget: Floats, tail: tails.Tail) -> tuple[Floats, Floats]:
    return _margin_at(budget * MOST_SHARE, tail), _margin_at(budget * LEAST_SHARE, tail)


def _unit(value: Floats, budget: Floats) -> Floats:
    """Small tails get a finer unit, or a solver's tolerance on thousands of them would add up."""
    return np.clip(10 * value, 1e-3 * budget, budget)


def _density(z: Floats) -> Floats:
    return np.exp(-0.5 * np.minimum(np.abs(z), 100) ** 2) / math.sqrt(2 * math.pi)


class Q(Curve):
    """Q(z). Q″ = z·φ(z), so it is convex where z >= 0."""

    convex, trends, is_tail, _implies = True, (-1,), True, "z >= 0"
    tail: ClassVar[tails.Tail] = "q"

    def value(self, *variables: Floats) -> Floats:
        return tails.value(variables[0], self.tail)

    def gradient(self, *variables: Floats) -> list[Floats]:
        return [-_density(variables[0])]

    def domain(self) -> list[Range]:
        return [(0.0, np.inf), (0.0, np.inf)]

    def on_edge(self, *variables: Floats) -> Any:
        return variables[0] < 1e-6

    def locate(self, variables: Floats, value: Floats) -> Floats:
        return variables

    def place(self, coordinates: Floats) -> list[Floats]:
        return [coordinates[0]]

    def confine(self, coordinates: Floats, budget: Floats) -> Floats:
        return np.clip(coordinates, *_window(budget, self.tail))

    def seeds(self, budget: Floats) -> list[Floats]:
        return [_margin_at(budget * share, self.tail)[None] for share in _FIRST_SHARES]

    def strides(self, coordinates: Floats) -> Floats:
        return np.where(coordinates > 0, 2 / (1 + np.abs(coordinates)), 2 - coordinates / 2)

    def units(self, variables: list[Floats], budget: Floats) -> list[Any]:
        return [np.maximum(MARGIN_UNIT, -0.1 * variables[0]), _unit(self.value(*variables), budget)]


class Loss(Q):
    """−log Φ(z), which is convex everywhere because Φ is log-concave."""

    tail, _implies = "log", ""

    def gradient(self, *variables: Floats) -> list[Floats]:
        from scipy.special import erfcx

        return [-math.sqrt(2 / math.pi) / erfcx(-variables[0] / math.sqrt(2))]

    def domain(self) -> list[Range]:
        return [ANYWHERE, (0.0, np.inf)]

    def on_edge(self, *variables: Floats) -> Any:
        return np.zeros(self.size, np.bool_)


class JointError(Curve):
    """Q(z) in the SNR and the rate, for the constant n. Coordinates are ln ρ and z."""

    convex, trends, is_tail = True, (-1, 1), True
    _implies = "an SNR of 0 dB or more, a rate of log2(n)/(2n) or more, and z >= 0.125"
    LEAST_MARGIN, LEAST_BLOCKLENGTH = 0.125, 10

    def margin(self, snr: Floats, rate: Floats) -> Floats:
        return self.convention.margin(snr, rate, self.constants[0])

    def value(self, *variables: Floats) -> Floats:
        return tails.value(self.margin(*variables), "q")

    def gradient(self, *variables: Floats) -> list[Floats]:
        (snr, rate), (n,) = variables, self.constants
        z = self.margin(snr, rate)
        return [
            -_density(z) * self.convention.snr_slope(snr, z, n),
            _density(z) / self.convention.scale(snr, n),
        ]

    def check(self) -> None:
        if (shortest := self.constants[0].min()) < self.LEAST_BLOCKLENGTH:
            raise InputError(
                f"with snr and rate both variable, the blocklength must be at least "
                f"{self.LEAST_BLOCKLENGTH}; got {shortest:g}. Fix one of the two"
            )

    def domain(self) -> list[Range]:
        most = float(tails.value(np.array(self.LEAST_MARGIN), "q"))
        return [(1.0, np.inf), (self.convention.offset(self.constants[0]), np.inf), (0.0, most)]

    def on_edge(self, *variables: Floats) -> Any:
        snr, rate = variables
        silent = rate < self.convention.offset(self.constants[0]) + 1e-7
        return (snr < 1 + 1e-6) | silent | (self.margin(snr, rate) < self.LEAST_MARGIN + 1e-5)

    def locate(self, variables: Floats, value: Floats) -> Floats:
        snr = np.maximum(variables[0], 1.0)
        return np.array([np.log(snr), self.margin(snr, variables[1])])

    def place(self, coordinates: Floats) -> list[Floats]:
        snr, (n,), form = np.exp(coordinates[0]), self.constants, self.convention
        return [snr, form.capacity(snr) + form.offset(n) - coordinates[1] * form.scale(snr, n)]

    def confine(self, coordinates: Floats, budget: Floats) -> Floats:
        log_snr, (n,) = np.clip(coordinates[0], 0, 600), self.constants
        low, high = _window(budget, "q")
        z = np.clip(coordinates[1], np.maximum(low, self.LEAST_MARGIN), high)
        at_silence = self.margin(np.exp(log_snr), self.convention.offset(n))
        return np.array([log_snr, np.minimum(z, at_silence)])

    def seeds(self, budget: Floats) -> list[Floats]:
        return [
            np.array([np.full(self.size, log_snr), _margin_at(budget * share, "q")])
            for log_snr in (4.0, 0.0, 1.0, 2.0, 3.0, 5.0, 6.5, 9.0)
            for share in (0.1, 1.0, 1e-3)
        ]

    def strides(self, coordinates: Floats) -> Floats:
        z = 1 + coordinates[1]
        return np.array([2 / np.sqrt(z * np.sqrt(self.constants[0])), 2 / z])

    def units(self, variables: list[Floats], budget: Floats) -> list[Any]:
        snr, step = variables[0], MARGIN_UNIT * self.convention.scale(variables[0], *self.constants)
        return [
            step * (1 + snr) / self.convention.bits,
            step,
            _unit(self.value(*variables), budget),
        ]
