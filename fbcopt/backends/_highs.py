"""HiGHS, a solver of linear and integer programmes."""

from typing import ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Highs(ThroughCvxpy):
    """The linear and integer solver HiGHS, through CVXPY, for up to 100 relays.

    Each round replaces the tails by their chords, which lie above them. It also solves a declared
    model that has integer variables.

    Parameters
    ----------
    options : mapping, optional
        Keywords of `cvxpy.Problem.solve`, such as ``time_limit``. They override the defaults.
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
    >>> backend = fbcopt.backends.Highs(max_rounds=50)
    >>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
    'optimal'
    """

    _own_solver = "HIGHS"
    _package = "highspy"
    _defaults: ClassVar = {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
        "presolve": "off",  # It solves a round outright, in no less time and with no count.
    }
