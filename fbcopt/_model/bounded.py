"""The result of a formulation that searches globally for more than the rates."""

import dataclasses

from fbcopt._base.arrays import Bools, Floats
from fbcopt._model.formulation import Design
from fbcopt._model.program import Program


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class BoundedDesign(Design):
    """A design whose certificate has the gap to a global bound. Its programme is the rates'.

    Attributes:
        bound: On the objective.
        stopped: The draws with a feasible design whose gap is open because the search stopped.
        judged: The programme and the point to which all that belongs.
    """

    bound: Floats
    stopped: Bools
    judged: tuple[Program, Floats]

    def checked(self) -> Design:
        """Itself; or a plain design if a subclass has since replaced the programme or the point."""
        if self.program is self.judged[0] and self.answer.point is self.judged[1]:
            return self
        return Design(self.program, self.answer, details=self.details, infeasible=self.infeasible)
