"""SCS, a first-order operator-splitting solver."""

from collections.abc import Mapping
from typing import Any, ClassVar

from fbcopt._backends.conic import Conic


class Scs(Conic):
    """SCS through CVXPY. ``options`` go to `cvxpy.Problem.solve`."""

    _package = "scs"
    _defaults: ClassVar[Mapping[str, Any]] = {
        "eps_abs": 1e-9,
        "eps_rel": 1e-9,
        "max_iters": 100_000,
    }
