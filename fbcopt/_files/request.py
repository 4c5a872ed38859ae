"""What the user said about a file, and what they are told about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fbcopt._base import checks
from fbcopt._base.errors import InputError

UNITS = {
    "gain": "linear power gain",
    "amplitude": "amplitude, whose squared magnitude is the gain",
    "db": "gain in dB",
    "loss-db": "loss in dB",
    "dbm": "received power in dBm",
}


@dataclass
class Request:
    """The checked keywords of ``read_channels``, and the notes gathered while reading."""

    unit: str | None = None
    tx_dbm: float | None = None
    noise_dbm: float | None = None
    sr_column: str | None = None
    rd_column: str | None = None
    name_column: str | None = None
    draw_column: str | None = None
    draws_axis: int | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    source: str | None = None
    destination: str | None = None
    from_column: str | None = None
    to_column: str | None = None
    value_column: str | None = None
    as_is: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None or name in ("notes", "as_is"):
                continue
            if name.endswith("_dbm"):
                value = checks.number(name, value, -300, 300)
            elif name == "draws_axis":
                value = checks.whole(name, value, 0, 1)
            elif name == "unit":
                value = checks.choice(name, str(value).lower().replace("_", "-"), UNITS)
            elif name == "decimal":
                value = {".": "point", ",": "comma"}.get(str(value), value)
                value = checks.choice("decimal mark", value, ("point", "comma"))
            setattr(self, name, value if name.endswith(("_dbm", "_axis")) else str(value))
        if not isinstance(self.as_is, bool):
            raise InputError(f"as_is must be True or False; got {quoted(self.as_is)}")
        if self.noise_dbm is not None and self.tx_dbm is None:
            raise InputError("--noise-dbm needs --tx-dbm: the SNR is their difference")

    def given(self, *names: str) -> list[str]:
        """The flags of those of the named options that were given."""
        return [f"--{name.replace('_', '-')}" for name in names if getattr(self, name) is not None]

    def refuse(self, *names: str, because: str) -> None:
        """An option that would have no effect shows that the user expects another reading."""
        if flags := self.given(*names):
            raise InputError(f"{flags[0]} does not apply: {because}")


def quoted(value: object) -> str:
    """A cell or a name, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item)[:60] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
