"""The description of how a file is read. Options set it, and inference fills its blanks.

An inference is sure (``settle``), doubtful (``doubt`` too) or ``impossible``. The last two name
the ways to settle it, each a text of options that goes on with "if", "for" or "to", or ends.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from fbcopt._base import checks
from fbcopt._base.errors import InputError

UNITS = {
    "gain": "linear power gain",
    "amplitude": "amplitude, whose squared magnitude is the gain",
    "db": "gain in dB",
    "loss": "linear loss, the inverse of the gain",
    "loss-db": "loss in dB",
    "dbm": "received power in dBm",
}
MOST_RELAYS = 1000
_CHOICES = {
    "unit": tuple(UNITS),
    "layout": ("relays", "draws", "links", "matrix"),
    "combine": ("mean", "sum"),
    "decimal": ("point", "comma"),
}


@dataclass(kw_only=True)
class Reading:
    """The keywords of ``read_channels``. None is a blank."""

    sheet: str | None = None
    variable: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    layout: str | None = None
    relays: int | None = None
    draws_axis: int | None = None
    sr_column: str | None = None
    rd_column: str | None = None
    name_column: str | None = None
    draw_column: str | None = None
    from_column: str | None = None
    to_column: str | None = None
    value_column: str | None = None
    source: str | None = None
    destination: str | None = None
    where: list[str] | None = None
    reciprocal: bool | None = None
    combine: str | None = None
    unit: str | None = None
    tx_column: str | None = None
    tx_dbm: float | None = None
    noise_dbm: float | None = None
    missing: list[str] | None = None
    drop_incomplete: bool = False
    as_is: bool = False

    def __post_init__(self) -> None:
        self.given = {name: _checked(name, value) for name, value in self.options().items()}
        vars(self).update(self.given)
        self.notes: list[str] = []
        self.doubts: list[str] = []
        if self.noise_dbm is not None and self.tx_dbm is None:
            raise InputError("--noise-dbm needs --tx-dbm: the SNR is their difference")

    def options(self) -> dict[str, Any]:
        """All that is no longer blank."""
        return {f.name: v for f in fields(self) if (v := getattr(self, f.name)) is not f.default}

    def settle(self, **found: Any) -> None:
        """Fill blanks. What the user said stays."""
        vars(self).update({name: found[name] for name in found.keys() - self.options().keys()})

    def doubt(self, problem: str, *ways: str) -> None:
        """Warn of a reading that could be right."""
        self.doubts.append(str(self.impossible(problem, *ways)))

    def impossible(self, problem: str, *ways: str, verb: str = "give") -> InputError:
        """The refusal of a file, with those ways on that the user has not yet taken."""
        for name, value in self.given.items():
            taken = f"--{name.replace('_', '-')}( '?{re.escape(str(value))}'?)?"
            ways = tuple(re.sub(f"{taken}(?= --| if | for | to |$) ?", "", way) for way in ways)
        advice = ", or ".join([way for way in dict.fromkeys(ways) if way.startswith("--")][:5])
        return InputError(f"{problem}; {verb} {advice}" if advice else problem)

    def suspect(self, problem: str) -> None:
        """Refuse a row or a column that does not seem to hold gains, unless the user insists."""
        if not self.as_is:
            raise InputError(f"{problem}; remove what is not a gain, or give --as-is if all are")

    def forbid(self, *names: str, because: str) -> None:
        """An option that would have no effect shows that the user expects another reading."""
        if unused := [name for name in names if name in self.given]:
            raise InputError(f"--{unused[0].replace('_', '-')} does not apply: {because}")


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        text = str(value).lower().replace("_", "-")
        return checks.choice(name, {".": "point", ",": "comma"}.get(text, text), _CHOICES[name])
    if name.endswith("_dbm"):
        return checks.number(name, value, -300, 300)
    if name in ("draws_axis", "relays"):
        return checks.whole(name, value, *((1, MOST_RELAYS) if name == "relays" else (0, 1)))
    if name in ("where", "missing"):
        if isinstance(value, Mapping):
            return [f"{column}={wanted}" for column, wanted in value.items()]
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        return [str(item) for item in (value if is_list else [value])]
    if name not in ("reciprocal", "drop_incomplete", "as_is"):
        return str(value)
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False; got {quoted(value)}")
    return value


def flag(option: str, text: str) -> str:
    """An option with a name from the file, as a shell takes it."""
    return "--{} '{}'".format(option, text.replace("'", "'\\''"))


def quoted(value: object) -> str:
    """A cell or a name, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item)[:60] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: Any, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
