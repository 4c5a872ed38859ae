"""The tangents that stand for one block's curve, and the choice of the next ones."""

import copy
import itertools
import math
from typing import Any, NamedTuple, Self

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt.dcp._convex.standard_form import Block, Rows
from fbcopt.dcp._curves.curve import Curve, corner
from fbcopt.dcp._curves.tails import LEAST_SHARE

# A round costs about as much as this many rows, so a small block gets more seeds and finer grids.
_CUTS_A_ROUND, _FEWEST_SEEDS = 120, 3
# An element whose tangents are this close to it, in its own unit, needs no more.
_CLOSE = 1e-13
# An unbounded side of a box is put here, where it makes any tangent that it touches useless.
_FAR = 1e100
_USELESS = 1e6  # A tangent that must be shifted by so many units is left out.
# A tangent is false from the first excess, in units; a distant one from minus the second.
_FALSE, _TOUCHING = 1e-7, 1e-3
_DIFFERENCE = 1e-4  # the step, in units, of the differences that give second derivatives
_IN_PLAY = 1e-5  # the least share of the largest pull on an element that is more than noise
_NEAR = 1.0  # in strides
_BISECTIONS = 24


class _Planes(NamedTuple):
    """Each is the row slopes·x <= limit in its element's columns, with a slope ±1 in the value."""

    elements: Ints
    coordinates: Floats
    slopes: Floats
    limits: Floats
    heights: Floats

    def kept(self, which: Any) -> "_Planes":
        return _Planes(self.elements[which], *(one[..., which] for one in self[1:]))

    def joined(self, other: "_Planes") -> "_Planes":
        return _Planes(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))

    def excess(self, points: Floats) -> Any:
        """By how much each row is broken at its element's point, or at each of several."""
        return (self.slopes * points[..., self.elements]).sum(axis=-2) - self.limits


def _planes(curve: Curve, elements: Ints, coordinates: Floats, variables: list[Floats]) -> _Planes:
    heights = curve.value(*variables)
    slopes = np.array([*curve.gradient(*variables), -np.ones(elements.size)])
    slopes *= 1.0 if curve.convex else -1.0
    limits = (slopes * [*variables, heights]).sum(axis=0)
    return _Planes(elements, coordinates, slopes, limits, heights)


def corners_of(block: Block, box: Floats) -> Floats:
    """(corners, columns, elements): those of `Curve.corners`."""
    found = block.curve.corners(*np.clip(box[:, block.columns], -_FAR, _FAR))
    return np.array(found).reshape(len(found), *block.columns.shape)


def may_leave_domain(corners: Floats) -> Any:
    """For each element, whether its box holds points at which its tangents are not yet valid."""
    return ~np.isnan(corners[:, 0]).all(axis=0)


class Cuts:
    """The tangents of a block. They touch the curve in its domain, unless they are ``local``.

    Attributes:
        center: The variables at the point nearest to the last answer that can have a tangent.
        units: A fair step for each of the block's columns there.
    """

    def __init__(self, block: Block, sizes: Floats, *, local: bool = False) -> None:
        self.block, self.curve, self.columns = block, block.curve, block.columns
        self.local = local and bool(self.curve.implies)
        self._region = self.curve.ranges() if local else self.curve.domain()
        self._size, self._corners = sizes[self.columns[-1]], np.empty((0, *self.columns.shape))
        seeds = self._seeds()
        self._pool = self._tangents(seeds, slice(None))
        self._lowest_seed = self._lowest()
        self._move(self._confine(seeds[0]), None)

    def rows(self, *, newton: bool = False) -> tuple[Rows, Ints]:
        """The rows, each shifted so as to be valid in the box, and the element of each.

        In a Newton round, the Hessian stands for the tangents that are near the center.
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
        found = self.curve.locate(point[self.columns[:-1]], point[self.columns[-1]])
        here = self._confine(found)
        planes = _planes(self.curve, self._central.elements, here, self.curve.place(here))
        return Rows.of(self.columns, planes.slopes, planes.limits)

    def mean_place(self, multipliers: Floats, otherwise: Floats) -> Any:
        """The variables at the weighted mean of the tangents, for the elements that are in play."""
        elements = self._pool.elements
        totals = np.bincount(elements, multipliers)
        means = [
            np.bincount(elements, multipliers * one) for one in self._pool.coordinates
        ] / totals
        forces = np.bincount(elements, multipliers * np.abs(self._pool.slopes[0])) * self.units[0]
        return np.where(forces > _IN_PLAY * forces.max(), self.curve.place(means), otherwise)

    def hessians(self) -> Floats:
        """(elements, variables, variables): at the center, made positive semidefinite."""
        count, side = len(self.center), 1.0 if self.curve.convex else -1.0
        steps = _DIFFERENCE * np.fmin(self.units[:-1], np.maximum(np.abs(self.center), 1))
        ahead = np.eye(count)[:, :, None] * steps
        slopes = side * np.array([self.curve.gradient(*at) for at in self.center + ahead])
        hessians = (self._bend * (slopes - self._central.slopes[:-1]) / steps[:, None]).T
        hessians[~np.isfinite(hessians)] = 0.0
        if count == 1:
            return np.maximum(hessians, 0)
        scales = np.einsum("ie,je->eij", steps, steps)
        values, vectors = np.linalg.eigh((hessians + hessians.mT) / 2 * scales)
        return (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT / scales

    def refine(self, point: Floats, sizes: Floats, *, grid: bool) -> bool:
        """Add the tangent at an answer, or a grid wide enough to reach the old ones around it.

        Returns whether an old one was false there, as only local ones can be.
        """
        curve, claimed = self.curve, point[self.columns[-1]]
        if curve.is_tail:
            self._resize(sizes[self.columns[-1]])
        here = self._confine(self._within_reach(curve.locate(point[self.columns[:-1]], claimed)))
        self._move(here, self.center)
        self._bend = curve.bend_factor(point[self.columns[:-1]])
        dropped = self._drop_false(here, claimed)
        nearest = np.full(len(curve), np.inf)
        np.minimum.at(nearest, self._pool.elements, self._distances(here))
        needed = self._importance(claimed) * np.minimum(nearest, 1) ** 2 > _CLOSE
        needed |= nearest == np.inf
        if not grid:
            self._pool = self._pool.joined(self._central.kept(needed))
        elif (chosen := np.flatnonzero(needed)).size:
            strides = curve.strides(here)
            width = np.minimum(2 * nearest * strides, np.maximum(2 * strides, 2))
            offsets = _grid(len(here), _CUTS_A_ROUND / chosen.size)
            self._pool = self._pool.joined(
                self._tangents(here + offsets[..., None] * width, chosen)
            )
            self._drop_false(here, claimed)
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
        curve, everyone = self.curve, slice(None)
        low, high = (self._confine(curve.locate(end[None], end)) for end in ends)
        for _ in range(_BISECTIONS):
            valid = self._shifts(self._tangents([middle := (low + high) / 2], everyone)) <= 0
            low, high = np.where(valid, low, middle), np.where(valid, middle, high)
        self._pool = self._pool.joined(self._tangents([low, high], np.flatnonzero(outside)))

        first = np.isnan(self._corners[:, 0]).argmin(axis=0)
        (start, at_start), end = self._corners[first, :, np.arange(len(curve))].T, ends[1]
        (edge, last), at_end = self._region[0], curve.value(end)
        slope = np.where(end > start, (at_end - at_start) / (end - start), 0.0)
        # Within the domain, the curve is on one side of its tangent at the end of the box.
        edge = np.maximum(edge, ends[0])
        at_edge = at_end + curve.gradient(end)[0] * (edge - end)
        inside = [corner(edge <= end, end, at_end), corner(edge <= end, edge, at_edge)]
        slopes = (1 if curve.convex else -1) * np.array([slope, -np.ones(len(curve))])
        limits = np.fmax.reduce((slopes * np.array([*self._corners, *inside])).sum(axis=1))
        chords = _Planes(np.arange(len(curve)), high, slopes, limits, at_end)
        self._chords = chords.kept(outside & (end <= last) & (end < _FAR) & np.isfinite(limits))

    def _shifts(self, planes: _Planes) -> Any:
        return np.fmax.reduce(planes.excess(self._corners), initial=0.0)

    def _tangents(self, coordinates: Any, chosen: Any) -> _Planes:
        """Those of the chosen elements, at each of several coordinates for all the elements."""
        points = self._confine(np.swapaxes(coordinates, 0, 1))[..., chosen]
        # Points that were confined to one place would be copies of one row.
        earlier = np.tri(len(coordinates), k=-1, dtype=np.bool_)[..., None]
        new = ~((points[:, :, None] == points[:, None]).all(axis=0) & earlier).any(axis=1)
        elements = np.broadcast_to(np.arange(len(self.curve))[chosen], new.shape)[new]
        at, curve = points[:, new], self.curve[elements]
        return _planes(curve, elements, at, curve.place(at))

    def _confine(self, coordinates: Floats) -> Floats:
        return self.curve.confine(coordinates, self._size, self._region)

    def _seeds(self) -> list[Floats]:
        return self.curve.seeds(self._size)[: max(_CUTS_A_ROUND // len(self.curve), _FEWEST_SEEDS)]

    def _move(self, here: Floats, before: Floats | None) -> None:
        """Set the center, and the units. Those are coarse while the center still leaps."""
        self._here, self.center = here, np.array(self.curve.place(here))
        self._central = _planes(self.curve, np.arange(len(self.curve)), here, [*self.center])
        self.height = self._central.heights
        self.units = np.empty(self.columns.shape)
        for row, unit in zip(self.units, self.curve.units([*self.center], self._size), strict=True):
            row[:] = unit
        leap = np.inf if before is None else 1e-3 * np.abs(self.center - before)
        self.units[:-1] = np.maximum(self.units[:-1], np.minimum(leap, 0.1 * np.abs(self.center)))

    def _drop_false(self, here: Floats, claimed: Floats) -> bool:
        """Drop the local tangents that cut into the curve at the center, and say if there were any.

        A distant one that only touches it there is about to, and would hold the answer back.
        """
        if not self.local:
            return False
        excess = self._pool.excess(np.array([*self.center, self.height]))
        excess /= np.fmin(self.units[-1], 1)[self._pool.elements]
        false = excess >= _FALSE
        if len(here) > 1:
            matters = self._importance(claimed)[self._pool.elements] > _TOUCHING
            false |= matters & (
                excess >= _FALSE - _TOUCHING * np.minimum(self._distances(here), 1) ** 2
            )
        self._pool = self._pool.kept(~false)
        return bool(false.any())

    def _distances(self, here: Floats) -> Any:
        """How many strides each tangent is from its element's point."""
        elements = self._pool.elements
        apart = np.abs(self._pool.coordinates - here[:, elements])
        return (apart / self.curve.strides(here)[:, elements]).max(axis=0)

    def _importance(self, claimed: Floats) -> Any:
        """How much each element's accuracy counts: a tail's share of its size, or else 1."""
        if self.curve.is_tail:
            return np.minimum(self.height / self._size, 1)
        # A concave function that is well above what the answer needs of it is not in play.
        return self.curve.convex | ~(self.height - claimed > 4 * self.units[-1])

    def _lowest(self) -> Floats:
        lowest = np.full(len(self.curve), np.inf)
        np.minimum.at(lowest, self._pool.elements, self._pool.coordinates[0])
        return lowest

    def _within_reach(self, coordinates: Floats) -> Floats:
        """Far below its tangents a curve is too steep to cut, so it is approached in steps."""
        if self.curve.is_tail or self.local:
            return coordinates
        lowest = self._lowest()
        reach = np.maximum(2, (self._lowest_seed - lowest) / 2)
        return np.array([np.maximum(coordinates[0], lowest - reach), *coordinates[1:]])

    def _resize(self, size: Floats) -> None:
        """Where a tail's size has changed, swap the tangents that are out of scale for seeds."""
        changed, self._size = np.flatnonzero(size != self._size), size
        if changed.size:
            shares = self._pool.heights / size[self._pool.elements]
            in_scale = (shares > LEAST_SHARE / 2) & (shares < 1 / math.sqrt(LEAST_SHARE))
            self._pool = self._pool.kept(in_scale).joined(self._tangents(self._seeds(), changed))


def _grid(dimensions: int, points: float) -> Floats:
    """(points, dimensions): about so many points in the cube from −1 to 1, with its center."""
    half = int(np.clip(points / 2, 4, 16) if dimensions == 1 else np.clip(points**0.5 / 2, 2, 3))
    return np.array(list(itertools.product(np.linspace(-1, 1, 2 * half + 1), repeat=dimensions)))
