"""HiGHS, a solver of linear and integer programmes."""

from collections.abc import Mapping
from typing import Any, ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Highs(ThroughCvxpy):
    """HiGHS through CVXPY. ``options`` go to `cvxpy.Problem.solve`."""

    _own_solver = "HIGHS"
    _package = "highspy"
    _defaults: ClassVar[Mapping[str, Any]] = {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
        "presolve": "off",  # It solves a round outright, in no less time and with no count.
    }
