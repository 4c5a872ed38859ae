"""What the solver needs to know of a function that it replaces by tangents."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.link import Convention

# The lowest and the highest value: numbers, or one for each element.
Range = tuple[Any, Any]
ANYWHERE: Range = (-np.inf, np.inf)
NONNEGATIVE: Range = (0.0, np.inf)
# The step in a margin that counts as one unit to a solver. It changes a tail by about e.
MARGIN_UNIT = 0.25
# Bounds are widened by this share, which is more than the rounding error of any formula here.
ROUNDING = 1e-11
TINY = 1e-300  # A smaller number counts as 0, since it is about to underflow.
# Into how many cells a region is divided where only the monotonicity of its terms is known.
CELLS = 16


@dataclasses.dataclass(frozen=True, eq=False)
class Curve(abc.ABC):
    """A function of one or two variables, for many elements that differ in their constants.

    Arrays have the elements last. A *box* is a pair of arrays, lower and upper, with a row for
    each variable and then one for the value. Tangents are placed by *coordinates*, in which an
    even spacing gives an even accuracy: the logarithm of an SNR, or a margin, for instance.
    ``size`` is the largest value that matters, for a curve that is a tail.
    """

    constants: Floats  # (constants, elements)
    convention: Convention = dataclasses.field(default_factory=Convention)

    convex: ClassVar[bool]
    monotonicity: ClassVar[tuple[int, ...]]  # in each variable: 1 rising, −1 falling, 0 neither
    ranges: ClassVar[tuple[Range, ...]]  # where it is defined: for each variable, then the value
    is_tail: ClassVar[bool] = False
    _implies: ClassVar[str] = ""

    def __getitem__(self, elements: Any) -> Self:
        return dataclasses.replace(self, constants=self.constants[:, elements])

    def __len__(self) -> int:
        return int(self.constants.shape[1])

    @property
    def sign(self) -> float:
        """1 for a convex function, and −1 for a concave one."""
        return 1.0 if self.convex else -1.0

    @property
    def implies(self) -> str:
        """The domain in words; empty if the curvature holds everywhere."""
        return self._implies

    @abc.abstractmethod
    def value(self, *variables: Any, **_: Any) -> Floats:
        """The exact function."""

    @abc.abstractmethod
    def gradient(self, *variables: Any, **_: Any) -> list[Floats]:
        """Its slope in each variable."""

    def check(self) -> None:  # noqa: B027
        """Refuse constants with which the function is not convex or concave."""

    def domain(self) -> list[Range]:
        """The part of its ranges on which its curvature is proved."""
        return list(self.ranges)

    def corners(self, lower: Floats, upper: Floats) -> list[Floats]:
        """Points such that a tangent which is valid at all of them is valid in the whole box.

        Their convex hull covers the part of the graph that is in the box and outside the domain.
        A point is NaN for the elements that do not need it. The box is finite.
        """
        return []

    def tighten(self, lower: Floats, upper: Floats) -> None:  # noqa: B027
        """Shrink a box in place, without losing any point of the graph."""

    def coordinates_of(self, variables: Floats, value: Floats) -> Floats:
        """The coordinates of a solver's point, at which it took the function to be ``value``."""
        return variables

    def variables_at(self, coordinates: Floats) -> list[Floats]:
        """The variables at these coordinates."""
        return list(coordinates)

    @abc.abstractmethod
    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        """The nearest coordinates in the domain or the ranges at which a tangent is of use."""

    @abc.abstractmethod
    def initial_coordinates(self, size: Floats) -> list[Floats]:
        """The coordinates of the first tangents, the most useful first."""

    def hessian_factor(self, variables: Floats) -> Any:
        """The Hessian at these variables over that at the place of their coordinates."""
        return 1.0

    def spacing(self, coordinates: Floats) -> Floats:
        """How far each coordinate can go before a tangent is off by about one unit."""
        return np.ones(coordinates.shape)

    @abc.abstractmethod
    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        """The unit of each variable, then that of the value. NaN leaves it to the rows."""


def corner(needed: Any, *entries: Any) -> Floats:
    """One point for `Curve.corners`."""
    return np.where(needed, np.broadcast_arrays(*entries), np.nan)


def restrict(lower: Floats, upper: Floats, low: Any = np.nan, high: Any = np.nan) -> None:
    """Intersect a range, in place, with one that was computed with rounding. NaN is no limit."""
    np.fmax(lower, low - ROUNDING * np.abs(low), out=lower)
    np.fmin(upper, high + ROUNDING * np.abs(high), out=upper)


def bisect(holds: Callable[[Floats], Any], low: Floats, high: Floats, steps: int) -> Range:
    """For each element, a bracket of the point from which a condition holds."""
    for _ in range(steps):
        above = holds(middle := (low + high) / 2)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low, high
