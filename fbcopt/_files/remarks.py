"""What a file says about its unit outside the names of the gains."""

import re

from fbcopt._base.errors import InputError
from fbcopt._files.cells import is_number, unit_suffix
from fbcopt._files.labels import meanings, squashed
from fbcopt._files.table import Column, Table

_OTHERS = "snr|noise|tx|freq|dist"  # Quantities with units of their own.
_DECLARED = re.compile(
    rf"(?i)((?:{_OTHERS})\w*\W{{1,5}})?\bunits?\b[\"']?\s*[:=,;\t]\s*[\"']?([\w -]{{1,30}})"
)
# A setting such as "SNR 20 dB" or "tx_power_dbm: 0" says nothing of the columns.
_SETTING = re.compile(
    r"(?i)(?:snr|tx|noise)[\w .]{0,12}?[ :=(\[]*dbm?|\d ?dbm?|dbm?[^\w\n]{1,4}\d"
    r"|loss[ _-]?exp|packet[ _-]?loss"
)
# The words that cast doubt on each unit.
_LOSS = "(?:path)?loss(?:es)?|attenuations?"
_NOT_LINEAR = f"{_LOSS}|dbm?|decibels?|rssi|logarithmic|log10|log[ -]scale"
_MODULUS = r"\|h\w*\|"
_DOUBTS = {
    "gain": f"{_NOT_LINEAR}|amplitudes?|magnitudes?|coefficients|{_MODULUS}(?! ?[²2^*])",
    "amplitude": f"{_NOT_LINEAR}|squared|power gains?|{_MODULUS} ?(?:²|(?:\\^|\\*\\*)? ?2)",
    "db": f"{_LOSS}|rssi",
}
_NO_UNIT = re.compile("|1|none|na|ratio|au|ww|(?:dimension|unit)less|normali[sz]ed")
_FLAG = re.compile("(?:is|in|use|as)?(?:db|decibels?)")


def unit_entries(table: Table) -> list[Column]:
    """The columns or variables, such as ``units`` or ``scale``, that hold the gains' unit."""
    scales = [c for c in table.columns if squashed(c.name) == "scale" and c.cells.size]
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


def said(column: Column, table: Table) -> frozenset[str]:
    """Every word that states the column's unit: in its name, its cells, or a "unit" entry."""
    texts = [column.qualifier, column.group, unit_suffix(column.cells.flat[:100])]
    words = column.label.meanings | meanings(" ".join(texts + _declared(table))[:400])
    return words | {"percent"} if "loss" in words and "%" in column.name + texts[0] else words


def unknown_unit(table: Table) -> str | None:
    """A unit that the file states, and that is none of a gain's."""
    unknown = (text for text in _declared(table) if not meanings(text))
    return next((text for text in unknown if not _NO_UNIT.fullmatch(squashed(text))), None)


def _remark(column: Column) -> str:
    """The text of a variable, of a note beside a table, or of a flag such as ``db: true``."""
    if column.label.role in ("sr", "rd", "from", "to", "name"):
        return ""
    cells = {str(cell) for cell in column.cells.flat[:100]} - {""}
    if _FLAG.fullmatch(squashed(column.name)) and cells and cells <= {"True", "1", "1.0"}:
        return "dB"
    if not cells:  # Text that was typed beside the header.
        return column.name if " " in column.name else ""
    is_prose = column.locate is None and column.cells.size < 100
    if column.cells.dtype != object or (len(cells) > 1 and not is_prose):
        return ""
    if cells == {"log"} and squashed(column.name).endswith(("scale", "unit", "units")):
        return "log scale"
    # The name shows whether the text is about a setting, and is no remark itself.
    setting = "snr " if re.search(_OTHERS, column.title, re.IGNORECASE) else ""
    return "\n".join(setting + cell[:2000] for cell in sorted(cells) if not is_number(cell))


def doubting_word(table: Table, unit: str) -> str | None:
    """A word in the titles, comments or text variables that speaks against a unit."""
    if unit not in _DOUBTS:
        return None
    text = _SETTING.sub(" ", "\n".join([table.context[:50_000], *map(_remark, table.columns)]))
    word = re.search(rf"(?i)(?<![a-z])(?:{_DOUBTS[unit]})(?![a-z])", text)
    return word[0] if word else None
