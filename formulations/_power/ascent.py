"""Local ascent on the powers of one on/off pattern, with the rates solved at every trial."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt.extend import Answer, Bools, Floats, Ints, Network, Program, Solver, row_sums

from .._tally import Tally
from ..original import log_budget
from . import step as kernel
from .limits import Limits
from .shapes import SHAPES

_MAX_TRIALS = 400
# Gains in the sum of rates, in bits: too small to seek, and too small to tell from noise.
_CONVERGED, _NOISE = 1e-14, 1e-10


class Ascent:
    """One point for each draw: its powers, the backend's rates there, and the step from it."""

    def __init__(self, network: Network, limits: Limits, solve: Solver, powers: Floats) -> None:
        self.network, self.limits, self.powers = network, limits, powers
        self.tally = Tally(solve, network.draws, network.relays)
        self.value = np.full(network.draws, -np.inf)
        self.step, self.summary = np.zeros(powers.shape), np.zeros(network.draws, kernel.SUMMARY)
        self.shares = np.zeros((network.draws, network.message.size))
        self._try(np.arange(network.draws), powers)

    def climb(self) -> None:
        """Newton's method with backtracking. A pattern is given up once a message is lost."""
        length = np.ones(len(self.powers))
        rows = np.flatnonzero(self._promising())
        for _ in range(_MAX_TRIALS):
            if not rows.size:
                break
            before, tried = self.summary["predicted"][rows], length[rows]
            trial = self.powers[rows] * np.maximum(1 + tried[:, None] * self.step[rows], 0.1)
            better = self._try(rows, self.limits.fill(trial))
            # Where the rate is convex in the power, the concave model's steps are too short.
            creeping = np.abs(self.summary["predicted"][rows] / before - 1) < 0.3
            longest = np.where(creeping, 1e3, 1.0)
            length[rows] = np.where(better, np.minimum(3 * tried, longest), 0.3 * tried)
            hope = length[rows] * self.summary["predicted"][rows]
            rows = rows[self._promising()[rows] & (better | (hope > _NOISE))]

    def _promising(self) -> Bools:
        source_step, relay_step = np.hsplit(self.step, 2)
        source_power, _ = np.hsplit(self.powers, 2)
        fading = (source_step <= 0) & (relay_step <= 0)
        lost = (source_power > 0) & (self.tally.point <= 0) & fading
        result: Bools = (self.summary["predicted"] > _CONVERGED) & ~lost.any(axis=1)
        return result

    def _try(self, rows: Ints, powers: Floats) -> Bools:
        """Solve the rates at these powers, and move there if Σ R rises. Returns where it did."""
        network = self.network[rows]
        program = network.program("log", log_budget(network.error), powers)
        answer = self.tally.solve(rows, program)
        value = row_sums(answer.point)
        better: Bools = value > self.value[rows]
        self.tally.keep(rows, answer, better | np.isneginf(self.value[rows]))
        if better.any():
            moved = rows[better]
            self.value[moved], self.powers[moved] = value[better], powers[better]
            found = _assess(network, self.limits, program, answer, powers, better)
            self.step[moved], self.shares[moved], self.summary[moved] = found
        return better


def _assess(
    network: Network, limits: Limits, program: Program, answer: Answer, powers: Floats, rows: Bools
) -> tuple[Floats, Floats, NDArray[Any]]:
    links = (network.link_snr(powers), program.margins(answer.point), program.scale)
    snr, z, scale, powers = (np.ascontiguousarray(array[rows]) for array in (*links, powers))
    bits, shape = network.convention.bits, SHAPES[network.dispersion]
    groups = len(limits.energies)
    step, shares, summary = kernel.assess(
        snr, z, scale, program.bounds, powers, groups, limits.peak, bits, shape, program.target
    )
    return step, shares, summary.view(kernel.SUMMARY)[:, 0]
