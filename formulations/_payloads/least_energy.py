"""The powers with the least energy that meet the error target."""

import dataclasses
from typing import Any

import numpy as np

from fbcopt import Certificate
from fbcopt.extend import Answer, Bools, Floats, Solver, row_sums

from .._batch_results import FEASIBILITY_TOLERANCE, Incumbents
from .._lower_bounds import certify_above
from ..original import log_budget
from .senders import Senders
from .tangents import PowerProblem, optimise_powers

# The loop ends when a step saves less than this fraction of the energy. The tangents are wrong by
# the square of the step, so it also ends when that square is below the second figure.
_LEAST_SAVING, _LEAST_SQUARED_STEP = 1e-8, 1e-10


def least_energy(
    senders: Senders, highest: Floats, solve: Solver
) -> tuple[Floats, Answer, Certificate]:
    """For feasible draws: the best powers, the backend's last answer, and the certificate."""
    problem = _EnergyProblem(senders, senders.sent, senders.powers_for(0.0), highest)
    powers = senders.likely_powers(highest).clip(problem.lowest, highest)
    incumbents = Incumbents(solve, *powers.shape)
    optimise_powers(problem, powers, np.arange(len(powers)), solve, incumbents)
    program, lower, _ = problem.linearise(powers)
    relative = certify_above(program, lower, np.zeros(powers.shape))
    certificate = dataclasses.replace(relative, multiplier=relative.multiplier * row_sums(powers))
    return powers, incumbents.answer(), certificate


class _EnergyProblem(PowerProblem):
    """Maximise the energy that is saved, subject to the error budget."""

    def target(self, energy: Floats) -> dict[str, Any]:
        return {"budget": log_budget(self.senders.network.error)}

    def project(self, wanted: Floats) -> Floats:
        return np.minimum(wanted, self.highest)

    def unfinished(self, powers: Floats, step: Floats, shares: Floats) -> Bools:
        going = np.abs(row_sums(step)) > _LEAST_SAVING
        going &= row_sums(step * step / shares) > _LEAST_SQUARED_STEP
        if (near := np.flatnonzero(~going)).size:
            excess = self.senders[near].log_loss(powers[near]) - self.senders.log_budget
            going[near] = excess > FEASIBILITY_TOLERANCE
        return going
