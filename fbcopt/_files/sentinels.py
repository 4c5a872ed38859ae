"""Readings that no channel gave: the codes with which loggers mark a lost packet."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.arrays import Floats

Mask = NDArray[np.bool_]

# In dB. Gains may be normalised to 0 dB, so they must lie lower before a 0 is suspect.
_TYPICAL_BELOW = {"dbm": -30, "loss-db": -30, "db": -45}
_CODE_GAP = 15
_OUTLIER_GAP = 35
_LARGE = (255, 999, 9999, 32767, 32768, 65535)


def has_whole_extreme(values: NDArray[Any]) -> bool:
    """A quick test that large arrays without codes fail: a code is whole, and outside the rest."""
    return any(not end % 1 > 0 for end in (float(values.real.min()), float(values.real.max())))


def _linear_codes(values: NDArray[Any]) -> Mask:
    top = np.fmax.reduce(values, initial=0)
    found: Mask = values == (top if top in _LARGE else np.nan)
    rest = np.abs(values[~found]) if found.any() else values[:0]
    return found & bool(rest.size and np.fmax.reduce(rest) * 10 ** (_OUTLIER_GAP / 10) < top)


def find_codes(values: NDArray[Any], unit: str, *, zero_db: bool = True) -> Mask:
    """Which values are codes such as 0, 127 or -999, far from every other reading.

    Without ``zero_db``, a small gain in dB is not one, since it may be the reference of the rest.
    """
    if unit not in _TYPICAL_BELOW:
        return _linear_codes(values.real)
    level = -values.real if unit == "loss-db" else values.real
    is_weak = np.isin(-level, _LARGE + (127, 128) * (unit == "dbm"))
    suspect: Mask = is_weak | ((level >= -1) & (level == np.rint(level)) & (level < np.inf))
    others = level[~suspect & np.isfinite(level)] if suspect.any() else level[:0]
    if not others.size:
        return np.zeros_like(suspect)
    typical = np.median(others[:: others.size // 100_000 + 1])
    if typical > _TYPICAL_BELOW[unit] or (unit == "db" and not zero_db):
        suspect &= np.abs(level) >= 127
    apart: Mask = (level >= others.max() + _CODE_GAP) | (level <= others.min() - _CODE_GAP)
    return suspect & apart


def find_outlier(gains: Floats, link: NDArray[np.intp]) -> int | None:
    """A reading that would swamp the mean of its link, and that fading does not explain.

    Fades go deep but peaks do not go high, so only a minority far above all else is suspect.
    """
    ordered = np.sort(gains[gains > 0])
    upper = ordered[ordered.size // 2 :]
    gaps = np.flatnonzero(upper[1:] > upper[:-1] * 10 ** (_OUTLIER_GAP / 10))
    if not gaps.size:
        return None
    high = gains > upper[gaps[-1]]
    above, readings = np.bincount(link, high), np.bincount(link, gains > 0)
    odd = high & (2 * above <= readings)[link]
    return int(odd.argmax()) if odd.any() else None
