"""From columns of readings to linear power gains, with NaN where there is no reading."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.arrays import Bools, Floats
from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number, number, read_numbers
from fbcopt._files.labels import folded
from fbcopt._files.options import ReadOptions, counted, flag, listed
from fbcopt._files.table import Column, Rows, Table, as_texts, same_length
from fbcopt._files.units import choose_units

_GAIN = {
    "gain": lambda x, sent: x.real,
    "amplitude": lambda x, sent: x.real**2 + x.imag**2,
    "db": lambda x, sent: 10 ** (x.real / 10),
    "loss": lambda x, sent: 1 / x.real,
    "loss-db": lambda x, sent: 10 ** (x.real / -10),
    "dbm": lambda x, sent: 10 ** ((x.real - sent) / 10),
}
_SENT = re.compile("(tx|transmit)(power|pwr|dbm)|ptx")
_MAYBE_SENT = re.compile(
    "(?!.*(noise|rx|rec|rss))(.*(pow|pwr|ptx|eirp|leistung|dbm$)|(p|pt|txp?|sent|(tx|pa)l.*)$)"
)
# In dB. Gains may be normalised to 0 dB, so they must lie lower before a 0 is suspect.
_TYPICAL_BELOW = {"dbm": -30, "loss-db": -30, "db": -45}
_CODE_GAP = 15  # In dB. A code lies at least this far outside all real readings.
_OUTLIER_RATIO = 10**3.5  # Fading does not lift a reading 35 dB above all others.
_LARGE = (255, 999, 9999, 32767, 32768, 65535)  # Codes that loggers write for no reading.
_ALONE = (0, -1, -127, -128, -255)  # Codes for an RSSI that no other check would question.


def _find_codes(values: Floats, unit: str, *, zero_db: bool = True) -> Bools:
    """Which values are codes such as 0, 127 or -999, far from every other reading.

    Without ``zero_db``, a small gain in dB is not one, since it may be the reference of the rest.
    """
    if not values.size or (values.min() % 1 > 0 and values.max() % 1 > 0):
        return np.zeros(values.shape, bool)  # A code is whole, and outside the rest.
    if unit not in _TYPICAL_BELOW:
        top = np.fmax.reduce(values, axis=None)
        rest = np.abs(values[values < top]) if top in _LARGE else values[:0]
        return np.equal(values, top if rest.size and rest.max() * _OUTLIER_RATIO < top else np.nan)
    level = -values if unit == "loss-db" else values
    is_weak = np.isin(-level, (*_LARGE, 127, 128) if unit == "dbm" else _LARGE)
    suspect: Bools = is_weak | ((level >= -1) & (level == np.rint(level)) & (level < np.inf))
    others = level[~suspect & np.isfinite(level)] if suspect.any() else level[:0]
    if not others.size:
        return np.zeros_like(suspect)
    typical = np.median(others[:: others.size // 100_000 + 1])
    if typical > _TYPICAL_BELOW[unit] or (unit == "db" and not zero_db):
        suspect &= np.abs(level) >= 127
    apart: Bools = (level >= others.max() + _CODE_GAP) | (level <= others.min() - _CODE_GAP)
    return suspect & apart


def _find_outlier(gains: Floats, link: Rows) -> Bools:
    """Readings that would swamp the mean of their link, and that fading does not explain.

    Fades go deep but peaks do not go high, so only a minority far above all else is suspect.
    """
    ordered = np.sort(gains[gains > 0])
    upper = ordered[ordered.size // 2 :]
    gaps = np.flatnonzero(upper[1:] > upper[:-1] * _OUTLIER_RATIO)
    high = gains > (upper[gaps[-1]] if gaps.size else np.inf)
    return np.logical_and(high, (2 * np.bincount(link, high) <= np.bincount(link, gains > 0))[link])


class Readings:
    """The numbers of columns that have one size, as ``values`` with a row for each."""

    def __init__(self, columns: list[Column], table: Table, options: ReadOptions) -> None:
        self.columns, self.table, self.options = columns, table, options
        arrays = read_numbers(columns, options)
        self.units = choose_units(columns, arrays, table, options)
        self.unit = ", ".join(dict.fromkeys(self.units))
        self.values: NDArray[Any] = np.stack([array.ravel() for array in arrays])
        # RSSI keeps its codes and its transmit power under --unit db too.
        if self.unit == "db" and ("dbm" in columns[0].label.meanings or options.tx_column):
            self.units = ["dbm"] * len(columns)

    def gains(self, link: Rows | None = None) -> Floats:
        """The gains. ``link`` says which readings of a list repeat each other."""
        options, values, units = self.options, self.values, np.array(self.units)[:, None]
        sent, blank = self._transmit_power(), np.isnan(values)
        if blank.any() and link is not None:
            blanks = counted(blank.sum(), "blank reading")
            options.notes.append(f"{blanks} skipped, at {self._place(blank)}")
        elif blank.any() and not options.drop_incomplete:
            fix = "fill it in, or give --drop-incomplete to leave out that draw or relay"
            raise InputError(f"{self._place(blank)}: the value is missing; {fix}")
        if np.iscomplexobj(values):
            is_complex = (abs(values.imag) > 0) & (units != "amplitude")
            self._refuse(is_complex, "is complex", "--unit amplitude")
        negative = (values.real < 0) & np.isin(units, ("gain", "loss"))
        fixes = "--unit db for dB", "--unit dbm for RSSI", "--unit amplitude for coefficients"
        self._refuse(negative, "is negative, which a power gain cannot be", *fixes)
        each = (_GAIN[unit](row, sent) for unit, row in zip(self.units, values, strict=True))
        is_mixed = len(set(self.units)) > 1
        gains: Floats = np.stack([*each]) if is_mixed else _GAIN[self.units[0]](values, sent)
        if not options.as_is and not is_mixed:
            self._check_codes(gains, link)
        self._refuse(np.isinf(gains), f"gives no finite gain in the unit {self.unit}")
        if "dbm" in self.unit and (excess := (gains > 1) & (units == "dbm")).any():
            problem = f"{self._place(excess)}: {values[excess][0]:g} dBm is more than was sent"
            if not options.as_is:
                raise options.refusal(problem, self._as_missing(excess))
            options.warn(problem)
        return gains

    def _place(self, bad: Bools) -> str:
        column, position = divmod(int(bad.argmax()), len(bad[0]))
        return self.columns[column].place(position)

    def _refuse(self, bad: Bools, reason: str, *fixes: str) -> None:
        if bad.any():
            problem = f"{self._place(bad)}: {self.values[bad][0]:g} {reason}"
            raise self.options.refusal(problem, *fixes)

    def _as_missing(self, bad: Bools) -> str:
        (code,) = as_texts(self.values.real[bad], 1)
        return f"--missing {code} --drop-incomplete if it is no reading"

    def _check_codes(self, gains: Floats, link: Rows | None) -> None:
        """Skip a logger's codes where their link has other readings, and refuse the rest."""
        options, values, unit = self.options, self.values.real, self.units[0]
        odd = _find_codes(values, unit, zero_db=False)
        if link is not None:
            coded = _find_codes(values, unit)
            skipped = coded & (np.bincount(link, ~(coded | np.isnan(values))[0]) > 0)[link]
            if codes := [f"{code:g}" for code in np.unique(values[skipped])]:
                what = counted(skipped.sum(), "logger's code")
                options.notes.append(f"{what} skipped, at {self._place(skipped)} ({listed(codes)})")
                options.infer(missing=codes if (coded == skipped).all() else None)
            gains[skipped] = np.nan
            odd = odd & ~skipped | _find_outlier(gains[0], link)
        keep = "--as-is if it is a reading"
        if odd.any():
            reason = "is far from the other readings, like a logger's code for no reading"
            self._refuse(odd, reason, keep, self._as_missing(odd))
        if unit == "dbm" and values.size and values.min() == values.max() in _ALONE:
            options.warn("every reading is one value, like a code", keep, self._as_missing(~odd))

    def _transmit_power(self) -> Any:
        """The power in dBm at which the readings were sent: one for all, or one for each."""
        table, options, first = self.table, self.options, self.columns[0]
        if options.tx_dbm is not None and "dbm" not in self.unit and options.noise_dbm is None:
            raise InputError("--tx-dbm has no effect without --noise-dbm or --unit dbm")
        if "dbm" not in self.units:
            return options.forbid("tx_column", because="the readings are not in dBm")
        if column := table.pick("tx", options):
            same_length([first, column] if column.cells.size > 1 else [column])
            (powers,) = read_numbers([column], options)
            if (blank := np.isnan(powers)).any() or "watts" in column.label.meanings:
                raise column.error_at(int(blank.argmax()), "a transmit power in dBm is needed")
            return powers.real.ravel()
        sent = 0 if self.unit == "db" else options.tx_dbm
        fixes = ["--tx-dbm and --noise-dbm, which set the SNR too", "--unit db if 0 dBm was sent"]
        used = [*self.columns, *table.having("sd"), *table.named(options.from_column or "")]
        others = [c for c in table.columns if c not in used and not options.tx_column]
        for column in (c for c in others if _MAYBE_SENT.match(folded(c.name))):
            levels = {number(text) for text in set(column.texts()) if is_number(text)}
            fixes.insert(0, fix := f"{flag('tx-column', table.reference(column))} to use it")
            if len(levels) > 1 and _SENT.match(folded(column.name)):
                raise options.refusal(f"{column} varies between readings", fix)
            if levels - {sent}:
                problem = f"{column} is not used, and differs from the stated transmit power"
                options.warn(problem, fix, "--tx-column none if not")
                options.infer(tx_column="none")
        if sent is None:
            raise options.refusal(f"{first} holds received power in dBm", *fixes)
        return sent
