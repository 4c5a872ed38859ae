"""What can be read off a sweep's curves of throughput against SNR."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_CURVE = ("scheme", "relays", "blocklength", "error", "channel")


def required_snr(table: "pd.DataFrame", throughput: float) -> "pd.DataFrame":
    """The least SNR at which each curve of a sweep reaches a throughput, in column ``snr_db``.

    It is interpolated by monotone cubics, and NaN where the sweep's SNRs do not span it.
    ``stderr_db`` is the throughput's standard error over the curve's slope; it leaves out the
    interpolation's own error.
    """
    import pandas as pd

    target = checks.number("throughput", throughput, 0, 1000)
    check_columns(table, "scheme", "snr_db", "throughput", "stderr")
    keys = [name for name in _CURVE if name in table]
    rows = [(*key, *_crossing(curve, target)) for key, curve in table.groupby(keys, sort=False)]
    return pd.DataFrame(rows, columns=[*keys, "snr_db", "stderr_db"])


def check_columns(table: Any, *names: str) -> None:
    """Refuse what is not a table with rows and these columns."""
    if not set(names) <= set(getattr(table, "columns", ())) or not len(table):
        raise InputError(f"table must be a DataFrame with rows and the columns {', '.join(names)}")


def _crossing(curve: "pd.DataFrame", target: float) -> tuple[float, float]:
    from scipy.interpolate import PchipInterpolator

    curve = curve.dropna(subset="throughput").sort_values("snr_db")
    if curve.snr_db.duplicated().any():
        raise InputError(f"scheme {curve.scheme.iloc[0]!r} has two rows for one grid point")
    if len(curve) < 2 or curve.throughput.iloc[0] > target:
        return math.nan, math.nan
    mean = PchipInterpolator(curve.snr_db, curve.throughput)
    hits = curve.snr_db[curve.throughput == target]
    roots = np.concatenate([mean.solve(target, extrapolate=False), hits])
    if np.isnan(roots).all():
        return math.nan, math.nan
    level = float(np.nanmin(roots))
    slope, noise = float(mean(level, 1)), float(np.interp(level, curve.snr_db, curve.stderr))
    return level, noise / slope if slope > 0 else math.nan
