"""ECOS, an interior-point solver. It is licensed under the GPL."""

from collections.abc import Mapping
from typing import Any, ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Ecos(ThroughCvxpy):
    """ECOS through CVXPY. ``options`` go to `cvxpy.Problem.solve`."""

    _own_solver = "ECOS"
    _package = "ecos"
    _defaults: ClassVar[Mapping[str, Any]] = {
        "abstol": 1e-9,
        "reltol": 1e-9,
        "feastol": 1e-9,
        "max_iters": 200,
    }
