"""The formulations and the backends of a comparison, each with its settings and its label."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

import fbcopt
from fbcopt import extend
from fbcopt._base import checks
from fbcopt._base.names import CVXPY_PREFIX, SCALINGS
from fbcopt._base.origin import is_shipped

# A plug-in that calls sys.exit must not end the run either.
CRASHES = (Exception, SystemExit)


@dataclasses.dataclass(frozen=True)
class Configuration:
    """A formulation or a backend with its settings. ``obstacle`` says why it cannot run."""

    label: str
    plugin: Any
    obstacle: str
    scaling: str
    own: bool  # whether it is an object of the caller's, who may read its state later
    declared: bool = False  # whether to solve the CVXPY model in place of the design


# A backend solves only a small part of `power`, and the others are other problems.
_ONLY_BY_NAME = ("power", "max-min", "least-energy", "least-error", "least-blocklength")


def formulations(given: object, options: Mapping[str, Any]) -> list[Configuration]:
    """By default the paper's forms and the plug-ins. Each gets those options that it has."""
    names, unused = fbcopt.available_formulations(), set(options)

    def load(item: Any) -> extend.Formulation:
        found = extend.get_formulation(item)
        own = {name: options[name] for name in options if extend._has_option(found, name)}
        unused.difference_update(own)
        return extend.get_formulation(found, **own)

    given = [name for name in names if name not in _ONLY_BY_NAME] if given is None else given
    configurations = _configure("formulation", extend.Formulation, given, names, load)
    if unknown := unused - {"declared"}:
        raise fbcopt.InputError(f"none of the formulations has the option {min(unknown)!r}")
    # Unless a formulation has taken it as its own option, ``declared`` chooses the forms.
    forms = _forms(options["declared"]) if unused else [False]
    return [
        dataclasses.replace(one, label=f"{one.label} (declared)", declared=True) if form else one
        for one in configurations
        for form in forms
    ]


def _forms(declared: Any) -> list[bool]:
    """The argument ``declared`` as a list without repeats."""
    forms = list(declared) if isinstance(declared, list | tuple) else [declared]
    if not (forms and all(isinstance(form, bool | np.bool_) for form in forms)):
        raise fbcopt.InputError(
            f"declared must be True, False or [False, True] for both; got {declared!r:.60}"
        )
    return list(dict.fromkeys(forms))


def backends(given: object, scaling: str | Iterable[str] | None) -> list[Configuration]:
    """By default all that are registered. Each appears once for each scaling, or with its own."""
    names = fbcopt.available_backends()
    given = names if given is None else given
    found = _configure("backend", extend.Backend, given, names, extend.get_backend)
    if scaling is None:
        return found
    listed = scaling.split(",") if isinstance(scaling, str) else scaling
    if not (isinstance(listed, Iterable) and (listed := list(listed))):
        raise fbcopt.InputError(f"scaling must name scaled, plain or the two; got {scaling!r}")
    wanted = dict.fromkeys(checks.choice("scaling", name, SCALINGS) for name in listed)
    return [_with_scaling(one, name) for name in wanted for one in found]


def _with_scaling(backend: Configuration, scaling: str) -> Configuration:
    """A backend that has no such setting runs alike under either name."""
    plugin = backend.plugin
    if scaling != backend.scaling and getattr(plugin, "_has_scaling", False):
        plugin = plugin.with_settings(scaling=scaling)
    return dataclasses.replace(backend, plugin=plugin, scaling=scaling)


def obstacle(formulation: Configuration, backend: Configuration) -> str:
    """Why this pair cannot run, or "" if it can."""
    if found := formulation.obstacle or backend.obstacle:
        return found
    try:
        extend._backend_for(backend.plugin, formulation.plugin, formulation.declared)
    except CRASHES as error:
        return explain(error)
    return ""


def explain(error: BaseException) -> str:
    """An exception as one line of a table."""
    own = isinstance(error, fbcopt.InputError)
    return str(error) if own else f"{type(error).__name__}: {error}"


def _configure(
    kind: str, base: type, given: Any, names: list[str], load: Callable[[Any], Any]
) -> list[Configuration]:
    if isinstance(given, Mapping):
        labelled = [(str(label), item) for label, item in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, str):
        labelled = [("", item) for item in given]
    else:
        labelled = [("", given)]
    if not labelled:
        raise fbcopt.InputError(f"{kind}s must name at least one of {', '.join(names)}")

    configurations: dict[str, Configuration] = {}
    for label, item in labelled:
        # A mistyped name is the caller's mistake; anything after that is the plug-in's.
        if isinstance(item, str) or not issubclass(_class_of(item), base):
            label = label or item
            if not (kind == "backend" and str(item).lower().startswith(CVXPY_PREFIX)):
                checks.choice(kind, item, names)
        plugin: Any = None
        obstacle = ""
        try:
            plugin = load(item)
            label = label or str(plugin.name)
        except CRASHES as error:
            obstacle = explain(error)
            label = label or (item.__name__.lower() if isinstance(item, type) else item.name)
        unique, copies = label, 1
        while unique in configurations:
            copies += 1
            unique = f"{label} ({copies})"
        own = not (isinstance(item, str) or is_shipped(_class_of(item)))
        scaling = plugin.scaling if getattr(plugin, "_has_scaling", False) else SCALINGS[0]
        configurations[unique] = Configuration(unique, plugin, obstacle, scaling, own)
    return list(configurations.values())


def _class_of(item: object) -> type:
    return item if isinstance(item, type) else type(item)
