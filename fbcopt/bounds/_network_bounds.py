"""What codes can and cannot achieve on the relay network, beside the normal approximation."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt._base import checks
from fbcopt.bounds._decodings import decodings, each_draw, solved
from fbcopt.bounds._link_bounds import REAL_DIMENSIONS
from fbcopt.bounds._payloads import achievable_bits, converse_bits

if TYPE_CHECKING:
    import pandas as pd


def network_bounds(
    problem: "fbcopt.Problem | fbcopt.Solution",
    *,
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Bound the throughput of successive relaying at the problem's error target.

    Args:
        problem: A problem, or a solution whose relays, order, powers and links are to be kept. One
            that was designed for another error than the target is judged at its own.
        progress: Called with the draws done and their number.

    Returns:
        A row a draw. Throughputs are in bits per channel use.

        - ``achievable``: a throughput that some codes reach, for average error.
        - ``normal``: the throughput by the normal approximation, as `fbcopt.solve` gives it.
        - ``converse``: a throughput that no codes exceed under this protocol, if every codeword
          is within its sender's power. The paper limits only the mean power, which allows more.
        - ``verdict``: on ``normal``. "safe" where it is at most ``achievable``, "impossible"
          where it is above ``converse``, and "unproven" between them.
        - ``payload_bits``: the payloads of ``achievable``, in the caller's relay order.
        - ``achievable_error``: an end-to-end error that those codes meet.
        - ``error``: the end-to-end error at which all three throughputs are taken.
    """
    import pandas as pd

    progress = checks.progress(progress)
    solution, rows = solved(problem), []
    for single in each_draw(solution):
        rows.append(_row(single))
        progress(len(rows), solution.problem.draws)
    return pd.DataFrame(rows)


def _design_error(solution: "fbcopt.Solution") -> float:
    """The target, unless the rates were designed for another error."""
    error, target = float(solution.design_error), solution.problem.error
    if not error > 0 or math.isclose(error, target, rel_tol=1e-6):
        return target
    return checks.number("the error of the design", max(error, 1e-18), 0, 0.5, below=True)


def _row(solution: "fbcopt.Solution") -> dict[str, Any]:
    if np.isnan(solution.source_power).any():  # An infeasible design has no powers, so no links.
        unknown = dict.fromkeys(("achievable", "normal", "converse"), math.nan)
        nothing = {"verdict": "unproven", "payload_bits": [0] * solution.problem.relays}
        return unknown | nothing | {"achievable_error": math.nan, "error": solution.problem.error}
    problem, links, target = solution.problem, decodings(solution), _design_error(solution)
    dimensions = REAL_DIMENSIONS[problem.channel] * solution.blocklength
    payloads = np.zeros(problem.relays, np.int64)
    payloads[solution.order], error = achievable_bits(links, dimensions, target)
    most = converse_bits(links, dimensions, target)
    uses = (len(links) + 1) * solution.blocklength
    low, normal, high = int(payloads.sum()) / uses, solution.throughput, most / uses
    return {
        "achievable": low,
        "normal": normal,
        "converse": high,
        "verdict": "safe" if normal <= low else "impossible" if normal > high else "unproven",
        "payload_bits": payloads.tolist(),
        "achievable_error": error,
        "error": target,
    }
