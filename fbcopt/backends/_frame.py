"""A programme rescaled around a point, so that a general solver's tolerances mean something.

Unscaled, the loss spans hundreds of decades, and a solver can report success while missing the
budget. In a frame, each variable is a step u from the point, in units that change the log of
its dominant link's tail by about 1, and the loss is measured in logs against the budget.
"""

import math

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model import tails
from fbcopt._model.program import Program

_NEGLIGIBLE = 25.0  # links below e⁻²⁵ of the loss are left out
_STEEP = 300.0  # links this much steeper than the unit become bounds


class Frame:
    """One draw's programme in the steps u:  lower <= u <= upper,  and

    with a budget:  maximise  weights·u  subject to  loss(u) <= 0;
    with a level:   minimise  loss(u)    subject to  weights·u = 0.

    A nearly dead link is a wall beside its variable's other links, and no one unit suits both.
    A coarse frame then keeps the variable from nearing the wall, and a fine one works at it.
    """

    scaled = True
    level, budget = 0.0, 1.0  # the right-hand sides of weights·u and of the sum of `terms`

    def __init__(
        self, program: Program, point: Floats, reach: float, *, fine: bool = False
    ) -> None:
        self.program, self.origin = program, point
        self.at_level = program.budget is None
        owner, scale, first = program.owner, program.scale, program.bounds[:-1]
        z = program.margins(point)
        log_tail, hazard, _ = tails.logarithm(z, program.tail)
        log_size = _log_sum(log_tail) if self.at_level else math.log(program.target)
        self.feasible = _log_sum(log_tail) < log_size + 1e-8
        far = tails.margin(log_size - _NEGLIGIBLE)

        dominant = np.lexsort((z, owner))[first]
        live = z < far + 1
        live[dominant] = True
        finest = np.lexsort((np.where(live, scale, np.inf), owner))[first]
        coarsest = np.lexsort((np.where(live, -scale, np.inf), owner))[first]
        split = scale[coarsest] > _STEEP * scale[finest]
        self.two_scales = bool(split.any())
        reference = np.where(split, finest if fine else coarsest, dominant)
        self.unit = scale[reference] / np.maximum(hazard[reference], 0.5)

        # No link can take more than the whole loss, which bounds the step before it overflows.
        steep = scale * _STEEP < scale[reference][owner]
        least = np.where(steep, np.minimum(z, far), tails.margin(log_size + 1))
        self._ceiling = np.maximum(program.backed_off(least), point)
        self.upper = np.minimum((self._ceiling - point) / self.unit, reach)
        self.lower, self.start = np.full(program.variables, -reach), np.zeros(program.variables)

        stride = self.unit[owner] / scale
        kept = ~steep & (z - stride * self.upper[owner] < far)
        kept[reference] = True
        self.owner, self._z, self._stride = owner[kept], z[kept], stride[kept]
        held = 0.0 if self.at_level else np.exp(log_tail[steep] - log_size).sum()
        self._log_size = log_size + math.log1p(-min(held, 1 - 1e-9))
        worth = program.weights * self.unit
        self._worth = float(worth.max())
        self.weights: Floats = worth / self._worth

    def point(self, step: Floats) -> Floats:
        """The programme's variables after a step. Rounding must not carry one through a wall."""
        return np.minimum(self.origin + self.unit * step, self._ceiling)

    def gain(self, step: Floats) -> float:
        """How much a step improves the frame's objective."""
        if self.at_level:
            return self.loss(self.start)[0] - self.loss(step)[0]
        return float(self.weights @ step)

    def improves(self, step: Floats) -> bool:
        """Whether a step is feasible and no worse than standing still."""
        if not np.isfinite(step).all():
            return False
        miss = abs(self.weights @ step) if self.at_level else self.loss(step)[0]
        return bool(miss < 1e-8 and self.gain(step) > -1e-8)

    def multiplier(self, dual: float, step: Floats) -> float:
        """The programme's multiplier, from that of the frame's constraint."""
        if self.at_level:
            return abs(dual) * math.exp(self._log_size + self.loss(step)[0]) / self._worth
        return abs(dual) * self._worth / math.exp(self._log_size)

    def terms(self, step: Floats) -> Floats:
        """Each link's scaled tail. ``step`` may have leading axes."""
        z = self._z - self._stride * step[..., self.owner]
        return np.exp(tails.logarithm(z, self.program.tail)[0] - self._log_size)

    def tangents(self) -> tuple[Floats, Floats]:
        """α and β such that each link's scaled tail is at most exp(α·u + β), and equal at u = 0."""
        log_tail, hazard, _ = tails.logarithm(self._z, self.program.tail)
        return hazard * self._stride, log_tail - self._log_size

    def loss(self, step: Floats) -> tuple[float, Floats]:
        """The log of the scaled loss, and its gradient."""
        return self._log_loss(step)[:2]

    def hessian(self, step: Floats) -> Floats:
        """That of `loss`."""
        _, gradient, diagonal = self._log_loss(step)
        return np.diag(diagonal) - np.outer(gradient, gradient)

    def _log_loss(self, step: Floats) -> tuple[float, Floats, Floats]:
        z = self._z - self._stride * step[self.owner]
        log_tail, hazard, bend = tails.logarithm(np.maximum(z, -30.0), self.program.tail)
        total = _log_sum(log_tail)
        slopes = np.exp(log_tail - total) * hazard * self._stride
        gradient = np.bincount(self.owner, slopes).astype(np.float64)
        diagonal = np.bincount(self.owner, slopes * bend * self._stride).astype(np.float64)
        return total - self._log_size, gradient, diagonal


def _log_sum(logs: Floats) -> float:
    largest = logs.max()
    return float(largest + math.log(np.exp(logs - largest).sum()))
