"""A solver's point, measured by the exact functions."""

import dataclasses
import math
from typing import NamedTuple, Self

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex.standard_form import StandardForm
from fbcopt.dcp._feasibility import violation

TARGET = 1e-7  # The rounds aim at this gap and violation, well inside the tolerance.


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the standard form, with the exact value and violation of the user's model.

    Attributes:
        scale: The objective's own scale, to which a gap is relative.
        bound: The lower bound from the round that gave this point.
        multipliers, curve_multipliers: See `Subproblem.multipliers`.
    """

    point: Floats
    value: float
    violation: float
    scale: float = 0.0
    bound: float = -math.inf
    multipliers: Floats | None = None
    curve_multipliers: Floats | None = None
    stationarity: float = math.nan

    @classmethod
    def at(cls, form: StandardForm, point: Floats) -> Self:
        """Evaluate the model at a point. This leaves the point in the model's variables."""
        form.assign(point)
        value = form.sign * float(np.real(form.model.objective.value))
        excess = violation(form.model, form.epigraph.implied)
        return cls(point, value, excess if math.isfinite(value) else math.inf)

    @property
    def feasible(self) -> bool:
        return self.violation <= TOLERANCE

    def gap(self, bound: float) -> float:
        """The relative distance to a bound."""
        if self.value == bound:
            return 0.0
        return abs(self.value - bound) / self.scale if 0 < self.scale < math.inf else math.inf


class Termination(NamedTuple):
    """How some rounds ended: "optimal", "stopped", "infeasible" or "unbounded".

    ``best`` is their best point, which need not be feasible. `verdict` replaces "stopped" by one
    of the public statuses.
    """

    status: str
    message: str = ""
    best: Candidate | None = None
    bound: float = -math.inf
