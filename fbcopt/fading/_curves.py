"""What can be read off a sweep's curves of throughput against SNR."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_CURVE = ("scheme", "relays", "blocklength", "error", "channel", "dispersion", "log_term")


def required_snr(table: "pd.DataFrame", throughput: float) -> "pd.DataFrame":
    """The least SNR at which each curve of a sweep reaches a given throughput.

    The curves are interpolated by monotone cubics.

    Parameters
    ----------
    table : pandas.DataFrame
        A result of `fbcopt.sweep`, with the columns ``scheme``, ``snr_db`` and ``throughput``.
    throughput : float
        The mean throughput to reach, in bits per channel use.

    Returns
    -------
    pandas.DataFrame
        One row for each curve, with ``scheme``, the curve's other settings, and ``snr_db``. That
        is NaN where the curve does not cross the throughput within the sweep's SNRs.

    Raises
    ------
    InputError
        If an argument is not valid, or a scheme has two rows for one grid point.

    Examples
    --------
    >>> import fbcopt
    >>> table = fbcopt.sweep(snr_db=[10, 15, 20, 25], schemes="cao-sir", draws=10)
    >>> fbcopt.fading.required_snr(table, 3).snr_db.round(1).tolist()
    [16.9]
    """
    import pandas as pd

    target = checks.number("throughput", throughput, 0, 1000)
    check_columns(table, "scheme", "snr_db", "throughput")
    keys = [name for name in _CURVE if name in table]
    rows = [(*key, _crossing(curve, target)) for key, curve in table.groupby(keys, sort=False)]
    return pd.DataFrame(rows, columns=[*keys, "snr_db"])


def check_columns(table: Any, *names: str) -> None:
    """Refuse what is not a table with rows and these columns."""
    if not set(names) <= set(getattr(table, "columns", ())) or not len(table):
        raise InputError(f"table must be a DataFrame with rows and the columns {', '.join(names)}")


def _crossing(curve: "pd.DataFrame", target: float) -> float:
    from scipy.interpolate import PchipInterpolator

    curve = curve.dropna(subset="throughput").sort_values("snr_db")
    if curve.snr_db.duplicated().any():
        raise InputError(f"scheme {curve.scheme.iloc[0]!r} has two rows for one grid point")
    if len(curve) < 2 or curve.throughput.iloc[0] > target:
        return math.nan
    roots = PchipInterpolator(curve.snr_db, curve.throughput).solve(target, extrapolate=False)
    # Rounding can hide a root at the grid's edge, and a flat piece reports one NaN.
    levels = [*roots[~np.isnan(roots)], *curve.snr_db[curve.throughput == target]]
    return float(min(levels, default=math.nan))
