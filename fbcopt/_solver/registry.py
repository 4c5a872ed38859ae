"""Formulations and backends by name. All of them, the built-in ones too, are entry points."""

import functools
from importlib import metadata
from typing import Any, TypeVar, cast

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._base.names import CVXPY_PREFIX
from fbcopt._model.formulation import Formulation, declares, designs
from fbcopt.backends._backend import Backend
from fbcopt.backends._cvxpy import Cvxpy, Searching, ThroughCvxpy
from fbcopt.backends._ipopt import Ipopt

_Plugin = TypeVar("_Plugin", Formulation, Backend)

# Installers sort entry points, so the order in which to list the built-in ones is kept here.
_FIRST = (
    *("original", "linearized", "swapped", "approximate", "power"),
    *("max-min", "least-energy", "least-error", "least-blocklength"),
    *("newton", "slsqp", "trust-constr", "ecos", "scs", "clarabel", "highs", "ipopt"),
)


def available_formulations() -> list[str]:
    """The names that `solve` accepts as its formulation."""
    return list(_entry_points("formulation"))


def available_backends() -> list[str]:
    """The names that `solve` accepts as its backend. One whose solver is missing says so.

    It also accepts "cvxpy:NAME", for any solver that CVXPY has here.
    """
    return list(_entry_points("backend"))


def get_formulation(formulation: str | Formulation, **options: Any) -> Formulation:
    """The formulation with this name, or the given one, with its fields set to ``options``."""
    found: Formulation = _resolve("formulation", Formulation, formulation)
    if not (designs(found) or declares(found)):
        raise InputError(f"formulation {found.name!r} needs a declare or a design method")
    if not options:
        return found
    return cast(Formulation, checks.replaced(found, f"formulation {found.name!r}", options))


def get_backend(backend: str | Backend | None, formulation: Formulation | None = None) -> Backend:
    """The backend with this name, or the given one, if it can run here and take the formulation.

    None is the default: "newton", or "clarabel" for a formulation that is declared in CVXPY alone.
    If that is not convex, the result is the same backend followed by the global search.
    """
    needs_cvxpy = formulation is not None and not designs(formulation)
    if backend is None:
        backend = "clarabel" if needs_cvxpy else "newton"
    if isinstance(backend, str) and backend.lower().startswith(CVXPY_PREFIX):
        backend = Cvxpy(backend[len(CVXPY_PREFIX) :].strip().upper())
    found: Backend = _resolve("backend", Backend, backend)  # type: ignore[type-abstract]
    if formulation is not None and needs_cvxpy:
        if formulation.nonconvex and isinstance(found, ThroughCvxpy | Ipopt):
            found = Searching.after(found)
        declared = f"formulation {formulation.name!r} is declared in CVXPY alone, so it"
        if not isinstance(found, ThroughCvxpy):
            able = "clarabel, ecos, scs, highs" + (", ipopt" if formulation.nonconvex else "")
            raise InputError(
                f"{declared} needs the backend {able} or cvxpy:NAME, not {found.name!r}"
            )
        if found.scaling == "plain":
            raise InputError(f"{declared} has no plain form: its atoms are always scaled")
    if reason := found.missing():
        raise InputError(f"backend {found.name!r} cannot run: {reason}")
    return found


def _resolve(kind: str, base: type[_Plugin], given: object) -> _Plugin:
    found = _load(kind, given) if isinstance(given, str) else given
    if isinstance(found, type) and issubclass(found, base):
        found = found()
    if not isinstance(found, base):
        raise InputError(
            f"{kind} must be a fbcopt.extend.{base.__name__} or one of "
            f"{', '.join(_entry_points(kind))}; got {given!r}"
        )
    return found


@functools.cache
def _load(kind: str, name: str) -> object:
    entries, other = _entry_points(kind), "backend" if kind == "formulation" else "formulation"
    if name not in entries and name in _entry_points(other):
        raise InputError(f"{name!r} is a {other}, not a {kind}; choose from {', '.join(entries)}")
    entry = entries[checks.choice(kind, name, entries)]
    try:
        return entry.load()
    except Exception as error:
        raise InputError(f"{kind} {name!r} ({entry.value}) failed to load: {error}") from error


@functools.cache
def _entry_points(kind: str) -> dict[str, metadata.EntryPoint]:
    found = {entry.name: entry for entry in metadata.entry_points(group=f"fbcopt.{kind}s")}
    names = [name for name in _FIRST if name in found] + sorted(set(found) - set(_FIRST))
    return {name: found[name] for name in names}
