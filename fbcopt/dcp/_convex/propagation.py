"""Bound tightening: the box that the rows, the curves and a cutoff on the objective imply.

A box is an array of two rows, the columns' lower and upper bounds. If any lower bound is above its
upper one, the box is empty, which proves that there is no such point.
"""

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex.standard_form import CurveBlock, Rows, StandardForm
from fbcopt.dcp._curves.exponential import Exponential

_MOST_PASSES = 12
# A sum may be wrong by this share of its terms, and a bound is widened by as much.
ROUNDING = 1e-14
# A pass that moves no bound by this share is the last.
_NOTICEABLE = 1e-3
_WHOLE = 1e-6  # A bound this near an integer may be that integer, rounded.


def is_empty(box: Floats) -> bool:
    return bool((box[0] > box[1]).any())


class Propagation:
    """Each point of the model is taken with its exact arguments and values in the curves' columns.

    Attributes:
        limits: The box of the linear rows alone.
    """

    def __init__(self, form: StandardForm) -> None:
        self.form, self._rows = form, _inequalities(form)
        self.limits = self.linear(form.ranges)

    def linear(self, box: Floats, cutoff: float = np.inf) -> Floats:
        """Tighten a box by the linear rows, and by a cutoff on the objective."""
        return self._repeat(box, cutoff, [])

    def tighten(self, box: Floats, cutoff: float, *, tails_only: bool = False) -> Floats:
        """Tighten a box by the rows, a cutoff and the curves, or only those that are tails."""
        form, squares, box = self.form, self.form.quadratic, box.copy()
        if squares is not None and not form.cost.any() and (squares.row == squares.col).all():
            reach = np.sqrt(2 * max(cutoff - form.offset, 0) / squares.data) * (1 + ROUNDING)
            box[:, squares.row] = np.clip([-reach, reach], *box[:, squares.row])
        blocks = [block for block in form.blocks if block.curve.is_tail or not tails_only]
        return self._repeat(box, cutoff, blocks)

    def _repeat(self, box: Floats, cutoff: float, blocks: list[CurveBlock]) -> Floats:
        box, rows, integers = box.copy(), self._rows, self.form.integers
        if cutoff < np.inf:
            rows = Rows.stacked([rows, self.form.cutoff_row(cutoff)])
        for _ in range(_MOST_PASSES):
            before = box.copy()
            by_rows(box, rows)
            if integers.size:
                box[0, integers] = np.ceil(box[0, integers] - _WHOLE)
                box[1, integers] = np.floor(box[1, integers] + _WHOLE)
            for block in blocks:
                if not is_empty(box):
                    block.curve.tighten(*(part := box[:, block.columns]))
                    box[:, block.columns] = part
            moved = np.abs(box - before) > _NOTICEABLE * np.minimum(np.abs(box), np.abs(before))
            if is_empty(box) or not moved.any():
                break
        return box


def by_rows(box: Floats, inequalities: Rows) -> None:
    """In Σ a·x <= b, a term is at most b less the least of the other terms."""
    rows, columns, entries, rhs = inequalities
    rising = entries > 0
    least = entries * np.where(rising, box[0, columns], box[1, columns])
    unbounded = least == -np.inf
    least[unbounded] = 0.0
    room = rhs - np.bincount(rows, least, rhs.size)
    room += ROUNDING * (np.abs(rhs) + np.bincount(rows, np.abs(least), rhs.size))
    bounds = (room[rows] + least) / entries
    bounds[np.bincount(rows, unbounded, rhs.size)[rows] > unbounded] = np.nan
    np.fmin.at(box[1], columns[rising], bounds[rising])
    np.fmax.at(box[0], columns[~rising], bounds[~rising])


def _inequalities(form: StandardForm) -> Rows:
    """The linear rows, both sides of the equations, and the linear consequences of the cones."""
    index, parts = np.arange(form.rows.rhs.size), []
    linear = index >= form.equations.start
    equal = linear & (index < form.equations.stop)
    for block in form.blocks:
        if isinstance(block.curve, Exponential):  # x + y <= y·exp(x/y)
            parts.append(Rows.of(block.columns, [[1], [1], [-1]], np.zeros(len(block.curve))))
        else:
            equal[block.couplings[np.array(block.terms[0].affine)]] = True
    parts += [form.rows.select(linear), form.rows.select(equal, -1.0)]
    if (entries := np.flatnonzero(form.cone_of < form.second_order)).size:
        # The top of a second-order cone is at least each of its entries, with either sign.
        tops = form.cone_starts[form.cone_of[entries]]
        matrix, rhs = form.rows.matrix(form.width).tocsr(), form.rows.rhs
        for sign in (1, -1):
            sums = (matrix[tops] + sign * matrix[entries]).tocoo()
            parts.append(Rows(sums.row, sums.col, sums.data, rhs[tops] + sign * rhs[entries]))
    return Rows.stacked(parts)
