"""`prove`: it checks its arguments, and encloses the optimum of each draw."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fbcopt import InputError, Solution
from fbcopt._base import checks
from fbcopt._base.origin import is_shipped

NEEDS_FLINT = "needs python-flint, whose wheels hold LGPL libraries: pip install python-flint"


def has_flint() -> bool:
    """Whether ball arithmetic is installed."""
    try:
        import flint  # noqa: F401
    except ImportError:
        return False
    return True


def prove(
    solution: Solution, *, progress: Callable[[int, int], None] | None = None
) -> tuple[Any, Any]:
    r"""Enclose the optimal ``objective`` of a solution's problem, in ball arithmetic.

    The optimisation problem is rebuilt from the gains, the settings and the formulation's options,
    for the solution's relays and their order. Each float is taken as exact. When the problem is to
    maximise :math:`\sum_k x_k` subject to :math:`\sum_k L_k(x_k) \le B`, the enclosure is

    .. math::

        \sum_k \hat{x}_k \le \text{optimum}
        \le \lambda B + \sum_k \max_x \left[ x - \lambda L_k(x) \right].

    Here :math:`\hat{x}` is the solution's point, moved until it is provably feasible, and
    :math:`\lambda > 0` is a multiplier. So a poor solution gives a wide enclosure, but never a
    false one. If no feasible point is found, that end is infinite.

    Parameters
    ----------
    solution : Solution
        One draw or a batch, from any backend and any built-in formulation except "power".
    progress : callable, optional
        Called with the number of draws that are done, and their total.

    Returns
    -------
    low, high : float or numpy.ndarray
        The two ends, rounded outwards, in the unit of ``solution.objective``. For a batch they are
        arrays, with NaN in the draws that are "infeasible" or "failed".

    Raises
    ------
    InputError
        If python-flint is not installed, if the formulation is "power" or your own, if a single
        draw has no answer, or if a payload is within rounding of log2(n)/2 bits.

    Notes
    -----
    A gain of 0 is the limit of a small gain. The budget of "approximate" is the one that it chose,
    ``details["budget"]``. As in `fbcopt.solve`, a ``min_rate`` is at least 1e-12 above the silent
    threshold, and no link has an error above ½. That last limit matters only if "approximate" chose
    a budget above ½.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3], snr_db=20)
    >>> low, high = fbcopt.prove(fbcopt.solve(problem))
    >>> round(low, 12), round(high, 12)
    (4.669062052115, 4.669062052115)
    """
    if not isinstance(solution, Solution):
        raise InputError(f"prove takes what fbcopt.solve returns; got {type(solution).__name__}")
    progress = checks.progress(progress)
    if not has_flint():
        raise InputError(f"prove {NEEDS_FLINT}")
    from fbcopt._prove import balls, programmes

    name, problem = solution.formulation, solution.problem
    if not is_shipped(type(solution._formulation)) or name not in programmes.ENCLOSURES:
        reason = "is not convex" if name == "power" else "is not one whose programme it knows"
        raise InputError(
            f"prove serves the built-in {', '.join(programmes.ENCLOSURES)}; "
            f"this formulation, {name!r}, {reason}"
        )
    answered = ~np.isnan(np.atleast_1d(solution.objective))
    if not (problem.batched or answered[0]):
        raise InputError(f"there is no answer to prove: the status is {solution.status!r}")
    ends = np.full((2, problem.draws), np.nan)
    for draw in range(problem.draws):
        if answered[draw]:
            single = solution[draw] if problem.batched else solution
            with balls.precise():
                low, high = programmes.ENCLOSURES[name](single)
                ends[:, draw] = balls.below(low), -balls.below(-high)
        progress(draw + 1, problem.draws)
    low, high = ends + 0.0  # which turns −0 into 0
    return (low, high) if problem.batched else (low.item(), high.item())
