"""``--backend-option``: from the words on the command line to backends with those settings."""

import contextlib
import functools
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import fbcopt
from fbcopt._cli import lists
from fbcopt._cli.output import say, solvers_to_stderr

if TYPE_CHECKING:
    from fbcopt.extend import Backend, Formulation


def one(
    name: str | None, texts: list[str] | None, formulation: "Formulation", declared: bool = False
) -> "Backend":
    """The named backend, or the default, with the options. It must suit the form to be solved."""
    extend = fbcopt.extend
    find = functools.partial(extend._backend_for, declared=True) if declared else extend.get_backend
    backend = find(name, formulation)
    if not texts:
        return backend
    settings = _settings(texts, [name := name or backend.name])
    return find(_set(backend, settings.get("", {}), settings.get(name, {})), formulation)


def several(names: list[str], texts: list[str]) -> dict[str, "Backend | str"]:
    """The backends by label. An option goes to the one that it names, or to all that take it."""
    settings = _settings(texts, names)
    common = settings.get("", {})
    accepted_by: dict[str, list[str]] = {option: [] for option in common}
    refusals = {}
    backends: dict[str, Backend | str] = {}
    for name in names:
        try:
            backend = fbcopt.extend.get_backend(name)
        except Exception:
            backends[name] = name  # `compare` refuses the name, or gives the cause in its row.
            continue
        backend = _set(backend, settings.get(name, {}))
        # The choice of solver decides which of the others exist.
        for option in sorted(common, key=lambda option: option != "solver"):
            try:
                backend = _set(backend, {option: common[option]}, settings.get(name, {}))
                accepted_by[option].append(name)
            except fbcopt.InputError as error:
                refusals[option] = error
        # A row names the solver that ran.
        renamed = backend.name != fbcopt.extend.get_backend(name).name
        backends[f"{name} as {backend.name}" if renamed else name] = backend
    for option, own in accepted_by.items():
        if not own:
            raise refusals.get(option) or fbcopt.InputError(f"no backend here can take {option}")
        if len(own) < len(names):
            say("note", f"--backend-option {option} applies to {', '.join(own)}")
    return backends


def _set(backend: "Backend", *layers: dict[str, Any]) -> "Backend":
    with solvers_to_stderr():
        return backend.with_settings(**{k: v for layer in layers for k, v in layer.items()})


def _settings(texts: Sequence[str], names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The options by the backend that they name, as in ``slsqp.ftol=1e-9``; "" has the rest."""
    found: dict[str, dict[str, Any]] = {}
    for text in texts:
        key, _, written = (part.strip() for part in text.partition("="))
        owner, _, option = key.rpartition(".")
        if not (option and written):
            raise fbcopt.InputError(
                f"--backend-option must be NAME=VALUE, such as max_iter=50; got {text!r}"
            )
        matches = [name for name in names if name.lower() == owner.lower()] if owner else [""]
        if not matches:
            raise fbcopt.InputError(
                f"--backend-option {key} names the backend {owner!r}, but this run has "
                f"{', '.join(names)}"
            )
        option, value = lists.setting(f"{option}={written}")
        if isinstance(value, str):
            with contextlib.suppress(ValueError):  # such as MOSEK's dictionary of parameters
                value = json.loads(value)
        if option in found.setdefault(matches[0], {}):
            raise fbcopt.InputError(f"--backend-option {key} is given twice")
        found[matches[0]][option] = value
    return found
