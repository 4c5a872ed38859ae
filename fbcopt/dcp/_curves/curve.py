"""What the solver needs to know of a function that it replaces by tangents."""

import abc
import dataclasses
from typing import Any, ClassVar, Self

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.link import Convention

# The lowest and the highest value: numbers, or one for each element.
Range = tuple[Any, Any]
ANYWHERE: Range = (-np.inf, np.inf)
# The step in a margin that counts as one unit to a solver. It changes a tail by about e.
MARGIN_UNIT = 0.25


@dataclasses.dataclass(frozen=True, eq=False)
class Curve(abc.ABC):
    """A function of one or two variables, for many elements that differ in their constants.

    Arrays have the elements last. Tangents are placed by *coordinates*, in which an even
    spacing gives an even accuracy: the logarithm of an SNR, or a margin, for instance.
    """

    constants: Floats  # (constants, elements)
    convention: Convention = dataclasses.field(default_factory=Convention)

    convex: ClassVar[bool]
    trends: ClassVar[tuple[int, ...]]  # in each variable: 1 if rising, −1 if falling, else 0
    is_tail: ClassVar[bool] = False  # an error, which is measured in units of its budget
    proved: ClassVar[bool] = True  # whether its tangents hold on all of its domain
    _implies: ClassVar[str] = ""

    def __getitem__(self, elements: Any) -> Self:
        return dataclasses.replace(self, constants=self.constants[:, elements])

    @property
    def size(self) -> int:
        return int(self.constants.shape[1])

    @property
    def implies(self) -> str:
        """The domain, in words."""
        return self._implies

    @abc.abstractmethod
    def value(self, *variables: Floats) -> Floats:
        """The exact function."""

    @abc.abstractmethod
    def gradient(self, *variables: Floats) -> list[Floats]:
        """Its slope in each variable."""

    def check(self) -> None:  # noqa: B027
        """Refuse constants with which the function is not convex or concave."""

    def domain(self) -> list[Range]:
        """Where its curvature is established: a range for each variable, then for the value."""
        return [ANYWHERE] * (len(self.trends) + 1)

    def on_edge(self, *variables: Floats) -> Any:
        """Where a point has reached a limit that the function implies, and the user did not ask."""
        reached = np.zeros(self.size, np.bool_)
        for values, (low, high) in zip(variables, self.domain(), strict=False):
            reached |= (values < low * (1 + 1e-6)) & (np.asarray(low) > 0)
            reached |= values > high * (1 - 1e-6)
        return reached

    @abc.abstractmethod
    def locate(self, variables: Floats, value: Floats) -> Floats:
        """The coordinates of a solver's point, at which it took the function to be ``value``."""

    @abc.abstractmethod
    def place(self, coordinates: Floats) -> list[Floats]:
        """The variables at these coordinates."""

    @abc.abstractmethod
    def confine(self, coordinates: Floats, budget: Floats) -> Floats:
        """The nearest coordinates at which a tangent is valid, and of use within this budget."""

    @abc.abstractmethod
    def seeds(self, budget: Floats) -> list[Floats]:
        """The coordinates of the first tangents, the most typical first."""

    def strides(self, coordinates: Floats) -> Floats:
        """How far each coordinate can go before a tangent is off by about one unit."""
        return np.ones(coordinates.shape)

    @abc.abstractmethod
    def units(self, variables: list[Floats], budget: Floats) -> list[Any]:
        """The size of a fair step in each variable, then in the value. NaN is no opinion."""
