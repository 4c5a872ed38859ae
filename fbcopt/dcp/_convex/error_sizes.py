"""The size of each error in a model, which is the unit that a solver must see it in.

A constraint such as Σ Q(z) <= 1e-12 gives that size at once, also through variables that share
the budget out. An error in the objective is as large as the objective allows. One with no plain
limit takes its last value.
"""

import math

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt.dcp._convex.propagation import Propagation, is_empty
from fbcopt.dcp._convex.standard_form import StandardForm
from fbcopt.dcp._curves.curve import TINY
from fbcopt.dcp._curves.tails import LARGEST_SIZE

SMALLEST = 1e-280  # tangents reach 1e-11 of a size, which must not underflow
_NEGLIGIBLE = 1e-40  # the least size of an error that has no limit and is not in the objective
# A solver cannot tell a share of a size much below this from 0.
_RESOLUTION = 1e-5
# A size is kept until it is wrong by this factor, since a change needs new tangents.
_HYSTERESIS = 3.0
_AGREEMENT = 100.0  # Two estimates agree if they are within this factor.


def check_budgets(form: StandardForm, box: Floats) -> None:
    """Refuse a limit on an error that is 0, or too small for a float."""
    if (tiny := form.tails & (box[1] >= 0) & (box[1] < SMALLEST)).any() and not is_empty(box):
        raise InputError(
            f"an error is limited to {box[1, tiny].min():g}, which no link can meet; "
            f"give a budget from {SMALLEST:g} up, as in cp.sum(dcp.q(z)) <= 1e-9"
        )


class ErrorSizes:
    """A size for each column that is a tail.

    Attributes:
        magnitude: The estimated sum of the absolute values of the objective's terms at the optimum.
        box: The bounds that this magnitude implies. They are no proof.
        shared: Whether a variable bounds some tails from above.
        settled: Whether the last `update` left every size within a factor of 100.
    """

    def __init__(self, propagation: Propagation) -> None:
        form = propagation.form
        self._form, self._propagation, self._tails = form, propagation, form.tails
        rows, inequality = form.rows, form.rows.rows >= form.equations.stop
        with_tail = np.bincount(rows.rows, form.tails[rows.columns] & (rows.entries > 0))
        shares = rows.columns[inequality & (rows.entries < 0) & (with_tail[rows.rows] > 0)]
        self.shared, self.box = bool(shares.size), propagation.limits
        if (self.box[0, shares] < 0).any():  # Shares are seldom negative at the optimum.
            likely = self.box.copy()
            likely[0, shares] = np.maximum(likely[0, shares], 0)
            likely = propagation.linear(likely)
            if self._is_usable(likely):
                self.box = likely
        self._limits = self.box
        self.sizes = np.where(self._tails, np.clip(self.box[1], SMALLEST, LARGEST_SIZE), 1.0)
        self.magnitude = self._first = self._high = math.inf
        self._low, self.settled = 0.0, False

    def update(self, point: Floats, exact: Floats, missed: float) -> None:
        """Follow a solver's point, given its exact values and the error in its objective.

        A tail needs the size of its upper bound in ``box``, or of its value if that is larger. Its
        old size is kept if that is large enough, and not far too large.
        """
        claimed = self._form.magnitude(point)
        magnitude = self._next_magnitude(
            claimed, claimed + (missed if math.isfinite(missed) else 0.0)
        )
        if not self.magnitude / _HYSTERESIS < magnitude < self.magnitude * _HYSTERESIS:
            self.magnitude, self.box = magnitude, self._implied_box(magnitude)
        tails = self._tails
        limits, sizes, used = self.box[1, tails], self.sizes[tails], point[tails]
        if (unlimited := limits == np.inf).any():
            least = max(sizes[unlimited].max() * _RESOLUTION, _NEGLIGIBLE)
            limits[unlimited] = max(exact[tails][unlimited].sum(), least)
        # A loss can be far above 1, and an estimate can be wrong.
        limits = np.clip(limits, SMALLEST, LARGEST_SIZE)
        needed = np.where(beyond := used > (1 + _RESOLUTION) * limits, used, limits)
        kept = (needed <= sizes) & (sizes <= _HYSTERESIS**2 * needed)
        new = np.where(kept, sizes, np.where(beyond | unlimited, _HYSTERESIS, 1) * needed)
        self.sizes = self.sizes.copy()
        self.sizes[tails] = new
        self.settled = bool((np.abs(np.log10(new / sizes)) < np.log10(_AGREEMENT)).all())

    @property
    def in_objective(self) -> bool:
        """Whether some error has its size from the objective, or from no limit at all."""
        upper = self.box[1, self._tails]
        return bool(((upper < self._limits[1, self._tails]) | (upper == np.inf)).any())

    def underflow(self, point: Floats) -> bool:
        """Whether the objective rests on errors that are too small for a float."""
        tiny = self.settled and bool((self.sizes <= _HYSTERESIS * SMALLEST).any())
        return tiny and self._form.magnitude(point) <= _AGREEMENT * self.magnitude

    def _next_magnitude(self, claimed: float, exact: float) -> float:
        """Bisection on the logarithm, since an error may be anywhere down to 1e-280.

        The magnitude that the solver claims is a lower bound, if it is large enough to resolve, and
        the exact one is an upper bound. Until there is a lower bound, the exponent doubles.
        """
        if self.magnitude == math.inf:
            self._first = exact if 0 < exact < math.inf else 1.0
            return self._first
        if claimed > self.magnitude * _RESOLUTION:
            if exact < _AGREEMENT * claimed:
                self._low, self._high = 0.0, math.inf
                return exact
            self._low, self._high = claimed, min(self._high, exact)
        else:
            self._high = min(self._high, self.magnitude * _RESOLUTION)
        if self._high < self._low / 2:  # One end came from a round that was too coarse.
            self._low, self._high = (self._low, exact) if claimed == self._low else (0, self._high)
        if self._low > 0:
            return math.sqrt(self._low) * math.sqrt(min(self._high, 1e10 * self._first))
        return max(self._high * min(self._high / self._first, 1), TINY)

    def _implied_box(self, magnitude: float) -> Floats:
        """The box in which no term of the objective is far above this magnitude."""
        form, limits = self._form, self._limits
        reach = 2 * _HYSTERESIS * magnitude / np.abs(form.cost)
        if form.quadratic is not None:
            reach = np.minimum(
                reach, np.sqrt(4 * _HYSTERESIS * magnitude / form.quadratic.diagonal())
            )
        box = self._propagation.linear(np.clip([-reach, reach], *limits))
        return box if self._is_usable(box) else limits

    def _is_usable(self, box: Floats) -> bool:
        return not is_empty(box) and bool((box[1, self._tails] > 0).all())
