"""Mean throughputs under Rayleigh fading that need no draws, in bits per channel use."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exp1, ndtri

import fbcopt
from fbcopt._base import checks
from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt.extend import Convention, capacity
from fbcopt.fading._topology import Topology, check_relays, each, get_topology

_ADAPTIVE = ("cao-sir-fbc", "cao-sir", "two-slot", "direct")
_HIGH_SNR = 1e300


def ergodic_limit(
    snr_db: ArrayLike,
    scheme: str = "cao-sir-fbc",
    *,
    topology: str | Topology = "iid",
    relays: int | None = None,
    channel: str = "complex",
) -> Any:
    r"""A scheme's mean throughput under Rayleigh fading, at infinite blocklength.

    The weaker hop of relay k has an exponential gain, so its mean capacity is

    .. math:: h \log_2(e) \, e^{u} E_1(u), \qquad u = (1/\bar g_{Sk} + 1/\bar g_{kD}) / \gamma .

    "cao-sir-fbc" and "cao-sir" sum these over N+1 slots. "two-slot" takes the best relay over two
    slots, and "direct" takes the direct link over one.

    Parameters
    ----------
    snr_db : float or array_like
        The transmit SNR γ in dB, from −300 to 300.
    scheme : {"cao-sir-fbc", "cao-sir", "two-slot", "direct"}, default "cao-sir-fbc"
        The rate-adaptive scheme.
    topology : {"iid", "paper"} or Topology, default "iid"
        The mean gains ḡ.
    relays : int, optional
        The number of relays N. The default is 3 for "iid", and otherwise the topology's.
    channel : {"complex", "real"}, default "complex"
        It sets h to 1 or to ½.

    Returns
    -------
    float or ndarray
        The mean throughput in bits per channel use, for each SNR.

    Raises
    ------
    InputError
        If an argument is not valid.

    Examples
    --------
    >>> from fbcopt.fading import ergodic_limit
    >>> round(ergodic_limit(20), 4)
    3.7032
    >>> round(ergodic_limit(20, "two-slot", topology="paper"), 4)
    3.6492
    """
    network = get_topology(topology, relays)
    _, slots = _messages_and_slots(scheme, network.relays)
    with np.errstate(divide="ignore", over="ignore"):
        means = 1 / (1 / np.array(network.source_relay) + 1 / np.array(network.relay_destination))
    if scheme == "direct":
        means = np.array([network.source_destination])
    nats = _best_of if scheme == "two-slot" else _sum_of
    per_nat = float(capacity(math.e - 1, channel))

    def limit(level: float) -> float:
        snr = means * 10 ** (level / 10)
        snr = snr[snr > 1e-280]
        return per_nat * nats(snr) / slots if snr.size else 0.0

    levels = each("snr_db", snr_db, lambda value: checks.number("snr_db", value, -300, 300))
    values = np.array([limit(level) for level in levels])
    return values if np.ndim(snr_db) else values.item()


def high_snr_throughput(
    snr_db: ArrayLike,
    scheme: str = "cao-sir-fbc",
    *,
    topology: str | Topology = "iid",
    relays: int | None = None,
    blocklength: int = 300,
    error: float = 1e-3,
    channel: str = "complex",
    dispersion: str = "awgn",
    log_term: bool = True,
) -> Any:
    r"""A scheme's approximate mean throughput under Rayleigh fading, at high SNR.

    With K messages in S slots, and the dispersion V at infinite SNR, it is `ergodic_limit` minus

    .. math:: \frac{K}{S} \left( \sqrt{V/n} \, Q^{-1}(\varepsilon_d / K)
       - \frac{\log_2 n}{2n} \right) .

    Each message backs off from its weakest link, where it uses an equal share of the error. Links
    that are nearly tied are ignored, so this is slightly too high even at infinite SNR. At low SNR
    it is too low, and can be negative. For "cao-sir" nothing is subtracted.

    Parameters
    ----------
    snr_db : float or array_like
        The transmit SNR γ in dB, from −300 to 300.
    scheme : {"cao-sir-fbc", "cao-sir", "two-slot", "direct"}, default "cao-sir-fbc"
        The rate-adaptive scheme.
    topology : {"iid", "paper"} or Topology, default "iid"
        The mean gains ḡ.
    relays : int, optional
        The number of relays N. The default is 3 for "iid", and otherwise the topology's.
    blocklength : int, default 300
        n, in channel uses.
    error : float, default 1e-3
        The end-to-end error target.
    channel : {"complex", "real"}, default "complex"
        It sets h to 1 or to ½.
    dispersion : str, default "awgn"
        The formula for V, as in `fbcopt.Problem`.
    log_term : bool, default True
        Whether the rate includes log2(n)/(2n).

    Returns
    -------
    float or ndarray
        The mean throughput in bits per channel use, for each SNR.

    Raises
    ------
    InputError
        If an argument is not valid, or a message has a link whose mean gain is 0.

    Examples
    --------
    >>> from fbcopt.fading import high_snr_throughput
    >>> round(high_snr_throughput(20), 3)
    3.501
    """
    network = get_topology(topology, relays)
    valid = fbcopt.Problem(1, 1, snr_db=0, blocklength=blocklength, error=error, channel=channel)
    form = Convention(channel, dispersion, log_term)
    limit = ergodic_limit(snr_db, scheme, topology=network, channel=channel)
    if scheme == "cao-sir":
        return limit
    messages, slots = _messages_and_slots(scheme, network.relays)
    links = np.minimum(network.source_relay, network.relay_destination)
    alive = np.count_nonzero(network.source_destination if scheme == "direct" else links)
    if alive < messages:
        raise InputError(f"{scheme} has no high-SNR form where a message's link has mean gain 0")
    lost = backoff(_HIGH_SNR, valid.blocklength, valid.error / messages, form)
    return limit - messages / slots * (float(lost) - form.offset(valid.blocklength))


def high_snr_required(throughput: float, scheme: str = "cao-sir-fbc", **settings: Any) -> float:
    """The SNR at which `high_snr_throughput` reaches a given throughput.

    It is exact for "cao-sir". `required_snr` reads the SNR of any scheme from a sweep.

    Parameters
    ----------
    throughput : float
        The mean throughput to reach, in bits per channel use.
    scheme : {"cao-sir-fbc", "cao-sir", "two-slot", "direct"}, default "cao-sir-fbc"
        The rate-adaptive scheme.
    **settings
        The other keywords of `high_snr_throughput`.

    Returns
    -------
    float
        The transmit SNR in dB.

    Raises
    ------
    InputError
        If an argument is not valid, or no SNR from −300 to 300 dB gives the throughput.

    Examples
    --------
    >>> from fbcopt.fading import high_snr_required
    >>> round(high_snr_required(4, "two-slot") - high_snr_required(4), 1)
    3.9
    """
    from scipy.optimize import brentq

    def mean(snr_db: float) -> float:
        return float(high_snr_throughput(snr_db, scheme, **settings))

    target = checks.number("throughput", throughput, max(mean(-300), 0), mean(300))
    return float(brentq(lambda snr_db: mean(snr_db) - target, -300, 300))


def multiplexing_gain(
    scheme: str = "cao-sir-fbc", *, relays: int = 3, channel: str = "complex"
) -> float:
    r"""A scheme's multiplexing gain, which is the same under every fading law.

    For K messages in S slots, with the throughput T and the transmit SNR γ, it is

    .. math:: \lim_{\gamma \to \infty} T / \log_2 \gamma = h K / S .

    Parameters
    ----------
    scheme : str, default "cao-sir-fbc"
        A scheme of `ergodic_limit`, or "fixed-rate" or "fixed-rate-direct", whose gain is 0.
    relays : int, default 3
        The number of relays N.
    channel : {"complex", "real"}, default "complex"
        It sets h to 1 or to ½.

    Returns
    -------
    float
        The throughput, in bits per channel use, that each doubling of a high SNR adds.

    Raises
    ------
    InputError
        If an argument is not valid.

    Examples
    --------
    >>> from fbcopt.fading import multiplexing_gain
    >>> multiplexing_gain(), multiplexing_gain("two-slot"), multiplexing_gain("fixed-rate")
    (0.75, 0.5, 0.0)
    """
    fixed = ("fixed-rate", "fixed-rate-direct")
    relays, bits = check_relays(relays), round(float(capacity(1.0, channel)), 9)
    if checks.choice("scheme", scheme, (*_ADAPTIVE, *fixed)) in fixed:
        return 0.0
    messages, slots = _messages_and_slots(scheme, relays)
    return bits * messages / slots


def backoff(snr: ArrayLike, blocklength: int, error: float, form: Convention) -> Floats:
    """sqrt(V/n)·Q⁻¹(ε): what one link gives up of its capacity."""
    lost: Floats = np.sqrt(form.variance(snr) / blocklength) * -ndtri(error)
    return lost


def _messages_and_slots(scheme: str, relays: int) -> tuple[int, int]:
    single = {"two-slot": (1, 2), "direct": (1, 1)}
    return single.get(checks.choice("scheme", scheme, _ADAPTIVE), (relays, relays + 1))


def _sum_of(snr: Floats) -> float:
    """Σ E ln(1 + ρ) over exponential ρ with these means."""
    # e^u overflows near 700. From 500, ten terms of the asymptotic series are exact in a double.
    u = 1 / np.maximum(snr, 1 / 500)
    weak, series = np.minimum(snr, 1 / 500), np.ones_like(snr)
    for term in range(10, 0, -1):
        series = 1 - term * weak * series
    return float(np.where(snr > 1 / 500, np.exp(u) * exp1(u), weak * series).sum())


def _best_of(snr: Floats) -> float:
    """E ln(1 + max ρ) = ∫ P(max ρ > x)/(1 + x) dx over exponential ρ with these means.

    Its expansion in E1 has 2^N terms that cancel. The trapezoid rule in ln x converges
    geometrically, and at this step is exact to rounding.
    """
    step, top = 1 / 32, math.log(snr.max())
    x = np.exp(min(top, 0) - 40 + step * np.arange((max(top, 0) + 44.5) // step))
    with np.errstate(divide="ignore", over="ignore"):
        exceeds = -np.expm1(np.log1p(-np.exp(-x[:, None] / snr)).sum(axis=1))
    return float(step * np.sum(exceeds * x / (1 + x)))
