"""Weak duality for power allocation. At any prices ν_S, ν_R, λ >= 0 for energy and error,

    Σ R  <=  ν·energy + λ·budget + Σ over the messages that are heard of their worth.

Prices are per unit of Σ R.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from fbcopt.extend import Convention, Floats, Ints, Network

from ..original import log_budget
from .limits import Limits
from .shapes import SHAPES, Setting
from .worth import worth

# A record for each draw: ν_S, ν_R and λ.
PRICES = np.dtype([("source", np.float64), ("relay", np.float64), ("error", np.float64)])
Prices = NDArray[Any]
# How far, in bits, a hop's bound may be above its maximum.
LOOSE, TIGHT = 1e-3, 1e-5


def endowment(network: Network, limits: Limits, prices: Prices) -> Floats:
    """ν·energy + λ·budget."""
    total: Floats = prices["error"] * log_budget(network.error)
    # A joint limit has one price, which both hops then hold.
    for hop, energy in zip(("source", "relay"), limits.energies, strict=False):
        total += prices[hop] * energy
    return total


def message_worth(
    network: Network, limits: Limits, prices: Prices, shares: Floats, tolerance: float
) -> Floats:
    """(draws, N), and −inf for a message that no allowed power makes heard."""
    bounds = network.message.searchsorted(np.arange(network.relays + 1))
    return _worth(network, limits, prices, network.link_snr(), shares, bounds, tolerance)


def relay_worth(network: Network, limits: Limits, prices: Prices) -> Floats:
    """The worth of each relay's message in any subset and order."""
    gains = np.dstack((network.source_relay, network.relay_destination)).reshape(network.draws, -1)
    bounds = np.arange(0, gains.shape[1] + 1, 2)
    return _worth(network, limits, prices, gains, np.zeros(gains.shape), bounds, LOOSE)


def _worth(
    network: Network,
    limits: Limits,
    prices: Prices,
    gains: Floats,
    shares: Floats,
    bounds: Ints,
    tolerance: float,
) -> Floats:
    gains, shares, table = map(
        np.ascontiguousarray, (gains, shares, structured_to_unstructured(prices))
    )
    return worth(gains, shares, bounds, table, tolerance, setting(network, limits))


def setting(network: Network, limits: Limits) -> Setting:
    """What the kernels take."""
    form, blocklength = network.convention, network.blocklength
    return Setting(
        bits=form.bits,
        scale=float(form.scale(1e300, blocklength)),
        shape=SHAPES[form.dispersion],
        offset=float(network.offset),
        budget=log_budget(network.error),
        least_snr=_least_snr(blocklength, network.error, form),
        energy=float(sum(limits.energies)),
        peak=float(limits.peak),
    )


@functools.lru_cache
def _least_snr(blocklength: int, error: float, form: Convention) -> float:
    """Below this SNR, one link alone misses the error target at any rate that is not silent."""
    low, high = 1e-60, 1e6
    for _ in range(60):
        snr = math.sqrt(low * high)
        margin = form.capacity(snr) / math.sqrt(form.variance(snr) / blocklength)
        low, high = (snr, high) if 0.5 * math.erfc(margin / math.sqrt(2)) > error else (low, snr)
    return low
