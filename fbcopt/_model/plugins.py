"""Finds formulations and backends by name. All of them, the built-in ones too, are entry points."""

import functools
from importlib import metadata
from typing import Any, TypeVar, cast

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._model.formulation import Formulation, declares, designs

_Plugin = TypeVar("_Plugin")

# Installers sort entry points, so the order in which to list the built-in ones is kept here.
_BUILT_IN = (
    *("original", "linearized", "swapped", "approximate", "power"),
    *("max-min", "least-energy", "least-error", "least-blocklength"),
    *("newton", "slsqp", "trust-constr", "ecos", "scs", "clarabel", "highs", "ipopt"),
)


def get_formulation(formulation: str | Formulation, **options: Any) -> Formulation:
    """Return the formulation with this name, or the given one, with some options set.

    Parameters
    ----------
    formulation : str or Formulation
        A name from `fbcopt.available_formulations`, or an object.
    **options
        New values for the fields of the formulation, such as ``budget`` for "linearized".

    Returns
    -------
    Formulation
        A copy if there are options. The given object is never changed.

    Raises
    ------
    InputError
        If the name or an option is unknown, a value is not valid, a plug-in fails to load, or
        the formulation has neither a `declare` nor a `design` method.

    Examples
    --------
    >>> from fbcopt.extend import get_formulation
    >>> get_formulation("linearized", budget=1e-4)
    Linearized(budget=0.0001, min_rate=None)
    """
    found = resolve("formulation", Formulation, formulation)
    if not (designs(found) or declares(found)):
        raise InputError(f"formulation {found.name!r} needs a declare or a design method")
    if not options:
        return found
    return cast(Formulation, checks.replaced(found, f"formulation {found.name!r}", options))


def resolve(kind: str, base: type[_Plugin], given: object) -> _Plugin:
    """An instance of ``base`` from a name, a class or an instance. ``kind`` names the group."""
    found = _load(kind, given) if isinstance(given, str) else given
    if isinstance(found, type) and issubclass(found, base):
        found = found()
    if not isinstance(found, base):
        raise InputError(
            f"{kind} must be a fbcopt.extend.{base.__name__} or one of "
            f"{', '.join(entry_points(kind))}; got {given!r}"
        )
    return found


@functools.cache
def entry_points(kind: str) -> dict[str, metadata.EntryPoint]:
    """Those of "formulation" or "backend" by name, with the built-in ones first."""
    found = {entry.name: entry for entry in metadata.entry_points(group=f"fbcopt.{kind}s")}
    names = [name for name in _BUILT_IN if name in found] + sorted(set(found) - set(_BUILT_IN))
    return {name: found[name] for name in names}


@functools.cache
def _load(kind: str, name: str) -> object:
    entries, other = entry_points(kind), "backend" if kind == "formulation" else "formulation"
    if name not in entries and name in entry_points(other):
        raise InputError(f"{name!r} is a {other}, not a {kind}; choose from {', '.join(entries)}")
    entry = entries[checks.choice(kind, name, entries)]
    try:
        return entry.load()
    except Exception as error:
        raise InputError(f"{kind} {name!r} ({entry.value}) failed to load: {error}") from error
