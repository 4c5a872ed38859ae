"""MAiNGO's log, which is the only word from it while it runs."""

import math
import os
import re
from pathlib import Path
from typing import NamedTuple

# MAiNGO discards a node whose bound is within this share of the objective's scale of its best
# value. Its linear programmes can be off by nearly as much, so its bound is lowered by both.
GAP, _INACCURACY = 4e-7, 3e-7
# A line of the log: the iteration, the lower bound, the upper bound, and five more columns.
_LINE = re.compile(rb"^[ *]+\d+ +(-?\d\.\d+e[-+]\d+) +(\S+) +\d+(?: +\S+){4} *\r?\n", re.MULTILINE)
_PRINTED = 1e-6  # the relative rounding of those bounds
_TAIL_BYTES = 4096


class Log(NamedTuple):
    """One run's log. MAiNGO minimises (objective − origin)/scale."""

    path: Path
    origin: float
    scale: float

    def bound(self, lower: float, upper: float) -> float:
        """A bound on the objective's node, from MAiNGO's own bounds."""
        return self.origin + self.scale * (min(lower, upper - GAP) - _INACCURACY)

    def latest(self) -> float:
        """The bound in the last whole line."""
        if not self.path.exists():
            return -math.inf
        with self.path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            lines = _LINE.findall(file.read())
        if not lines:
            return -math.inf
        lower, upper = lines[-1]
        found = [float(lower), float(upper) if upper[-1:].isdigit() else math.inf]
        return self.bound(*(x * (1 - math.copysign(_PRINTED, x)) for x in found))
