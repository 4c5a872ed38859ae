"""The comparison, and its summary."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fbcopt import Problem
from fbcopt._base import checks
from fbcopt._compare import entrants
from fbcopt._compare.runs import COLUMNS, TIMEOUT, run_backend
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
    scaling: str | Iterable[str] | None = None,
    timeout: float | None = TIMEOUT,
    isolate: bool | None = None,
    seed: int = 0,
    return_runs: bool = False,
    progress: Callable[[int, int], None] | None = None,
    _watch: Callable[[Callable[[], Any]], None] | None = None,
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
        scaling: "scaled", "plain" or both. By default a backend keeps its own, which is "scaled".
        timeout: The seconds that one solve may take, or None for no limit. The default applies
            only to solves that are isolated.
        isolate: Whether each backend runs in a process of its own, where a hang or an abort costs
            one solve. By default, backends and formulations that are named or built in do. An
            object of your own class runs in your process and keeps what it records, unless you
            give a ``timeout``.
        seed: Chooses the random problems.
        return_runs: Whether to return a second table, with a row for each solve.
        progress: Called with the number of solves done and their total.
        **options: Such as ``bits``, for those formulations that have them.
        _watch: For the command line. After each solve, it gets a function that makes the tables.

    Returns:
        A DataFrame with a row for each ``formulation``, ``backend`` and ``scaling``. Of its
        ``problems``, so many were ``claimed`` by the backend, so many ``certified``, and so
        many were ``false_successes``; ``infeasible`` ones count in nothing else.
        Then come ``max_gap``, ``max_violation``, ``median_iterations``,
        ``median_seconds``, and that time's parts, ``median_setup_seconds`` and
        ``median_solve_seconds``. A solve that is not certified counts as taking for ever.
        ``note`` gives the first failure or `AccuracyWarning`, or why a row has no problems, such
        as a solver that is not installed. ``median_rounds`` counts a solve's calls of the numerical
        solver, and ``inner_failures`` all the calls that it did not report as solved.

    >>> table = compare(4, formulations="original", backends=["newton", "slsqp"])
    >>> table.certified.tolist()
    [4, 4]
    """
    import pandas as pd

    progress = checks.progress(progress)
    limit = math.inf if timeout is None else timeout
    if limit is not TIMEOUT:
        limit = checks.number("timeout", limit, 1e-6, math.inf)
    methods = entrants.formulations(formulations, options)
    solvers = entrants.backends(backends, scaling)
    draws = family.gather(problems, seed=seed, relays=relays, errors=ERRORS)
    obstacles = {
        (f.label, b.label, b.scaling): entrants.obstacle(f, b) for f in methods for b in solvers
    }
    total = len(draws) * sum(not obstacle for obstacle in obstacles.values())
    runs: dict[tuple[str, str, str], list[dict[str, Any]]] = {key: [] for key in obstacles}

    def tables() -> tuple[Any, Any]:
        table = pd.DataFrame([_summary(*key, runs[key], why) for key, why in obstacles.items()])
        return table, pd.DataFrame([run for own in runs.values() for run in own], columns=COLUMNS)

    done = 0
    for backend in solvers:
        able = [f for f in methods if not obstacles[f.label, backend.label, backend.scaling]]
        with contextlib.closing(run_backend(backend, able, draws, limit, isolate)) as rows:
            for run in rows:
                runs[run["formulation"], run["backend"], run["scaling"]].append(run)
                if _watch is not None:
                    _watch(tables)
                progress(done := done + 1, total)
    return tables() if return_runs else tables()[0]


def _summary(
    formulation: str, backend: str, scaling: str, runs: Sequence[Mapping[str, Any]], obstacle: str
) -> dict[str, Any]:
    problems, runs = len(runs), [run for run in runs if run["status"] != "infeasible"]

    def over(reduce: Callable[[list[float]], Any], values: Iterable[float]) -> float:
        return float(reduce(listed)) if (listed := list(values)) else math.nan

    def median_time(name: str) -> float:
        return over(np.median, (run[name] if run["certified"] else math.inf for run in runs))

    failures = [run for run in runs if not run["certified"]]
    warned = next(filter(None, (run.get("warning") for run in runs)), "")
    counted = [run for run in runs if run["rounds"] or run["certified"]]  # not cut short
    return {
        "formulation": formulation,
        "backend": backend,
        "problems": problems,
        "claimed": sum(run["claimed"] for run in runs),
        "certified": len(runs) - len(failures),
        "false_successes": sum(run["claimed"] for run in failures),
        "max_gap": over(np.max, (run["gap"] for run in runs)),
        "max_violation": over(np.max, (run["violation"] for run in runs)),
        "median_iterations": over(np.median, (run["iterations"] for run in counted)),
        "median_seconds": median_time("seconds"),
        "median_setup_seconds": median_time("setup_seconds"),
        "median_solve_seconds": median_time("solve_seconds"),
        "infeasible": problems - len(runs),
        "note": _complaint(failures[0]) if failures else obstacle or warned,
        "scaling": scaling,
        "median_rounds": over(np.median, (run["rounds"] for run in counted)),
        "inner_failures": sum(run["inner_failures"] for run in runs),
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
