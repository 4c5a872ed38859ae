"""Numbers and lists as people type them: ``1e6``, ``0.8,1.5``, ``-10:5:30``."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal, DecimalException
from itertools import takewhile
from pathlib import Path
from typing import Any

import typer

from fbcopt import InputError
from fbcopt._cli.output import say

_LONGEST = 100_000
_LIST_OPTIONS = r"--(sr|rd|mean-sr|mean-rd|relays|snr-db|blocklength|error|bits|min-rate)"
_NUMBERS = r"\[|\[?[-+]?\.?\d[-+\d.eE,;:]*\]?|\]"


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


def _expand(option: str, item: str) -> list[Decimal]:
    parts = [_decimal(part) for part in item.split(":")]
    if len(parts) == 1:
        return parts
    if len(parts) > 3:
        raise ValueError(f"{item!r} has too many colons")
    start, step, stop = parts if len(parts) == 3 else (parts[0], Decimal(1), parts[1])
    fix = ""
    if len(parts) == 3 and stop and (step - start) / stop >= 1:  # Perhaps start:stop:step.
        fix = f" (for {start} to {step} in steps of {stop}, write {start}:{stop}:{step})"
    if not step or (stop - start) / step < 0:
        raise ValueError(f"the range {item!r} never reaches its end{fix}")
    steps = int((stop - start) / step)
    if not steps and (fix or start != stop):
        say("note", f"{option} {item} is only {start}, since a range is start:step:stop{fix}")
    if steps >= _LONGEST:
        raise ValueError(f"the range {item!r} has more than {_LONGEST:,} values")
    return [start + index * step for index in range(steps + 1)]


def _values(option: str, text: str, whole: bool) -> list[Decimal]:
    items = re.split(r"\s*,\s*|\s+", re.sub(r"\s*:\s*", ":", text.strip("[] ")))
    try:
        values = [value for item in items for value in _expand(option, item)]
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


def names(text: str | None) -> list[str] | None:
    """The names of a comma-separated list, or None if the option was not given."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def count(text: str | int) -> int:
    """One whole number such as ``1e6``, as the parser of an option."""
    try:
        return _integer(_decimal(str(text)))
    except ValueError as error:
        raise typer.BadParameter(f"{error}.") from None


def single(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """A parser for an option that takes one value here, and a list in ``solve`` and ``sweep``."""

    def parser(text: str) -> Any:
        if re.search(r"\d\s*[,:]", str(text)):
            raise typer.BadParameter(
                f"{text!r} is not one number; for a list or a range, use 'fbcopt solve' or 'sweep'."
            )
        try:
            return parse(text)
        except ValueError:
            raise typer.BadParameter(f"{text!r} is not a number.") from None

    return parser


def setting(text: str) -> tuple[str, Any]:
    """``NAME=VALUE``, whose value is a number, true, false, a list of these, or else text.

    >>> [setting(text)[1] for text in ("a=2", "a=1e-3", "a=1,0.5", "a=[2]", "a=true", "a=log")]
    [2, 0.001, [1, 0.5], [2], True, 'log']
    """
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"--option must be NAME=VALUE, such as weights=2,1,1; got {text!r}")
    name = name.replace("-", "_")
    try:
        found = _values("--option", value, whole=False)
        values = [int(v) if v == int(v) and abs(v) < 2**64 else float(v) for v in found]
    except InputError:
        if not {*(words := value.lower().split(","))} <= {"true", "false"}:
            return name, value
        values = [word == "true" for word in words]
    return name, values if len(values) > 1 or value.startswith("[") else values[0]


def plain_minus(word: str) -> str:
    """A number or a list, with the minus signs of typeset text as hyphens. Other words stay.

    >>> [plain_minus(word) for word in ("−5", "--snr-db=−10:5:−5", "1e−3", "a−b.csv")]
    ['-5', '--snr-db=-10:5:-5', '1e-3', 'a−b.csv']
    """
    is_numeric = re.fullmatch(r"(--[\w-]+=)?[-−+\d.eE,;:\[\] ]+", word)
    return word.replace("−", "-") if is_numeric else word


def refuse_spaced(arguments: Sequence[str]) -> None:
    """Catch ``--sr 0.8 1.5`` or ``--sr [0.8 1.5]``, whose second number would pass for a file."""
    for place, option in enumerate(arguments):
        if re.fullmatch(_LIST_OPTIONS, option):
            words = list(takewhile(re.compile(_NUMBERS).fullmatch, arguments[place + 1 :]))
            if len(words) > 1 and not Path(words[1]).exists():
                joined = ",".join(filter(None, (word.strip("[,;]") for word in words)))
                raise InputError(f"write a list with commas and no spaces: {option} {joined}")
