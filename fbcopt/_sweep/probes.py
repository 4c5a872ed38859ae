"""The answers of a user's scheme on its first draws, by which a stored sweep recognises it.

They show a change in what the code refers to: a global, a closure or a helper.
"""

import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._sweep.blocks import Cell
from fbcopt._sweep.schemes import Scheme, Solved
from fbcopt.backends import Newton

_DRAWS = 1024
# Relative. Another processor changes only the native solver's rounding, but it can make a
# general solver stop elsewhere within the certificate's tolerance.
_ROUNDING, _CERTIFIED = 1e-9, 1e-6
# In bits per use. A difference of two schemes can be as small as their rounding.
_FLOOR = 1e-12


@dataclasses.dataclass(frozen=True)
class Probe:
    """One scheme's answers.

    Attributes:
        summary: Four numbers for each row of the sweep, which is what is stored.
        digest: The SHA-256 of the answers' bits, which is what format 1 stored.
    """

    summary: list[list[float]]
    digest: str
    tolerance: float

    def matches(self, stored: Any) -> bool:
        """Whether a stored summary is of the same answers, to within the tolerance."""
        theirs, ours = np.array(stored, dtype=np.float64), np.array(self.summary)
        if theirs.shape != ours.shape:
            raise ValueError("a summary of another shape")
        size = ours[:, 1:2]
        close = np.abs(theirs - ours)[:, 1:] <= self.tolerance * size + _FLOOR
        return bool(close.all() and np.array_equal(theirs[:, 0], ours[:, 0]))


def probe(scheme: Scheme, cells: Sequence[Cell]) -> Probe:
    """Run a scheme on the first draws of each of its rows."""
    summary, digest = [], hashlib.sha256()
    for cell in cells:
        if cell.scheme is scheme:
            count = min(_DRAWS, cell.stride, cell.source.draws)
            values = scheme.measure(cell.block(0, 0, count).draws()).values
            digest.update(np.ascontiguousarray(values, "<f8").data)
            summary.append(_summary(values))
    solved = scheme.function
    general = isinstance(solved, Solved) and not isinstance(solved.backend, Newton)
    return Probe(summary, digest.hexdigest(), _CERTIFIED if general else _ROUNDING)


def _summary(values: Floats) -> list[float]:
    """The count of unsolved draws; and the means of |x|, x and x·cos(i), which sees their order."""
    solved = np.isfinite(values)
    shares = np.where(solved, values, 0.0) / values.size
    sums = np.abs(shares).sum(), shares.sum(), shares @ np.cos(np.arange(values.size))
    return [int(np.count_nonzero(~solved)), *map(float, sums)]
