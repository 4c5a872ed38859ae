"""The answers of a user's scheme on its first draws, by which a stored sweep recognises it.

They show a change in what the code refers to: a global, a closure or a helper.
"""

import dataclasses
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.calls import SOLVES
from fbcopt._sweep.blocks import Cell
from fbcopt._sweep.schemes import Scheme
from fbcopt.backends import Newton

_DRAWS = 1024
# Relative. Another processor changes only the native solver's rounding, but it can make a
# general solver stop elsewhere within the certificate's tolerance.
_ROUNDING, _CERTIFIED = 1e-9, 1e-6
# In bits per use. A difference of two schemes can be as small as their rounding.
_ABSOLUTE = 1e-12
# Relative. The earlier, local search of `power` fell short of a mean by less than this.
_LOCAL_SEARCH = 0.1


@dataclasses.dataclass(frozen=True)
class Probe:
    """One scheme's answers.

    ``summary`` has four numbers for each row of the sweep, and is what is stored. ``digest`` is the
    SHA-256 of the answers, which format 1 stored. ``of_power`` says whether they depend on `power`.
    """

    summary: list[list[float]]
    digest: str
    tolerance: float
    of_power: bool

    def matches(self, stored: Any, *, earlier: bool) -> bool:
        """Whether a stored summary is of the same answers, to within the tolerance.

        If it is ``earlier`` than the global search of `power`, its answers may also be lower.
        """
        theirs, ours = np.array(stored, dtype=np.float64), np.array(self.summary)
        if theirs.shape != ours.shape:
            raise ValueError("a summary of another shape")
        size = ours[:, 1:2]
        allowed = self.tolerance * size + _ABSOLUTE
        if earlier and self.of_power:  # No answer is worse now, so none moved more than the mean.
            gain = (ours - theirs)[:, 2:3]
            allowed = _CERTIFIED + np.clip(gain, 0, _LOCAL_SEARCH * size)
        close = np.abs(theirs - ours)[:, 1:] <= allowed
        return bool(close.all() and np.array_equal(theirs[:, 0], ours[:, 0]))


def probe(scheme: Scheme, cells: Sequence[Cell]) -> Probe:
    """Run a scheme on the first draws of each of its rows."""
    summary, digest, of_power = [], hashlib.sha256(), False
    before = SOLVES["power"]
    for cell in cells:
        if cell.scheme is scheme:
            count = min(_DRAWS, cell.stride, cell.source.draws)
            found = scheme.measure(cell.block(0, 0, count).draws())
            of_power |= found.of_power
            # Stored summaries have a declared model's local draws as unsolved.
            values = found.values if of_power else np.where(found.local, np.nan, found.values)
            digest.update(np.ascontiguousarray(values, "<f8").data)
            summary.append(_summary(values))
    of_power |= SOLVES["power"] > before
    general = scheme.backend is not None and not isinstance(scheme.backend, Newton)
    return Probe(summary, digest.hexdigest(), _CERTIFIED if general else _ROUNDING, of_power)


def _summary(values: Floats) -> list[float]:
    """The count of unsolved draws; and the means of |x|, x and x·cos(i), which sees their order."""
    solved = np.isfinite(values)
    shares = np.where(solved, values, 0.0) / values.size
    sums = np.abs(shares).sum(), shares.sum(), shares @ np.cos(np.arange(values.size))
    return [int(np.count_nonzero(~solved)), *map(float, sums)]
