"""ECOS, an interior-point solver. It is licensed under the GPL."""

from typing import ClassVar

from fbcopt.backends._cvxpy import ThroughCvxpy


class Ecos(ThroughCvxpy):
    """The interior-point solver ECOS, through CVXPY, for up to 100 relays.

    Each round replaces the tails by their tangent exponentials, which lie above them. ECOS is
    licensed under the GPL, and may need ``pip install ecos``.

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
    >>> backend = fbcopt.backends.Ecos(options={"max_iters": 100})
    >>> backend.name, backend.options["max_iters"]
    ('ecos', 100)
    """

    _own_solver = "ECOS"
    _package = "ecos"
    _defaults: ClassVar = {
        "abstol": 1e-9,
        "reltol": 1e-9,
        "feastol": 1e-9,
        "max_iters": 200,
    }
