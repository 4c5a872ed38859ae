"""IPOPT, an interior-point solver for nonlinear programmes, through CasADi."""

import importlib.util
from typing import ClassVar

from fbcopt._model.program import Answer
from fbcopt.backends._general import GeneralBackend
from fbcopt.backends._rounds import RoundProblem


class Ipopt(GeneralBackend):
    """The interior-point solver IPOPT, with exact Hessians, for up to 200 relays.

    It needs ``pip install casadi``. For a non-convex CVXPY model, it makes local solves alone.

    Parameters
    ----------
    options : mapping, optional
        IPOPT's own options, such as ``tol``. They override the defaults.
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
    >>> backend = fbcopt.backends.Ipopt(options={"tol": 1e-9})
    >>> backend.name, backend.options["tol"]
    ('ipopt', 1e-09)
    """

    _defaults: ClassVar = {
        "tol": 1e-10,
        # A round starts near its answer, which the stock barrier would first push away from.
        "mu_init": 1e-6,
        # The stock value widens the constraint by 1e-8, which breaks the bound of a steep link.
        "bound_relax_factor": 0.0,
    }
    _libraries = ("casadi",)

    def missing(self) -> str | None:
        if importlib.util.find_spec("casadi") is None:
            return "it needs the casadi package: pip install casadi"
        return None

    def _call_solver(self, subproblem: RoundProblem) -> Answer:
        from fbcopt.backends._casadi import solve

        return solve(subproblem, {"print_level": 0, "sb": "yes", **self.options})
