"""The size of each error in a model, which is the unit that a solver must see it in.

A constraint such as Σ Q(z) <= 1e-12 gives that size at once, also through variables that share
the budget out. An error in the objective, or one with no plain limit, takes its last value.
"""

import math

import numpy as np
from scipy import sparse

from fbcopt._base.arrays import Bools, Floats
from fbcopt._base.errors import InputError
from fbcopt.dcp._form import Form

SMALLEST = 1e-280  # tangents reach 1e-11 of a budget, which must not underflow
_LARGEST = 0.5
# A solver cannot tell a share of a budget much below this from 0.
_RESOLUTION = 1e-5


class Budgets:
    """A size for each column that is a tail.

    Attributes:
        errors: The columns that are tails, or bounds on sums of them.
        is_objective: Whether the objective is made of those alone.
        settled: Whether the last `update` left the objective's errors in about the same unit.
    """

    def __init__(self, form: Form) -> None:
        self._tails = np.zeros(form.width, np.bool_)
        for block in form.blocks:
            self._tails[block.columns[-1]] = block.curve.is_tail
        matrix, rhs = _inequalities(form)
        # A row shares errors out if its constant, too, is no more than an error.
        shared = np.abs(rhs) <= 0.01 * matrix.max(axis=1).toarray().ravel() if rhs.size else rhs > 0
        self.errors = _bounding(matrix[shared], self._tails)
        self._sharing = matrix[shared], rhs[shared]
        self._raisable = self.errors & ~self._tails
        self._raisable[form.integers] = False
        limits = _limits(matrix, rhs, self.errors)[self._tails]
        if ((limits >= 0) & (limits < SMALLEST)).any():
            raise InputError(
                f"an error is limited to {limits[limits >= 0].min():g}, which no link can meet; "
                f"give a budget from {SMALLEST:g} up, as in cp.sum(dcp.q(z)) <= 1e-9"
            )
        self._limits = np.abs(limits)

        costs = sparse.csr_array(np.where(self.errors & (form.cost > 0), form.cost, 0.0)[None])
        at_cost_1 = sparse.vstack([matrix[shared], costs], format="csr")
        affordable = _limits(at_cost_1, np.append(0 * rhs[shared], 1.0), self.errors)[self._tails]
        self._priced = np.isfinite(affordable) & (affordable > 0)
        self._weights = np.divide(1, affordable, out=np.ones(limits.size), where=self._priced)
        self._unlimited = ~self._priced & (self._limits >= _LARGEST)
        self.is_objective = bool(
            self._priced.any() and form.quadratic is None and not form.cost[~self.errors].any()
        )
        self.settled = not self.is_objective
        self._low, self._high = 0.0, math.inf
        self.sizes = np.ones(form.width)
        self.sizes[self._tails] = np.minimum(self._limits, _LARGEST)

    def covered(self, point: Floats) -> Floats | None:
        """The point with the bounds on its tails raised to cover them; None if there are none.

        A solver leaves at 0 the share of a budget that a strong link would need.
        """
        if not self._raisable.any():
            return None
        (matrix, rhs), point = self._sharing, point.copy()
        entries = matrix.tocoo()
        above = self._raisable[entries.col] & (entries.data < 0)
        for _ in range(4):
            short, raised = np.maximum(matrix @ point - rhs, 0), np.zeros(point.size)
            np.maximum.at(
                raised, entries.col[above], short[entries.row[above]] / -entries.data[above]
            )
            point += raised
        return point

    def update(self, exact: Floats, claimed: Floats) -> None:
        """Follow an answer. Both hold tails in their columns: exact ones, and the solver's."""
        sizes = self.sizes[self._tails]
        for group in (self._priced, self._unlimited):
            if not group.any():
                continue
            weights = self._weights[group]
            before = float((weights * sizes[group]).max())
            now, seen = (float(weights @ one[self._tails][group]) for one in (exact, claimed))
            if group is self._priced and self.is_objective:
                self.settled = before / 100 < now < before * 100
                now = self._bracketed(before, now, seen)
            else:  # Too small a unit would hide these errors from the rest of the objective.
                now = max(now, before * _RESOLUTION, 1e-40 * weights.max())
            if not before / 3 < now < before * 3:
                sizes[group] = np.minimum(np.maximum(now / weights, SMALLEST), self._limits[group])
        self.sizes[self._tails] = sizes

    def _bracketed(self, unit: float, exact: float, claimed: float) -> float:
        """The next unit of an objective that is an error, which may be anywhere down to 1e-280.

        The solver's value is below the optimum, if it is large enough to be seen at all, and the
        exact one is above it. Until the first is seen, the exponent doubles.
        """
        if exact < self._low / 2:  # That came from a round that the solver got wrong.
            self._low = 0.0
        if claimed > unit * _RESOLUTION:
            self._low, self._high = max(self._low, claimed), min(self._high, exact)
        else:
            self._high = min(self._high, exact, unit * _RESOLUTION)
        if self._high < self._low / 2:  # It came from a point that the later tangents cut off.
            self._high = max(exact, self._low)
        if self._low > 0:
            return math.sqrt(self._low) * math.sqrt(self._high)
        return float(self._high * min(self._high / self._weights[self._priced].max(), 1))


def _inequalities(form: Form) -> tuple[sparse.csr_array, Floats]:
    """The model's own linear rows as matrix·x <= rhs, an equation being two."""
    own = form.linear.copy()
    for block in form.blocks:
        own[block.ties] = False
    both = own & form.equal
    matrix = sparse.vstack([form.matrix[own], -form.matrix[both]], format="csr")
    return matrix, np.concatenate([form.rhs[own], -form.rhs[both]])


def _bounding(matrix: sparse.csr_array, errors: Bools) -> Bools:
    """The errors, and each column that stands above some in one of these rows."""
    entries, errors = matrix.tocoo(), errors.copy()
    while True:
        pushed = np.zeros(matrix.shape[0], np.bool_)
        pushed[entries.row[errors[entries.col] & (entries.data > 0)]] = True
        above = entries.col[pushed[entries.row] & (entries.data < 0)]
        if errors[above].all():
            return errors
        errors[above] = True


def _limits(matrix: sparse.csr_array, rhs: Floats, errors: Bools) -> Floats:
    """The most that each error can be, by the rows that hold only errors. None is negative."""
    entries = matrix.tocoo()
    rows, columns, factors = entries.row, entries.col, entries.data
    pure = np.bincount(rows[~errors[columns]], minlength=rhs.size) == 0
    below, above = pure[rows] & (factors > 0), pure[rows] & (factors < 0)
    limits = np.full(errors.size, np.inf)
    for _ in range(20):
        lent = -factors[above] * limits[columns[above]]
        room = rhs + np.bincount(rows[above], lent, rhs.size)
        before = limits.copy()
        np.minimum.at(limits, columns[below], room[rows[below]] / factors[below])
        if np.array_equal(limits, before):
            break
    return limits
