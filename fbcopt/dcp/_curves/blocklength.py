"""The margin as a concave function of the blocklength: alone, or with the energy."""

import math
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model.link import SNR_FLOOR
from fbcopt.dcp._curves.curve import ANYWHERE, MARGIN_UNIT, Curve, Range
from fbcopt.dcp._curves.snr import FIRST_MARGINS

_KAPPA = 1 / (2 * math.log(2))  # log2(n)/2 = κ·ln(n)
_LONGEST = 1e9


def _check_payload(bits: Floats, least: float) -> None:
    if bits.min() <= least:
        raise InputError(
            f"with a variable blocklength, the payload must be above {least:g} bits, and "
            f"limits n by log2(n)/2 <= bits; got {bits.min():g}. Leave such a message out"
        )


class _OfBlocklength(Curve):
    """Concave and rising, at a constant SNR. The coordinate is ln n."""

    convex, trends = False, (1,)

    def locate(self, variables: Floats, value: Floats) -> Floats:
        return np.log(np.maximum(variables, 1.0))

    def place(self, coordinates: Floats) -> list[Floats]:
        return [np.exp(coordinates[0])]

    def confine(self, coordinates: Floats, budget: Floats) -> Floats:
        low, high = self.domain()[0]
        return np.clip(coordinates, np.log(low), np.log(np.minimum(high, 1e100)))

    def units(self, variables: list[Floats], budget: Floats) -> list[Any]:
        return [np.minimum(MARGIN_UNIT / self.gradient(*variables)[0], variables[0]), MARGIN_UNIT]

    def _slope(self, n: Floats, room: Floats) -> Floats:
        """dz/dn, where the part of z without the log term has the slope room/(2n·scale)."""
        form = self.convention
        log_term = form.log_term * _KAPPA * (2 - np.log(n)) / n
        return (room + log_term) / (2 * n * form.scale(self.constants[0], n))


class MarginOfBlocklength(_OfBlocklength):
    """z, for the constants ρ and B. It is concave wherever B >= log2(n)/2."""

    _implies = "1 <= n, and log2(n)/2 <= bits"

    def value(self, *variables: Floats) -> Floats:
        (n,), (snr, bits) = variables, self.constants
        return self.convention.margin(snr, bits / n, n)

    def gradient(self, *variables: Floats) -> list[Floats]:
        (n,), (snr, bits) = variables, self.constants
        return [self._slope(n, self.convention.capacity(snr) + bits / n)]

    def check(self) -> None:
        _check_payload(self.constants[1], 0)

    def domain(self) -> list[Range]:
        longest = 4 ** np.minimum(self.constants[1], 100) if self.convention.log_term else np.inf
        return [(1.0, longest), ANYWHERE]

    def seeds(self, budget: Floats) -> list[Floats]:
        snr, bits = np.maximum(self.constants[0], SNR_FLOOR), self.constants[1]
        capacity, spread = self.convention.capacity(snr), self.convention.scale(snr, np.ones(1))
        halves = np.array(FIRST_MARGINS)[:, None, None] * spread / (2 * capacity)
        return list(2 * np.log(halves + np.sqrt(halves**2 + bits / capacity)))


class MarginOfBlocklengthAtRate(_OfBlocklength):
    """z, for the constants ρ and R. It is concave wherever (C − R)·n >= κ·(3·ln(n) − 8)."""

    _implies = "1 <= n; and where C − R < 0.056, an n beyond the margin's last inflection"

    @property
    def _room(self) -> Floats:
        return self.convention.capacity(self.constants[0]) - self.constants[1]

    def value(self, *variables: Floats) -> Floats:
        return self.convention.margin(self.constants[0], self.constants[1], variables[0])

    def gradient(self, *variables: Floats) -> list[Floats]:
        return [self._slope(variables[0], self._room)]

    def check(self) -> None:
        if (above := self._room <= 0).any():
            rate, room = self.constants[1][above][0], self._room[above][0]
            raise InputError(
                f"with a variable blocklength, a fixed rate must be below the capacity, "
                f"{rate + room:.6g}; got {rate:g}. To fix the payload, give bits= in its place"
            )

    def domain(self) -> list[Range]:
        from scipy.special import lambertw

        share = self._room / (3 * _KAPPA)
        height = share * math.exp(8 / 3)
        bent = self.convention.log_term & (height < 1 / math.e)
        last = -lambertw(-np.where(bent, height, 0.1), -1).real / share
        return [(np.where(bent, last, 1.0), np.inf), ANYWHERE]

    def seeds(self, budget: Floats) -> list[Floats]:
        spread = self.convention.scale(self.constants[0], np.ones(1))
        return [2 * np.log(max(z, 0.5) * spread / self._room)[None] for z in FIRST_MARGINS]


class JointMargin(Curve):
    """z in the blocklength and the energy, for the constant B. Coordinates are ln n and z.

    It is concave from z = 0 up to `ceiling`. Beyond that it is not, so the solver first counts
    no margin for more than the ceiling, and goes past it only if that holds the answer back.
    """

    convex, trends = False, (0, 1)
    _implies = "z >= 0, 1 <= n <= 1e9 and log2(n)/2 <= bits − 1"

    @property
    def implies(self) -> str:
        least_rate = f", and under 'unit' a rate above {self.convention.bits / 3.99:.2f}"
        return self._implies + least_rate * (self.convention.dispersion == "unit")

    @property
    def ceiling(self) -> Floats:
        form = self.convention
        if form.dispersion == "unit" or not self.proved:
            return np.full(self.size, np.inf)
        return np.sqrt(self.constants[0] / 2.17 * (2 if form.dispersion == "half" else 1))

    def value(self, *variables: Floats) -> Floats:
        n, energy = variables
        return self.convention.margin(energy / n, self.constants[0] / n, n)

    def gradient(self, *variables: Floats) -> list[Floats]:
        (n, energy), form = variables, self.convention
        snr, z = energy / n, self.value(*variables)
        in_snr = form.snr_slope(snr, z, n)
        falling_rate = (self.constants[0] + form.log_term * _KAPPA * (1 - np.log(n))) / n
        return [(z / 2 + falling_rate / form.scale(snr, n) - snr * in_snr) / n, in_snr / n]

    def check(self) -> None:
        _check_payload(self.constants[0], 1)

    def domain(self) -> list[Range]:
        (bits,), form = self.constants, self.convention
        longest = np.minimum(4 ** np.minimum(bits - 1, 100) if form.log_term else np.inf, _LONGEST)
        if form.dispersion == "unit":
            # Concavity needs 4·(B − log2(n)/2) >= bits·n; the log is taken at a longer n.
            at_most = 4 * bits / form.bits
            spare = 3.99 * (bits - at_most * form.offset(at_most)) / form.bits
            longest = np.clip(spare, 1, longest)
        return [(1.0, longest), (0.0, np.inf), (0.0, self.ceiling)]

    def on_edge(self, *variables: Floats) -> Any:
        return super().on_edge(*variables) | (self.value(*variables) < 1e-6)

    def locate(self, variables: Floats, value: Floats) -> Floats:
        n = np.maximum(variables[0], 1.0)
        return np.array([np.log(n), self.value(n, variables[1])])

    def place(self, coordinates: Floats) -> list[Floats]:
        n = np.exp(coordinates[0])
        return [n, n * self.convention.snr_for(coordinates[1], self.constants[0] / n, n)]

    def confine(self, coordinates: Floats, budget: Floats) -> Floats:
        # At 100 nats a use, the energy is beyond any radio's and still far from overflow.
        shortest = np.maximum(self.constants[0] / (100 * self.convention.bits), 1)
        log_n = np.clip(coordinates[0], np.log(shortest), np.log(self.domain()[0][1]))
        return np.array([log_n, np.clip(coordinates[1], 0, np.minimum(self.ceiling, 1e4))])

    def seeds(self, budget: Floats) -> list[Floats]:
        return [
            np.array([np.log(self.constants[0] / rate), np.full(self.size, z)])
            for rate in (2.0, 16.0, 8.0, 4.0, 1.0, 0.5, 0.2, 0.03)
            for z in (4.0, 0.0, 9.0)
        ]

    def strides(self, coordinates: Floats) -> Floats:
        root = self.constants[0] ** 0.25
        return np.array([2 / root, root])

    def units(self, variables: list[Floats], budget: Floats) -> list[Any]:
        steps = [MARGIN_UNIT / np.maximum(np.abs(s), 1e-300) for s in self.gradient(*variables)]
        return [*np.minimum(steps, 0.25 * np.array(variables)), MARGIN_UNIT]


class UnprovedMargin(JointMargin):
    """The same without its ceiling. Its tangents hold only near where they touch."""

    proved = False
