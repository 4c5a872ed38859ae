"""Stable descriptions of objects and functions, by which a stored sweep is recognised."""

import hashlib
import inspect
import math
import types
from collections.abc import Mapping
from typing import Any

from fbcopt._base.origin import is_shipped


def describe(plugin: Any, skip: str = "") -> dict[str, Any]:
    """A formulation's or a backend's name, with its options other than ``skip``.

    Those are the attributes named as its constructor's parameters. Others may be caches or counts.
    """
    names = [name for name in inspect.signature(type(plugin)).parameters if name != skip]
    values = {name: _plain(getattr(plugin, name, None)) for name in names}
    # An option that is not set leaves no trace, so a release may add one.
    if getattr(plugin, "_has_scaling", False) and values.get("scaling") == "scaled":
        del values["scaling"]
    return {**{name: v for name, v in values.items() if v is not None}, "name": plugin.name}


def users_classes(*plugins: Any) -> list[type]:
    """The classes behind these objects that are neither fbcopt's nor Python's."""
    classes = [base for plugin in plugins for base in type(plugin).__mro__]
    return [c for c in classes if not is_shipped(c) and c.__module__ not in ("abc", "builtins")]


def methods_digest(classes: list[type]) -> str:
    """A digest of the instructions of the classes' methods, other than the special ones."""
    methods = [
        (name, code_digest(method))
        for one in classes
        for name, member in sorted(vars(one).items())
        if inspect.isfunction(method := getattr(member, "__func__", member)) and name[:2] != "__"
    ]
    return hashlib.sha256(repr(methods).encode()).hexdigest()


def code_digest(function: Any) -> str:
    """A digest of a function's own instructions, blind to its file and its line numbers."""
    function = getattr(function, "func", function)
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    return hashlib.sha256(repr(_plain(code)).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """A value in JSON's own types, with nothing in it that differs from process to process."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), _plain(value.co_consts), _plain(value.co_names)]
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return code_digest(value) if callable(value) else type(value).__name__
