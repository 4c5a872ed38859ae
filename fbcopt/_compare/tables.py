"""The comparison, and its summary."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fbcopt import Problem
from fbcopt._base import checks
from fbcopt._compare import entrants
from fbcopt._compare.runs import COLUMNS, run_pair
from fbcopt.extend import Backend, Formulation
from fbcopt.fading import _family as family

ERRORS = (0.1, 1e-2, 1e-3, 1e-3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15)

_Formulation = str | Formulation
_Backend = str | Backend


def compare(
    problems: int | Problem | Iterable[Problem] = 50,
    *,
    relays: int | Iterable[int] = 3,
    formulations: _Formulation | Iterable[_Formulation] | Mapping[str, _Formulation] | None = None,
    backends: _Backend | Iterable[_Backend] | Mapping[str, _Backend] | None = None,
    seed: int = 0,
    return_runs: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Any:
    """Solve the same problems with every formulation on every backend.

    Args:
        problems: How many random problems to use, or a problem, a batch, or a list of either.
            Each draw is solved and timed alone.
        relays: The relay counts of the random problems, which take turns.
        formulations: Names or objects, or a mapping from labels to them. The default is all
            that are installed, except "power", "max-min" and the three "least-" designs.
        backends: Likewise. The default is all that are installed.
        seed: Chooses the random problems.
        return_runs: Whether to return a second table, with a row for each solve.
        progress: Called with the number of solves done and their total.
        **options: Such as ``bits``, for those formulations that have them.

    Returns:
        A DataFrame with a row for each ``formulation`` and ``backend``. Of its ``problems``, so
        many were ``claimed`` by the backend, so many ``certified``, and so many were
        ``false_successes``; ``infeasible`` ones count in nothing else.
        Then come ``max_gap``, ``max_violation``, ``median_iterations``,
        ``median_seconds``, and that time's parts, ``median_setup_seconds`` and
        ``median_solve_seconds``. A solve that is not certified counts as taking for ever.
        ``note`` gives the first failure, or why a row has no problems, such as a solver that is
        not installed.

    >>> table = compare(4, formulations="original", backends=["newton", "slsqp"])
    >>> table.certified.tolist()
    [4, 4]
    """
    import pandas as pd

    progress = checks.progress(progress)
    methods, solvers = entrants.formulations(formulations, options), entrants.backends(backends)
    draws = family.gather(problems, seed=seed, relays=relays, errors=ERRORS)
    pairs = [(f, b, entrants.obstacle(f, b)) for f, b in itertools.product(methods, solvers)]
    total = len(draws) * sum(not obstacle for _, _, obstacle in pairs)
    runs: list[dict[str, Any]] = []
    summary = []
    for formulation, backend, obstacle in pairs:
        first = len(runs)
        for run in run_pair(formulation, backend, [] if obstacle else draws):
            runs.append(run)
            progress(len(runs), total)
        labels = {"formulation": formulation.label, "backend": backend.label}
        summary.append(labels | _summary(runs[first:], obstacle))
    table = pd.DataFrame(summary)
    return (table, pd.DataFrame(runs, columns=COLUMNS)) if return_runs else table


def _summary(runs: Sequence[Mapping[str, Any]], obstacle: str) -> dict[str, Any]:
    problems, runs = len(runs), [run for run in runs if run["status"] != "infeasible"]

    def over(reduce: Callable[[list[float]], Any], values: Iterable[float]) -> float:
        return float(reduce(list(values))) if runs else math.nan

    def median_time(name: str) -> float:
        return over(np.median, (run[name] if run["certified"] else math.inf for run in runs))

    failures = [run for run in runs if not run["certified"]]
    return {
        "problems": problems,
        "claimed": sum(run["claimed"] for run in runs),
        "certified": len(runs) - len(failures),
        "false_successes": sum(run["claimed"] for run in failures),
        "max_gap": over(np.max, (run["gap"] for run in runs)),
        "max_violation": over(np.max, (run["violation"] for run in runs)),
        "median_iterations": over(np.median, (run["iterations"] for run in runs)),
        "median_seconds": median_time("seconds"),
        "median_setup_seconds": median_time("setup_seconds"),
        "median_solve_seconds": median_time("solve_seconds"),
        "infeasible": problems - len(runs),
        "note": _complaint(failures[0]) if failures else obstacle,
    }


def _complaint(run: Mapping[str, Any]) -> str:
    said = run["message"] or "no message"
    if run["status"] == "failed":
        return f"problem {run['problem']} failed ({said})"
    if run["status"] != "inaccurate":
        return f"problem {run['problem']} is {run['status']} ({said})"
    return (
        f"problem {run['problem']} is inaccurate: gap {run['gap']:.1e}, "
        f"violation {run['violation']:.1e} ({said})"
    )
