"""SciPy's trust-region interior-point method."""

import time
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fbcopt._model.program import Answer
from fbcopt.backends._frame import Frame
from fbcopt.backends._general import General
from fbcopt.backends._plain import Plain


class TrustConstr(General):
    """trust-constr with exact Hessians. ``options`` are those of `scipy.optimize.minimize`."""

    _defaults: ClassVar[Mapping[str, Any]] = {
        "gtol": 1e-13,
        "xtol": 1e-10,
        "barrier_tol": 1e-9,
        "initial_barrier_parameter": 1e-10,
        "initial_barrier_tolerance": 1e-10,
        "maxiter": 1000,
    }
    _libraries = ("scipy.optimize",)

    @property
    def name(self) -> str:
        return "trust-constr"

    def _solve_frame(self, frame: Frame | Plain) -> Answer:
        from scipy import optimize

        weights = frame.weights

        objective: dict[str, Any]
        if frame.at_level:
            objective = {"fun": frame.loss, "jac": True, "hess": frame.hessian}
            constraint = optimize.LinearConstraint(weights[None], frame.level, frame.level)
        else:
            objective = {
                "fun": lambda u: -weights @ u,
                "jac": lambda u: -weights,
                "hess": lambda u: np.zeros((u.size, u.size)),
            }
            constraint = optimize.NonlinearConstraint(
                lambda u: frame.loss(u)[0],
                -np.inf,
                0,
                jac=lambda u: frame.loss(u)[1][None],
                hess=lambda u, dual: dual[0] * frame.hessian(u),
            )
        box = optimize.LinearConstraint(np.eye(weights.size), frame.lower, frame.upper)
        began = time.perf_counter()
        result = optimize.minimize(
            x0=frame.start,
            method="trust-constr",
            constraints=[constraint, box],
            options=dict(self.options),
            **objective,
        )
        return Answer(
            result.x,
            claimed=result.status in (1, 2),
            iterations=result.nit,
            multiplier=result.v[0][0],
            message=result.message,
            seconds=time.perf_counter() - began,
        )
