"""The margin as a concave function of the blocklength: alone, or with the energy."""

import functools
import itertools
import math
from typing import Any

import numpy as np
from scipy.special import lambertw

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model.link import SNR_FLOOR
from fbcopt.dcp._curves.curve import (
    ANYWHERE,
    CELLS,
    MARGIN_UNIT,
    NONNEGATIVE,
    TINY,
    Curve,
    Range,
    corner,
)
from fbcopt.dcp._curves.rising import FIRST_MARGINS, Rising

BLOCKLENGTHS: Range = (1.0, np.inf)
_KAPPA = 1 / (2 * math.log(2))  # log2(n)/2 = κ·ln(n)
# The proof that the margin in blocklength and energy is concave reaches this blocklength, and
# the margin sqrt(B/2.17).
_LONGEST, _CEILING_BITS = 1e9, 2.17
_UNIT_FACTOR = 3.99  # just below the 4 that concavity needs under "unit", for rounding


def _check_payload(bits: Floats, least: float) -> None:
    if bits.min() <= least:
        raise InputError(
            f"with a variable blocklength, the payload must be above {least:g} bits, and "
            f"limits n by log2(n)/2 <= bits; got {bits.min():g}. Leave such a message out"
        )


class _OfBlocklength(Rising):
    """z·sqrt(V) = room·√n − (bits − κ·ln n)/√n, at a constant SNR.

    It is concave wherever room·n + 3·bits >= κ·(3·ln(n) − 8). That fails only if the
    room is below 0.056·4^−bits, and then between two inflections. With none, it also rises.
    """

    ranges = BLOCKLENGTHS, ANYWHERE

    @property
    def implies(self) -> str:
        return self._implies if self._has_inflections.any() else ""

    @property
    def _terms(self) -> tuple[Floats, Floats]:
        """The room, which is C or C − R, and the bits."""
        raise NotImplementedError

    def gradient(self, n: Floats) -> list[Floats]:
        (room, bits), form = self._terms, self.convention
        rise = room + (bits + form.log_term * _KAPPA * (2 - np.log(n))) / n
        return [rise / (2 * n * form.scale(self.constants[0], n))]

    @property
    def _has_inflections(self) -> Any:
        room, bits = self._terms
        return self.convention.log_term & (np.log(room / (3 * _KAPPA)) + 11 / 3 + bits / _KAPPA < 0)

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        (first, last), (room, bits) = self.domain()[0], self._terms
        start = np.where(first > 1, lower[0], np.maximum(lower[0], last))
        end = np.where(first > 1, np.minimum(upper[0], first), upper[0])
        found, outside = super().corners(lower, upper), (lower[0] < first) | (upper[0] > last)
        if not outside.any():
            return found
        edges = np.geomspace(np.where(outside, start, 1), np.where(outside, end, 1), CELLS + 1)
        for short, long in itertools.pairwise(edges):
            peak = np.clip(math.e**2, short, long)  # of ln(n)/√n
            most = (room * long - bits) / np.sqrt(long) + _KAPPA * np.log(peak) / np.sqrt(peak)
            most = np.maximum(most / self.convention.scale(self.constants[0], 1.0), self.floor)
            found += [corner(outside & (most >= lower[1]), n, most) for n in (short, long)]
        return found

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        (room, bits), spread = self._terms, self.convention.scale(self.constants[0], 1.0)
        halves = np.array(FIRST_MARGINS)[:, None, None] * spread / (2 * room)
        return list(2 * np.log(halves + np.sqrt(halves**2 + bits / room)))


class MarginOfBlocklength(_OfBlocklength):
    """z, for the constants ρ and B. If it has inflections, its domain ends well before them."""

    _implies = "log2(n)/2 <= bits, at so low an SNR"

    @functools.cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        snr, bits = self.constants
        return self.convention.capacity(np.maximum(snr, SNR_FLOOR)), bits

    def value(self, n: Floats) -> Floats:
        snr, bits = self.constants
        return self.convention.margin(snr, bits / n, n)

    def check(self) -> None:
        _check_payload(self.constants[1], 0)

    def domain(self) -> list[Range]:
        longest = np.where(self._has_inflections, 4 ** np.minimum(self.constants[1], 100), np.inf)
        return [(1.0, longest), ANYWHERE]


class MarginOfBlocklengthAtRate(_OfBlocklength):
    """z, for the constants ρ and R. Its domain starts at the last inflection, if there is one."""

    _implies = "a blocklength beyond its last inflection, at a rate so near the capacity"

    @functools.cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        return self.convention.capacity(self.constants[0]) - self.constants[1], np.zeros(len(self))

    def value(self, n: Floats) -> Floats:
        return self.convention.margin(self.constants[0], self.constants[1], n)

    def check(self) -> None:
        if (above := self._terms[0] <= 0).any():
            rate, room = self.constants[1][above][0], self._terms[0][above][0]
            raise InputError(
                f"with a variable blocklength, a fixed rate must be below the capacity, "
                f"{rate + room:.6g}; got {rate:g}. To fix the payload, give bits= in its place"
            )

    def domain(self) -> list[Range]:
        share, bent = self._terms[0] / (3 * _KAPPA), self._has_inflections
        last = -lambertw(-np.where(bent, share * math.exp(8 / 3), 0.1), -1).real / share
        return [(np.where(bent, last, 1.0), np.inf), ANYWHERE]


class JointMargin(Curve):
    """z in the blocklength and the energy, for the constant B. Coordinates are ln n and z.

    It is concave from z = 0 up to `ceiling`, and so min(z, ceiling) is concave for all z >= 0.
    That minimum is the solver's variable. It goes into a `Capped` curve, which allows for the rest.
    """

    convex, monotonicity = False, (0, 1)
    ranges = BLOCKLENGTHS, NONNEGATIVE, ANYWHERE
    _implies = "z >= 0, n <= 1e9 and log2(n)/2 <= bits − 1"

    @property
    def implies(self) -> str:
        least_rate = f", and under 'unit' a rate above {self.convention.bits / _UNIT_FACTOR:.2f}"
        return self._implies + (least_rate if self.convention.dispersion == "unit" else "")

    @property
    def ceiling(self) -> Floats:
        factor = {"unit": np.inf, "half": 2}.get(self.convention.dispersion, 1)
        return np.sqrt(factor * self.constants[0] / _CEILING_BITS)

    def value(self, n: Floats, energy: Floats) -> Floats:
        return self.convention.margin(energy / n, self.constants[0] / n, n)

    def gradient(self, n: Floats, energy: Floats) -> list[Floats]:
        form, snr, z = self.convention, energy / n, self.value(n, energy)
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
            spare = _UNIT_FACTOR * (bits - at_most * form.offset(at_most)) / form.bits
            longest = np.clip(spare, 1, longest)
        return [(1.0, longest), NONNEGATIVE, (0.0, self.ceiling)]

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        """Every tangent rises with the energy, so the least energy is the worst."""
        found = [
            corner(lower[2] < 0, n, lower[1], np.minimum(upper[2], 0)) for n in (lower[0], upper[0])
        ]
        longest = self.domain()[0][1]
        if (too_long := upper[0] > longest).any():
            edges = np.geomspace(np.clip(longest, lower[0], upper[0]), upper[0], CELLS + 1)
            for short, long in itertools.pairwise(edges):
                energy = np.maximum(lower[1], self._least_energy(short, long, lower[2]))
                needed = too_long & (energy <= upper[1])
                most = np.minimum(upper[2], self._most_margin(short, long, upper[1]))
                found += [corner(needed, n, energy, most) for n in (short, long)]
        return found

    def _least_energy(self, short: Floats, long: Floats, z: Floats) -> Floats:
        """A bound for margins of z or more in a range of n, as n·C rises with n at fixed energy."""
        form = self.convention
        nats = np.maximum(self.constants[0] - long * form.offset(long), 0) / form.bits
        energy = long * np.expm1(nats / long)
        for _ in range(8):  # Each step is a bound, since n·V rises with n and with the energy.
            more = np.maximum(z, 0) * short * form.scale(energy / short, short) / form.bits
            energy = long * np.expm1((nats + more) / long)
        return np.where((z >= 0) & (nats > 0), energy, 0.0)

    def _most_margin(self, short: Floats, long: Floats, energy: Floats) -> Floats:
        """A bound on a positive margin in that range. Only "unit", with no ceiling, needs one."""
        form = self.convention
        room = long * (form.capacity(energy / long) + form.offset(long)) - self.constants[0]
        most = np.maximum(room, 0) / (short * form.scale(1.0, short))
        return np.where(form.dispersion == "unit", most, np.inf)

    def tighten(self, lower: Floats, upper: Floats) -> None:
        np.minimum(upper[2], self.ceiling, out=upper[2])

    def coordinates_of(self, variables: Floats, value: Floats) -> Floats:
        n = np.maximum(variables[0], 1.0)
        return np.array([np.log(n), self.value(n, variables[1])])

    def variables_at(self, coordinates: Floats) -> list[Floats]:
        n = np.exp(coordinates[0])
        return [n, n * self.convention.snr_for(coordinates[1], self.constants[0] / n, n)]

    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        # At 100 nats a use, the energy is beyond any radio's and still far from overflow.
        shortest = np.maximum(self.constants[0] / (100 * self.convention.bits), 1)
        longest = np.minimum(region[0][1], _LONGEST)
        log_n = np.clip(coordinates[0], np.log(shortest), np.log(longest))
        return np.array([log_n, np.clip(coordinates[1], 0, np.minimum(region[2][1], 1e4))])

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        return [
            np.array([np.log(self.constants[0] / rate), np.full(len(self), z)])
            for z in (4.0, 9.0, 0.0)
            for rate in (2.0, 8.0, 0.5, 16.0, 4.0, 1.0, 0.2, 0.03)
        ]

    def spacing(self, coordinates: Floats) -> Floats:
        root = self.constants[0] ** 0.25
        return np.array([2 / root, root])

    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        steps = [MARGIN_UNIT / np.maximum(np.abs(s), TINY) for s in self.gradient(*variables)]
        return [*np.minimum(steps, 0.25 * np.array(variables)), MARGIN_UNIT]
