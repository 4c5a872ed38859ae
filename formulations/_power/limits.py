"""The feasible powers, and first guesses among them.

Powers have shape (draws, 2N): the source's for each message, then the relays'.
"""

import dataclasses

import numpy as np

from fbcopt.extend import Bools, Floats, Network, row_sums

from ..original import log_budget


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
                factor = energy / row_sums(part)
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


def hop_costs(network: Network) -> tuple[Floats, Floats]:
    """The power that gives a message an SNR of 1 at its weakest relay, and at the destination."""
    weakest = np.minimum.accumulate(network.source_relay[:, ::-1], axis=1)[:, ::-1]
    return 1 / weakest.clip(1e-40, 1e100), 1 / network.relay_destination.clip(1e-40, 1e100)
