"""Reads the bound from MAiNGO's log, which is its only output while it runs."""

import math
import re
from typing import IO

from fbcopt._model.certificate import TOLERANCE

# MAiNGO discards a node whose bound is within this share of the objective's scale of its best
# value. Its linear programmes can be off by nearly as much, so its bound is lowered by both.
GAP, _INACCURACY = 4e-7, 3e-7
# Each run starts with this line. MAiNGO then minimises (objective − origin)/scale.
HEADING = "\norigin {!r} scale {!r}\n"
_HEADING = re.compile(rb"origin (\S+) scale (\S+)")
# A line of its table: the iteration, the lower bound, the upper bound, and five more columns.
_ROW = re.compile(rb"[ *]+\d+ +(-?\d\.\d+e[-+]\d\d) +(\S+) +\d+(?: +\S+){4}\s*")
_ROUNDING = 1e-6  # of those bounds, relatively


def safe_bound(lower: float, upper: float, origin: float, scale: float) -> float:
    """A bound on the objective's node, from MAiNGO's own bounds."""
    if lower > upper + TOLERANCE:  # It has wrongly discarded the node of its own best point.
        return -math.inf
    return origin + scale * (min(lower, upper - GAP) - _INACCURACY)


class Log:
    """Follows the file as it grows."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._unfinished = file, b""
        self._origin, self._scale, self._bound = math.nan, math.nan, -math.inf

    def bound(self) -> float:
        """The last bound of the latest run. A run whose origin is NaN proves nothing."""
        *lines, self._unfinished = (self._unfinished + self._file.read()).split(b"\n")
        for line in lines:
            if heading := _HEADING.fullmatch(line):
                (self._origin, self._scale), self._bound = map(float, heading.groups()), -math.inf
            elif row := _ROW.fullmatch(line):
                found = float(row[1]), float(row[2]) if row[2][-1:].isdigit() else math.inf
                lower, upper = (x * (1 - math.copysign(_ROUNDING, x)) for x in found)
                self._bound = max(-math.inf, safe_bound(lower, upper, self._origin, self._scale))
        return self._bound
