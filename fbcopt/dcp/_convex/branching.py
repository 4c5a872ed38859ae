"""The branching rule: which element keeps a box open, and where the box is split."""

from typing import Any, NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt.dcp._convex.cuts import corners_of, may_leave_domain
from fbcopt.dcp._convex.rounds import Iterate, Rounds
from fbcopt.dcp._convex.standard_form import CurveBlock, StandardForm

# An element's error counts up to so many units, and a split is no further than that from the top.
_WIDEST = 40.0
_NARROWEST = 1e-3  # A range of fewer units is not split.
_LEAST_WEIGHT = 1e-3  # of a unit of error in an element that has no multiplier
_MINOR = 1e-2  # An element with less than this share of the largest error is not worth a split.
_END = 0.1  # A split leaves at least this share of the range on either side.


class Element(NamedTuple):
    """One scalar use of a curve. As text, it names the user's atom for a message."""

    block: CurveBlock
    place: int

    def atom_and_index(self) -> tuple[Any, list[int]]:
        place = self.place
        for term in self.block.terms:
            if place < term.atom.size:
                break
            place -= term.atom.size
        return term.atom, [int(i) for i in np.unravel_index(place, term.atom.shape, order="F")]

    def __str__(self) -> str:
        atom, index = self.atom_and_index()
        names = " and ".join(variable.name() for variable in atom.variables()[:3])
        return f"element {index} of the atom in {names}" if index else f"the atom in {names}"


def open_elements(form: StandardForm, box: Floats) -> list[Element]:
    """The elements that can be outside their domains, somewhere in the box."""
    return [
        Element(block, place)
        for block in form.blocks
        if block.curve.implies
        for place in np.flatnonzero(may_leave_domain(corners_of(block, box))).tolist()
    ]


def relaxation_errors(rounds: Rounds, last: Iterate) -> tuple[Floats, float]:
    """By how much a relaxation's answer is too good in each curve, in the objective's units.

    Returns what the newest tangents leave of that, in the columns of the values, and the total
    that they remove.
    """
    form, units, point = rounds.form, last.subproblem.units, rounds.form.with_arguments(last.point)
    weights = _LEAST_WEIGHT * last.subproblem.cost_unit / units
    if (multipliers := last.answer.multipliers) is not None:
        weights += np.abs(form.gradient(point) + form.rows.weighted(multipliers, form.width))
    largest = _WIDEST * np.maximum(units, rounds.sizes.sizes * form.tails)
    remaining, removed = np.zeros(form.width), np.zeros(form.width)
    for cuts in rounds.cuts:
        value, (rows, elements) = cuts.columns[-1], cuts.rows()
        np.maximum.at(removed, value[elements], -rows.slack(point))
        if cuts.curve.implies:
            # The exact point counts a margin above its ceiling in full.
            values = np.array([cuts.curve.value(*point[cuts.columns[:-1]]), last.exact[value]])
            error = np.fmin.reduce(cuts.curve.sign * (values - point[value]))
            error = np.clip(np.nan_to_num(error), 0, largest[value])
            removed[value] = np.minimum(removed[value], error)
            remaining[value] = error - removed[value]
    return weights * remaining, float(weights @ removed)


def split(rounds: Rounds, box: Floats, *, bounded: bool) -> tuple[Element | None, list[Floats]]:
    """The open element with the largest error; and the box's halves, if a split can help."""
    elements, last = open_elements(rounds.form, box), rounds.last
    if last is None or not elements:
        return None, []
    columns = [element.block.columns[:, element.place] for element in elements]
    errors = relaxation_errors(rounds, last)[0][[one[-1] for one in columns]]
    order = np.argsort(-errors, kind="stable")
    for index in order[(errors[order] >= _MINOR * errors.max()) | (not bounded)]:
        if (where := _split_point(rounds.form, last, box, columns[index], bounded)) is not None:
            below, above = box.copy(), box.copy()
            below[1, where[0]] = above[0, where[0]] = where[1]
            return elements[order[0]], [below, above]
    return elements[order[0]], []


def _split_point(
    form: StandardForm, last: Iterate, box: Floats, columns: Ints, bounded: bool
) -> tuple[int, float] | None:
    """The column to split, and where.

    That is an edge of the element's domain, or the relaxation's answer if the box is outside it.
    """
    (lower, upper), edges, point = box[:, columns], form.domain[:, columns], last.exact[columns]
    across = (lower < edges) & (edges < upper)
    if across.any():
        beyond = across & np.array([point <= edges[0], point >= edges[1]])
        side, place = np.argwhere(beyond if beyond.any() else across)[0]
        return columns[place], edges[side, place]
    unit = last.subproblem.units[columns[0]]
    width = min(upper[0] - lower[0], _WIDEST * unit)
    outside = upper[0] <= edges[0, 0] or lower[0] >= edges[1, 0]
    if not (bounded and outside and width > _NARROWEST * unit and upper[0] < np.inf):
        return None
    return columns[0], np.clip(point[0], upper[0] - (1 - _END) * width, upper[0] - _END * width)
