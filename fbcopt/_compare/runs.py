"""Timed solves, one row each."""

import math
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import fbcopt
from fbcopt import Problem
from fbcopt._compare.entrants import CRASHES, Entrant, explain

_NO_ANSWER = {
    "status": "failed",
    "claimed": False,
    "certified": False,
    "gap": math.inf,
    "violation": math.inf,
    "throughput": math.nan,
    "objective": math.nan,
    "iterations": 0,
    "seconds": math.inf,
    "setup_seconds": 0.0,
    "solve_seconds": 0.0,
    "message": "",
}
COLUMNS = (
    *("formulation", "backend", "problem", "relays", "snr_db", "blocklength", "error", "channel"),
    *_NO_ANSWER,
    *("source_relay", "relay_destination", "dispersion", "log_term"),
)


def run_pair(
    formulation: Entrant, backend: Entrant, problems: Sequence[Problem]
) -> Iterator[dict[str, Any]]:
    """A row for each problem. The first of each size is solved once before, untimed."""
    warmed = set()
    for index, problem in enumerate(problems):
        if problem.relays not in warmed:
            warmed.add(problem.relays)
            _attempt(problem, formulation, backend)
        yield {
            "formulation": formulation.label,
            "backend": backend.label,
            "problem": index,
            "relays": problem.relays,
            **vars(problem),
            "source_relay": problem.source_relay.tolist(),
            "relay_destination": problem.relay_destination.tolist(),
            **_attempt(problem, formulation, backend),
        }


def _attempt(problem: Problem, formulation: Entrant, backend: Entrant) -> dict[str, Any]:
    # A solver's warning belongs in its row, and the caller's filters must not change a result.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = time.perf_counter()
        try:
            solution = fbcopt.solve(problem, formulation.plugin, backend.plugin, warn=False)
        except CRASHES as error:
            spent = time.perf_counter() - began
            return _NO_ANSWER | {"setup_seconds": spent, "message": explain(error)}
    certificate, certified = solution.certificate, solution.status == "optimal"
    said = dict.fromkeys([str(solution.message), *(str(warning.message) for warning in caught)])
    return {
        "status": solution.status,
        "claimed": solution.claimed,
        "certified": certified,
        "gap": certificate.gap,
        "violation": math.inf if solution.status == "failed" else certificate.violation,
        "throughput": solution.throughput,
        "objective": solution.objective,
        "iterations": solution.iterations,
        "seconds": solution.seconds if certified else math.inf,
        "setup_seconds": solution.setup_seconds,
        "solve_seconds": solution.seconds - solution.setup_seconds,
        "message": "; ".join(filter(None, said)),
    }
