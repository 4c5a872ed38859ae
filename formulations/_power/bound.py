"""Weak duality for power allocation. At any prices ν_S, ν_R, λ >= 0 for energy and error,

    Σ R  <=  ν·energy + λ·budget + Σ over the messages that are heard of their worth.

Prices have shape (draws, 3), in that order, and are per unit of Σ R.
"""

import functools
import math

import numpy as np

from fbcopt.extend import Floats, Ints, Network, capacity, dispersion, rate_offset

from ..original import log_budget
from .limits import Limits
from .worth import worth

# How far, in bits, a hop's bound may be above its maximum.
LOOSE, TIGHT = 1e-3, 1e-5


def endowment(network: Network, limits: Limits, prices: Floats) -> Floats:
    """ν·energy + λ·budget."""
    total: Floats = prices[:, 2] * log_budget(network.error)
    for group, energy in enumerate(limits.energies):
        total += prices[:, group] * energy
    return total


def message_worth(
    network: Network, limits: Limits, prices: Floats, shares: Floats, tolerance: float
) -> Floats:
    """(draws, N), and −inf for a message that no allowed power makes heard."""
    bounds = network.message.searchsorted(np.arange(network.relays + 1))
    return _worth(network, limits, prices, network.link_snr(), shares, bounds, tolerance)


def relay_worth(network: Network, limits: Limits, prices: Floats) -> Floats:
    """The worth of each relay's message in any subset and order."""
    gains = np.dstack((network.source_relay, network.relay_destination)).reshape(network.draws, -1)
    bounds = np.arange(0, gains.shape[1] + 1, 2)
    return _worth(network, limits, prices, gains, np.zeros(gains.shape), bounds, LOOSE)


def _worth(
    network: Network,
    limits: Limits,
    prices: Floats,
    gains: Floats,
    shares: Floats,
    bounds: Ints,
    tolerance: float,
) -> Floats:
    channel, blocklength = network.channel, network.blocklength
    settings = (
        capacity(math.e - 1, channel),
        math.sqrt(dispersion(1e300, channel) / blocklength),
        _least_snr(blocklength, network.error, channel),
        limits.peak,
        tolerance,
    )
    gains, shares, prices = map(np.ascontiguousarray, (gains, shares, prices))
    return worth(gains, shares, bounds, prices, np.array(settings)) + rate_offset(blocklength)


@functools.lru_cache
def _least_snr(blocklength: int, error: float, channel: str) -> float:
    """Below this SNR, one link alone misses the error target at any rate that is not silent."""
    low, high = 1e-60, 1e6
    for _ in range(60):
        snr = math.sqrt(low * high)
        margin = capacity(snr, channel) / math.sqrt(dispersion(snr, channel) / blocklength)
        low, high = (snr, high) if 0.5 * math.erfc(margin / math.sqrt(2)) > error else (low, snr)
    return low
