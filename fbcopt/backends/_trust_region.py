"""A programme rescaled around a point, so that the tolerances of a general solver mean something.

Without scaling, the loss Σ T(z) spans hundreds of decades, and a solver can report success at a
point that misses the budget. Here each variable is a step u from the point. One unit of u changes
the logarithm of its dominant link's tail by about 1, and the loss is compared with the budget in
logarithms.
"""

import math

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._model import tails
from fbcopt._model.program import Program

_NEGLIGIBLE = 25.0  # Links below e⁻²⁵ of the loss are left out.
_STEEP = 300.0  # A link that is this much steeper than the unit becomes a bound on the step.
_TOLERANCE = 1e-8  # on the logarithm of the loss, well inside the certificate's 1e-6
_LOWEST_MARGIN = -30.0  # Solvers try points far beyond the bounds, where the tails would overflow.


class TrustRegionSubproblem:
    """One draw's programme in the steps u, within the trust region lower <= u <= upper.

    With a budget, it maximises weights·u subject to loss(u) <= 0.
    With a level, it minimises loss(u) subject to weights·u = 0.

    A link with almost no gain has a far smaller scale than the other links of its variable, so no
    one unit suits them all. The rounds then alternate. A coarse subproblem treats the steep link as
    a bound on the step, and a ``fine`` one takes its unit from that link.
    """

    scaled = True
    level, budget = 0.0, 1.0  # the right-hand sides of weights·u and of the sum of `terms`

    def __init__(
        self, program: Program, point: Floats, radius: float, *, fine: bool = False
    ) -> None:
        self.program, self.origin = program, point
        self.at_level = program.budget is None
        owner, scale = program.owner, program.scale
        z = program.margins(point)
        log_tail, hazard, _ = tails.logarithm(z, program.tail)
        log_size = _log_sum(log_tail) if self.at_level else math.log(program.target)
        self.feasible = _log_sum(log_tail) < log_size + _TOLERANCE
        negligible_z = tails.margin(log_size - _NEGLIGIBLE)

        reference, self.two_scales = _reference_links(program, z, negligible_z, fine)
        self.unit = scale[reference] / np.maximum(hazard[reference], 0.5)

        # No link can take more than the whole loss, which bounds the step before it overflows.
        steep = scale * _STEEP < scale[reference][owner]
        least_z = np.where(steep, np.minimum(z, negligible_z), tails.margin(log_size + 1))
        self._highest_point = np.maximum(program.backed_off(least_z), point)
        self.upper = np.minimum((self._highest_point - point) / self.unit, radius)
        self.lower, self.start = np.full(program.variables, -radius), np.zeros(program.variables)

        # A link's margin is z − z_per_step·u. The steep links keep their share of the budget.
        z_per_step = self.unit[owner] / scale
        kept = ~steep & (z - z_per_step * self.upper[owner] < negligible_z)
        kept[reference] = True
        self.owner, self._z, self._z_per_step = owner[kept], z[kept], z_per_step[kept]
        reserved = 0.0 if self.at_level else np.exp(log_tail[steep] - log_size).sum()
        self._log_size = log_size + math.log1p(-min(reserved, 1 - 1e-9))
        weights = program.weights * self.unit
        self._largest_weight = float(weights.max())
        self.weights: Floats = weights / self._largest_weight
        self._evaluated: dict[bytes, tuple[float, Floats, Floats]] = {}

    def point(self, step: Floats) -> Floats:
        """The programme's variables after a step. Rounding must not carry one past its bound."""
        return np.minimum(self.origin + self.unit * step, self._highest_point)

    def gain(self, step: Floats) -> float:
        """How much a step improves the subproblem's objective."""
        if self.at_level:
            return self.loss(self.start)[0] - self.loss(step)[0]
        return float(self.weights @ step)

    def improves(self, step: Floats) -> bool:
        """Whether a step is feasible and no worse than standing still."""
        if not np.isfinite(step).all():
            return False
        violation = abs(self.weights @ step) if self.at_level else self.loss(step)[0]
        return bool(violation < _TOLERANCE and self.gain(step) > -_TOLERANCE)

    def multiplier(self, dual: float, step: Floats) -> float:
        """The programme's multiplier, from that of the subproblem's constraint."""
        if self.at_level:
            return abs(dual) * math.exp(self._log_size + self.loss(step)[0]) / self._largest_weight
        return abs(dual) * self._largest_weight / math.exp(self._log_size)

    def terms(self, step: Floats) -> Floats:
        """Each link's scaled tail. ``step`` may have leading axes."""
        z = self._z - self._z_per_step * step[..., self.owner]
        return np.exp(tails.logarithm(z, self.program.tail)[0] - self._log_size)

    def tangents(self) -> tuple[Floats, Floats]:
        """α and β such that each link's scaled tail is at most exp(α·u + β), and equal at u = 0."""
        log_tail, hazard, _ = tails.logarithm(self._z, self.program.tail)
        return hazard * self._z_per_step, log_tail - self._log_size

    def loss(self, step: Floats) -> tuple[float, Floats]:
        """The logarithm of the scaled loss, and its gradient."""
        value, gradient, _ = self._log_loss(step)
        return value, gradient.copy()

    def hessian(self, step: Floats) -> Floats:
        """The Hessian of `loss`."""
        _, gradient, diagonal = self._log_loss(step)
        return np.diag(diagonal) - np.outer(gradient, gradient)

    def _log_loss(self, step: Floats) -> tuple[float, Floats, Floats]:
        """A solver asks for the value and the derivatives in turn, so the last result is kept."""
        if (key := step.tobytes()) not in self._evaluated:
            z = np.maximum(self._z - self._z_per_step * step[self.owner], _LOWEST_MARGIN)
            log_tail, hazard, curvature = tails.logarithm(z, self.program.tail)
            total = _log_sum(log_tail)
            slopes = np.exp(log_tail - total) * hazard * self._z_per_step
            gradient: Floats = np.bincount(self.owner, slopes).astype(np.float64)
            diagonal = np.bincount(self.owner, slopes * curvature * self._z_per_step)
            self._evaluated = {key: (total - self._log_size, gradient, diagonal.astype(np.float64))}
        return self._evaluated[key]


def _reference_links(
    program: Program, z: Floats, negligible_z: float, fine: bool
) -> tuple[Ints, bool]:
    """The link that sets each variable's unit, and whether some variable has two scales."""

    def least(values: Floats) -> Ints:
        return np.lexsort((values, program.owner))[program.bounds[:-1]]

    dominant, scale = least(z), program.scale
    matters = z < negligible_z + 1
    matters[dominant] = True
    finest, coarsest = (least(np.where(matters, key, np.inf)) for key in (scale, -scale))
    two_scales = scale[coarsest] > _STEEP * scale[finest]
    return np.where(two_scales, finest if fine else coarsest, dominant), bool(two_scales.any())


def _log_sum(logs: Floats) -> float:
    largest = logs.max()
    return float(largest + math.log(np.exp(logs - largest).sum()))
