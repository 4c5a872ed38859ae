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
from fbcopt.dcp._nonconvex.atom import Formula, NonconvexAtom


def q(z: Any) -> Any:
    r"""The Gaussian tail Q(z), which is the error probability of a link with the margin z.

    .. math:: Q(z) = \frac{1}{\sqrt{2\pi}} \int_z^\infty e^{-t^2/2} \, dt

    To the DCP rules it is convex and decreasing. It is truly convex only for :math:`z \ge 0`, and
    `solve` allows for that.

    Parameters
    ----------
    z : cvxpy.Expression or array_like
        The margins, in standard deviations.

    Returns
    -------
    cvxpy.Expression
        The probabilities, with the shape of `z`.

    Raises
    ------
    InputError
        If `z` is complex or NaN, or is a list of expressions.

    Examples
    --------
    >>> round(float(q(3.0).value), 6)
    0.00135
    """
    return atom(Q, "q", *prepared(z=z), convention=Convention())


def loss(z: Any) -> Any:
    r"""The negative logarithm of a link's probability of success.

    .. math:: \mathrm{loss}(z) = -\ln(1 - Q(z))

    It is convex and decreasing for all z, and it is close to Q(z) where that is small. The
    constraint ``cp.sum(loss(z)) <= -log1p(-error)`` says exactly that independent links all succeed
    with a probability of at least 1 − error.

    Parameters
    ----------
    z : cvxpy.Expression or array_like
        The margins, in standard deviations.

    Returns
    -------
    cvxpy.Expression
        The losses, with the shape of `z`.

    Raises
    ------
    InputError
        If `z` is complex or NaN, or is a list of expressions.

    Examples
    --------
    >>> round(float(loss(0.0).value), 4)  # ln 2
    0.6931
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
    r"""A link's margin z, whose Gaussian tail Q(z) is its error probability.

    .. math:: z = \frac{C(\rho) + \log_2(n)/(2n) - R}{\sqrt{V(\rho)/n}}

    By default the capacity is :math:`C = \log_2(1 + \rho)`, and the dispersion is
    :math:`V = (1 - (1 + \rho)^{-2}) \log_2^2 e`.

    The margin is affine in the rate. It is concave in the SNR, in the blocklength, or in the
    blocklength and the energy together at a fixed payload. With any other variable arguments it has
    no known curvature, and the model needs ``solve(model, nonconvex=True)``.

    Parameters
    ----------
    snr : cvxpy.Expression or array_like, optional
        The received SNR :math:`\rho`, linear and not in dB. Give either this or `energy`.
    energy : cvxpy.Expression or array_like, optional
        The received energy :math:`n\rho`, in units of the noise power.
    rate : cvxpy.Expression or array_like, optional
        The rate :math:`R`, in bits per channel use. Give either this or `bits`.
    bits : cvxpy.Expression or array_like, optional
        The payload :math:`nR`, in bits.
    blocklength : cvxpy.Expression or array_like
        The number :math:`n` of channel uses. It is at least 1, and need not be whole.
    axis : int, optional
        The SNRs and blocklengths along this axis are the parts of one codeword. Then n is their
        total, C and V are their means weighted by length, and `rate` or `bits` is the whole
        codeword's. By default each element is a link of its own.
    channel : {"complex", "real"}, default "complex"
        A real channel has half the capacity and half the dispersion.
    dispersion : {"awgn", "iid", "unit", "half"}, default "awgn"
        The form of V: that of optimal codes, that of Gaussian codebooks, its limit at a high SNR,
        or half of "awgn".
    log_term : bool, default True
        Whether to include the term :math:`\log_2(n)/(2n)`.

    Returns
    -------
    cvxpy.Expression
        The margins, with the arguments' broadcast shape, less `axis`. Their ``.value`` is exact.

    Raises
    ------
    InputError
        If not exactly one of each pair of arguments is given, a constant or an option is out of its
        range, or the shapes do not broadcast.

    Examples
    --------
    >>> round(float(margin(snr=100, bits=1900, blocklength=300).value), 3)
    4.065
    """
    given = _one_of(snr=snr, energy=energy) | _one_of(rate=rate, bits=bits)
    return _Arguments(given, blocklength, axis, Convention(channel, dispersion, log_term)).margin()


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
    r"""A link's error probability in the normal approximation, which is Q of its `margin`.

    .. math:: \varepsilon = Q\left(\frac{C(\rho) + \log_2(n)/(2n) - R}{\sqrt{V(\rho)/n}}\right)

    To the DCP rules it is convex wherever the margin is concave, and also in the SNR and the rate
    together. With any other variable arguments, the model needs ``solve(model, nonconvex=True)``.

    Parameters
    ----------
    snr : cvxpy.Expression or array_like, optional
        The received SNR :math:`\rho`, linear and not in dB. Give either this or `energy`.
    energy : cvxpy.Expression or array_like, optional
        The received energy :math:`n\rho`, in units of the noise power.
    rate : cvxpy.Expression or array_like, optional
        The rate :math:`R`, in bits per channel use. Give either this or `bits`.
    bits : cvxpy.Expression or array_like, optional
        The payload :math:`nR`, in bits.
    blocklength : cvxpy.Expression or array_like
        The number :math:`n` of channel uses. It is at least 1, and need not be whole.
    axis : int, optional
        The SNRs and blocklengths along this axis are the parts of one codeword. Then n is their
        total, C and V are their means weighted by length, and `rate` or `bits` is the whole
        codeword's. By default each element is a link of its own.
    channel : {"complex", "real"}, default "complex"
        A real channel has half the capacity and half the dispersion.
    dispersion : {"awgn", "iid", "unit", "half"}, default "awgn"
        The form of V: that of optimal codes, that of Gaussian codebooks, its limit at a high SNR,
        or half of "awgn".
    log_term : bool, default True
        Whether to include the term :math:`\log_2(n)/(2n)`.

    Returns
    -------
    cvxpy.Expression
        The errors, with the arguments' broadcast shape, less `axis`. Their ``.value`` is exact.

    Raises
    ------
    InputError
        If not exactly one of each pair of arguments is given, a constant or an option is out of its
        range, or the shapes do not broadcast.

    Examples
    --------
    >>> print(f"{error(snr=10, bits=300, blocklength=100).value:.3e}")
    3.029e-04
    """
    given = _one_of(snr=snr, energy=energy) | _one_of(rate=rate, bits=bits)
    return _Arguments(given, blocklength, axis, Convention(channel, dispersion, log_term)).error()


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
    r"""A link's highest rate at a given error probability, in bits per channel use.

    .. math:: R = C(\rho) - \sqrt{V(\rho)/n} \, Q^{-1}(\varepsilon) + \frac{\log_2 n}{2n}

    C and V are those of `margin`. The rate can be negative on a weak link. To the DCP rules it is
    concave and increasing in the SNR. That is true only above an inflection point, and `solve`
    allows for it. With a variable blocklength or error, or with `axis`, the model needs
    ``solve(model, nonconvex=True)``.

    Parameters
    ----------
    snr : cvxpy.Expression or array_like
        The received SNR :math:`\rho`, linear and not in dB.
    blocklength : cvxpy.Expression or array_like
        The number :math:`n` of channel uses. It is at least 1, and need not be whole.
    error : cvxpy.Expression or array_like
        The error probability :math:`\varepsilon`. A constant must be from 1e-300 to 0.5.
    axis : int, optional
        The SNRs and blocklengths along this axis are the parts of one codeword, as in `margin`, and
        `error` is the whole codeword's. By default each element is a link of its own.
    channel : {"complex", "real"}, default "complex"
        A real channel has half the capacity and half the dispersion.
    dispersion : {"awgn", "iid", "unit", "half"}, default "awgn"
        The form of V: that of optimal codes, that of Gaussian codebooks, its limit at a high SNR,
        or half of "awgn".
    log_term : bool, default True
        Whether to include the term :math:`\log_2(n)/(2n)`.

    Returns
    -------
    cvxpy.Expression
        The rates, with the arguments' broadcast shape, less `axis`. Their ``.value`` is exact.

    Raises
    ------
    InputError
        If a constant or an option is out of its range, or the shapes do not broadcast.

    Examples
    --------
    >>> round(float(rate(snr=100, blocklength=300, error=1e-3).value), 3)
    6.415
    """
    form = Convention(channel, dispersion, log_term)
    return _Arguments({"snr": snr, "error": error}, blocklength, axis, form).rate()


class _Arguments:
    """A link's power (snr or energy), its load (rate, bits or error), and its blocklength n.

    Its methods choose the curve from the arguments that are variable. Where no curve fits, they
    give a `NonconvexAtom`, with the advice that a convex solve shows when it refuses that atom.
    """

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
            return self._nonconvex(
                f"The margin is not concave in {self.power_name} and {self.load_name} together, "
                f"but its error is convex: write dcp.error({self.power_name}=..., "
                f"{self.load_name}=..., blocklength=...) in place of dcp.q(dcp.margin(...)), or "
                "links.errors(rates, powers)"
            )
        if "load" in self.varies:
            return self._nonconvex(
                f"It is not convex in blocklength and {self.load_name} together. Fix the payload, "
                "with bits=256 in place of rate=256 / n"
            )
        if self.power_name == "snr" or self.load_name == "rate":
            return self._nonconvex(
                f"A variable blocklength with {self.power_name}= and {self.load_name}= is not "
                "convex. Give the energy n·snr and the payload: "
                "dcp.margin(energy=gain * e, bits=256, blocklength=n), with e the variable for n·p"
            )
        return self._curve(JointMargin, "margin", self.n, self.power, self.load)

    def error(self) -> Any:
        if self.varies != {"power", "load"} or self.axis is not None:
            return q(self.margin())
        found = self._curve(JointError, "error", self.snr, self._rate(self.n), self.n)
        return q(found) if isinstance(found, NonconvexAtom) else found

    def rate(self) -> Any:
        if self.axis is None and self.varies <= {"power"}:
            return self._curve(RateOfSnr, "rate", self.power, self.n, self.load)
        if not self.varies:
            return self.label.attach(computed(np.asarray, "rate", self._nonconvex("")))
        return self._nonconvex(
            "dcp.rate is concave in the snr of a codeword in one part. For a variable blocklength "
            "or error, write dcp.error(snr=..., bits=..., blocklength=n) <= error"
        )

    def _curve(self, kind: Any, label: str, *arguments: Any) -> Any:
        try:
            return self.label.attach(atom(kind, label, *arguments, convention=self.form))
        except InputError as refusal:  # With these constants, the curve is not convex.
            return self._nonconvex(str(refusal)[0].upper() + str(refusal)[1:])

    def _nonconvex(self, advice: str) -> Any:
        formula = Formula(self.power_name == "energy", self.load_name, self.form, self.axis, advice)
        return self.label.attach(NonconvexAtom(self.power, self.load, self.n, formula))

    def _rate(self, n: Any) -> Any:
        return self.load if self.load_name == "rate" else _per_use(self.load, n)

    def _margin_of_parts(self) -> Any:
        if not self.varies <= {"load"}:
            return self._nonconvex("A codeword in parts is affine in its rate alone")
        formula = Formula(self.power_name == "energy", "rate", self.form, self.axis)
        # The margin is affine in the rate, so its values at the rates −1 and 0 give its slope.
        above = NonconvexAtom(self.power, np.full(self.load.shape, -1), self.n, formula)
        z = NonconvexAtom(self.power, np.full(self.load.shape, 0), self.n, formula)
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
