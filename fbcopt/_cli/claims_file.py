"""The file of ``verify --claims``."""

import functools
import inspect
import sys
import types
from pathlib import Path
from typing import Any

from fbcopt import InputError
from fbcopt._cli.output import say
from fbcopt._verify.conjectures import described

_MODULE = "fbcopt_user_claims"


def read_claims(path: Path, *, searching: bool) -> dict[str, Any]:
    """The keywords of `fbcopt.verify`: the file's own public functions, and its ``strategy``."""
    names = _run(path)
    claims = []
    for name, value in names.items():
        own = (
            callable(value) and getattr(getattr(value, "func", value), "__module__", "") == _MODULE
        )
        if name.startswith("_") or not own or inspect.isclass(value):
            continue
        try:
            inspect.signature(value).bind(None)
        except TypeError:
            say("note", f"{name} is not checked, since it does not take a Problem alone")
        else:
            claims.append(functools.partial(value))
            vars(claims[-1])["__name__"] = name  # which a lambda lacks
    if not claims:
        raise InputError(
            f"{path} has no claims. A claim is a function that takes a Problem and returns True "
            "or False, and whose name does not start with _"
        )
    return {"claims": claims, "strategy": names.get("strategy") if searching else None}


def _run(path: Path) -> dict[str, Any]:
    """Run the file as a module that can import its neighbours, with its assertions kept."""
    source = path.read_bytes()
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = str(path)
    sys.path.append(str(path.resolve().parent))
    try:
        exec(compile(source, path, "exec", optimize=0), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} could not be run: {described(error)}") from error
    return vars(module)
