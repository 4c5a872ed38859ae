"""Checks of arguments. Each failure names the argument, the value and what is valid."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any

from fbcopt._base.errors import InputError

_PLAIN = frozenset({float, int, list})


def _is_masked(values: object) -> bool:
    if type(values) is list or type(values) is tuple:
        return not _PLAIN.issuperset(map(type, values)) and any(map(_is_masked, values))
    mask = getattr(values, "_mask", None)
    return hasattr(mask, "any") and bool(mask.any())  # type: ignore[union-attr]


def unmasked(name: str, values: object) -> None:
    """Refuse a masked array, or a list of them, since NumPy's conversions drop the mask."""
    if _is_masked(values):
        raise InputError(f"{name} has masked entries; fill them in, or leave them out")


def _as_float(value: object) -> float:
    """The value as a float, or NaN where it is not one real number."""
    if type(value) is float:
        return value
    if getattr(value, "shape", None) == () and not _is_masked(value):
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, bool) or not isinstance(value, int | numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def _shown(value: object) -> str:
    if _is_masked(value):
        return "a masked value"
    text = str(value) if isinstance(value, numbers.Number) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def number(name: str, value: object, low: float, high: float, *, below: bool = False) -> float:
    """Check that an argument is one real number in a range.

    Parameters
    ----------
    name : str
        The argument's name, for the message.
    value : object
        What the caller gave.
    low, high : float
        The least and the greatest valid value.
    below : bool, default False
        Whether ``high`` itself is excluded.

    Returns
    -------
    float
        The value.

    Raises
    ------
    InputError
        If the value is not a real number in the range.

    Examples
    --------
    >>> from fbcopt.extend import check_number
    >>> check_number("weight", 2, 0, 10)
    2.0
    """
    result = _as_float(value)
    if not low <= result <= high or (below and result == high):
        end = f"up to, but not including, {high:g}" if below else f"to {high:g}"
        raise InputError(f"{name} must be a number from {low:g} {end}; got {_shown(value)}")
    return result


def whole(name: str, value: object, low: int, high: int) -> int:
    """Check that an argument is one whole number in a range.

    Parameters
    ----------
    name : str
        The argument's name, for the message.
    value : object
        What the caller gave. A float such as 1e6 is accepted.
    low, high : int
        The least and the greatest valid value.

    Returns
    -------
    int
        The value.

    Raises
    ------
    InputError
        If the value is not a whole number in the range.

    Examples
    --------
    >>> from fbcopt.extend import check_whole
    >>> check_whole("draws", 1e6, 1, 10**9)
    1000000
    """
    if type(value) is int and low <= value <= high:
        return value
    result = _as_float(value)
    if result.is_integer():
        exact = int(value) if isinstance(value, numbers.Integral) else int(result)
        if low <= exact <= high:
            return exact
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}; got {_shown(value)}")


def blocklength(value: object, name: str = "blocklength") -> int:
    """A blocklength within the supported range."""
    return whole(name, value, 10, 10**9)


def choice(name: str, value: object, valid: Collection[str]) -> str:
    """One of the ``valid`` names."""
    if isinstance(value, str) and value in valid:
        return value
    names = list(valid)
    close = difflib.get_close_matches(str(value).lower(), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(f"unknown {name} {_shown(value)}{hint}; choose from {', '.join(names)}")


def progress(given: Callable[[int, int], None] | None) -> Callable[[int, int], None]:
    """A function of (done, total). For None, one that does nothing."""
    if given is not None and not callable(given):
        raise InputError(f"progress must be a function of (done, total); got {_shown(given)}")
    return (lambda done, total: None) if given is None else given


def replaced(plugin: Any, subject: str, options: Mapping[str, Any]) -> Any:
    """A formulation or a backend with other values in its dataclass fields."""
    fields = dataclasses.fields(plugin) if dataclasses.is_dataclass(plugin) else ()
    valid = [field.name for field in fields if field.init]
    for name in options:
        if name not in valid:
            takes = f"its options are {', '.join(valid)}" if valid else "it takes none"
            raise InputError(f"{subject} has no option {name!r}; {takes}")
    template: Any = plugin
    return dataclasses.replace(template, **options) if options else plugin


def keep(frozen: object, **fields: object) -> None:
    """Set fields of a frozen dataclass to their checked values, while it is being made."""
    vars(frozen).update(fields)
