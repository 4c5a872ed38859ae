"""The result of `fbcopt.dcp.solve`: its fields, and the values of the model's variables."""

import dataclasses
from typing import Any

import numpy as np


def values(result: Any) -> dict[str, Any]:
    """An array for each field, and under ``variables`` one for each variable, in its own shape."""
    names = [field.name for field in dataclasses.fields(result) if field.name[0] != "_"]
    fields: dict[str, Any] = {name: np.array(getattr(result, name)) for name in names}
    variables = {
        name: np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        for name, value in (result._variables or {}).items()
    }
    return fields | ({"variables": variables} if variables else {})


def one_row(arrays: dict[str, Any]) -> dict[str, Any]:
    """Those arrays as columns."""
    return {n: one_row(v) if isinstance(v, dict) else v[None] for n, v in arrays.items()}


def for_a_reader(arrays: dict[str, Any]) -> dict[str, list[Any]]:
    """A row for each of the main fields, and for each element of a variable."""
    rows = [(name, arrays[name]) for name in ("status", "value", "bound", "gap", "violation")]
    rows += [("message", arrays["message"])] if arrays["message"].item() else []
    for name, array in arrays.get("variables", {}).items():
        rows += [(f"{name}{list(at) or ''}", array[at]) for at in np.ndindex(array.shape)]
    return {"quantity": [name for name, _ in rows], "value": [value for _, value in rows]}
