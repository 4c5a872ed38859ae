"""Readings that no channel gave: the codes with which loggers mark a lost packet."""

import numpy as np

from fbcopt._base.arrays import Bools, Floats
from fbcopt._files.table import Rows

# In dB. Gains may be normalised to 0 dB, so they must lie lower before a 0 is suspect.
_TYPICAL_BELOW = {"dbm": -30, "loss-db": -30, "db": -45}
_CODE_GAP = 15
_OUTLIER_RATIO = 10**3.5
_LARGE = (255, 999, 9999, 32767, 32768, 65535)
CODES = (0, 1, 127, 128, *_LARGE)  # Without their signs.


def find_codes(values: Floats, unit: str, *, zero_db: bool = True) -> Bools:
    """Which values are codes such as 0, 127 or -999, far from every other reading.

    Without ``zero_db``, a small gain in dB is not one, since it may be the reference of the rest.
    """
    if unit not in _TYPICAL_BELOW:
        top = np.fmax.reduce(values, axis=None, initial=0)
        rest = np.abs(values[values < top]) if top in _LARGE else values[:0]
        return np.equal(values, top if rest.size and rest.max() * _OUTLIER_RATIO < top else np.nan)
    level = -values if unit == "loss-db" else values
    is_weak = np.isin(-level, _LARGE + (127, 128) * (unit == "dbm"))
    suspect: Bools = is_weak | ((level >= -1) & (level == np.rint(level)) & (level < np.inf))
    others = level[~suspect & np.isfinite(level)] if suspect.any() else level[:0]
    if not others.size:
        return np.zeros_like(suspect)
    typical = np.median(others[:: others.size // 100_000 + 1])
    if typical > _TYPICAL_BELOW[unit] or (unit == "db" and not zero_db):
        suspect &= np.abs(level) >= 127
    apart: Bools = (level >= others.max() + _CODE_GAP) | (level <= others.min() - _CODE_GAP)
    return suspect & apart


def find_outlier(gains: Floats, link: Rows) -> Bools:
    """Readings that would swamp the mean of their link, and that fading does not explain.

    Fades go deep but peaks do not go high, so only a minority far above all else is suspect.
    """
    ordered = np.sort(gains[gains > 0])
    upper = ordered[ordered.size // 2 :]
    gaps = np.flatnonzero(upper[1:] > upper[:-1] * _OUTLIER_RATIO)
    high = gains > (upper[gaps[-1]] if gaps.size else np.inf)
    return np.logical_and(high, (2 * np.bincount(link, high) <= np.bincount(link, gains > 0))[link])
