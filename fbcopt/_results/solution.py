"""A solution's columns, with one row for each draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fbcopt import Solution
from fbcopt._base.known import error_of, if_known

CERTIFICATE = ("gap", "violation", "stationarity")
_FIELDS = (
    *("throughput", "error", "status", "order", "rates", "raw_rates", "silent", "payload_bits"),
    *("source_power", "relay_power"),
)
_SETTINGS = ("snr_db", "blocklength", "error", "channel", "dispersion", "log_term")


def scalar_details(solution: Solution) -> dict[str, Any]:
    details = solution.details.items()
    return {name: value for name, value in details if np.ndim(value) == solution.problem.batched}


def columns(
    solution: Solution,
    full: bool,
    extras: dict[str, Any] | None = None,
    draw_names: Sequence[str] | None = None,
    point: bool = False,
) -> dict[str, Any]:
    """The keys of CSV, or if ``full`` those of JSON: the settings, and one network's links too.

    ``extras`` holds further results of each draw, and ``point`` adds the point of a grid.
    """
    problem, extras = solution.problem, extras or {}

    def each(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: each(inner) for name, inner in value.items()}
        return value if problem.batched else np.array([value])

    def same(value: Any) -> Any:
        array = np.array(value)
        return np.broadcast_to(array, (problem.draws, *array.shape))

    result: dict[str, Any] = {"snr_db": same(problem.snr_db)} if point else {}
    if draw_names:
        result["draw"] = np.array(draw_names, dtype=object)
    for name in _FIELDS:
        result[name] = each(error_of(solution) if name == "error" else getattr(solution, name))
    result["names"] = same(solution.names)
    result["certificate"] = {n: each(getattr(solution.certificate, n)) for n in CERTIFICATE}
    result |= each(extras)
    priced = getattr(solution._formulation, "energy_price", None)
    if full or point or priced or solution.objective_name != "throughput" or "proof" in extras:
        result |= {name: each(getattr(solution, name)) for name in ("objective", "blocklength")}
    details = scalar_details(solution)
    if full:
        result |= {name: each(getattr(solution, name)) for name in ("multiplier", "iterations")}
        result |= {name: same(getattr(solution, name)) for name in ("formulation", "backend")}
    if full or point:
        result["problem"] = {name: same(getattr(problem, name)) for name in _SETTINGS}
    if full and not problem.batched:
        result |= {n: each(if_known(solution, n)) for n in ("x", "link_errors", "message")}
        details = dict(solution.details)
    elif not problem.batched:  # The same columns, however many relays were selected.
        unused = problem.relays - len(solution.order)
        result["order"] = each(np.pad(solution.order, (0, unused), constant_values=-1))
    return result | ({"details": each(details)} if details else {})
