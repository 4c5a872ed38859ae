"""SCS, a first-order operator-splitting solver."""

from collections.abc import Mapping
from typing import Any, ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Scs(ThroughCvxpy):
    """SCS through CVXPY. ``options`` go to `cvxpy.Problem.solve`."""

    _own_solver = "SCS"
    _package = "scs"
    # A first-order method converges far sooner when primal and dual are scaled alike.
    _outside = 0.5
    _defaults: ClassVar[Mapping[str, Any]] = {
        "eps_abs": 1e-9,
        "eps_rel": 1e-9,
        "max_iters": 10_000,
    }
