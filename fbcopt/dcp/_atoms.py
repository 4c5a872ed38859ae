"""The five atoms. Each picks the curve that its variable arguments call for, or refuses the mix."""

import functools
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._model.link import SNR_FLOOR, Convention
from fbcopt.dcp._arguments import prepared
from fbcopt.dcp._curves.blocklength import (
    JointMargin,
    MarginOfBlocklength,
    MarginOfBlocklengthAtRate,
)
from fbcopt.dcp._curves.snr import MarginOfSnr, RateOfSnr
from fbcopt.dcp._curves.tails import JointError, Loss, Q
from fbcopt.dcp._expression import atom, computed
from fbcopt.dcp._noted import note_link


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
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
) -> Any:
    """A link's margin z = (C + log2(n)/(2n) − R) / sqrt(V/n), whose error is Q(z).

    Give the linear received ``snr`` or the ``energy`` n·snr, and the ``rate`` in bits per use or
    the payload's ``bits`` n·R. z is affine in the rate, and concave in the SNR, in the
    blocklength, or in the blocklength and the energy together at a fixed payload.

    >>> round(float(margin(snr=100, bits=1900, blocklength=300).value), 3)
    4.065
    """
    link = _Link(snr, energy, rate, bits, blocklength, Convention(channel, dispersion, log_term))
    if link.varies == {"power", "load"}:
        raise InputError(
            f"the margin is not concave in {link.power_name} and {link.load_name} together, but "
            f"its error is convex: write dcp.error({link.power_name}=..., {link.load_name}=..., "
            "blocklength=...) in place of dcp.q(dcp.margin(...)), or links.errors(rates, powers)"
        )
    return link.margin()


def error(
    *,
    snr: Any = None,
    energy: Any = None,
    rate: Any = None,
    bits: Any = None,
    blocklength: Any,
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
) -> Any:
    """A link's error Q(z), with the arguments of `margin`. It is convex.

    Here the SNR and the rate may both be variable, which implies an SNR of 0 dB or more.
    """
    link = _Link(snr, energy, rate, bits, blocklength, Convention(channel, dispersion, log_term))
    if link.varies == {"power", "load"}:
        return atom(JointError, "error", link.snr, link.rate, link.n, convention=link.form)
    return q(link.margin())


def rate(
    *,
    snr: Any,
    blocklength: Any,
    error: Any,
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
) -> Any:
    """The rate C − sqrt(V/n)·Q⁻¹(ε) + log2(n)/(2n) at a fixed error, in bits per use.

    It is concave and increasing in ``snr`` beyond an inflection, and implies those SNRs.

    >>> round(float(rate(snr=100, blocklength=300, error=1e-3).value), 3)
    6.415
    """
    snr, n, error = prepared(snr=snr, blocklength=blocklength, error=error)
    if not (n.is_constant() and error.is_constant()):
        raise InputError(
            "only the snr of dcp.rate may be variable. For a variable blocklength or error, "
            "write dcp.error(snr=..., bits=..., blocklength=n) <= error"
        )
    form = Convention(channel, dispersion, log_term)
    note_link(snr, n, form)
    return atom(RateOfSnr, "rate", snr, n, error, convention=form)


class _Link:
    """A link's three arguments: its power (snr or energy), its load (rate or bits), and n."""

    def __init__(
        self, snr: Any, energy: Any, rate: Any, bits: Any, n: Any, form: Convention
    ) -> None:
        power, load = _one_of(snr=snr, energy=energy), _one_of(rate=rate, bits=bits)
        (self.power_name,), (self.load_name,), self.form = power, load, form
        self.power, self.load, self.n = prepared(**power, **load, blocklength=n)
        parts = {"power": self.power, "load": self.load, "n": self.n}
        note_link(self.power, self.n, form, energy=self.power_name == "energy")
        self.varies = {name for name, part in parts.items() if not part.is_constant()}

    @property
    def snr(self) -> Any:
        return self.power if self.power_name == "snr" else self._per_use(self.power)

    @property
    def rate(self) -> Any:
        return self.load if self.load_name == "rate" else self._per_use(self.load)

    def margin(self) -> Any:
        made = functools.partial(atom, convention=self.form)
        if self.varies <= {"load"}:
            center = computed(functools.partial(_center, self.form), "center", self.snr, self.n)
            slope = functools.partial(_steepness, self.form)
            steepness = computed(slope, "steepness", self.snr, self.n, positive=True)
            return cp.multiply(steepness, center - self.rate)
        if self.varies == {"power"}:
            return made(MarginOfSnr, "margin", self.snr, self.rate, self.n)
        if self.varies == {"n"} and self.power_name == "snr":
            kind = MarginOfBlocklength if self.load_name == "bits" else MarginOfBlocklengthAtRate
            return made(kind, "margin", self.n, self.power, self.load)
        if "load" in self.varies:
            raise InputError(
                f"blocklength and {self.load_name} cannot both be variable: that is not convex. "
                "Fix the payload, with bits=256 in place of rate=256 / n, or fix "
                "the blocklength and solve once for each n"
            )
        if self.power_name == "snr" or self.load_name == "rate":
            raise InputError(
                f"a variable blocklength with {self.power_name}= and {self.load_name}= is not "
                "convex. Give the energy n·snr and the payload: "
                "dcp.margin(energy=gain * e, bits=256, blocklength=n), with e the variable for n·p"
            )
        return made(JointMargin, "margin", self.n, self.power, self.load)

    def _per_use(self, total: Any) -> Any:
        if total.is_constant():
            return computed(np.divide, "divide", total, self.n)
        return cp.multiply(computed(np.reciprocal, "reciprocal", self.n, positive=True), total)


def _one_of(**pair: Any) -> dict[str, Any]:
    given = {name: value for name, value in pair.items() if value is not None}
    if len(given) != 1:
        raise InputError(f"give exactly one of {' and '.join(pair)}")
    return given


def _center(form: Convention, snr: Any, n: Any) -> Any:
    return form.capacity(np.maximum(snr, SNR_FLOOR)) + form.offset(n)


def _steepness(form: Convention, snr: Any, n: Any) -> Any:
    return 1 / form.scale(snr, n)
