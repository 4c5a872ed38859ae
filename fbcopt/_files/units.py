"""Which unit the readings are in: by their names, by the text around them, and by their size."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number, unit_suffix
from fbcopt._files.labels import Hints, folded, meanings
from fbcopt._files.options import UNITS, ReadOptions, quoted
from fbcopt._files.table import Column, Table

_ANY_UNIT = "give --unit gain, amplitude, db, loss, loss-db or dbm"
_SQUARE = re.compile(r"(?i)sq(?!rt)|pow|quad|carr|energ|2\W*$")
_SHARE = re.compile(r"(?i)%|pct|per.?cent|(packet|pkt|frame).?loss|loss.?(rate|prob)")
_OTHERS = "snr|noise|tx|freq|dist"  # Quantities with units of their own.
_DECLARED = re.compile(
    rf"(?i)((?:{_OTHERS})\w*\W{{1,5}})?\bunits?\b[\"']?\s*[:=,;\t]\s*[\"']?([\w -]{{1,30}})"
)
# A setting such as "SNR 20 dB" or "tx_power_dbm: 0" says nothing of the columns.
_SETTING = re.compile(
    r"(?i)(?:snr|tx|noise)[\w .]{0,12}?[ :=(\[]*dbm?|\d ?dbm?|dbm?[^\w\n]{1,4}\d"
    r"|loss[ _-]?exp|packet[ _-]?loss"
)
# The words that contradict each unit.
_LOSS = "(?:path)?loss(?:es)?|attenuations?"
_NOT_LINEAR = f"{_LOSS}|dbm?|decibels?|rssi|logarithmic|log10|log[ -]scale"
_MODULUS = r"\|h\w*\|"
_CONTRADICTS = {
    "gain": f"{_NOT_LINEAR}|amplitudes?|magnitudes?|coefficients|{_MODULUS}(?! ?[²2^*])",
    "amplitude": f"{_NOT_LINEAR}|squared|power gains?|{_MODULUS} ?(?:²|(?:\\^|\\*\\*)? ?2)",
    "db": f"{_LOSS}|rssi",
}
_NO_UNIT = re.compile("|1|none|na|ratio|au|ww|(?:dimension|unit)less|normali[sz]ed")
_FLAG = re.compile("(?:is|in|use|as)?(?:db|decibels?)")


def unit_entries(table: Table) -> list[Column]:
    """The columns or variables, such as ``units`` or ``scale``, that hold the gains' unit."""
    scales = [c for c in table.columns if folded(c.name) == "scale" and c.cells.size]
    entries = table.having("unit") + [c for c in scales if meanings(str(c.cells.flat[0]))]
    return [entry for entry in entries if not re.search(_OTHERS, entry.group, re.IGNORECASE)]


def _declared(table: Table) -> list[str]:
    """The texts that are given as the unit of all the gains."""
    texts = [unit for other, unit in _DECLARED.findall(table.context) if not other][:1]
    for entry in unit_entries(table):
        units = sorted({text.lower() for text in entry.texts()} - {""})
        if len(units) > 1:
            raise InputError(f"{entry} mixes {units[0]} and {units[1]}; use one unit")
        texts += units
    return texts


def _hints(column: Column, table: Table) -> Hints:
    """Every word that states the column's unit: in its name, its cells, or a "unit" entry."""
    texts = [column.qualifier, column.group, unit_suffix(column.cells.flat[:100])]
    words = column.label.meanings | meanings(" ".join(texts + _declared(table))[:400])
    is_share = "db" not in words and _SHARE.search(column.name + texts[0])
    return words | {"percent"} if "loss" in words and is_share else words


def _remark(column: Column) -> str:
    """The text of a variable, of a note beside a table, or of a flag such as ``db: true``."""
    if column.label.role in ("sr", "rd", "from", "to", "name"):
        return ""
    cells = {str(cell) for cell in column.cells.flat[:100]} - {""}
    if _FLAG.fullmatch(folded(column.name)) and cells and cells <= {"True", "1", "1.0"}:
        return "dB"
    if not cells:  # Text that was typed beside the header.
        return column.name if " " in column.name else ""
    is_prose = column.locate is None and column.cells.size < 100
    if column.cells.dtype != object or (len(cells) > 1 and not is_prose):
        return ""
    if cells == {"log"} and folded(column.name).endswith(("scale", "unit", "units")):
        return "log scale"
    # The name shows whether the text is about a setting, and is no remark itself.
    setting = "snr " if re.search(_OTHERS, column.title, re.IGNORECASE) else ""
    return "\n".join(setting + cell[:2000] for cell in sorted(cells) if not is_number(cell))


def _contradicting_word(table: Table, unit: str) -> str | None:
    """A word in the titles, comments or text variables that contradicts a unit."""
    if unit not in _CONTRADICTS:
        return None
    text = _SETTING.sub(" ", "\n".join([table.context[:50_000], *map(_remark, table.columns)]))
    word = re.search(rf"(?i)(?<![a-z])(?:{_CONTRADICTS[unit]})(?![a-z])", text)
    return word[0] if word else None


def _stated(hints: Hints) -> str | None:
    """The unit that the words state; "?" if they are ambiguous, and None if they say nothing."""
    if hints & {"snr", "watts", "percent"} or ("linear" in hints and hints & {"db", "dbm"}):
        return "?"
    if "dbm" in hints:
        return "?" if hints & {"loss", "gain"} else "dbm"
    if "loss" in hints:
        return "?" if "gain" in hints else "loss" if "linear" in hints else "loss-db"
    if "received" in hints:
        return "?"
    if "db" in hints:
        return "db"
    if "squared" in hints:
        return "gain"
    if "amplitude" in hints:
        return "?" if hints & {"gain", "power"} else "amplitude"
    if "power" in hints and "gain" not in hints:
        return "?"
    return "gain" if hints & {"gain", "linear"} else None


def like_path_loss(values: Floats) -> bool:
    """Whether the values are of the size that losses in dB have."""
    # Radio links lose some 30 to 300 dB. A median of 20 dB counts if no value is much smaller.
    middle = np.median(values) if values.size else 0.0
    return bool(middle <= 300 and (middle >= 30 or (middle >= 20 and values.min() >= 15)))


def implausibility(unit: str, hints: Hints, values: Floats) -> tuple[str, ...] | None:
    """Why real values are implausible in a unit, followed by the fixes; None if they are fine."""
    keep = f"--unit {unit} to take them as {UNITS[unit]}"
    losses = "look like losses in dB", "--unit loss-db if they are", keep
    gains = "look like linear gains", "--unit gain if they are", keep
    if not values.size:
        return None
    if unit == "loss":
        return gains if np.median(values) < 1 else None
    if unit in ("gain", "amplitude"):
        if (values < 0).all() and like_path_loss(-values):
            return "look like dB", "--unit db for gains", "--unit dbm for RSSI", keep
        return losses if like_path_loss(values) and not hints & {"linear", "squared"} else None
    if np.median(np.abs(values)) > 300:
        return "are too large for dB", f"--unit {'loss' if 'loss' in hints else 'gain'} if linear"
    if unit != "loss-db":
        return losses if like_path_loss(values) and "gain" not in hints else None
    if like_path_loss(-values):
        return "are negative, like gains in dB", "--unit db if they are", keep
    return gains if "db" not in hints and ((values >= 0) & (values < 1)).all() else None


def _named(column: Column, hints: Hints, values: NDArray[Any], pair: bool) -> str:
    """The unit that a column states, if any. ``pair`` says that each hop has just one column."""
    unit = _stated(hints)
    if values.dtype.kind == "c" and not hints & {"db", "dbm", "loss"}:
        if unit == "amplitude" or values.imag.any():
            return "amplitude"
        raise InputError(f"{column} has no imaginary part; give --unit amplitude or --unit gain")
    if "snr" in hints:
        fix = "to use them as they are, give --unit db or --unit gain, at --snr-db 0"
        raise InputError(f"{column} holds received SNRs, which include the transmit SNR; {fix}")
    if unit == "?":
        raise InputError(f"the name {column} leaves its unit in doubt; {_ANY_UNIT}")
    if "amplitude" in column.label.meanings and pair and column.label.relay == "2":
        square = "gain" if unit == "amplitude" else unit
        fix = f"give --unit {square} for |h|^2, or --unit amplitude for amplitudes of relay 2"
        raise InputError(f"the 2 of {column} may mean squared, or relay 2; {fix}")
    return unit or ""


def _check_plausible(
    unit: str, own: list[Column], values: Floats, table: Table, options: ReadOptions
) -> None:
    """Refuse the unit that some real columns state, or warn, if anything contradicts it."""
    column, hints = own[0], _hints(own[0], table)
    is_firm = hints & {"linear", "squared"} or hints >= {"db", "gain"}
    if not is_firm and (word := _contradicting_word(table, unit)):
        where = "the file's name or the text around the data"
        raise InputError(f"{where} mentions {word}, but the name {column} does not; {_ANY_UNIT}")
    if not values.size or (unit == "gain" and values.min() < 0):
        return  # The conversion names the cell.
    these = f"values such as {np.median(values):.4g} in {column}"
    if odd := implausibility(unit, hints, values):
        raise options.refusal(f"{these} {odd[0]}", *odd[1:])
    is_usual = like_path_loss(values) and np.unique(values[values > 300]).size < 2
    if unit == "loss-db" and "db" not in hints and not is_usual:
        linear = "--unit gain for linear gains", "--unit loss for linear losses"
        options.warn(f"{these} are taken as dB, which nothing states", "--unit loss-db", *linear)
    if unit == "amplitude" and not column.label.role and values.min() >= 0:
        problem = f"the name {column} is not understood, and may mean |h| or |h|^2"
        fixes = "--unit gain for |h|^2", "--unit amplitude for |h|"
        if all(_SQUARE.search(each.name) for each in own):
            raise options.refusal(problem, *fixes)
        options.warn(f"{problem}; it is taken as |h|", *fixes)


def _check_given(column: Column, hints: Hints, sample: Floats, options: ReadOptions) -> None:
    """``--unit`` wins, except where it is short for the kind of dB that the file states."""
    unit, stated = str(options.unit), _stated(hints) or ""
    is_loss = stated == "loss-db" and like_path_loss(sample)
    is_power = stated == "dbm" and options.tx_dbm is not None
    if (unit == "db" and (is_loss or is_power)) or (unit == "loss" and is_loss and "db" in hints):
        problem = f"{column} holds {UNITS[stated]}, and not {UNITS[unit]}"
        raise options.refusal(problem, f"--unit {stated}", verb="use")
    if stated in UNITS and stated != unit and not any("overr" in n for n in options.notes):
        options.notes.append(f"--unit overrides the name {column}, which says {UNITS[stated]}")


def choose_units(
    columns: list[Column], values: list[NDArray[Any]], table: Table, options: ReadOptions
) -> list[str]:
    """The unit of each column."""
    hints = [_hints(column, table) for column in columns]
    if options.tx_column not in (None, "none") and _stated(hints[0]) not in UNITS:
        options.infer(unit="dbm")
    step = max(1, sum(array.size for array in values) // 100_000)
    samples = [array.real.ravel()[::step] for array in values]
    samples = [sample[np.isfinite(sample)] for sample in samples]
    if options.unit:
        for each in zip(columns, hints, samples, strict=True):
            _check_given(*each, options)
        options.notes.append(f"unit: {UNITS[options.unit]}, from --unit")
        return [options.unit] * len(columns)
    stated = [_named(*each, len(columns) == 2) for each in zip(columns, hints, values, strict=True)]
    for text in _declared(table) if "" in stated else ():
        if not meanings(text) and not _NO_UNIT.fullmatch(folded(text)):
            raise InputError(f"the file states the unit {quoted(text)}; {_ANY_UNIT}")
    units = [unit or "gain" for unit in stated]
    if len(set(units)) == 1:
        options.infer(unit=units[0])
    elif "" in stated or set(units) == {"gain", "amplitude"}:
        one, other = (columns[stated.index(unit)] for unit in sorted(set(stated))[::-1][:2])
        raise InputError(f"{one} and {other} do not state the same unit; {_ANY_UNIT}")
    for unit in sorted(set(units)):
        members = [index for index, own in enumerate(units) if own == unit]
        why = "as the values are complex"
        if all(values[index].dtype.kind != "c" for index in members):
            own = [columns[index] for index in members]
            sample = np.concatenate([samples[index] for index in members])
            _check_plausible(unit, own, sample, table, options)
            why = f"from the name {own[0]}" if own[0].label.meanings else "as stated"
        options.notes.append(f"unit: {UNITS[unit]}, {why if any(stated) else 'as none is stated'}")
    return units
