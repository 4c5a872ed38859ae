"""Certified rate optimisation for short-packet successive relaying (CAO-SIR-FBC).

>>> import fbcopt
>>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
>>> round(fbcopt.solve(problem).throughput, 6)
4.669062
"""

import importlib as _importlib
import typing as _typing

from fbcopt._base import moved as _moved

if _typing.TYPE_CHECKING:
    import fbcopt.backends as backends
    import fbcopt.bounds as bounds
    import fbcopt.dcp as dcp
    import fbcopt.extend as extend
    import fbcopt.fading as fading
    import fbcopt.plot as plot
    import fbcopt.strategies as strategies
    from fbcopt._base.errors import AccuracyWarning, InputError, InputWarning
    from fbcopt._compare import compare
    from fbcopt._files import read_channels
    from fbcopt._model.certificate import Certificate
    from fbcopt._model.link_budget import LinkBudget
    from fbcopt._model.problem import Problem
    from fbcopt._model.solution import Solution
    from fbcopt._prove import prove
    from fbcopt._results.save import save
    from fbcopt._select import select_relays
    from fbcopt._simulate import simulate
    from fbcopt._solver.registry import available_backends, available_formulations
    from fbcopt._solver.solve import solve
    from fbcopt._sweep import sweep
    from fbcopt._verify import verify
    from fbcopt.bounds._network_bounds import network_bounds

__version__ = "0.2.0"
_moved.install()

__all__ = [
    "AccuracyWarning",
    "Certificate",
    "InputError",
    "InputWarning",
    "LinkBudget",
    "Problem",
    "Solution",
    "available_backends",
    "available_formulations",
    "backends",
    "bounds",
    "compare",
    "dcp",
    "extend",
    "fading",
    "network_bounds",
    "plot",
    "prove",
    "read_channels",
    "save",
    "select_relays",
    "simulate",
    "solve",
    "strategies",
    "sweep",
    "verify",
]

# Names load on first use, so that `fbcopt --help` imports no numerical library.
_HOMES = {
    "AccuracyWarning": "_base.errors",
    "Certificate": "_model.certificate",
    "InputError": "_base.errors",
    "InputWarning": "_base.errors",
    "LinkBudget": "_model.link_budget",
    "Problem": "_model.problem",
    "Solution": "_model.solution",
    "available_backends": "_solver.registry",
    "available_formulations": "_solver.registry",
    "compare": "_compare",
    "network_bounds": "bounds._network_bounds",
    "prove": "_prove",
    "read_channels": "_files",
    "save": "_results.save",
    "select_relays": "_select",
    "simulate": "_simulate",
    "solve": "_solver.solve",
    "sweep": "_sweep",
    "verify": "_verify",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'fbcopt' has no attribute {name!r}")
        if name in _HOMES:
            globals()[name] = getattr(_importlib.import_module(f"fbcopt.{_HOMES[name]}"), name)
            return globals()[name]
        return _importlib.import_module(f"fbcopt.{name}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
