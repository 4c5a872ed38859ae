"""The comparison, and its summary."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fbcopt import Problem
from fbcopt._base import checks
from fbcopt._compare import configurations
from fbcopt._compare.configurations import Configuration
from fbcopt._compare.runs import COLUMNS, TIMEOUT, run_backend
from fbcopt.extend import Backend, Formulation
from fbcopt.fading import _family as family

ERRORS = (0.1, 1e-2, 1e-3, 1e-3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15)

_Formulation = str | Formulation
_Backend = str | Backend


class _Pair(NamedTuple):
    """One row of the summary: why the two cannot run together, or else their solves so far."""

    formulation: Configuration
    backend: Configuration
    obstacle: str
    runs: list[dict[str, Any]]


def compare(
    problems: int | Problem | Iterable[Problem] = 50,
    *,
    relays: int | Iterable[int] = 3,
    formulations: _Formulation | Iterable[_Formulation] | Mapping[str, _Formulation] | None = None,
    backends: _Backend | Iterable[_Backend] | Mapping[str, _Backend] | None = None,
    scaling: str | Iterable[str] | None = None,
    declared: bool | Sequence[bool] | None = None,
    timeout: float | None = TIMEOUT,
    isolate: bool | None = None,
    seed: int = 0,
    return_runs: bool = False,
    progress: Callable[[int, int], None] | None = None,
    # For the command line. After each solve, it gets a function that makes the tables so far.
    _watch: Callable[[Callable[[], Any]], None] | None = None,
    **options: Any,
) -> Any:
    """Solve the same problems with every formulation on every backend, and check each claim.

    A solve is *claimed* if the backend reports success. It is *certified* if its status is
    "optimal", which means that its gap and its violation are at most 1e-6.

    Parameters
    ----------
    problems : int, Problem or iterable of Problem, default 50
        The number of random problems, or your own problems or batches. Each draw is solved and
        timed alone.
    relays : int or iterable of int, default 3
        The numbers of relays of the random problems, which are used in turn.
    formulations : str, Formulation, iterable or mapping, optional
        Names or objects, or a mapping from labels to them. The default is every installed one,
        except "power", "max-min" and the three "least-" formulations.
    backends : str, Backend, iterable or mapping, optional
        Names or objects, or a mapping from labels to them. The default is every installed one.
    scaling : str or iterable of str, optional
        "scaled", "plain" or both. By default each backend keeps its own, which is "scaled".
    declared : bool or list of bool, optional
        True solves each formulation's CVXPY model, as in `solve`, and ``[False, True]`` solves
        both forms. A declared row has a label such as "original (declared)". Unless `backends`
        is given, only the backends that can take the model get such a row. If a formulation has
        a field named ``declared``, the value sets that field instead. The default is as False.
    timeout : float or None, default 60
        The seconds that one solve may take, or None for no limit. The default applies only to
        solves that are isolated.
    isolate : bool, optional
        Whether each backend runs in a process of its own, where a hang or an abort costs one
        solve. By default, backends and formulations that are named or built in are isolated. An
        object of your own class runs in your process, unless you give a `timeout`.
    seed : int, default 0
        The seed of the random problems.
    return_runs : bool, default False
        Whether to return a second table, with a row for each solve.
    progress : callable, optional
        Called after each solve with the number of solves done and their total.
    **options
        Options such as ``bits``. Each goes to the formulations that have it.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``formulation``, ``backend`` and ``scaling``, with these columns:

        - ``problems``, and how many were ``claimed``, ``certified``, and ``false_successes``
          (claimed but not certified). The ``infeasible`` ones count in no other figure.
        - ``max_gap`` and ``max_violation``, from the certificates.
        - ``median_seconds``, and its parts ``median_setup_seconds`` (outside the numerical
          solver) and ``median_solve_seconds``. A solve that is not certified has an infinite time.
        - ``median_iterations``, and ``median_rounds``, the calls of the numerical solver in a
          solve. ``inner_failures`` is the total of the calls that it did not report as solved.
        - ``note``: the first failure or `AccuracyWarning`, or why the row has no problems.
    runs : pandas.DataFrame
        Only with `return_runs`. Each row has the three labels, the number of the ``problem``,
        ``relays``, the fields of the `Problem`, and ``status``, ``claimed``, ``certified``,
        ``gap``, ``violation``, ``throughput``, ``objective``, ``iterations``, ``seconds``,
        ``setup_seconds``, ``solve_seconds``, ``message``, ``rounds`` and ``inner_failures``.

    Raises
    ------
    InputError
        If an argument is not valid, a name is unknown, or no formulation has one of the options.
        A backend that fails or is not installed raises nothing: its row gives the cause.

    Warns
    -----
    UserWarning
        If no other process can be started, so that the solves run in this one.

    Examples
    --------
    >>> import fbcopt
    >>> table = fbcopt.compare(4, formulations="original", backends=["newton", "slsqp"])
    >>> table.certified.tolist()
    [4, 4]
    >>> both = fbcopt.compare(
    ...     2, formulations="original", backends="clarabel", declared=[False, True]
    ... )
    >>> both.formulation.tolist(), both.certified.tolist()
    (['original', 'original (declared)'], [2, 2])
    """
    import pandas as pd

    progress = checks.progress(progress)
    limit = math.inf if timeout is None else timeout
    if limit is not TIMEOUT:
        limit = checks.number("timeout", limit, 1e-6, math.inf)
    if declared is not None:
        options["declared"] = declared
    methods = configurations.formulations(formulations, options)
    solvers = configurations.backends(backends, scaling)
    draws = family.gather(problems, seed=seed, relays=relays, errors=ERRORS)
    pairs = [pair for method in methods for pair in _pairs(method, solvers, backends is None)]
    total = len(draws) * sum(not pair.obstacle for pair in pairs)

    def tables() -> tuple[Any, Any]:
        runs = [run for pair in pairs for run in pair.runs]
        return pd.DataFrame(map(_summary, pairs)), pd.DataFrame(runs, columns=COLUMNS)

    done = 0
    for backend in solvers:
        own = {p.formulation.label: p for p in pairs if p.backend is backend and not p.obstacle}
        able = [pair.formulation for pair in own.values()]
        with contextlib.closing(run_backend(backend, able, draws, limit, isolate)) as rows:
            for run in rows:
                own[run["formulation"]].runs.append(run)
                if _watch is not None:
                    _watch(tables)
                progress(done := done + 1, total)
    return tables() if return_runs else tables()[0]


def _pairs(method: Configuration, solvers: list[Configuration], by_default: bool) -> list[_Pair]:
    """By default, a declared model goes only to the backends that can take it, if any can."""
    pairs = [_Pair(method, one, configurations.obstacle(method, one), []) for one in solvers]
    able = [pair for pair in pairs if not pair.obstacle]
    return able if method.declared and by_default and able else pairs


def _summary(pair: _Pair) -> dict[str, Any]:
    problems, runs = len(pair.runs), [run for run in pair.runs if run["status"] != "infeasible"]

    def over(reduce: Callable[[list[float]], Any], values: Iterable[float]) -> float:
        return float(reduce(listed)) if (listed := list(values)) else math.nan

    def median_time(name: str) -> float:
        return over(np.median, (run[name] if run["certified"] else math.inf for run in runs))

    failures = [run for run in runs if not run["certified"]]
    warned = next(filter(None, (run.get("warning") for run in runs)), "")
    counted = [run for run in runs if run["rounds"] or run["certified"]]  # not cut short
    return {
        "formulation": pair.formulation.label,
        "backend": pair.backend.label,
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
        "note": _failure_note(failures[0]) if failures else pair.obstacle or warned,
        "scaling": pair.backend.scaling,
        "median_rounds": over(np.median, (run["rounds"] for run in counted)),
        "inner_failures": sum(run["inner_failures"] for run in runs),
    }


def _failure_note(run: Mapping[str, Any]) -> str:
    said = run["message"] or "no message"
    if run["status"] == "failed":
        return f"problem {run['problem']} failed ({said})"
    if run["status"] != "inaccurate":
        return f"problem {run['problem']} is {run['status']} ({said})"
    return (
        f"problem {run['problem']} is inaccurate: gap {run['gap']:.1e}, "
        f"violation {run['violation']:.1e} ({said})"
    )
