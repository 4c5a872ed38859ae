"""SciPy's sequential least-squares programming."""

import time
from typing import ClassVar

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.program import Answer
from fbcopt.backends._general import GeneralBackend
from fbcopt.backends._rounds import RoundProblem


class Slsqp(GeneralBackend):
    """SciPy's sequential quadratic programming, with exact gradients, for up to 200 relays.

    Parameters
    ----------
    options : mapping, optional
        The ``options`` of `scipy.optimize.minimize`, such as ``ftol``. They override the
        defaults.
    max_rounds : int, default 200
        The most times that the solver is called for one programme.
    scaling : {"scaled", "plain"}, default "scaled"
        "scaled" rescales the programme in each round, uses tight tolerances, and retries a call
        that fails. "plain" gives the solver the problem as the paper prints it, at stock settings.

    Raises
    ------
    InputError
        If `options` is not a mapping, or another argument is not valid.

    Examples
    --------
    >>> import fbcopt
    >>> backend = fbcopt.backends.Slsqp(options={"ftol": 1e-12})
    >>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
    'optimal'
    """

    # ftol is also SLSQP's bound on the violation of the constraint.
    _defaults: ClassVar = {"ftol": 1e-10, "maxiter": 1000}
    _libraries = ("scipy.optimize",)

    def _call_solver(self, subproblem: RoundProblem) -> Answer:
        from scipy import optimize

        stretch = np.ones(subproblem.weights.size)
        if subproblem.scaled:
            # SLSQP's first Hessian is the identity, and the true one is near the diagonal of the
            # variables' shares of the loss, which end up in proportion to their weights.
            stretch = (
                np.maximum(subproblem.weights, subproblem.loss(subproblem.start)[1]).clip(1e-12, 1)
                ** -0.5
            )
        weights = subproblem.weights * stretch

        def loss(v: Floats) -> tuple[float, Floats]:
            value, gradient = subproblem.loss(v * stretch)
            return value, gradient * stretch

        if subproblem.at_level:
            objective = {"fun": loss, "jac": True}
            constraint = {
                "type": "eq",
                "fun": lambda v: weights @ v - subproblem.level,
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
            x0=subproblem.start / stretch,
            method="SLSQP",
            bounds=optimize.Bounds(subproblem.lower / stretch, subproblem.upper / stretch),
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
