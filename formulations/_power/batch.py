"""The entry point: converts a batch to the kernels' records and units, and the results back."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np

from fbcopt import InputError
from fbcopt.extend import Bools, Floats, Ints, Network

from ..original import log_budget
from . import master, records, search
from .limits import Limits
from .records import ERROR, HOP, LEAST_DUAL_TERM, OFF, RELAY, SOURCE, Records, Simplex, Tree, Work

_LOG = logging.getLogger("fbcopt.progress.power")
_DECAY = {"awgn": 2, "half": 2, "iid": 1, "unit": 0}
# The gap at which a search ends, in bits per use. The rest of the promised 1e-6 is the backend's.
_TOLERANCE = 2.5e-7
# Newton's method ends at this KKT residual. With long blocks, s = sqrt(V/n) is small and rounding
# in z = (C − r)/s is larger, so it ends at the second figure divided by s.
_KKT_TOLERANCE, _ROUNDING_OF_MARGINS = 1e-8, 2e-11
# How far, in nats, a bound that prunes relay selection may be above its subproblem's maximum.
_PRUNING_TOLERANCE = 1e-4
_LARGEST_SNR = 1e306  # twice this is still a float
_TANGENTS, _COLUMNS_PER_MESSAGE = 100, 24  # Running out of either only loosens a bound.
# The ranges of rates that the open nodes may hold, which bounds the memory.
_MOST_RANGES = 2**21
# Ctrl-C cannot interrupt a kernel, so one call gets about this many links at a time.
_LINKS_AT_ONCE = 2**15


class Allocation(NamedTuple):
    """Each draw's best powers, (draws, 2N), and what the search knows of them."""

    powers: Floats
    value: Floats  # their objective, at the search's own rates
    bound: Floats  # on the objective, at any powers
    closed: Bools  # whether that bound is within the tolerance of the value
    multipliers: Floats  # (draws, 3): of the error, the source's energy and the relays'
    residual: Floats  # of the KKT conditions
    nodes: Ints
    local_solves: Ints


def allocate(network: Network, limits: Limits, price: float, max_nodes: int) -> Allocation:
    """Search every draw. ``price`` is in bits per channel use for a unit of energy."""
    draws, relays = network.draws, network.relays
    unit = network.convention.bits / (relays + 1)  # the throughput of one nat
    settings = _settings(network, limits, price / unit, _TOLERANCE / unit, max_nodes)
    hop_of_link = 2 * network.message + (network.decoder == relays)
    gains, work = _weakest_first(network.link_snr(), hop_of_link), _work(hop_of_link, settings)
    rows, places = relays + 3, min(max_nodes + 2, _MOST_RANGES // relays)
    simplex = Simplex(np.zeros(rows, np.int64), np.zeros((rows, rows)), *np.zeros((3, rows)))
    tree = Tree(_zeros(places, records.NODE), np.empty((places, relays, 2)), simplex)
    powers, found = np.zeros((draws, 2, relays)), _zeros(draws, records.RESULT)
    size = max(_LINKS_AT_ONCE // hop_of_link.size, 1)
    for first in range(0, draws, size):
        part = slice(first, first + size)
        search.search(gains[part], powers[part], found[part], work, tree)
        _LOG.info("powers found for %d of %d draws", min(first + size, draws), draws)
    binding = found.multipliers * settings.limits >= 2 * LEAST_DUAL_TERM
    multipliers = (found.multipliers * binding)[:, [ERROR, SOURCE, settings.relay_row[0]]]
    return Allocation(
        powers=powers.reshape(draws, -1),
        value=unit * found.value,
        bound=unit * np.maximum(found.bound, found.value),
        closed=found.bound <= found.value + settings.tolerance[0],
        multipliers=unit * multipliers,
        residual=unit * found.residual,
        nodes=found.nodes.copy(),
        local_solves=found.local_solves.copy(),
    )


def relay_terms(network: Network, limits: Limits, price: float, multipliers: Floats) -> Floats:
    """(draws, N): bounds on each relay's subproblem in any subset and order, in bits.

    A relay's own two links are part of its message whichever others decode it. ``price`` and the
    multipliers, which are laid out as an `Allocation`'s, are for the sum of rates.
    """
    bits = network.convention.bits
    settings = _settings(network, limits, price / bits, _PRUNING_TOLERANCE, 0)
    gains = np.dstack((network.source_relay, network.relay_destination)).reshape(network.draws, -1)
    work, terms = _work(np.arange(gains.shape[1]), settings), np.empty(network.order.shape)
    # Raising a multiplier to its minimum lowers a term by up to LEAST_DUAL_TERM, so add that back.
    least = np.maximum(multipliers / bits, LEAST_DUAL_TERM / settings.limits)
    search.dual_terms(np.ascontiguousarray(gains), np.ascontiguousarray(least), terms, work)
    return bits * (terms + 3 * LEAST_DUAL_TERM)


def _settings(network: Network, limits: Limits, price: float, gap: float, nodes: int) -> Records:
    from scipy.special import ndtri

    form, settings = network.convention, _zeros(1, records.SETTING)
    # Dividing a power by e loses less than one nat, so a power above 1/price is never optimal.
    peak = min(limits.peak, 1 / price if price else math.inf)
    strongest = float(max(network.source_relay.max(), network.relay_destination.max(), 1.0))
    if price and peak * strongest > _LARGEST_SNR:
        raise InputError("energy_price is so low that the SNRs overflow; raise it, or give a limit")
    energies = np.array([limits.energies[0], limits.energies[-1]])
    most_power = np.minimum(energies, peak)
    # Newton's method needs limits that are finite, and that do not coincide with one another.
    energies[np.isinf(energies)] = 4 * network.relays * peak
    scale = form.scale(1e300, network.blocklength) / form.bits
    settings.scale, settings.decay = scale, _DECAY[form.dispersion]
    settings.offset, settings.least_margin = network.offset / form.bits, -ndtri(network.error)
    settings.price, settings.tolerance, settings.max_nodes = price, gap, nodes
    settings.kkt_tolerance = max(_KKT_TOLERANCE, _ROUNDING_OF_MARGINS / scale)
    settings.relay_row = SOURCE if len(limits.energies) == 1 else RELAY
    settings.limits, settings.most_power = (log_budget(network.error), *energies), most_power
    settings.peak = limits.peak if limits.peak < max(limits.energies) else 2 * most_power.max()
    return settings


def _weakest_first(gains: Floats, hop_of_link: Ints) -> Floats:
    """Each hop's links in ascending order, which the protocol's order gives already."""
    if ((gains[:, 1:] < gains[:, :-1]) & (np.diff(hop_of_link) == 0)).any():
        order = np.lexsort((gains, np.broadcast_to(hop_of_link, gains.shape)))
        gains = np.take_along_axis(gains, order, axis=1)
    return np.ascontiguousarray(gains)


def _work(hop_of_link: Ints, settings: Records) -> Work:
    """Hop 2k is the source's transmission of message k, and hop 2k + 1 is its relay's."""
    relays = int(hop_of_link[-1]) // 2 + 1
    edges, hops = hop_of_link.searchsorted(np.arange(2 * relays + 1)), _zeros(2 * relays, HOP)
    hops["first"], hops["last"] = edges[:-1], edges[1:]
    hops["row"][0::2], hops["row"][1::2] = SOURCE, settings.relay_row[0]
    columns = np.zeros(master.FIRST_OFF + relays * (1 + _COLUMNS_PER_MESSAGE), records.COLUMN)
    artificial, off = columns[: master.FIRST_OFF], columns[master.FIRST_OFF :][:relays]
    artificial["message"], artificial["usage"] = -1, np.vstack((np.eye(3), -np.eye(3)))
    off["message"], off["rate"] = np.arange(relays), OFF
    return Work(
        settings=settings,
        gains=np.zeros(hop_of_link.size),
        messages=_zeros(relays, records.MESSAGE),
        hops=hops.reshape(relays, 2),
        multipliers=np.zeros(3),
        powers=np.zeros((2, relays)),
        tangents=_zeros(_TANGENTS, records.TANGENT),
        rows=_zeros(3, records.ROW),
        columns=columns.view(np.recarray),
    )


def _zeros(count: int, kind: np.dtype[Any]) -> Records:
    """Records whose fields are attributes, also when Numba is switched off."""
    return np.zeros(count, kind).view(np.recarray)
