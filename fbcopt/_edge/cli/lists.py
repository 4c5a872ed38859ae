"""Numbers and lists as people type them: ``1e6``, ``0.8,1.5``, ``-10:5:30``."""

import re
from decimal import Decimal, DecimalException

import typer

from fbcopt import InputError

_LONGEST = 100_000


def _decimal(text: str) -> Decimal:
    """Exact, so that ``0:0.1:0.3`` ends at 0.3 and a long seed keeps its digits."""
    try:
        value = Decimal(text.replace("−", "-"))
        if value.is_finite() and (not value or abs(value.adjusted()) < 400):
            return value
    except DecimalException:
        pass
    raise ValueError(f"{text!r} is not a finite number")


def _integer(value: Decimal) -> int:
    if value != int(value):
        raise ValueError(f"{value} is not a whole number")
    return int(value)


def _expand(item: str) -> list[Decimal]:
    parts = [_decimal(part) for part in item.split(":")]
    if len(parts) == 1:
        return parts
    if len(parts) > 3:
        raise ValueError(f"{item!r} has too many colons")
    start, step, stop = parts if len(parts) == 3 else (parts[0], Decimal(1), parts[1])
    if not step or (stop - start) / step < 0:
        raise ValueError(f"the range {item!r} never reaches its end")
    steps = int((stop - start) / step)
    if steps >= _LONGEST:
        raise ValueError(f"the range {item!r} has more than {_LONGEST:,} values")
    return [start + index * step for index in range(steps + 1)]


def _values(option: str, text: str, whole: bool) -> list[Decimal]:
    items = re.split(r"\s*,\s*|\s+", re.sub(r"\s*:\s*", ":", text.strip("[] ")))
    try:
        values = [value for item in items for value in _expand(item)]
        return [Decimal(_integer(value)) for value in values] if whole else values
    except ValueError as error:
        raise InputError(f"{option}: {error}; write a list as 1,2,3 or start:step:stop") from None


def numbers(option: str, text: str) -> list[float]:
    """The numbers of a list. A range includes its end, as in MATLAB.

    >>> numbers("--snr-db", "-10:5:0,0.1:0.1:0.3")
    [-10.0, -5.0, 0.0, 0.1, 0.2, 0.3]
    """
    return [float(value) for value in _values(option, text, whole=False)]


def counts(option: str, text: str) -> list[int]:
    """The whole numbers of a list.

    >>> counts("--relays", "1:3,1e3")
    [1, 2, 3, 1000]
    """
    return [int(value) for value in _values(option, text, whole=True)]


def names(text: str) -> list[str]:
    """The names of a comma-separated list."""
    return [name.strip() for name in text.split(",") if name.strip()]


def count(text: str | int) -> int:
    """One whole number such as ``1e6``, for ``typer.Option(parser=count, metavar="N")``."""
    try:
        return _integer(_decimal(str(text)))
    except ValueError as error:
        raise typer.BadParameter(f"{error}.") from None
