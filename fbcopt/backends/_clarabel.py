"""Clarabel, an interior-point solver."""

from collections.abc import Mapping
from typing import Any, ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Clarabel(ThroughCvxpy):
    """Clarabel through CVXPY. ``options`` go to `cvxpy.Problem.solve`."""

    _own_solver = "CLARABEL"
    _package = "clarabel"
    _defaults: ClassVar[Mapping[str, Any]] = {
        "tol_gap_abs": 1e-9,
        "tol_gap_rel": 1e-9,
        "tol_feas": 1e-9,
        "max_iter": 200,
    }
