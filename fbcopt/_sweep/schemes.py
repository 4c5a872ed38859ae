"""Schemes by name, and the user's own: what each computes, what it costs, and what it is."""

import contextlib
import dataclasses
import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import fbcopt
from fbcopt._base import checks
from fbcopt._base.arrays import Bools, Floats
from fbcopt._base.errors import InputError
from fbcopt._sweep import baselines
from fbcopt._sweep.identity import code_digest, describe, methods_digest, users_classes
from fbcopt.backends import Newton
from fbcopt.extend import Backend, Formulation, get_backend, get_formulation
from fbcopt.fading._draws import Draws
from fbcopt.fading._topology import each

DEFAULT = ("cao-sir-fbc", "cao-sir", "two-slot", "fixed-rate", "fixed-rate-direct", "direct")
NAMES = (*DEFAULT, "selection", "power", "selection-power")
NEED_DIRECT_LINK = ("fixed-rate-direct", "direct")
TAKE_FORMULATION = ("cao-sir-fbc", "selection")
_SELECTING = ("selection", "selection-power")
POWER_OPTIONS = ("peak_power", "source_budget", "relay_budget", "energy_price", "max_nodes")

# The Shannon limits whose means `ergodic_limit` knows, by the name that it knows them under.
LIMITS = {
    "cao-sir": baselines.cao_sir,
    "two-slot": baselines.two_slot_limit,
    "direct": baselines.direct_limit,
}

# A backend that asks `solve` for one thread has not promised to be safe under several.
_ONE_AT_A_TIME = threading.Lock()


class DrawResults(NamedTuple):
    """A scheme's objective on each draw, NaN where it has neither an optimum nor a local design.

    ``throughput`` is given where the objective is something else. ``local`` marks the draws that
    are feasible but not proved optimal, and ``of_power`` says whether `power` solved them.
    """

    values: Floats
    infeasible: int = 0
    throughput: Floats | None = None
    local: Bools | bool = False
    of_power: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Scheme:
    """A rule that gives each draw a throughput.

    ``limit`` is the key in `LIMITS` of its control variate. ``settings`` is what it depends on
    besides the draws, or None for a user's function. A scheme that runs the solver also has its
    ``formulation`` and ``backend``.
    """

    name: str
    function: Callable[[Draws], Any]
    limit: str | None = None
    settings: Mapping[str, Any] | None = None
    formulation: Formulation | None = None
    backend: Backend | None = None

    @property
    def objective_name(self) -> str:
        return "throughput" if self.formulation is None else self.formulation.objective_name

    @property
    def is_power(self) -> bool:
        """Whether it is known to run `power` without being called."""
        return _is_power(self.formulation)

    def measure(self, draws: Draws) -> DrawResults:
        """Its results on some draws."""
        result = self.function(draws)
        if not isinstance(result, fbcopt.Solution):
            return DrawResults(self._checked(result, draws))
        optimal, of_power = result.certificate.optimal, _is_power(result._formulation)
        solved, infeasible = optimal & result.details.get("search_complete", True), 0
        local: Any = False
        if not np.all(solved):
            infeasible = int(np.count_nonzero(result.status == "infeasible"))
            # Where a global search stopped on another subset, the chosen one is still feasible.
            searched = of_power or "bound" in result.details  # as a declared model has
            local = (result.status == "local") | (optimal & ~solved & searched)
        throughput = self._checked(np.where(solved | local, result.throughput, np.nan), draws)
        if self.objective_name == "throughput":
            return DrawResults(throughput, infeasible, None, local, of_power)
        objective = np.where(solved | local, result.objective, np.nan)
        return DrawResults(objective, infeasible, throughput, local, of_power)

    def _checked(self, result: Any, draws: Draws) -> Floats:
        values = np.asarray(result)
        if values.shape != (draws.draws,) or values.dtype.kind not in "fiub":
            got = "None" if result is None else f"{values.dtype} of shape {values.shape}"
            raise InputError(
                f"scheme {self.name!r} must return a Solution or one real number a draw, in shape "
                f"({draws.draws},); got {got}"
            )
        return values.astype(np.float64, copy=False)

    def describe(self) -> dict[str, Any]:
        """Its settings, and the digest of any user's code."""
        code = self.users_code()
        return {**(self.settings or {}), **({"code": code} if code else {})}

    def users_code(self) -> str | None:
        """A digest of the user's function, formulation or backend; None if all is built in."""
        if self.settings is None:
            return code_digest(self.function)
        classes = users_classes(self.formulation, self.backend)
        return methods_digest(classes) if classes else None

    def seconds(self, relays: int) -> float:
        """A rough time for one draw. It only sizes blocks, so no clock may enter it."""
        if self.formulation is None:
            return 2e-6 if self.settings is None else 3e-8 * relays
        used = 1 if self.name == "two-slot" else relays
        links = used * (used + 3) / 2
        seconds = 5e-8 * links if isinstance(self.backend, Newton) else 5e-4 * (links + 8)
        solves = {"original": 1, "linearized": 1, "power": 20 * used}.get(self.formulation.name, 40)
        return seconds * solves * (used**2 if self.name in _SELECTING else 1)


def _solve(draws: Draws, name: str, formulation: Formulation, backend: Backend) -> Any:
    """The function of a scheme that runs the solver: on the best relay, the best subset, or all."""
    run: Any = fbcopt.select_relays if name in _SELECTING else fbcopt.solve
    problem = baselines.best_relay(draws) if name == "two-slot" else draws
    thread_safe = isinstance(backend, Newton) or backend.concurrency > 1
    with contextlib.nullcontext() if thread_safe else _ONE_AT_A_TIME:
        return run(problem, formulation, backend=backend, warn=False)


def _is_power(formulation: object) -> bool:
    return any(one.__module__ == "fbcopt_formulations.power" for one in type(formulation).__mro__)


def get_schemes(
    given: Any,
    formulation: str | Formulation,
    backend: str | Backend | None,
    fixed_rate: float,
    options: dict[str, Any],
) -> list[Scheme]:
    """The schemes for a name, a function or formulation, a mapping to those, or a list of these."""
    items = each("schemes", [given] if isinstance(given, Mapping) else given, _named)
    wanted = each("schemes", [pair for item in items for pair in item], lambda pair: pair)
    names = [name for name, _ in wanted]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two schemes are called {name!r}; name them as {{name: scheme}}")

    powered = not {"power", "selection-power"}.isdisjoint(names)
    of_power = {name: options[name] for name in POWER_OPTIONS if powered and name in options}
    chosen = get_formulation(formulation)
    options = {n: v for n, v in options.items() if n not in of_power or hasattr(chosen, n)}
    chosen = get_formulation(chosen, **options)
    named = None if backend is None else get_backend(backend)
    rate = checks.number("fixed_rate", fixed_rate, 0, 1000)

    def solved(name: str, method: Formulation, limit: str = "cao-sir") -> Scheme:
        solver = get_backend(named, method)
        if isinstance(solver, Newton):
            solver = dataclasses.replace(solver, threads=1)
        settings = {"formulation": describe(method), "backend": describe(solver, skip="threads")}
        control = limit if method.objective_name == "throughput" else None
        function = functools.partial(_solve, name=name, formulation=method, backend=solver)
        return Scheme(name, function, control, settings, method, solver)

    def built_in(name: str) -> Scheme:
        if name in ("cao-sir", "direct"):
            return Scheme(name, baselines.direct if name == "direct" else LIMITS[name], name, {})
        if name.startswith("fixed-rate"):
            rule = baselines.fixed_rate if name == "fixed-rate" else baselines.fixed_rate_direct
            return Scheme(name, functools.partial(rule, rate=rate), None, {"fixed_rate": rate})
        if name == "two-slot":
            return solved(name, get_formulation("original"), name)
        return solved(name, get_formulation("power", **of_power) if "power" in name else chosen)

    def own(name: str, rule: Any) -> Scheme:
        return solved(name, rule) if isinstance(rule, Formulation) else Scheme(name, rule)

    return [built_in(name) if rule is None else own(name, rule) for name, rule in wanted]


def _instance(rule: Any) -> Any:
    return rule() if isinstance(rule, type) and issubclass(rule, Formulation) else rule


def _named(item: Any) -> list[tuple[str, Any]]:
    """Names with their functions or formulations, which are None for the built-in schemes."""
    if isinstance(item := _instance(item), Formulation):
        item = {item.name: item}
    if not callable(item) and not isinstance(item, Mapping):
        return [(checks.choice("scheme", item, NAMES), None)]
    if callable(item):
        name = getattr(getattr(item, "func", item), "__name__", type(item).__name__)
        item = {name.strip("<>"): item}
    for name, function in item.items():
        # Names go into a CSV file, where a spreadsheet would run a leading =, +, - or @.
        plain = isinstance(name, str) and name.isprintable() and name.strip()[:1] not in "=+-@"
        if not plain or name in NAMES:
            raise InputError(
                "a scheme's name must be printable text that is no built-in scheme's and does "
                f"not start with =, +, - or @; got {name!r}"
            )
        if not callable(function) and not isinstance(function, Formulation):
            raise InputError(
                f"scheme {name!r} must be a function or a formulation; got {function!r:.60}"
            )
    return [(name, _instance(rule)) for name, rule in item.items()]
