"""Clarabel, an interior-point solver."""

from typing import ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Clarabel(ThroughCvxpy):
    """The interior-point solver Clarabel, through CVXPY, for up to 100 relays.

    Each round replaces the tails by their tangent exponentials, which lie above them. It is the
    default backend for a formulation's CVXPY model.

    Parameters
    ----------
    options : mapping, optional
        Keywords of `cvxpy.Problem.solve`, such as ``max_iter``. They override the defaults.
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
    >>> backend = fbcopt.backends.Clarabel(options={"max_iter": 100})
    >>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
    'optimal'
    """

    _own_solver = "CLARABEL"
    _package = "clarabel"
    _defaults: ClassVar = {
        "tol_gap_abs": 1e-9,
        "tol_gap_rel": 1e-9,
        "tol_feas": 1e-9,
        "max_iter": 200,
    }
