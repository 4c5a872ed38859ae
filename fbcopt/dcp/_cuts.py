"""The tangents that stand for one block's curve, and the choice of the next ones."""

import itertools

import numpy as np
from scipy import sparse

from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt.dcp._curves.tails import LEAST_SHARE, MOST_SHARE, Q
from fbcopt.dcp._form import Block

# A round costs about as much as this many rows, so a small model gets a finer grid.
_CUTS_A_ROUND = 120
# An element whose tangents are this close to it, in its own unit, needs no more.
_CLOSE = 2e-11


class Cuts:
    """Each tangent has an element, coordinates, and a row: slopes·x[its columns] <= limit.

    Attributes:
        center: The variables at the valid point nearest to the last answer.
    """

    def __init__(self, block: Block, sizes: Floats) -> None:
        self.columns, self.curve = block.columns, block.curve
        self._budget = sizes[self.columns[-1]]
        seeds = self.curve.seeds(self._budget)
        self._elements: Ints = np.empty(0, np.int64)
        self._coordinates = np.empty((len(seeds[0]), 0))
        self._slopes, self._limits = np.empty((len(self.columns), 0)), np.empty(0)
        self._heights = np.empty(0)
        everyone = np.arange(self.curve.size)
        if self.curve.size > _CUTS_A_ROUND and isinstance(self.curve, Q):
            seeds = seeds[:1]  # Few of so many links matter, and the first answer shows which.
        self._add(np.tile(everyone, len(seeds)), np.hstack(seeds))
        self.center = self.curve.place(self.curve.confine(seeds[0], self._budget))
        self._moved = 100 * np.abs(self.center)  # since the seeds are only a guess

    def rows(self, width: int) -> tuple[sparse.csr_array, Floats]:
        count, entries = self._elements.size, len(self.columns)
        columns, starts = self.columns[:, self._elements], entries * np.arange(count + 1)
        matrix = sparse.csr_array(
            (self._slopes.T.ravel(), columns.T.ravel(), starts), (count, width)
        )
        return matrix, self._limits

    def units(self) -> Floats:
        """A fair step for each of the block's columns, which is coarse while they still leap."""
        steps = self.curve.units(self.center, self._budget)
        units = np.array([np.broadcast_to(step, self.curve.size) for step in steps])
        units[:-1] = np.maximum(units[:-1], 1e-3 * self._moved)
        return units

    def refine(self, point: Floats, sizes: Floats) -> bool:
        """Add a grid of tangents about an answer, wide enough to reach the old ones around it.

        Returns whether an old one was false there, as only those of an unproved curve can be.
        """
        curve, variables, claimed = self.curve, point[self.columns[:-1]], point[self.columns[-1]]
        found = curve.locate(variables, claimed)
        if curve.is_tail:
            self._follow(sizes[self.columns[-1]])
        here = curve.confine(self._within_reach(found), self._budget)
        strides = curve.strides(here)
        before, self.center = self.center, curve.place(here)
        self._moved = np.minimum(
            np.abs(np.subtract(self.center, before)), 100 * np.abs(self.center)
        )
        misled = self._drop_false(here)
        nearest = np.full(curve.size, np.inf)
        np.minimum.at(nearest, self._elements, self._distances(here))
        width = np.minimum(2 * nearest * strides, np.maximum(2 * strides, 2))

        live = np.flatnonzero(self._worth(claimed) * np.minimum(nearest, 1) ** 2 > _CLOSE)
        if live.size:
            grid = _grid(len(here), _CUTS_A_ROUND / live.size)
            around = here[:, None, live] + grid[:, :, None] * width[:, None, live]
            self._add(np.tile(live, grid.shape[1]), around.reshape(len(here), -1))
        self._drop_false(here)
        return misled

    def _drop_false(self, here: Floats) -> bool:
        """Drop the tangents that cut into the curve at the center. Says whether there were any.

        A distant one that only touches it there is about to, and would hold the answer back.
        """
        if self.curve.proved:
            return False
        at_center = np.array([*self.center, self.curve.value(*self.center)])
        excess = (self._slopes * at_center[:, self._elements]).sum(axis=0) - self._limits
        true = excess < 1e-7 - 1e-5 * np.minimum(self._distances(here), 1) ** 2
        self._keep(true)
        return not true.all()

    def _distances(self, here: Floats) -> Floats:
        """How many strides each tangent is from its element's point."""
        apart = np.abs(self._coordinates - here[:, self._elements])
        return (apart / self.curve.strides(here)[:, self._elements]).max(axis=0)

    def _worth(self, claimed: Floats) -> Floats:
        """How much each element's accuracy counts: a tail's share of its budget, or else 1."""
        exact = self.curve.value(*self.center)
        if self.curve.is_tail:
            return np.minimum(exact / self._budget, 1)
        if self.curve.convex:
            return np.ones(self.curve.size)
        # A concave function that is well above what the answer needs of it is not in play.
        return np.where(exact - claimed > 4 * self.units()[-1], 0.0, 1.0)

    def _within_reach(self, coordinates: Floats) -> Floats:
        """Far below the old tangents a curve is too steep to cut, so it is approached in steps."""
        if self.curve.is_tail:
            return coordinates
        lowest = np.full(self.curve.size, np.inf)
        np.minimum.at(lowest, self._elements, self._coordinates[0])
        return np.array([np.maximum(coordinates[0], lowest - 2), *coordinates[1:]])

    def _follow(self, budget: Floats) -> None:
        """Where a budget has changed, swap the tangents that are now out of scale for new seeds."""
        changed = np.flatnonzero(budget != self._budget)
        self._budget = budget
        if changed.size:
            shares = self._heights / budget[self._elements]
            self._keep((shares > LEAST_SHARE / 2) & (shares < 100 * MOST_SHARE))
            seeds = self.curve[changed].seeds(budget[changed])
            self._add(np.tile(changed, len(seeds)), np.hstack(seeds))

    def _add(self, elements: Ints, coordinates: Floats) -> None:
        coordinates = self.curve[elements].confine(coordinates, self._budget[elements])
        # Points that were confined to one place would be copies of one row.
        order = np.lexsort((*coordinates, elements))
        elements, coordinates = elements[order], coordinates[:, order]
        new = np.diff(np.vstack([elements, coordinates]), prepend=np.nan).any(axis=0)
        elements, coordinates = elements[new], coordinates[:, new]

        curve = self.curve[elements]
        variables = curve.place(coordinates)
        heights = curve.value(*variables)
        side = 1.0 if curve.convex else -1.0
        slopes = side * np.array([*curve.gradient(*variables), -np.ones(curve.size)])
        self._elements = np.append(self._elements, elements)
        self._coordinates = np.hstack([self._coordinates, coordinates])
        self._slopes = np.hstack([self._slopes, slopes])
        self._limits = np.append(self._limits, (slopes * [*variables, heights]).sum(axis=0))
        self._heights = np.append(self._heights, heights)

    def _keep(self, kept: Bools) -> None:
        self._elements, self._coordinates = self._elements[kept], self._coordinates[:, kept]
        self._slopes, self._limits = self._slopes[:, kept], self._limits[kept]
        self._heights = self._heights[kept]


def _grid(dimensions: int, points: float) -> Floats:
    """(dimensions, points): about so many points in the cube from −1 to 1, with its center."""
    half = int(np.clip(points / 2, 4, 16) if dimensions == 1 else np.clip(points**0.5 / 2, 2, 3))
    return np.array(list(itertools.product(np.linspace(-1, 1, 2 * half + 1), repeat=dimensions))).T
