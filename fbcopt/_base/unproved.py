"""What a result's repr and its table say of the draws that are feasible but not proved best."""

from typing import Any

import numpy as np


def unproved(solution: Any) -> str:
    """What follows the status of one draw, or a batch's count of optimal ones, if any is local."""
    local = np.atleast_1d(solution.status) == "local"
    if not local.any():
        return ""
    gap = np.atleast_1d(solution.certificate.gap)[local].max()
    if solution.problem.batched:
        count = f", {np.count_nonzero(local):,} local"
        return count + (f" with gaps up to {gap:.2g}" if np.isfinite(gap) else "")
    return f" with a gap of {gap:.2g}" if np.isfinite(gap) else ""
