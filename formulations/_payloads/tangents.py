"""Successive linearisation: the loop that finds the powers for least energy and for least error.

A margin z is concave in its sender's power, so its tangent lies above it. With every margin
replaced by its tangent at the current powers, the problem becomes a `Program`, which any backend
solves. The loop moves to that optimum and takes new tangents, and it converges as Newton's method
does. Each programme is a relaxation, so the dual bound of the last one certifies the result.

The variable x of a programme is the energy that a sender saves, as a fraction of the energy of all
the free senders. If its own share of that energy is s, its power goes from p to p·(1 − x/s).
"""

import abc
import dataclasses
from typing import Any, Self

import numpy as np

from fbcopt.extend import Bools, Floats, Ints, Program, row_sums

from .._batch_results import Incumbents
from .._lower_bounds import solve_above, without
from .senders import LEAST_SHARE, Senders

_MAX_ROUNDS = 60
# A tangent is poor far from its point, so one round keeps at least this fraction of a power.
_LEAST_FRACTION = 0.1


@dataclasses.dataclass(eq=False)
class PowerProblem(abc.ABC):
    """A batch of convex problems in the (draws, 2N) powers of the ``free`` senders.

    ``lowest`` holds the powers at which a margin reaches 0, and ``highest`` the peak powers.
    """

    senders: Senders
    free: Bools
    lowest: Floats
    highest: Floats

    def __getitem__(self, draws: Ints | Bools) -> Self:
        batched = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray | Senders)}
        changes: dict[str, Any] = {name: value[draws] for name, value in batched.items()}
        return dataclasses.replace(self, **changes)

    @abc.abstractmethod
    def target(self, energy: Floats) -> dict[str, Any]:
        """The ``budget`` or the ``level`` of the programme, if the free senders use this energy."""

    @abc.abstractmethod
    def project(self, wanted: Floats) -> Floats:
        """Powers within the limits that are near the wanted ones. Infinity stands for the peak."""

    @abc.abstractmethod
    def unfinished(self, powers: Floats, step: Floats, shares: Floats) -> Bools:
        """Which draws need another round, after the step x has led to these powers."""

    def linearise(self, powers: Floats) -> tuple[Program, Floats, Floats]:
        """The programme of the tangents, the lower bounds that the peak puts on x, and s."""
        spent = np.where(self.free, powers, 0.0)
        energy = row_sums(spent)
        shares = np.maximum(spent / energy[:, None], LEAST_SHARE)
        z, slope = self.senders.margins_and_slopes(powers)
        scale = shares[:, self.senders.owner] / slope
        program = Program(
            weights=np.ones(powers.shape),
            owner=self.senders.owner,
            center=z * scale,
            scale=scale,
            tail="log",
            **self.target(energy),
        )
        with np.errstate(all="ignore"):
            lower = np.where(self.free, shares * (1 - self.highest / powers), -np.inf)
        return without(program, ~self.free), lower, shares


def optimise_powers(problem: PowerProblem, powers: Floats, draws: Ints, kept: Incumbents) -> None:
    """Improve ``powers[draws]`` in place, and keep the backend's last answer for each draw."""
    for _ in range(_MAX_ROUNDS):
        if not draws.size:
            return
        now = powers[draws]
        program, lower, shares = problem.linearise(now)
        answer = solve_above(program, lower, kept.solver)
        kept.add(draws, answer)
        solved = ~np.isnan(row_sums(answer.point))
        moving = problem.free & solved[:, None]
        step = np.where(moving, answer.point, 0.0)
        wanted = np.maximum(now * np.maximum(1 - step / shares, _LEAST_FRACTION), problem.lowest)
        wanted[step <= lower] = np.inf
        powers[draws] = now = np.where(moving, problem.project(wanted), now)
        going = solved & problem.unfinished(now, step, shares)
        if not going.all():
            problem, draws = problem[going], draws[going]
