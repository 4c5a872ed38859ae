"""IPOPT, an interior-point solver for nonlinear programmes, through CasADi."""

import importlib.util
from collections.abc import Mapping
from typing import Any, ClassVar

from fbcopt._model.program import Answer
from fbcopt.backends._frame import Frame
from fbcopt.backends._general import General
from fbcopt.backends._plain import Plain


class Ipopt(General):
    """IPOPT with exact Hessians. ``options`` are IPOPT's own, such as ``tol``."""

    _defaults: ClassVar[Mapping[str, Any]] = {
        "tol": 1e-10,
        # A round starts near its answer, which the stock barrier would first push away from.
        "mu_init": 1e-6,
        # The stock value widens the constraint by 1e-8, and so steps through a dead link's wall.
        "bound_relax_factor": 0.0,
    }
    _libraries = ("casadi",)

    def missing(self) -> str | None:
        if importlib.util.find_spec("casadi") is None:
            return "it needs the casadi package: pip install casadi"
        return None

    def _solve_frame(self, frame: Frame | Plain) -> Answer:
        from fbcopt.backends._casadi import solve

        return solve(frame, {"print_level": 0, "sb": "yes", **self.options})
