"""The options with which a file is read. The user gives some, and the reader infers the rest.

The reader records each inference with ``infer``. If it is uncertain, it also calls ``warn``, and
if it cannot decide, it raises a ``refusal``. Both list fixes. A fix is a text that starts with
command-line options, and either ends there or continues with "if", "for" or "to".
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
class ReadOptions:
    """The keywords of ``read_channels``. An option is None until it is given or inferred."""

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
        self.given = {name: _checked(name, value) for name, value in self.keywords().items()}
        vars(self).update(self.given)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.has_semicolons = False  # Such a delimiter suggests decimal commas.
        if self.noise_dbm is not None and self.tx_dbm is None:
            raise InputError("--noise-dbm needs --tx-dbm: the SNR is their difference")

    def keywords(self) -> dict[str, Any]:
        """The options that have been given or inferred so far."""
        return {f.name: v for f in fields(self) if (v := getattr(self, f.name)) is not f.default}

    def infer(self, **found: Any) -> None:
        """Record inferred options. One that is already set keeps its value."""
        vars(self).update({name: found[name] for name in found.keys() - self.keywords().keys()})

    def warn(self, problem: str, *fixes: str) -> None:
        """Add a warning about an inference that may be wrong."""
        self.warnings.append(str(self.refusal(problem, *fixes)))

    def refusal(self, problem: str, *fixes: str, verb: str = "give") -> InputError:
        """The error for a file, with those fixes that the user has not already applied."""
        for name, value in self.given.items():
            taken = f"--{name.replace('_', '-')}( '?{re.escape(str(value))}'?)?"
            fixes = tuple(re.sub(f"{taken}(?= --| if | for | to |$) ?", "", fix) for fix in fixes)
        advice = ", or ".join([fix for fix in dict.fromkeys(fixes) if fix.startswith("--")][:5])
        return InputError(f"{problem}; {verb} {advice}" if advice else problem)

    def refuse_non_gain(self, problem: str) -> None:
        """Refuse a row or a column that does not seem to hold gains, unless --as-is is given."""
        if not self.as_is:
            raise InputError(f"{problem}; remove what is not a gain, or give --as-is if all are")

    def forbid(self, *names: str, because: str) -> None:
        """Refuse options that have no effect, since the user then expects another layout."""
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
    """A count with its noun, in the singular or the plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
