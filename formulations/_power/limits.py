"""The feasible powers, and first guesses among them.

Powers have shape (draws, 2N): the source's for each message, then the relays'.
"""

import dataclasses
import math

import numpy as np

from fbcopt.extend import Bools, Floats, Formulation, Network, row_sums

from .. import _options
from ..original import log_budget

_LARGEST = 1e6


@dataclasses.dataclass(frozen=True)
class Limits:
    """One energy for all powers, or one for the source and one for the relays; and a peak."""

    energies: tuple[float, ...]
    peak: float

    def equal(self, network: Network) -> Floats:
        """The paper's unit powers, or the largest equal ones that the limits allow."""
        each = 2 * network.relays // len(self.energies)
        levels = np.minimum(np.array(self.energies) / each, min(self.peak, 1.0))
        return np.tile(levels.repeat(each), (network.draws, 1))

    def pools(self, relays: int) -> list[tuple[Bools, float]]:
        """For each energy, which of the 2N powers share it."""
        which = np.arange(2 * relays) * len(self.energies) // (2 * relays)
        return [(which == index, energy) for index, energy in enumerate(self.energies)]

    def excess(self, powers: Floats) -> Floats:
        """By how much powers exceed the limits, relatively, or 0."""
        pools = self.pools(powers.shape[1] // 2)
        shares = [row_sums(powers[:, pool]) / energy for pool, energy in pools]
        worst: Floats = np.max([*shares, powers.max(axis=1) / self.peak], axis=0)
        return np.maximum(worst - 1, 0)

    def spent(self, powers: Floats) -> tuple[Bools, Bools]:
        """Whether the energy that the source draws on is all used, and whether the relays' is."""
        parts = zip(np.hsplit(powers, len(self.energies)), self.energies, strict=True)
        used = [row_sums(part) > energy * (1 - 1e-9) for part, energy in parts]
        return used[0], used[-1]

    def fill(self, shape: Floats) -> Floats:
        """Powers in these proportions, cut off at the peak, that spend all the energy they can."""
        filled = []
        for part, energy in zip(np.hsplit(shape, len(self.energies)), self.energies, strict=True):
            if self.peak >= energy:
                factor = energy / np.where(part.any(axis=1), row_sums(part), 1.0)
            else:
                # With the i largest at the peak, the others share what is left.
                others = np.cumsum(np.sort(part, axis=1), axis=1)[:, ::-1]
                left = energy - self.peak * np.arange(part.shape[1])
                factor = np.max(left / np.where(others > 0, others, np.inf), axis=1)
            filled.append(np.minimum(part * factor[:, None], self.peak))
        return np.hstack(filled)

    def guess(self, network: Network, on: Bools) -> Floats:
        """Balance each message's two hops, lift every SNR towards 1, and share out the rest.

        The rate is convex in the power at low SNR, and starting beyond that part leads the
        ascent to the maximum at which all these messages are heard.
        """
        first, second = hop_costs(network)
        cost, energy = np.where(on, first + second, 0.0), sum(self.energies)
        total = row_sums(cost)[:, None]
        floor = np.minimum(energy / total, 1.0)
        rest = np.maximum(energy - floor * total, 0) / np.count_nonzero(on, axis=1)[:, None]
        snr = np.where(on, floor + rest / (first + second), 0.0)
        powers = self.fill(np.hstack((snr * first, snr * second)))
        budget = log_budget(network.error)
        at_zero = network.program("log", budget, powers).loss(np.where(on, 0.0, -np.inf))
        if (short := at_zero >= budget).any():
            powers[short] = self._most_reliable(network[short], on[short])
        return powers

    def _most_reliable(self, network: Network, on: Bools) -> Floats:
        """The powers with the least error at the silent threshold, where balanced hops miss it.

        There z² ≈ c·P/cost, so the error falls by φ(z)·c/(2z·cost) per unit of power, and the
        best powers make that equal: z² + log z² = level − 2·log cost.
        """
        from scipy.special import wrightomega

        center, scale = network.normal_approximation(np.array([1e-9]))
        unit = np.hstack(hop_costs(network)) * 1e-9 * (scale / center) ** 2  # the power for z = 1
        shapes, groups = [], len(self.energies)
        for cost, used, energy in zip(
            np.hsplit(unit, groups), np.hsplit(np.tile(on, 2), groups), self.energies, strict=True
        ):
            low, high = np.full((len(cost), 1), -600.0), np.full((len(cost), 1), 600.0)
            for _ in range(20):
                level = 0.5 * (low + high)
                shape = np.where(used, cost * wrightomega(level - 2 * np.log(cost)), 0.0)
                over = row_sums(np.minimum(shape, self.peak))[:, None] >= energy
                low, high = np.where(over, low, level), np.where(over, level, high)
            shapes.append(shape)
        return self.fill(np.hstack(shapes))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Limited(Formulation):
    """A formulation that chooses the powers, by default within Σ(p + q) <= 2N, the paper's energy.

    Attributes:
        peak_power: A limit on each p and each q, in units of P.
        source_budget: A limit on Σ p. Giving either budget replaces the joint limit by two
            separate ones, and the other is then N.
        relay_budget: A limit on Σ q.
    """

    peak_power: float | None = None
    source_budget: float | None = None
    relay_budget: float | None = None

    def __post_init__(self) -> None:
        _options.number(self, "peak_power", 1 / _LARGEST, math.inf)
        _options.number(self, "source_budget", 1 / _LARGEST, _LARGEST)
        _options.number(self, "relay_budget", 1 / _LARGEST, _LARGEST)

    def _limits(self, relays: int) -> Limits:
        energies: tuple[float, ...] = (2.0 * relays,)
        if self.source_budget or self.relay_budget:
            energies = (self.source_budget or float(relays), self.relay_budget or float(relays))
        return Limits(energies, min(self.peak_power or math.inf, max(energies)))


def hop_costs(network: Network) -> tuple[Floats, Floats]:
    """The power that gives a message an SNR of 1 at its weakest relay, and at the destination."""
    weakest = np.minimum.accumulate(network.source_relay[:, ::-1], axis=1)[:, ::-1]
    return 1 / weakest.clip(1e-40, 1e100), 1 / network.relay_destination.clip(1e-40, 1e100)
