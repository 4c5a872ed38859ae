"""The two concave functions of an SNR alone: the margin, and the rate at a fixed error."""

import functools
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt._model.link import SNR_FLOOR, Convention
from fbcopt.dcp._curves.curve import ANYWHERE, NONNEGATIVE, Range, bisect, corner, restrict
from fbcopt.dcp._curves.rising import FIRST_MARGINS, Rising

# Below this share of the rate's inflection, a link is taken to be off.
_OFF = 1e-6
_AT_OFFSET = 1e-12  # A rate may be below log2(n)/(2n) by this share, which is rounding.


def rate_at(form: Convention, snr: Any, z: Any, n: Any) -> Floats:
    """The rate whose margin is z. For z >= 0 it first falls with the SNR, and then rises."""
    return form.capacity(snr) - z * form.scale(snr, n) + form.offset(n)


class MarginOfSnr(Rising):
    """z, for the constants R and n. It is concave at every SNR if R >= log2(n)/(2n)."""

    ranges = NONNEGATIVE, ANYWHERE

    def value(self, snr: Floats) -> Floats:
        return self.convention.margin(snr, *self.constants)

    def gradient(self, snr: Floats) -> list[Floats]:
        return [self.convention.snr_slope(snr, self.value(snr), self.constants[1])]

    def check(self) -> None:
        rate, n = self.constants
        least = self.convention.offset(n)
        if (short := rate < least * (1 - _AT_OFFSET)).any():
            rate, n, least = (values[short][0] for values in (rate, n, least))
            formula = "log2(n)/2 = " if least > 0 else ""
            other_way = ", or give log_term=False" if rate >= 0 else ""
            raise InputError(
                f"a payload of {rate * n:.4g} bits (rate {rate:.4g}) at blocklength {n:g} is not "
                f"convex in the SNR; it must be at least {formula}{least * n:.4g} bits. Leave a "
                f"silent message's links out of the model{other_way}"
            )

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        margins = np.array(FIRST_MARGINS)[:, None, None]
        return list(np.log(self.convention.snr_for(margins, *self.constants)))


class RateOfSnr(Rising):
    """C − sqrt(V/n)·Q⁻¹(ε) + log2(n)/(2n), for the constants n and ε.

    It is convex below its inflection, where the chord is therefore its concave envelope.
    """

    ranges = NONNEGATIVE, ANYWHERE
    _implies = "an SNR above the rate's inflection"

    @functools.cached_property
    def _margin(self) -> Floats:
        return tails.inverse(self.constants[1], "q")

    def value(self, snr: Floats) -> Floats:
        return rate_at(self.convention, np.maximum(snr, 0), self._margin, self.constants[0])

    def gradient(self, snr: Floats) -> list[Floats]:
        n, form = self.constants[0], self.convention
        slope = form.snr_slope(snr, self._margin, n) * form.scale(snr, n)
        # The slope at 0 is −∞. A link that is off gets the flat line, which is above its dip.
        return [np.where((snr < 2 * SNR_FLOOR) & (slope < 0), 0.0, slope)]

    @functools.cached_property
    def inflection(self) -> Floats:
        """The SNR from which the rate is concave, found from above by bisection on ln ρ.

        ρ²·R″ = z·scale·bend − bits·(ρ/(1 + ρ))², and it changes sign once.
        """
        form, n = self.convention, self.constants[0]

        def is_concave(log_snr: Floats) -> Any:
            snr = np.exp(log_snr)
            factor = 1 + 4 * snr if form.dispersion == "iid" else 3 * (1 + snr) ** 2 - 2
            bend = form.growth(snr) ** 2 * factor
            return self._margin * form.scale(snr, n) * bend <= form.bits * (snr / (1 + snr)) ** 2

        _, high = bisect(is_concave, np.log(SNR_FLOOR), np.full(len(self), 20.0), 40)
        return np.where(high < np.log(10 * SNR_FLOOR), 0.0, np.exp(high))

    def domain(self) -> list[Range]:
        return [(self.inflection, np.inf), ANYWHERE]

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        ends = lower[0], np.minimum(upper[0], self.inflection)
        return [corner(ends[0] < self.inflection, end, self.value(end)) for end in ends]

    def tighten(self, lower: Floats, upper: Floats) -> None:
        at_start, at_end = self.value(lower[0]), self.value(upper[0])
        restrict(lower[1], upper[1], high=np.maximum(at_start, at_end))
        # A rate above that at both ends of the convex part is found only beyond it.
        beyond = lower[1] > np.maximum(at_start, self.value(self.inflection))
        np.maximum(lower[0], np.where(beyond, self.inflection, 0.0), out=lower[0])
        super().tighten(lower, upper)

    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        off = coordinates < np.log(_OFF * self.inflection)
        return super().project(np.where(off, -np.inf, coordinates), size, region)

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        return [np.full((1, len(self)), at) for at in (2.0, -1.0, 5.0, 0.5, 3.5, -3.0, -6.0, 8.0)]

    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        snr = np.maximum(variables[0], self.inflection)
        return [0.25 * snr, 0.25 * self.convention.bits * snr / (1 + snr)]
