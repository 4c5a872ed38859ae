"""SCS, a first-order operator-splitting solver."""

from typing import ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Scs(ThroughCvxpy):
    """The operator-splitting solver SCS, through CVXPY, for up to 100 relays.

    Each round replaces the tails by their tangent exponentials, which lie above them.

    Parameters
    ----------
    options : mapping, optional
        Keywords of `cvxpy.Problem.solve`, such as ``max_iters``. They override the defaults.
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
    >>> backend = fbcopt.backends.Scs(options={"max_iters": 5000})
    >>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
    'optimal'
    """

    _own_solver = "SCS"
    _package = "scs"
    # A first-order method converges far sooner when primal and dual are scaled alike.
    _coefficient_share = 0.5
    _defaults: ClassVar = {
        "eps_abs": 1e-9,
        "eps_rel": 1e-9,
        "max_iters": 10_000,
    }
