"""SciPy's sequential least-squares programming."""

import time
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fbcopt._backends.frame import Frame
from fbcopt._backends.general import General
from fbcopt._model.program import Answer


class Slsqp(General):
    """SLSQP with exact gradients. ``options`` are those of `scipy.optimize.minimize`."""

    # ftol is also SLSQP's bound on the violation of the constraint.
    _defaults: ClassVar[Mapping[str, Any]] = {"ftol": 1e-11, "maxiter": 1000}
    _exact = True

    def _solve_frame(self, frame: Frame) -> Answer:
        from scipy import optimize

        weights = frame.weights
        if frame.at_level:
            objective = {"fun": lambda u: frame.log_loss(u)[:2], "jac": True}
            constraint = {"type": "eq", "fun": lambda u: weights @ u, "jac": lambda u: weights}
        else:
            objective = {"fun": lambda u: -weights @ u, "jac": lambda u: -weights}
            constraint = {
                "type": "ineq",
                "fun": lambda u: -frame.log_loss(u)[0],
                "jac": lambda u: -frame.log_loss(u)[1],
            }
        began = time.perf_counter()
        result = optimize.minimize(
            x0=np.zeros(weights.size),
            method="SLSQP",
            bounds=optimize.Bounds(frame.lower, frame.upper),
            constraints=constraint,
            options=self.options,
            **objective,
        )
        return Answer(
            result.x,
            claimed=result.success,
            iterations=result.nit,
            multiplier=result.multipliers[0],
            message=result.message,
            seconds=time.perf_counter() - began,
        )
