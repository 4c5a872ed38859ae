"""The feasible powers, of shape (draws, 2N): the source's for each message, then the relays'."""

import dataclasses
import math

import numpy as np

from fbcopt.extend import Bools, Floats, Formulation, Network, row_sums

from .. import _options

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

    def budgets(self, relays: int) -> list[tuple[Bools, float]]:
        """For each finite energy, which of the 2N powers share it."""
        which = np.arange(2 * relays) * len(self.energies) // (2 * relays)
        limited = [pair for pair in enumerate(self.energies) if pair[1] < math.inf]
        return [(which == index, energy) for index, energy in limited]

    def excess(self, powers: Floats) -> Floats:
        """By how much powers exceed the limits, relatively, or 0."""
        budgets = self.budgets(powers.shape[1] // 2)
        shares = [row_sums(powers[:, part]) / energy for part, energy in budgets]
        worst: Floats = np.max([*shares, powers.max(axis=1) / self.peak], axis=0)
        return np.maximum(worst - 1, 0)

    def cut(self, powers: Floats) -> Floats:
        """The powers, scaled down where they exceed an energy."""
        parts = zip(np.hsplit(powers, len(self.energies)), self.energies, strict=True)
        return np.hstack([part / np.maximum(row_sums(part) / e, 1)[:, None] for part, e in parts])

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


@dataclasses.dataclass(frozen=True, kw_only=True)
class Limited(Formulation):
    """A formulation with limits on its powers. By default Σ(p + q) <= 2N, the paper's energy."""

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
