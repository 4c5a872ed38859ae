"""What the concave and rising functions of one positive variable have in common."""

import dataclasses
import functools
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.link import SNR_FLOOR
from fbcopt.dcp._curves.curve import MARGIN_UNIT, Curve, Range, bisect, corner, restrict

# The margins of the first tangents.
FIRST_MARGINS = (4.0, 6.0, 0.0, 9.0, 2.0, 15.0, 30.0)
# Below this margin, Q is 1 in double precision.
CERTAIN_FAILURE = -8.3
# The logarithm of the largest variable at which a tangent is placed, short of overflow.
LARGEST_LOG = 600.0
_FINEST = 1e-6  # the least relative step, since a dead link's margin is nearly vertical
_BISECTIONS = 50  # which give a logarithm to 1e-12


@dataclasses.dataclass(frozen=True, eq=False)
class Rising(Curve):
    """The coordinate is the variable's logarithm.

    Attributes:
        floored: Whether this is a margin that goes straight into Q. The solver's variable is then
            the larger of the margin and `floor`, which has the same Q. Without a lower bound on
            its margin, the only convex function below Q would be 0.
    """

    floored: bool = False

    convex, monotonicity = False, (1,)

    @functools.cached_property
    def floor(self) -> Floats:
        """Low enough that no tangent at a positive margin passes below it."""
        if not self.floored:
            return np.full(len(self), -np.inf)
        start = self._at_zero
        return np.minimum(self.value(start) - start * self.gradient(start)[0], CERTAIN_FAILURE)

    @functools.cached_property
    def _at_zero(self) -> Floats:
        """The variable at which a margin is about 0."""
        coordinates = self.initial_coordinates(np.ones(len(self)))[FIRST_MARGINS.index(0.0)]
        return self.variables_at(self.project(coordinates, coordinates, self.domain()))[0]

    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        """Those of a margin. Q is flat far below 0, so a floored one keeps the units of 0."""
        (at,) = variables
        if self.floored and (self.value(at) < 0).any():
            at = np.maximum(at, self._at_zero)
        slope = np.abs(self.gradient(at)[0])
        step = np.clip(MARGIN_UNIT / slope, _FINEST * at, at)
        return [step, np.maximum(np.maximum(MARGIN_UNIT, step * slope), -0.1 * self.value(at))]

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        if not self.floored or (lower[1] > CERTAIN_FAILURE).all():
            return []
        reached = (lower[1] <= self.floor) & (self.value(lower[0]) < self.floor)
        return [corner(reached, end, self.floor) for end in (lower[0], upper[0])]

    def tighten(self, lower: Floats, upper: Floats) -> None:
        first, last = self.domain()[0]
        rising = (lower[0] >= first) & (upper[0] <= last)
        ends = np.array([lower[0], upper[0]])
        low, high = np.where(rising, np.maximum(self.value(ends), self.floor), np.nan)
        high = np.where(ends[1] < np.inf, high, np.where(rising, np.inf, np.nan))
        # Where the value's bound is the stronger one, it bounds the variable.
        if (stronger := np.array([lower[1] > low, upper[1] < high])).any():
            below, above = self._bracket(np.array([lower[1], np.maximum(upper[1], self.floor)]))
            restrict(lower[0], upper[0], *np.where(stronger, [below[0], above[1]], np.nan))
        restrict(lower[1], upper[1], np.where(self.floored, np.fmax(low, self.floor), low), high)

    def _bracket(self, values: Floats) -> tuple[Floats, Floats]:
        """Variables below and above those at which the function has these values, by bisection."""
        start = np.log(np.maximum(self.domain()[0][0], SNR_FLOOR)) + np.zeros(values.shape)
        end = np.minimum(np.log(self.domain()[0][1]), LARGEST_LOG) + np.zeros(values.shape)
        low, high = bisect(lambda x: ~(self.value(np.exp(x)) < values), start, end, _BISECTIONS)
        return np.where(low > start, np.exp(low), 0.0), np.where(high < end, np.exp(high), np.inf)

    def coordinates_of(self, variables: Floats, value: Floats) -> Floats:
        return np.log(np.maximum(variables, SNR_FLOOR))

    def variables_at(self, coordinates: Floats) -> list[Floats]:
        return [np.exp(coordinates[0])]

    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        low, high = np.log(np.maximum(region[0][0], SNR_FLOOR)), np.log(region[0][1])
        return np.clip(coordinates, low, np.minimum(high, LARGEST_LOG))
