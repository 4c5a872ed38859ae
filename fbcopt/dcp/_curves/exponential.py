"""The exponential cone, into which CVXPY turns log, exp, entr, log_sum_exp and their kin.

Interior-point solvers fail on these cones beside many tangents, and HiGHS has none.
"""

from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._curves.curve import ANYWHERE, NONNEGATIVE, Curve, Range


class Exponential(Curve):
    """y·exp(x/y). It is homogeneous, so the one coordinate is x/y."""

    convex, monotonicity, ranges = True, (0, 0), (ANYWHERE, NONNEGATIVE, NONNEGATIVE)

    def value(self, x: Floats, y: Floats) -> Floats:
        return y * np.exp(x / y)

    def gradient(self, x: Floats, y: Floats) -> list[Floats]:
        return [np.exp(x / y), np.exp(x / y) * (1 - x / y)]

    def coordinates_of(self, variables: Floats, value: Floats) -> Floats:
        # A logarithm's argument is the value, and an exponential's is x. The other one is the
        # solver's optimistic guess, which lies further out.
        x, y = variables[0], np.maximum(variables[1], 1e-100)
        by_x, by_value = x / y, np.log(np.maximum(value / y, 1e-200))
        return np.where(np.abs(by_x) < np.abs(by_value), by_x, by_value)[None]

    def variables_at(self, coordinates: Floats) -> list[Floats]:
        return [coordinates[0], np.ones(len(self))]

    def project(self, coordinates: Floats, size: Floats, region: list[Range]) -> Floats:
        return np.clip(coordinates, -200, 200)

    def initial_coordinates(self, size: Floats) -> list[Floats]:
        return [np.full((1, len(self)), at) for at in (0.0, 2.0, -3.0, 6.0, -6.0, -1.5, 1.0, 3.5)]

    def hessian_factor(self, variables: Floats) -> Any:
        return np.where(variables[1] > 0, 1 / variables[1], 0.0)

    def units(self, variables: list[Floats], size: Floats) -> list[Any]:
        return [np.nan] * 3
