"""An answer to a model, as the rounds pass it on."""

import dataclasses
import math
from typing import Any

from fbcopt._model.certificate import TOLERANCE


@dataclasses.dataclass(frozen=True, eq=False)
class Attempt:
    """How the rounds ended: "solved", "inaccurate", "infeasible", "unbounded" or "failed".

    Attributes:
        values, duals: By the ids of the model's variables, and in the order of its constraints.
        miss: How far the answer is from needing no more rounds.
        relative: Whether the objective is an error, whose gap is relative however small it is.
    """

    status: str
    message: str
    value: float = math.nan
    bound: float = math.nan
    gap: float = math.inf
    miss: float = math.inf
    relative: bool = False
    violation: float = math.inf
    residual: float = math.nan
    values: dict[int, Any] | None = None
    duals: list[Any] = dataclasses.field(default_factory=list)

    def distance_to(self, other: float) -> float:
        """How far another objective is from this one, measured as a gap."""
        size = abs(self.value) if self.relative else max(abs(self.value), 1)
        return (
            abs(self.value - other) / size
            if 0 < size < math.inf and not math.isnan(other)
            else math.inf
        )

    def assign(self, model: Any) -> None:
        """Give the model's variables this answer, or no values if there is none."""
        for variable in model.variables():
            variable.save_value(None if self.values is None else self.values[variable.id])

    @property
    def rank(self) -> tuple[int, float]:
        """Solved answers come first, then those that meet the constraints, then the rest."""
        if self.status == "solved":
            return 0, self.miss
        return (1, self.gap) if self.violation <= TOLERANCE else (2, self.violation)
