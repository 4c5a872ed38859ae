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
    r"""Bracket the throughput that real codes can reach on the relay network.

    Both bounds are on the throughput of payloads of b bits, with the message errors e,

    .. math:: \frac{1}{(N+1)\,n} \sum_k b_k \quad \text{subject to} \quad
       \prod_k (1 - e_k) \ge 1 - \varepsilon_d .

    The lower one uses `bounds.shannon` and `bounds.ball`, and the upper one `bounds.packing`.

    Parameters
    ----------
    problem : Problem or Solution
        A solution keeps its relays, order, powers and links. If it was designed for another error
        than the target, it is bounded at its own error. A problem is solved with the defaults.
    progress : callable, optional
        It is called with the number of draws done and their total.

    Returns
    -------
    pandas.DataFrame
        One row for each draw, with throughputs in bits per channel use. The columns are:

        - ``achievable``: a throughput that some codes reach, for average error.
        - ``normal``: the throughput by the normal approximation, as `fbcopt.solve` gives it.
        - ``converse``: a throughput that no codes exceed under this protocol, if every codeword
          is within its sender's power. The paper limits only the mean power, which allows more.
        - ``verdict``: "safe" where ``normal`` is at most ``achievable``, "impossible" where it is
          above ``converse``, and "unproven" between them.
        - ``payload_bits``: the payloads of ``achievable``, in the caller's relay order.
        - ``achievable_error``: an end-to-end error that those codes meet.
        - ``error``: the end-to-end error at which all three throughputs are taken.

    Raises
    ------
    InputError
        If an argument is not valid, a received SNR is above 200 dB, or the design's own error is
        0.5 or more.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> fbcopt.network_bounds(problem)[["achievable", "normal", "converse", "verdict"]].round(3)
       achievable  normal  converse verdict
    0       4.671   4.669     4.682    safe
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
