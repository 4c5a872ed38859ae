"""Each draw's throughput under the schemes that need no solver, in bits per channel use."""

import dataclasses

import numpy as np
from scipy.special import ndtr

import fbcopt
from fbcopt._base.arrays import Floats
from fbcopt.extend import capacity, row_sums
from fbcopt.fading._closed_forms import backoff
from fbcopt.fading._draws import Draws


def cao_sir(draws: Draws) -> Floats:
    """Σ min(C_Sk, C_kD)/(N+1)."""
    return row_sums(capacity(_weaker_hop(draws) * draws.snr, draws.channel)) / (draws.relays + 1)


def two_slot_limit(draws: Draws) -> Floats:
    """max min(C_Sk, C_kD)/2."""
    return capacity(_weaker_hop(best_relay(draws))[:, 0] * draws.snr, draws.channel) / 2


def direct_limit(draws: Draws) -> Floats:
    """C_SD."""
    return capacity(draws.source_destination * draws.snr, draws.channel)


def direct(draws: Draws) -> Floats:
    """C − sqrt(V/n)·Q⁻¹(ε_d) + log2(n)/(2n) on the direct link, or 0 if the message is silent."""
    snr, n = draws.source_destination * draws.snr, draws.blocklength
    rate = direct_limit(draws) - backoff(snr, n, draws.error, draws.convention)
    return np.where(rate > 0, rate + draws.convention.offset(n), 0.0)


def fixed_rate(draws: Draws, rate: float) -> Floats:
    """r/2 × P(both hops of the best relay decode)."""
    relay = best_relay(draws)
    first, second = relay.source_relay[:, 0], relay.relay_destination[:, 0]
    return rate / 2 * _decodes(draws, first, rate) * _decodes(draws, second, rate)


def fixed_rate_direct(draws: Draws, rate: float) -> Floats:
    """r × P(S→D decodes) + r/2 × P(it fails and both hops decode)."""
    decoded = _decodes(draws, draws.source_destination, rate)
    return rate * decoded + (1 - decoded) * fixed_rate(draws, rate)


def best_relay(draws: Draws) -> fbcopt.Problem:
    """The N=1 problem on each draw's relay whose weaker hop is best."""
    best = _weaker_hop(draws).argmax(axis=1) + np.arange(draws.draws) * draws.relays
    return dataclasses.replace(
        draws,
        source_relay=draws.source_relay.take(best)[:, None],
        relay_destination=draws.relay_destination.take(best)[:, None],
    )


def _weaker_hop(problem: fbcopt.Problem) -> Floats:
    return np.minimum(problem.source_relay, problem.relay_destination)


def _decodes(draws: Draws, gain: Floats, rate: float) -> Floats:
    chance: Floats = ndtr(draws.convention.margin(gain * draws.snr, rate, draws.blocklength))
    return chance
