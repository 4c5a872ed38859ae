"""The two private kinds of `Design`: that of a global search, and that of CVXPY models."""

import dataclasses
from collections.abc import Sequence
from typing import Any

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


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class DeclaredDesign(Design):
    """The results of a batch's CVXPY models. Its programme only lays out their links.

    Attributes
    ----------
    status
        Each draw's, from `fbcopt.dcp.solve`.
    other_loss
        For each draw, None, or the loss of a model whose links are not the stated ones.
    """

    status: Any
    other_loss: Sequence[float | None]
