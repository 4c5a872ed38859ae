"""The five atoms. Each picks the convex curve that its variable arguments call for, if any."""

import functools
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._model.link import SNR_FLOOR, Convention
from fbcopt.dcp._arguments import in_parts, prepared
from fbcopt.dcp._curves.blocklength import (
    JointMargin,
    MarginOfBlocklength,
    MarginOfBlocklengthAtRate,
)
from fbcopt.dcp._curves.snr import MarginOfSnr, RateOfSnr
from fbcopt.dcp._curves.tails import JointError, Loss, Q
from fbcopt.dcp._expression import atom, computed
from fbcopt.dcp._link_labels import LinkLabel
from fbcopt.dcp._nonconvex.atom import Formula, General


def q(z: Any) -> Any:
    """The Gaussian tail Q(z): convex and decreasing. In a model it implies z >= 0.

    >>> round(float(q(3.0).value), 6)
    0.00135
    """
    return atom(Q, "q", *prepared(z=z), convention=Convention())


def loss(z: Any) -> Any:
    """−log(1 − Q(z)): convex and decreasing.

    ``sum(loss(z)) <= -log1p(-ε)`` says that all links succeed with probability 1 − ε or more.
    """
    return atom(Loss, "loss", *prepared(z=z), convention=Convention())


def margin(
    *,
    snr: Any = None,
    energy: Any = None,
    rate: Any = None,
    bits: Any = None,
    blocklength: Any,
    axis: int | None = None,
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
) -> Any:
    """A link's margin z = (C + log2(n)/(2n) − R) / sqrt(V/n), whose error is Q(z).

    Give the linear received ``snr`` or the ``energy`` n·snr, and the ``rate`` in bits per use or
    the payload's ``bits`` n·R. z is affine in the rate, and concave in the SNR, in the
    blocklength, or in the blocklength and the energy together at a fixed payload. Any other mix
    has no known curvature, and needs ``solve(model, nonconvex=True)``.

    Along ``axis``, the SNRs and the blocklengths are the parts of one codeword. n is then their
    total, C and V are their means weighted by length, and the rate or the bits are the whole's.

    >>> round(float(margin(snr=100, bits=1900, blocklength=300).value), 3)
    4.065
    """
    given = _one_of(snr=snr, energy=energy) | _one_of(rate=rate, bits=bits)
    return _Link(given, blocklength, axis, Convention(channel, dispersion, log_term)).margin()


def error(
    *,
    snr: Any = None,
    energy: Any = None,
    rate: Any = None,
    bits: Any = None,
    blocklength: Any,
    axis: int | None = None,
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
) -> Any:
    """A link's error Q(z), with the arguments of `margin`.

    It is convex where the margin is concave, and in the SNR and the rate together from 0 dB up.
    """
    given = _one_of(snr=snr, energy=energy) | _one_of(rate=rate, bits=bits)
    return _Link(given, blocklength, axis, Convention(channel, dispersion, log_term)).error()


def rate(
    *,
    snr: Any,
    blocklength: Any,
    error: Any,
    axis: int | None = None,
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
) -> Any:
    """The rate C − sqrt(V/n)·Q⁻¹(ε) + log2(n)/(2n) at a fixed error, in bits per use.

    It is concave and increasing in ``snr`` beyond an inflection. With a variable blocklength or
    error, or with ``axis`` as in `margin`, it has no known curvature.

    >>> round(float(rate(snr=100, blocklength=300, error=1e-3).value), 3)
    6.415
    """
    form = Convention(channel, dispersion, log_term)
    return _Link({"snr": snr, "error": error}, blocklength, axis, form).rate()


class _Link:
    """A link's three arguments: its power (snr or energy), its load (rate, bits or error), n."""

    def __init__(self, given: dict[str, Any], n: Any, axis: Any, form: Convention) -> None:
        (self.power_name, self.load_name), self.form = given, form
        if axis is None:
            self.axis, (self.power, self.load, self.n) = None, prepared(**given, blocklength=n)
        else:
            self.axis, (self.power, self.load, self.n) = in_parts(axis, **given, blocklength=n)
        parts = {"power": self.power, "load": self.load, "n": self.n}
        self.label = LinkLabel(self.power, self.power_name == "energy", self.n, form, self.axis)
        self.varies = {name for name, part in parts.items() if not part.is_constant()}

    @property
    def snr(self) -> Any:
        return self.power if self.power_name == "snr" else _per_use(self.power, self.n)

    def margin(self) -> Any:
        if self.axis is not None:
            return self._margin_of_parts()
        if self.varies <= {"load"}:
            center = computed(functools.partial(_center, self.form), "center", self.snr, self.n)
            slope = functools.partial(_steepness, self.form)
            steepness = computed(slope, "steepness", self.snr, self.n, positive=True)
            return self.label.attach(cp.multiply(steepness, center - self._rate(self.n)))
        if self.varies == {"power"}:
            return self._curve(MarginOfSnr, "margin", self.snr, self._rate(self.n), self.n)
        if self.varies == {"n"} and self.power_name == "snr":
            kind = MarginOfBlocklength if self.load_name == "bits" else MarginOfBlocklengthAtRate
            return self._curve(kind, "margin", self.n, self.power, self.load)
        if "n" not in self.varies:
            return self._general(
                f"The margin is not concave in {self.power_name} and {self.load_name} together, "
                f"but its error is convex: write dcp.error({self.power_name}=..., "
                f"{self.load_name}=..., blocklength=...) in place of dcp.q(dcp.margin(...)), or "
                "links.errors(rates, powers)"
            )
        if "load" in self.varies:
            return self._general(
                f"It is not convex in blocklength and {self.load_name} together. Fix the payload, "
                "with bits=256 in place of rate=256 / n"
            )
        if self.power_name == "snr" or self.load_name == "rate":
            return self._general(
                f"A variable blocklength with {self.power_name}= and {self.load_name}= is not "
                "convex. Give the energy n·snr and the payload: "
                "dcp.margin(energy=gain * e, bits=256, blocklength=n), with e the variable for n·p"
            )
        return self._curve(JointMargin, "margin", self.n, self.power, self.load)

    def error(self) -> Any:
        if self.varies != {"power", "load"} or self.axis is not None:
            return q(self.margin())
        found = self._curve(JointError, "error", self.snr, self._rate(self.n), self.n)
        return q(found) if isinstance(found, General) else found

    def rate(self) -> Any:
        if self.axis is None and self.varies <= {"power"}:
            return self._curve(RateOfSnr, "rate", self.power, self.n, self.load)
        if not self.varies:
            return self.label.attach(computed(np.asarray, "rate", self._general("")))
        return self._general(
            "dcp.rate is concave in the snr of a codeword in one part. For a variable blocklength "
            "or error, write dcp.error(snr=..., bits=..., blocklength=n) <= error"
        )

    def _curve(self, kind: Any, label: str, *arguments: Any) -> Any:
        try:
            return self.label.attach(atom(kind, label, *arguments, convention=self.form))
        except InputError as refusal:  # With these constants, the curve is not convex.
            return self._general(str(refusal)[0].upper() + str(refusal)[1:])

    def _general(self, advice: str) -> Any:
        formula = Formula(self.power_name == "energy", self.load_name, self.form, self.axis, advice)
        return self.label.attach(General(self.power, self.load, self.n, formula))

    def _rate(self, n: Any) -> Any:
        return self.load if self.load_name == "rate" else _per_use(self.load, n)

    def _margin_of_parts(self) -> Any:
        if not self.varies <= {"load"}:
            return self._general("A codeword in parts is affine in its rate alone")
        formula = Formula(self.power_name == "energy", "rate", self.form, self.axis)
        above, z = (
            General(self.power, np.full(self.load.shape, r), self.n, formula) for r in (-1, 0)
        )
        steepness = computed(np.subtract, "steepness", above, z, positive=True)
        rate = self._rate(cp.sum(self.n, axis=self.axis))
        return computed(np.asarray, "margin", z) - self.label.attach(cp.multiply(steepness, rate))


def _per_use(total: Any, n: Any) -> Any:
    if total.is_constant():
        return computed(np.divide, "divide", total, n)
    return cp.multiply(computed(np.reciprocal, "reciprocal", n, positive=True), total)


def _one_of(**pair: Any) -> dict[str, Any]:
    given = {name: value for name, value in pair.items() if value is not None}
    if len(given) != 1:
        raise InputError(f"give exactly one of {' and '.join(pair)}")
    return given


def _center(form: Convention, snr: Any, n: Any) -> Any:
    return form.capacity(np.maximum(snr, SNR_FLOOR)) + form.offset(n)


def _steepness(form: Convention, snr: Any, n: Any) -> Any:
    return 1 / form.scale(snr, n)
