"""What the general solvers share: their settings."""

import abc
import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._base.names import SCALINGS
from fbcopt._model.program import Answer, Program
from fbcopt.backends import _rounds
from fbcopt.backends._backend import Backend
from fbcopt.backends._rounds import RoundProblem
from fbcopt.backends._trust_region import TrustRegionSubproblem


@dataclasses.dataclass(frozen=True, kw_only=True)
class GeneralBackend(Backend):
    """A general-purpose solver. Each public subclass documents the three fields."""

    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    max_rounds: int = 200
    scaling: str = "scaled"

    _has_scaling: ClassVar[bool] = True
    _defaults: ClassVar[Mapping[str, Any]] = {}
    _max_radius: ClassVar[float] = 10.0  # of the trust region
    _takes_exact_tails: ClassVar[bool] = True

    def __post_init__(self) -> None:
        max_rounds = checks.whole("max_rounds", self.max_rounds, 1, 10**6)
        checks.choice("scaling", self.scaling, SCALINGS)
        if not isinstance(self.options, Mapping):
            raise InputError(f"options must be a dictionary; got {self.options!r}")
        defaults = self._scaled_defaults() if self.scaling == "scaled" else {}
        given = dict(self.options)
        checks.keep(self, options={**defaults, **given}, max_rounds=max_rounds, _given=given)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles do not say which options were the user's.
        if "_given" not in state:
            own = (pair for pair in state["options"].items() if pair not in self._defaults.items())
            state = state | {"_given": dict(own)}
        vars(self).update(state)

    @property
    def max_variables(self) -> int:
        return 200

    def with_settings(self, **settings: Any) -> Self:
        # A name that is not a field is one of the solver's options, which must exist.
        fields = {name: settings.pop(name) for name in ("max_rounds", "scaling") & settings.keys()}
        given = settings.pop("options", {})
        if not isinstance(given, Mapping):
            raise InputError(f"options must be a dictionary; got {given!r}")
        added = {**given, **settings}
        changed = dataclasses.replace(self, options=vars(self)["_given"] | added, **fields)
        if added and not changed.missing() and (reason := changed._refusal()):
            shown = ", ".join(f"{name}={value!r}" for name, value in added.items())
            raise InputError(f"backend {self.name!r} does not take {shown}: {reason}")
        return changed

    def solve(self, program: Program) -> Answer:
        if self.scaling == "scaled":
            return _rounds.scaled(program, self._call_solver, self.max_rounds, self._max_radius)
        with np.errstate(all="ignore"):
            max_rounds = None if self._takes_exact_tails else self.max_rounds
            return _rounds.plain(program, self._call_solver, max_rounds)

    @abc.abstractmethod
    def _call_solver(self, subproblem: RoundProblem) -> Answer:
        """One round. The answer has the subproblem's own variables and multiplier."""

    def _scaled_defaults(self) -> Mapping[str, Any]:
        """The options that leave room for a certificate of 1e-6."""
        return self._defaults

    def _refusal(self) -> str:
        """Why the solver refuses the options, or "". It is called on a programme of one link."""
        one = np.ones(1)
        program = Program(weights=one, owner=[0], center=one, scale=one, tail="q", budget=0.1)  # type: ignore[arg-type]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Unknown solver options")  # SciPy would go on
            try:
                self._call_solver(TrustRegionSubproblem(program, -one, self._max_radius))
            except Exception as error:
                return str(error)
        return ""
