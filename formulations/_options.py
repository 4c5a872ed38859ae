"""Checks of a frozen formulation's options, each of which is left as a plain Python number."""

from fbcopt.extend import Formulation, check_number, check_whole


def number(
    formulation: Formulation, name: str, low: float, high: float, *, below: bool = False
) -> None:
    """An option that is a real number, or None for its default."""
    if (value := getattr(formulation, name)) is not None:
        object.__setattr__(formulation, name, check_number(name, value, low, high, below=below))


def whole(formulation: Formulation, name: str, low: int, high: int) -> None:
    """An option that is a whole number."""
    object.__setattr__(formulation, name, check_whole(name, getattr(formulation, name), low, high))


def numbers(formulation: Formulation, name: str, low: float, high: float) -> None:
    """An option that is one real number, or one for each relay, or None."""
    value = getattr(formulation, name)
    if value is None:
        return
    if isinstance(value, list | tuple) or getattr(value, "shape", ()) != ():
        each = tuple(check_number(f"each of {name}", one, low, high) for one in value)
        object.__setattr__(formulation, name, each)
    else:
        number(formulation, name, low, high)
