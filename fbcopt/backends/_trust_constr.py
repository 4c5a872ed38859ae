"""SciPy's trust-region interior-point method."""

import time
from typing import Any, ClassVar

import numpy as np

from fbcopt._model.program import Answer
from fbcopt.backends._general import GeneralBackend
from fbcopt.backends._rounds import RoundProblem

# With more variables than this, a dense factorisation of the bounds takes most of the time.
_MAX_DENSE_VARIABLES = 100


class TrustConstr(GeneralBackend):
    """SciPy's trust-region interior-point method, with exact Hessians, for up to 200 relays.

    Parameters
    ----------
    options : mapping, optional
        The ``options`` of `scipy.optimize.minimize`, such as ``maxiter``. They override the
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
    >>> backend = fbcopt.backends.TrustConstr(options={"maxiter": 500})
    >>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
    'optimal'
    """

    _defaults: ClassVar = {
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

    def _call_solver(self, subproblem: RoundProblem) -> Answer:
        from scipy import optimize

        weights = subproblem.weights

        objective: dict[str, Any]
        if subproblem.at_level:
            objective = {"fun": subproblem.loss, "jac": True, "hess": subproblem.hessian}
            constraint = optimize.LinearConstraint(
                weights[None], subproblem.level, subproblem.level
            )
        else:
            objective = {
                "fun": lambda u: -weights @ u,
                "jac": lambda u: -weights,
                "hess": lambda u: np.zeros((u.size, u.size)),
            }
            constraint = optimize.NonlinearConstraint(
                lambda u: subproblem.loss(u)[0],
                -np.inf,
                0,
                jac=lambda u: subproblem.loss(u)[1][None],
                hess=lambda u, dual: dual[0] * subproblem.hessian(u),
            )
        box = optimize.LinearConstraint(np.eye(weights.size), subproblem.lower, subproblem.upper)
        options = dict(self.options)
        if subproblem.scaled and weights.size > _MAX_DENSE_VARIABLES:
            options.setdefault("sparse_jacobian", True)
        began = time.perf_counter()
        result = optimize.minimize(
            x0=subproblem.start,
            method="trust-constr",
            constraints=[constraint, box],
            options=options,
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
