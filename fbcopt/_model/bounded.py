"""The result of a formulation that searches globally for more than the rates."""

import dataclasses

from fbcopt._base.arrays import Bools, Floats
from fbcopt._model.formulation import Design


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class BoundedDesign(Design):
    """A design whose certificate has the gap to a global bound. Its programme is the rates'.

    Attributes:
        bound: On the objective.
        stopped: The draws with a feasible design whose gap is open because the search stopped.
    """

    bound: Floats
    stopped: Bools
