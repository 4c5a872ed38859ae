"""SciPy's sequential least-squares programming."""

import time
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.program import Answer
from fbcopt.backends._frame import Frame
from fbcopt.backends._general import General
from fbcopt.backends._plain import Plain


class Slsqp(General):
    """SLSQP with exact gradients. ``options`` are those of `scipy.optimize.minimize`."""

    # ftol is also SLSQP's bound on the violation of the constraint.
    _defaults: ClassVar[Mapping[str, Any]] = {"ftol": 1e-10, "maxiter": 1000}
    _libraries = ("scipy.optimize",)

    def _solve_frame(self, frame: Frame | Plain) -> Answer:
        from scipy import optimize

        stretch = np.ones(frame.weights.size)
        if frame.scaled:
            # SLSQP's first Hessian is the identity, and the true one is near the diagonal of the
            # variables' shares of the loss, which end up in proportion to their weights.
            stretch = np.maximum(frame.weights, frame.loss(frame.start)[1]).clip(1e-12, 1) ** -0.5
        weights = frame.weights * stretch

        def loss(v: Floats) -> tuple[float, Floats]:
            value, gradient = frame.loss(v * stretch)
            return value, gradient * stretch

        if frame.at_level:
            objective = {"fun": loss, "jac": True}
            constraint = {
                "type": "eq",
                "fun": lambda v: weights @ v - frame.level,
                "jac": lambda v: weights,
            }
        else:
            objective = {"fun": lambda v: -weights @ v, "jac": lambda v: -weights}
            constraint = {
                "type": "ineq",
                "fun": lambda v: -loss(v)[0],
                "jac": lambda v: -loss(v)[1],
            }
        began = time.perf_counter()
        result = optimize.minimize(
            x0=frame.start / stretch,
            method="SLSQP",
            bounds=optimize.Bounds(frame.lower / stretch, frame.upper / stretch),
            constraints=constraint,
            options=self.options,
            **objective,
        )
        return Answer(
            result.x * stretch,
            claimed=result.success,
            iterations=result.nit,
            multiplier=result.multipliers[0],
            message=result.message,
            seconds=time.perf_counter() - began,
        )
