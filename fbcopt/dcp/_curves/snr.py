"""The two concave functions of an SNR alone: the margin, and the rate at a fixed error."""

import functools
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt._model.link import SNR_FLOOR
from fbcopt.dcp._curves.curve import ANYWHERE, MARGIN_UNIT, Curve, Range

FIRST_MARGINS = (4.0, 0.0, 2.0, 6.0, 9.0, 15.0, 30.0)


class _OfSnr(Curve):
    """Concave and rising. The coordinate is ln ρ."""

    convex, trends = False, (1,)

    def locate(self, variables: Floats, value: Floats) -> Floats:
        return np.log(np.maximum(variables, SNR_FLOOR))

    def place(self, coordinates: Floats) -> list[Floats]:
        return [np.exp(coordinates[0])]

    def confine(self, coordinates: Floats, budget: Floats) -> Floats:
        return np.clip(coordinates, np.log(np.maximum(self.domain()[0][0], SNR_FLOOR)), 600)


class MarginOfSnr(_OfSnr):
    """z, for the constants R and n. It is concave at every SNR if R >= log2(n)/(2n)."""

    def value(self, *variables: Floats) -> Floats:
        return self.convention.margin(variables[0], *self.constants)

    def gradient(self, *variables: Floats) -> list[Floats]:
        return [self.convention.snr_slope(variables[0], self.value(*variables), self.constants[1])]

    def check(self) -> None:
        rate, n = self.constants
        least = self.convention.offset(n)
        if (short := rate < least * (1 - 1e-12)).any():
            rate, n, least = (values[short][0] for values in (rate, n, least))
            raise InputError(
                f"a payload of {rate * n:.4g} bits (rate {rate:.4g}) at blocklength {n:g} is not "
                f"convex in the SNR; it must be at least {'log2(n)/2 = ' * int(least > 0)}"
                f"{least * n:.4g} bits. Leave a silent message's links out of the model"
                + ", or give log_term=False"
                * int(rate >= 0)
            )

    def domain(self) -> list[Range]:
        return [(0.0, np.inf), ANYWHERE]

    def seeds(self, budget: Floats) -> list[Floats]:
        margins = np.array(FIRST_MARGINS)[:, None, None]
        return list(np.log(self.convention.snr_for(margins, *self.constants)))

    def units(self, variables: list[Floats], budget: Floats) -> list[Any]:
        step = np.minimum(MARGIN_UNIT / self.gradient(*variables)[0], variables[0])
        return [step, np.maximum(MARGIN_UNIT, -0.1 * self.value(*variables))]


class RateOfSnr(_OfSnr):
    """C − sqrt(V/n)·Q⁻¹(ε) + log2(n)/(2n), for the constants n and ε."""

    _implies = "an SNR above the rate's inflection"

    @functools.cached_property
    def _margin(self) -> Floats:
        return tails.inverse(self.constants[1], "q")

    def value(self, *variables: Floats) -> Floats:
        snr, n, form = np.maximum(variables[0], 0), self.constants[0], self.convention
        return form.capacity(snr) - self._margin * form.scale(snr, n) + form.offset(n)

    def gradient(self, *variables: Floats) -> list[Floats]:
        snr, n, form = variables[0], self.constants[0], self.convention
        return [form.snr_slope(snr, self._margin, n) * form.scale(snr, n)]

    @functools.cached_property
    def inflection(self) -> Floats:
        """The SNR from which the rate is concave, found from above by bisection on ln ρ.

        ρ²·R″ = z·scale·bend − bits·(ρ/(1 + ρ))², and it changes sign once.
        """
        form, n = self.convention, self.constants[0]
        low, high = np.full(self.size, np.log(SNR_FLOOR)), np.full(self.size, 20.0)
        for _ in range(40):
            snr = np.exp(middle := (low + high) / 2)
            growth = form.growth(snr)
            if form.dispersion == "iid":
                bend = growth**2 * (1 + 4 * snr)
            else:
                bend = growth**2 * (3 * (1 + snr) ** 2 - 2)
            concave = self._margin * form.scale(snr, n) * bend <= form.bits * (snr / (1 + snr)) ** 2
            low, high = np.where(concave, low, middle), np.where(concave, middle, high)
        return np.where(high < np.log(10 * SNR_FLOOR), 0.0, np.exp(high))

    def domain(self) -> list[Range]:
        return [(self.inflection, np.inf), ANYWHERE]

    def seeds(self, budget: Floats) -> list[Floats]:
        return [np.full((1, self.size), at) for at in (2.0, -6.0, -3.0, -1.0, 0.5, 3.5, 5.0, 8.0)]

    def units(self, variables: list[Floats], budget: Floats) -> list[Any]:
        snr = variables[0]
        return [0.25 * snr, 0.25 * self.convention.bits * snr / (1 + snr)]
