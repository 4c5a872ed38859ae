"""Which unit the readings are in, and their linear power gains."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._files import remarks
from fbcopt._files.cells import read_numbers
from fbcopt._files.request import UNITS, Request, quoted
from fbcopt._files.sentinels import find_codes, has_whole_extreme
from fbcopt._files.table import Column, Table

_CHOICES = "--unit gain, amplitude, db, loss-db or dbm"
LIKE_A_CODE = (
    "is far from the other readings, like a logger's code for none; correct or remove it, or "
    "give --as-is if it is a reading"
)


class Readings(NamedTuple):
    """Each column's power gains, the unit's name, and the numbers as the file has them."""

    gains: list[Floats]
    unit: str
    values: list[NDArray[Any]]


def _stated(said: frozenset[str]) -> str | None:
    """The unit that the words settle; "?" if they raise a question and leave it open."""
    if said & {"snr", "watts"} or ("linear" in said and said & {"db", "dbm", "loss"}):
        return "?"
    if "dbm" in said:
        return "?" if said & {"loss", "gain"} else "dbm"
    if "loss" in said:
        return "?" if "gain" in said else "loss-db"
    if "received" in said:
        return "?"
    if "db" in said:
        return "db"
    if "squared" in said:
        return "gain"
    if "amplitude" in said:
        return "?" if said & {"gain", "power"} else "amplitude"
    if "power" in said and "gain" not in said:
        return "?"
    return "gain" if said & {"gain", "linear"} else None


def _like_path_loss(values: Floats) -> bool:
    """Whether the values are of the size that losses in dB have."""
    middle = np.median(values) if values.size else 0.0
    return bool(middle <= 300 and (middle >= 30 or (middle >= 20 and values.min() >= 15)))


def _doubt(unit: str, said: frozenset[str], values: Floats) -> str | None:
    """Why real values are hard to believe in a unit that the user did not choose."""
    loss = "look like losses in dB; give --unit loss-db if they are"
    if unit in ("gain", "amplitude"):
        if values.size and (values < 0).all() and _like_path_loss(-values):
            return "look like dB; give --unit db or --unit dbm if they are"
        return loss if _like_path_loss(values) and not said & {"linear", "squared"} else None
    if values.size and np.median(np.abs(values)) > 300:
        return "are too large for dB; give --unit gain if they are linear"
    if unit != "loss-db":
        return loss if _like_path_loss(values) and "gain" not in said else None
    if _like_path_loss(-values):
        return "are negative, like gains in dB; give --unit db if they are"
    if "db" not in said and values.size and ((values >= 0) & (values < 1)).all():
        return "look like linear gains; give --unit gain if they are"
    return None


def _inferred(
    column: Column, said: frozenset[str], values: NDArray[Any], table: Table, pair: bool
) -> str:
    """The unit of one column, where the user gave none; empty if nothing states one.

    ``pair`` says that each hop has just one column.
    """
    unit, name = _stated(said), quoted(column.title)
    if values.dtype.kind == "c" and not said & {"db", "dbm", "loss"}:
        if unit == "amplitude" or values.imag.any():
            return "amplitude"
        raise InputError(f"{name} is complex with no imaginary part; give --unit amplitude or gain")
    if "snr" in said:
        raise InputError(
            f"{name} holds received SNRs, which include the transmit SNR; to use them as they "
            "are, give --snr-db 0 with --unit db or --unit gain"
        )
    if unit == "?":
        raise InputError(f"the name {name} leaves its unit in doubt; give {_CHOICES}")
    if "amplitude" in column.label.meanings and pair and column.label.relay == "2":
        raise InputError(
            f"the 2 of {name} may mean squared, or relay 2; give --unit "
            f"{'gain' if unit == 'amplitude' else unit} for |h|^2, or --unit amplitude for "
            "amplitudes of relay 2"
        )
    if unit is None and (unknown := remarks.unknown_unit(table)):
        raise InputError(f"the file states the unit {quoted(unknown)}; give {_CHOICES}")
    return unit or ""


def _check_remarks(column: Column, said: frozenset[str], unit: str, table: Table) -> None:
    """Refuse a unit that the text around the data speaks against, unless the name is firm."""
    is_firm = said & {"linear", "squared"} or said >= {"db", "gain"}
    if not is_firm and (word := remarks.doubting_word(table, unit)):
        raise InputError(
            f"the file's name or the text around the data mentions {word}, but the name "
            f"{quoted(column.title)} does not; give {_CHOICES}"
        )


def _choose(
    columns: list[Column], values: list[NDArray[Any]], table: Table, request: Request
) -> list[str]:
    """The unit of each column."""
    said = [remarks.said(column, table) for column in columns]
    step = max(1, sum(array.size for array in values) // 100_000)
    samples = [array.real.ravel()[::step] for array in values]
    samples = [sample[np.isfinite(sample)] for sample in samples]
    if request.unit:
        for column, words, sample in zip(columns, said, samples, strict=True):
            _check_override(column, _stated(words), sample, request)
        request.notes.append(f"unit: {UNITS[request.unit]}, from --unit")
        return [request.unit] * len(columns)
    pair = len(columns) == 2
    units = [_inferred(*each, table, pair) for each in zip(columns, said, values, strict=True)]
    kinds = {unit or "gain" for unit in units}
    if len(kinds) > 1 and ("" in units or kinds == {"gain", "amplitude"}):
        one, other = (columns[units.index(unit)].title for unit in sorted(set(units))[::-1][:2])
        raise InputError(
            f"{quoted(one)} and {quoted(other)} do not state the same unit; give {_CHOICES}"
        )
    for unit in sorted(kinds):
        members = [index for index, own in enumerate(units) if (own or "gain") == unit]
        column, first = columns[members[0]], members[0]
        sample = np.concatenate([samples[index] for index in members])
        is_complex = any(values[index].dtype.kind == "c" for index in members)
        if not is_complex:
            _check_remarks(column, said[first], unit, table)
        if unit == "gain":
            for index in members:
                _refuse_negative(columns[index], values[index])
        if not is_complex and (doubt := _doubt(unit, said[first], sample)):
            raise InputError(
                f"values such as {np.median(sample):.4g} in {quoted(column.title)} {doubt}, "
                f"or --unit {unit} to take them as {UNITS[unit]}"
            )
        why = f"from the name {quoted(column.title)}" if column.label.meanings else "as stated"
        why = "as the values are complex" if is_complex else why
        request.notes.append(f"unit: {UNITS[unit]}, {why if units[first] else 'as none is stated'}")
    return [unit or "gain" for unit in units]


def _check_override(column: Column, stated: str | None, sample: Floats, request: Request) -> None:
    """``--unit`` wins, except where ``db`` was meant as "some kind of dB"."""
    name = quoted(column.title)
    if request.unit == "db" and stated == "loss-db" and _like_path_loss(sample):
        raise InputError(f"--unit db means gain in dB, but {name} holds losses; use --unit loss-db")
    if request.unit == "db" and stated == "dbm" and request.tx_dbm is not None:
        raise InputError(f"--unit db means gain in dB, but {name} holds powers; use --unit dbm")
    if stated in UNITS and stated != request.unit and not any("overr" in n for n in request.notes):
        request.notes.append(f"--unit overrides the name {name}, which says {UNITS[stated]}")


def _refuse(column: Column, values: NDArray[Any], bad: NDArray[np.bool_], reason: str) -> None:
    if bad.any():
        position = int(bad.argmax())
        raise InputError(f"{column.place(position)}: {values.flat[position]:g} {reason}")


def _refuse_negative(column: Column, values: NDArray[Any]) -> None:
    fix = "give --unit db for dB, --unit dbm for RSSI or --unit amplitude for coefficients"
    _refuse(column, values, values.real < 0, f"is negative, which a power gain cannot be; {fix}")


def _convert(column: Column, values: NDArray[Any], unit: str, request: Request) -> Floats:
    if unit != "amplitude" and values.dtype.kind == "c":
        reason = f"is complex, which {UNITS[unit]} cannot be; give --unit amplitude"
        _refuse(column, values, values.imag != 0, reason)
    gains: Floats = values.real
    if unit == "gain":
        _refuse_negative(column, values)
    elif unit == "amplitude":
        gains = values.real**2 + values.imag**2
    elif unit != "dbm":
        gains = 10 ** (gains / (10 if unit == "db" else -10))
    elif request.tx_dbm is not None:
        gains = 10 ** ((gains - request.tx_dbm) / 10)
    else:
        raise InputError(
            f"{quoted(column.title)} holds received power in dBm; give --tx-dbm and --noise-dbm "
            "in place of --snr-db, or --unit db if the transmit power was 0 dBm"
        )
    _refuse(column, values, np.isinf(gains), f"as {UNITS[unit]} gives no finite gain")
    return gains


def code_unit(column: Column, unit: str) -> str:
    """The unit by which to know a logger's codes: RSSI has its own, also under ``--unit db``."""
    return "dbm" if unit == "db" and "dbm" in column.label.meanings else unit


def _refuse_codes(columns: list[Column], values: list[NDArray[Any]], unit: str) -> None:
    if not any(map(has_whole_extreme, values)):
        return
    together = np.concatenate([array.ravel() for array in values])
    found = find_codes(together, code_unit(columns[0], unit), zero_db=False)
    parts = np.split(found, np.cumsum([array.size for array in values[:-1]]))
    for column, array, part in zip(columns, values, parts, strict=True):
        _refuse(column, array, part, LIKE_A_CODE)


def read_gains(
    columns: list[Column], table: Table, request: Request, *, blanks: bool = False
) -> Readings:
    """Read columns of gains. ``blanks`` leaves NaN and loggers' codes to the caller."""
    values = read_numbers(columns, request, table.semicolons)
    for column, array in zip(columns, values, strict=True):
        if not blanks and (missing := np.isnan(array)).any():
            raise InputError(
                f"{column.place(int(missing.argmax()))}: the value is missing; fill it in, "
                "or remove that relay or draw"
            )
    units = _choose(columns, values, table, request)
    if request.tx_dbm is not None and "dbm" not in units and request.noise_dbm is None:
        raise InputError("--tx-dbm has no effect without --noise-dbm or --unit dbm")
    if not blanks and not request.as_is and len(set(units)) == 1:
        _refuse_codes(columns, values, units[0])
    gains = [_convert(*each, request) for each in zip(columns, values, units, strict=True)]
    return Readings(gains, ", ".join(dict.fromkeys(units)), values)
