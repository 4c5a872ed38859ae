"""The file of ``verify --claims``."""

import functools
import inspect
import symtable
import sys
import types
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from fbcopt import InputError
from fbcopt._cli.output import say
from fbcopt._verify.conjectures import described

_MODULE = "fbcopt_user_claims"


def read_claims(path: Path, *, searching: bool) -> dict[str, Any]:
    """The keywords of `fbcopt.verify`: the file's own public functions, and its ``strategy``."""
    source = path.read_bytes()
    names = _run(path, source)
    symbols = symtable.symtable(decode_source(source), str(path), "exec").get_symbols()
    assigned = {symbol.get_name(): symbol for symbol in symbols if symbol.is_assigned()}
    claims = []
    for name, value in names.items():
        if name.startswith("_") or not callable(value) or inspect.isclass(value):
            continue
        # A decorator from elsewhere can give its own module to a function that has its def here.
        defined = name in assigned and assigned[name].is_namespace()
        if not defined and getattr(getattr(value, "func", value), "__module__", "") != _MODULE:
            if name in assigned:
                say("note", f"{name} is not checked, since its code is in another file")
            continue
        try:
            inspect.signature(value).bind(None)
        except TypeError:
            say("note", f"{name} is not checked, since it does not take a Problem alone")
        else:
            claims.append(functools.partial(value))
            vars(claims[-1])["__name__"] = name  # A lambda has no name of its own.
    if not claims:
        raise InputError(
            f"{path} has no claims. A claim is a function that takes a Problem and returns True "
            "or False, and whose name does not start with _"
        )
    return {"claims": claims, "strategy": names.get("strategy") if searching else None}


def _run(path: Path, source: bytes) -> dict[str, Any]:
    """Run the file as a module that can import its neighbours, with its assertions kept."""
    module = sys.modules[_MODULE] = types.ModuleType(_MODULE)
    module.__file__ = str(path)
    sys.path.append(str(path.resolve().parent))
    try:
        exec(compile(source, path, "exec", optimize=0), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} could not be run: {described(error)}") from error
    return vars(module)
