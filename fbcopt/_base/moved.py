"""Lets a release's pickles load after a module has moved.

A pickle names the private module that held each class or function. Importing a module that is
gone gives an empty module, which looks the name up where it is now.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# From a module or package that is gone to the module that has its names. The longest match counts.
_MOVED = {
    "fbcopt._backends": "fbcopt.backends",
    "fbcopt._backends.backend": "fbcopt.extend",
    "fbcopt._edge": "fbcopt._files",
    "fbcopt._edge.plots": "fbcopt.plot",
    "fbcopt._model.account": "fbcopt._model.link_record",
    "fbcopt._studies": "fbcopt",
    "fbcopt._studies.fading": "fbcopt.fading",
    "fbcopt._studies.sweep.sources": "fbcopt.fading",
    "fbcopt._theory": "fbcopt.bounds",
    "fbcopt._theory.chords": "fbcopt.dcp",
}
# From a name in such a module to the name that it has now.
_RENAMED = {"Account": "LinkRecord"}


def _home(name: str) -> str | None:
    while name and name not in _MOVED:
        name = name.rpartition(".")[0]
    return _MOVED.get(name)


class _Importer:
    """The finder and loader of those modules. Python asks it last, so it hides no real module."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _home(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> object:
            if name.startswith("__"):  # Tools ask every loaded module for its __file__.
                raise AttributeError(name)
            home = importlib.import_module(str(_home(module.__name__)))
            return getattr(home, _RENAMED.get(name, name))

        vars(module)["__getattr__"] = look_up


def install() -> None:
    """Make the old modules importable."""
    sys.meta_path.append(_Importer())
