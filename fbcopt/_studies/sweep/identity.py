"""Stable descriptions of objects and functions, by which a stored sweep is recognised."""

import dataclasses
import hashlib
import types
from collections.abc import Mapping
from typing import Any


def describe(plugin: Any, skip: str = "") -> dict[str, Any]:
    """A formulation's or a backend's name, with its dataclass fields other than ``skip``."""
    fields = dataclasses.fields(plugin) if dataclasses.is_dataclass(plugin) else ()
    names = [field.name for field in fields if field.init and field.name != skip]
    values = {name: _plain(getattr(plugin, name)) for name in names}
    # An option that is not set leaves no trace, so a release may add one.
    return {**{name: v for name, v in values.items() if v is not None}, "name": plugin.name}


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
    if isinstance(value, float) and value - value != 0:
        return repr(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return code_digest(value) if callable(value) else type(value).__name__
