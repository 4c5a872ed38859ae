"""`prove`: what can be proved, and one draw after another."""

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
    """Enclose the optimal ``objective`` of a solution's programme, in ball arithmetic.

    The programme is rebuilt from the problem's gains and settings and the formulation's options,
    each float being taken as exact. It is that of the solution's relays, in its order. One end is
    the value of the answer, moved until it is provably feasible, or is infinite if no such point
    is found. The other is a dual bound. So a poor answer gives a wide enclosure, never a false one.

    It serves every built-in formulation but "power", on any backend. A gain of 0 is the limit of
    a small one. The budget of "approximate" is the one that it chose, ``details["budget"]``. As in
    `fbcopt.solve`, a ``min_rate`` is at least 1e-12 above the silent threshold, and no link errs
    with a chance above ½. That binds only where "approximate" chose a budget above ½.

    Args:
        solution: One draw or a batch.
        progress: Called with the draws done and their number.

    Returns:
        ``(low, high)``, rounded outwards. For a batch they are arrays, and hold NaN where the
        ``objective`` does: in the draws that are "infeasible" or "failed".

    >>> import fbcopt
    >>> low, high = prove(fbcopt.solve(fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3], snr_db=20)))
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
            with balls.precise():
                low, high = programmes.ENCLOSURES[name](
                    solution[draw] if problem.batched else solution
                )
                ends[:, draw] = balls.below(low), -balls.below(-high)
        progress(draw + 1, problem.draws)
    low, high = ends + 0.0  # which turns −0 into 0
    return (low, high) if problem.batched else (low.item(), high.item())
