"""A programme as the paper prints it: every link, the budget as it is, and no change of units."""

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model import tails
from fbcopt._model.program import Program


class PlainProblem:
    """One draw's programme in its printed variables u, without a trust region.

    With a budget, it maximises weights·u subject to Σ T(z) <= budget.
    With a level, it minimises Σ T(z) subject to weights·u = level.

    The only bound, u <= upper, is z >= 0 on every link. The methods are those of a
    `TrustRegionSubproblem`.
    """

    scaled = False

    def __init__(self, program: Program, point: Floats) -> None:
        self.program, self.owner = program, program.owner
        self.at_level = program.budget is None
        self._origin, self._unit, self._factor = program._as_printed()
        self.start = (point - self._origin) / self._unit
        self.upper = (program.backed_off(0.0) - self._origin) / self._unit
        self.lower = np.full(program.variables, -np.inf)
        self.weights = self._factor * program.weights * self._unit
        self.budget = 0.0 if self.at_level else float(program.target)
        self.level = float(self._factor * (program.target - program.weights @ self._origin))
        self._z = program.margins(self._origin)
        self._z_per_step = self._unit[self.owner] / program.scale

    def point(self, u: Floats) -> Floats:
        """The programme's own variables."""
        return self._origin + self._unit * u

    def gain(self, u: Floats) -> float:
        """The improvement on the start: in bits a use, or relative to the loss at a level."""
        if not self.at_level:
            return float(self.weights @ (u - self.start)) / self._factor
        before = self.loss(self.start)[0]
        return 1 - self.loss(u)[0] / before if before else 0.0

    def multiplier(self, dual: float) -> float:
        """The programme's multiplier, from that of the printed constraint."""
        return abs(dual) * self._factor if self.at_level else abs(dual) / self._factor

    def terms(self, u: Floats) -> Floats:
        """Each link's tail. ``u`` may have leading axes."""
        return tails.value(self._margins(u), self.program.tail)

    def tangents(self) -> tuple[Floats, Floats]:
        """α and β such that each link's tail is at most exp(α·u + β), and equal at the start."""
        log_tail, hazard, _ = tails.logarithm(self._margins(self.start), self.program.tail)
        alpha = hazard * self._z_per_step
        return alpha, log_tail - alpha * self.start[self.owner]

    def loss(self, u: Floats) -> tuple[float, Floats]:
        """Σ T(z) less the budget, and its gradient."""
        gradient = np.bincount(self.owner, self._derivatives(u)[0]).astype(np.float64)
        return float(self.terms(u).sum()) - self.budget, gradient

    def hessian(self, u: Floats) -> Floats:
        """The Hessian of `loss`."""
        return np.diag(np.bincount(self.owner, self._derivatives(u)[1]))

    def _margins(self, u: Floats) -> Floats:
        return self._z - self._z_per_step * u[..., self.owner]

    def _derivatives(self, u: Floats) -> tuple[Floats, Floats]:
        """Each tail's first and second derivative. Solvers also try points beyond the bound."""
        slope, curvature = tails.derivatives(self._margins(u), self.program.tail)
        return slope * self._z_per_step, curvature * self._z_per_step**2
