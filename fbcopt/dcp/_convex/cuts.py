"""The tangents that replace one block's curve, and the choice of the next ones."""

import copy
import itertools
import math
from typing import Any, NamedTuple, Self

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt.dcp._convex.standard_form import CurveBlock, Rows
from fbcopt.dcp._curves.curve import Curve, bisect, corner
from fbcopt.dcp._curves.tails import LEAST_SHARE

# A round costs about as much as this many rows, so a small block starts with more tangents.
_CUTS_A_ROUND, _FEWEST_INITIAL = 120, 3
# An element whose tangents are this close to it, in its own unit, needs no more.
_CLOSE = 1e-13
# An unbounded side of a box is put here, where it makes any tangent that it touches useless.
_FAR = 1e100
_USELESS = 1e6  # A tangent that must be shifted by so many units is left out.
# A tangent is invalid if it cuts the curve by the first number of units. A distant one is dropped
# already when it comes within the second.
_INVALID, _TOUCHING = 1e-7, 1e-3
_DIFFERENCE = 1e-4  # the step, in units, of the differences that give second derivatives
_ACTIVE = 1e-5  # An element whose multipliers are below this share of the largest is inactive.
_NEAR = 1.0  # The Hessian replaces the tangents within so many spacings of the center.
_BISECTIONS = 24  # The envelope is valid after any number, and tight after these.


class _Tangents(NamedTuple):
    """Each is the row slopes·x <= limit in its element's columns, with a slope ±1 in the value."""

    elements: Ints
    coordinates: Floats
    slopes: Floats
    limits: Floats
    heights: Floats

    def kept(self, which: Any) -> "_Tangents":
        return _Tangents(self.elements[which], *(one[..., which] for one in self[1:]))

    def joined(self, other: "_Tangents") -> "_Tangents":
        return _Tangents(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))

    def excess(self, points: Floats) -> Any:
        """By how much each row is broken at its element's point, or at each of several."""
        return (self.slopes * points[..., self.elements]).sum(axis=-2) - self.limits


def _tangents_at(
    curve: Curve, elements: Ints, coordinates: Floats, variables: list[Floats]
) -> _Tangents:
    heights = curve.value(*variables)
    slopes = np.array([*curve.gradient(*variables), -np.ones(elements.size)])
    slopes *= curve.sign
    limits = (slopes * [*variables, heights]).sum(axis=0)
    return _Tangents(elements, coordinates, slopes, limits, heights)


def corners_of(block: CurveBlock, box: Floats) -> Floats:
    """(corners, columns, elements): those of `Curve.corners`."""
    found = block.curve.corners(*np.clip(box[:, block.columns], -_FAR, _FAR))
    return np.array(found).reshape(len(found), *block.columns.shape)


def may_leave_domain(corners: Floats) -> Any:
    """For each element, whether its box holds points at which its tangents are not yet valid."""
    return ~np.isnan(corners[:, 0]).all(axis=0)


class Cuts:
    """The tangents of a block. They touch the curve in its domain, unless they are ``heuristic``.

    The *pool* holds the tangents of all rounds so far. `refine` adds to it, and `rows` gives it to
    a subproblem. Positions are in the curve's coordinates, and distances in its `spacing`.

    Attributes:
        center: The variables at the point nearest to the last answer that can have a tangent.
        height: The curve's value there.
        units: The unit of each of the block's columns there.
    """

    def __init__(self, block: CurveBlock, sizes: Floats, *, heuristic: bool = False) -> None:
        self.block, self.curve, self.columns = block, block.curve, block.columns
        self.heuristic = heuristic and bool(self.curve.implies)
        self._region = list(self.curve.ranges) if heuristic else self.curve.domain()
        self._size, self._corners = sizes[self.columns[-1]], np.empty((0, *self.columns.shape))
        initial = self._initial_coordinates()
        self._pool = self._tangents(initial, slice(None))
        self._lowest_initial = self._least_by_element(self._pool.coordinates[0])
        self._move(self._project(initial[0]), None)

    def rows(self, *, newton: bool = False) -> tuple[Rows, Ints]:
        """The rows, each shifted so as to be valid in the box, and the element of each.

        In a Newton round, the Hessian replaces the tangents that are near the center.
        """
        pool = self._pool
        if newton:
            pool = pool.kept(self._distances(self._here) > _NEAR).joined(self._central)
        if len(self._corners):
            shifts = self._shifts(pool := pool.joined(self._chords))
            pool = pool._replace(limits=pool.limits + shifts)
            pool = pool.kept(shifts < _USELESS * self.units[-1, pool.elements])
        return Rows.of(self.columns[:, pool.elements], pool.slopes, pool.limits), pool.elements

    def rows_at(self, point: Floats) -> Rows:
        """One tangent for each element, at a point or as near as is valid."""
        found = self.curve.coordinates_of(point[self.columns[:-1]], point[self.columns[-1]])
        here = self._project(found)
        tangents = _tangents_at(
            self.curve, self._central.elements, here, self.curve.variables_at(here)
        )
        return Rows.of(self.columns, tangents.slopes, tangents.limits)

    def mean_variables(self, multipliers: Floats, otherwise: Floats) -> Any:
        """The variables at the weighted mean of the tangents, for the active elements."""
        elements = self._pool.elements
        sums = [np.bincount(elements, multipliers * one) for one in self._pool.coordinates]
        means = sums / np.bincount(elements, multipliers)
        slopes = np.bincount(elements, multipliers * np.abs(self._pool.slopes[0])) * self.units[0]
        return np.where(slopes > _ACTIVE * slopes.max(), self.curve.variables_at(means), otherwise)

    def hessians(self) -> Floats:
        """(elements, variables, variables): at the center, made positive semidefinite."""
        count, side = len(self.center), self.curve.sign
        steps = _DIFFERENCE * np.fmin(self.units[:-1], np.maximum(np.abs(self.center), 1))
        ahead = np.eye(count)[:, :, None] * steps
        slopes = side * np.array([self.curve.gradient(*at) for at in self.center + ahead])
        hessians = (self._hessian_factor * (slopes - self._central.slopes[:-1]) / steps[:, None]).T
        hessians[~np.isfinite(hessians)] = 0.0
        if count == 1:
            return np.maximum(hessians, 0)
        scales = np.einsum("ie,je->eij", steps, steps)
        values, vectors = np.linalg.eigh((hessians + hessians.mT) / 2 * scales)
        return (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT / scales

    def refine(self, point: Floats, sizes: Floats, *, grid: bool) -> bool:
        """Add the tangent at an answer, or a grid wide enough to reach the old ones around it.

        Returns whether an old one was invalid there, as only heuristic ones can be.
        """
        curve, claimed = self.curve, point[self.columns[-1]]
        if curve.is_tail:
            self._resize(sizes[self.columns[-1]])
        here = self._project(
            self._within_reach(curve.coordinates_of(point[self.columns[:-1]], claimed))
        )
        self._move(here, self.center)
        self._hessian_factor = curve.hessian_factor(point[self.columns[:-1]])
        dropped = self._drop_invalid(here, claimed)
        # The error of the nearest tangent grows with the square of its distance.
        nearest = self._least_by_element(self._distances(here))
        needed = self._importance(claimed) * np.minimum(nearest, 1) ** 2 > _CLOSE
        needed |= nearest == np.inf
        if not grid:
            self._pool = self._pool.joined(self._central.kept(needed))
        elif (chosen := np.flatnonzero(needed)).size:
            spacing = curve.spacing(here)
            width = np.minimum(2 * nearest * spacing, np.maximum(2 * spacing, 2))
            offsets = _grid(len(here), _CUTS_A_ROUND / chosen.size)
            added = self._tangents(here + offsets[..., None] * width, chosen)
            self._pool = self._pool.joined(added)
            self._drop_invalid(here, claimed)
        return dropped

    def within(self, box: Floats) -> Self:
        """A copy whose rows are valid in all of a box, inside the domain or not."""
        new = copy.copy(self)
        new._corners, new._chords = corners_of(self.block, box), self._pool.kept(slice(0))
        if not (outside := may_leave_domain(new._corners)).any():
            new._corners = new._corners[:0]
        elif len(self.center) == 1:
            new._add_envelope(np.clip(box[:, self.columns[0]], -_FAR, _FAR), outside)
        return new

    def _add_envelope(self, ends: Floats, outside: Any) -> None:
        """The convex or concave envelope: a line from the first corner, and then the curve.

        The line ends at the first tangent that needs no shift, or else at the end of the box.
        """
        curve = self.curve
        low, high = (self._project(curve.coordinates_of(end[None], end)) for end in ends)
        low, high = bisect(
            lambda at: self._shifts(self._tangents([at], slice(None))) <= 0, low, high, _BISECTIONS
        )
        self._pool = self._pool.joined(self._tangents([low, high], np.flatnonzero(outside)))

        first = np.isnan(self._corners[:, 0]).argmin(axis=0)
        (start, at_start), end = self._corners[first, :, np.arange(len(curve))].T, ends[1]
        (edge, last), at_end = self._region[0], curve.value(end)
        slope = np.where(end > start, (at_end - at_start) / (end - start), 0.0)
        # Within the domain, the curve is on one side of its tangent at the end of the box.
        edge = np.maximum(edge, ends[0])
        at_edge = at_end + curve.gradient(end)[0] * (edge - end)
        inside = [corner(edge <= end, end, at_end), corner(edge <= end, edge, at_edge)]
        slopes = curve.sign * np.array([slope, -np.ones(len(curve))])
        limits = np.fmax.reduce((slopes * np.array([*self._corners, *inside])).sum(axis=1))
        chords = _Tangents(np.arange(len(curve)), high, slopes, limits, at_end)
        self._chords = chords.kept(outside & (end <= last) & (end < _FAR) & np.isfinite(limits))

    def _shifts(self, tangents: _Tangents) -> Any:
        """How far each tangent must move to be valid at every corner."""
        return np.fmax.reduce(tangents.excess(self._corners), initial=0.0)

    def _tangents(self, coordinates: Any, chosen: Any) -> _Tangents:
        """Those of the chosen elements, at each of several coordinates for all the elements."""
        points = self._project(np.swapaxes(coordinates, 0, 1))[..., chosen]
        # Points that were projected to one place would be copies of one row.
        earlier = np.tri(len(coordinates), k=-1, dtype=np.bool_)[..., None]
        new = ~((points[:, :, None] == points[:, None]).all(axis=0) & earlier).any(axis=1)
        elements = np.broadcast_to(np.arange(len(self.curve))[chosen], new.shape)[new]
        at, curve = points[:, new], self.curve[elements]
        return _tangents_at(curve, elements, at, curve.variables_at(at))

    def _project(self, coordinates: Floats) -> Floats:
        return self.curve.project(coordinates, self._size, self._region)

    def _initial_coordinates(self) -> list[Floats]:
        return self.curve.initial_coordinates(self._size)[
            : max(_CUTS_A_ROUND // len(self.curve), _FEWEST_INITIAL)
        ]

    def _move(self, here: Floats, before: Floats | None) -> None:
        """Set the center, and the units. Those are coarse while the center still moves far."""
        self._here, self.center = here, np.array(self.curve.variables_at(here))
        self._central = _tangents_at(self.curve, np.arange(len(self.curve)), here, [*self.center])
        self.height = self._central.heights
        self.units = np.empty(self.columns.shape)
        for row, unit in zip(self.units, self.curve.units([*self.center], self._size), strict=True):
            row[:] = unit
        move = np.inf if before is None else 1e-3 * np.abs(self.center - before)
        self.units[:-1] = np.maximum(self.units[:-1], np.minimum(move, 0.1 * np.abs(self.center)))

    def _drop_invalid(self, here: Floats, claimed: Floats) -> bool:
        """Drop the heuristic tangents that cut into the curve at the center; True if any did.

        A distant tangent that touches the curve there would block the next step, so it goes too.
        """
        if not self.heuristic:
            return False
        excess = self._pool.excess(np.array([*self.center, self.height]))
        excess /= np.fmin(self.units[-1], 1)[self._pool.elements]
        invalid = excess >= _INVALID
        if len(here) > 1:
            matters = self._importance(claimed)[self._pool.elements] > _TOUCHING
            clearance = _TOUCHING * np.minimum(self._distances(here), 1) ** 2
            invalid |= matters & (excess >= _INVALID - clearance)
        self._pool = self._pool.kept(~invalid)
        return bool(invalid.any())

    def _distances(self, here: Floats) -> Any:
        """How many spacings each tangent is from its element's point."""
        elements = self._pool.elements
        apart = np.abs(self._pool.coordinates - here[:, elements])
        return (apart / self.curve.spacing(here)[:, elements]).max(axis=0)

    def _importance(self, claimed: Floats) -> Any:
        """How much each element's accuracy counts: a tail's share of its size, or else 1."""
        if self.curve.is_tail:
            return np.minimum(self.height / self._size, 1)
        # A concave function that is well above what the answer needs of it is inactive.
        return self.curve.convex | ~(self.height - claimed > 4 * self.units[-1])

    def _least_by_element(self, of_tangents: Floats) -> Floats:
        least = np.full(len(self.curve), np.inf)
        np.minimum.at(least, self._pool.elements, of_tangents)
        return least

    def _within_reach(self, coordinates: Floats) -> Floats:
        """Far below its tangents a curve is too steep to cut, so it is approached in steps."""
        if self.curve.is_tail or self.heuristic:
            return coordinates
        lowest = self._least_by_element(self._pool.coordinates[0])
        reach = np.maximum(2, (self._lowest_initial - lowest) / 2)
        return np.array([np.maximum(coordinates[0], lowest - reach), *coordinates[1:]])

    def _resize(self, size: Floats) -> None:
        """Where a tail's size has changed, swap the tangents that are out of scale for new ones."""
        changed, self._size = np.flatnonzero(size != self._size), size
        if changed.size:
            shares = self._pool.heights / size[self._pool.elements]
            in_scale = (shares > LEAST_SHARE / 2) & (shares < 1 / math.sqrt(LEAST_SHARE))
            self._pool = self._pool.kept(in_scale).joined(
                self._tangents(self._initial_coordinates(), changed)
            )


def _grid(dimensions: int, points: float) -> Floats:
    """(points, dimensions): about so many points in the cube from −1 to 1, with its center."""
    half = int(np.clip(points / 2, 4, 16) if dimensions == 1 else np.clip(points**0.5 / 2, 2, 3))
    return np.array(list(itertools.product(np.linspace(-1, 1, 2 * half + 1), repeat=dimensions)))
