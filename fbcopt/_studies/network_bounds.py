"""What codes can and cannot achieve on the relay network, beside the normal approximation."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

import fbcopt
from fbcopt._studies.decodings import each_draw, link_snrs, solved
from fbcopt._theory.link_bounds import REAL_DIMENSIONS
from fbcopt._theory.payloads import achievable_bits, converse_bits

if TYPE_CHECKING:
    import pandas as pd


def network_bounds(
    problem: "fbcopt.Problem | fbcopt.Solution",
    *,
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Bound the throughput of successive relaying at the problem's error target.

    Args:
        problem: A problem, or a solution whose relays, order and powers are to be kept.
        progress: Called with the draws done and their number.

    Returns:
        A row a draw. Throughputs are in bits per channel use.

        - ``achievable``: a throughput that some codes reach, for average error.
        - ``normal``: the throughput by the normal approximation, as `fbcopt.solve` gives it.
        - ``converse``: a throughput that no codes exceed under this protocol.
        - ``verdict``: on ``normal``. "safe" where it is at most ``achievable``, "impossible"
          where it is above ``converse``, and "unproven" between them.
        - ``payload_bits``: the payloads of ``achievable``, in the caller's relay order.
        - ``achievable_error``: an end-to-end error that those codes meet.
    """
    import pandas as pd

    solution, rows = solved(problem), []
    for single in each_draw(solution):
        rows.append(_row(single))
        if progress is not None:
            progress(len(rows), solution.problem.draws)
    return pd.DataFrame(rows)


def _row(solution: "fbcopt.Solution") -> dict[str, Any]:
    problem, links = solution.problem, link_snrs(solution)
    dimensions = REAL_DIMENSIONS[problem.channel] * problem.blocklength
    payloads = np.zeros(problem.relays, np.int64)
    payloads[solution.order], error = achievable_bits(links, dimensions, problem.error)
    most = converse_bits(links, dimensions, problem.error)
    uses = (len(links) + 1) * problem.blocklength
    low, normal, high = int(payloads.sum()) / uses, solution.throughput, most / uses
    return {
        "achievable": low,
        "normal": normal,
        "converse": high,
        "verdict": "safe" if normal <= low else "impossible" if normal > high else "unproven",
        "payload_bits": payloads.tolist(),
        "achievable_error": error,
    }
