"""The solvers behind CVXPY. Those with exponential cones get `_cones`, and the rest `_chords`."""

import dataclasses
import functools
import importlib.util
import threading
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from fbcopt._base.errors import InputError, is_panic
from fbcopt._base.names import CVXPY_PREFIX
from fbcopt._model.program import Answer, Program
from fbcopt.backends import _chords, _cones, _rounds
from fbcopt.backends._frame import Frame
from fbcopt.backends._general import General
from fbcopt.backends._plain import Plain
from fbcopt.backends._start import feasible_start

_CACHED_MODELS = 128
_MODELS: dict[Any, Any] = {}
# Cached models, and the warning filters, are shared by all threads.
_LOCK = threading.Lock()


class ThroughCvxpy(General):
    """A solver that CVXPY calls. ``options`` go to `cvxpy.Problem.solve`."""

    _libraries = ("cvxpy",)
    _reach = 3.0
    # How much of each term's log size stands outside its cone, as a coefficient.
    _outside: ClassVar[float] = 0.0
    _own_solver: ClassVar[str] = ""
    _package: ClassVar[str] = "cvxpy"

    @property
    def name(self) -> str:
        # Results name the solver that ran, also where an option has replaced this class's.
        if self._own_solver and self._solvers == [self._own_solver]:
            return super().name
        return CVXPY_PREFIX + "+".join(self._solvers)

    @property
    def max_variables(self) -> int:
        return 100

    def missing(self) -> str | None:
        for package in ("cvxpy", self._kind._package):
            if importlib.util.find_spec(package) is None:
                return f"it needs the {package} package: pip install {package}"
        if self._kind is not ThroughCvxpy or not isinstance(self._chosen.get("solver"), str):
            return None
        from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS

        if (solver := self._solvers[0]) not in INSTALLED_SOLVERS:
            return f"CVXPY has no solver {solver!r} here; it has {', '.join(INSTALLED_SOLVERS)}"
        return None

    def cvxpy_problem(self, program: Program) -> Any:
        """A new `cvxpy.Problem`: the round that this backend solves at the programme's start.

        Its variable "step" is the scaled step from that start, so it is 0 at the optimum. With
        plain scaling it holds the printed variables.
        """
        if not isinstance(program, Program) or program.weights.ndim != 1:
            raise InputError("cvxpy_problem needs one draw's Program, such as solution.program")
        point, scaled = feasible_start(program), self.scaling == "scaled"
        frame = Frame(program, point, self._reach) if scaled else Plain(program, point)
        form, data = self._state(frame)
        return form.model(frame.at_level, data)

    @property
    def _chosen(self) -> dict[str, Any]:
        """The keyword of `cvxpy.Problem.solve` that chooses the solver."""
        given = {key: self.options.get(key) for key in ("solver", "solver_path")}
        return {key: v for key, v in given.items() if v} or {"solver": self._default_solver()}

    def _default_solver(self) -> Any:
        return self._own_solver

    @functools.cached_property
    def _solvers(self) -> list[str]:
        """Its name, or the names along a ``solver_path``."""
        chosen = self._chosen
        path = chosen.get("solver_path", [chosen.get("solver")])
        if not isinstance(path, list):
            raise InputError(f"solver_path must be a list of solvers; got {path!r}")
        solvers = (item[0] if isinstance(item, tuple) else item for item in path)
        return [str(one.name() if hasattr(one, "name") else one).upper() for one in solvers]

    @property
    def _kind(self) -> type["ThroughCvxpy"]:
        """The class that holds the settings of the chosen solver."""
        kinds = (kind for kind in (type(self), *ThroughCvxpy.__subclasses__()) if kind._own_solver)
        return next((kind for kind in kinds if [kind._own_solver] == self._solvers), ThroughCvxpy)

    def _tight(self) -> Mapping[str, Any]:
        return self._kind._defaults

    def _solve_plain(self, program: Program) -> Answer:
        return _rounds.plain_rounds(program, self._solve_frame, self.max_rounds)

    def _solve_model(self, model: Any) -> Any:
        """A declared model's `fbcopt.dcp.Result`."""
        from fbcopt.dcp import solve

        options = vars(self)["_given"] | self._chosen  # `dcp` has defaults of its own
        with _LOCK:
            return solve(model, max_rounds=self.max_rounds, **options)

    def _state(self, frame: Frame | Plain) -> tuple[ModuleType, dict[str, Any]]:
        """The kind of model that the solver can take, and its numbers."""
        if all(map(_has_exponentials, self._solvers)):
            return _cones, _cones.data(frame, self._kind._outside if frame.scaled else 0.0)
        return _chords, _chords.data(frame)

    def _solve_frame(self, frame: Frame | Plain) -> Answer:
        import cvxpy

        # Without a warm start, nothing of an earlier solve carries over.
        keywords = {"warm_start": False, **self.options, **self._chosen}
        if _only_nonlinear(self._solvers[0]):
            keywords["nlp"] = True
        nothing = np.full(frame.weights.size, np.nan)
        with _LOCK, warnings.catch_warnings():
            # The status says the same, and the certificate has the last word.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem = _load(*self._state(frame), frame.at_level, repr(keywords))
            try:
                problem.solve(**keywords)
            except cvxpy.SolverError as error:
                return Answer(nothing, claimed=False, message=str(error).partition(" Try ")[0])
            except BaseException as error:
                if not is_panic(error):
                    raise
                return Answer(nothing, claimed=False, message=f"the solver panicked: {error}")
            step, dual = problem.var_dict["step"].value, problem.constraints[0].dual_value
            if step is None:
                return Answer(nothing, claimed=False, message=problem.status)
            # A scaled frame's objective at a level is the logarithm of this model's.
            size = problem.value if frame.at_level and frame.scaled else 1.0
            return Answer(
                np.array(step),
                claimed=problem.status == cvxpy.OPTIMAL,
                iterations=problem.solver_stats.num_iters or 0,
                multiplier=np.nan if dual is None or not size else float(dual) / size,
                message=problem.status,
                seconds=problem.solver_stats.solve_time,
            )


@dataclasses.dataclass(frozen=True)
class Cvxpy(ThroughCvxpy):
    """Any solver that CVXPY has here, such as "MOSEK". Its name is ``cvxpy:MOSEK``.

    A solver that has a backend of its own gets that backend's defaults; others, their stock ones.
    """

    solver: Any

    def _default_solver(self) -> Any:
        return self.solver


@dataclasses.dataclass(frozen=True)
class Searching(Cvxpy):
    """What solves a non-convex formulation: a CVXPY solver where it can, and then the search.

    The solver "IPOPT" stands for the search's local solves alone. ``options`` may hold the
    ``time_limit``, ``starts`` and ``seed`` of `fbcopt.dcp.solve`.
    """

    @classmethod
    def after(cls, backend: General) -> "Searching":
        """With a backend's solver and settings."""
        if isinstance(backend, Searching):
            return backend
        solver = backend._chosen.get("solver") if isinstance(backend, ThroughCvxpy) else "IPOPT"
        settings = {"max_rounds": backend.max_rounds, "scaling": backend.scaling}
        return cls(solver, options=vars(backend)["_given"], **settings)  # type: ignore[arg-type]

    @property
    def name(self) -> str:
        if self.solver == "IPOPT":
            return "ipopt"
        convex = self._kind.__name__.lower() if self._kind._own_solver else super().name
        return f"{convex}+{'maingo' if importlib.util.find_spec('maingopy') else 'ipopt'}"

    def missing(self) -> str | None:
        from fbcopt.dcp._nonconvex.supervisor import installed

        try:
            installed("IPOPT" if self.solver == "IPOPT" else None)
        except InputError as error:
            return str(error)
        return None if self.solver == "IPOPT" else super().missing()

    def _solve_model(self, model: Any) -> Any:
        from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

        from fbcopt.dcp import solve

        options = vars(self)["_given"] | self._chosen
        able = not model.is_mixed_integer() or self._solvers[0] in INSTALLED_MI_SOLVERS
        if self.solver != "IPOPT" and not (able and model.is_dcp()):
            options = {
                key: options[key] for key in options.keys() & {"time_limit", "starts", "seed"}
            }
        with _LOCK:
            return solve(model, nonconvex=True, max_rounds=self.max_rounds, **options)


def _has_exponentials(solver: str) -> bool:
    from cvxpy.constraints import ExpCone
    from cvxpy.reductions.solvers import defines

    if solver in defines.SOLVER_MAP_CONIC:
        return ExpCone in defines.SOLVER_MAP_CONIC[solver].SUPPORTED_CONSTRAINTS
    return _only_nonlinear(solver)


def _only_nonlinear(solver: str) -> bool:
    from cvxpy.reductions.solvers import defines

    return solver in getattr(defines, "NLP_SOLVERS", ()) and solver not in defines.CONIC_SOLVERS


def _load(form: ModuleType, data: dict[str, Any], at_level: bool, settings: str) -> Any:
    """A model that holds the data: a cached one, with parameters, where that is small enough.

    Each has one solver and one set of options, since CVXPY keeps only its last compilation, and a
    warm start keeps the last options.
    """
    import cvxpy as cp

    if (regular := form.padded(data)) is None:
        return form.model(at_level, data)
    shapes = {name: np.shape(value) for name, value in regular.items() if name != "owner"}
    key = (form, at_level, settings, *shapes.items())
    if key not in _MODELS:
        if len(_MODELS) == _CACHED_MODELS:
            del _MODELS[next(iter(_MODELS))]
        parameters = {name: cp.Parameter(shape, name=name) for name, shape in shapes.items()}
        _MODELS[key] = form.model(at_level, regular | parameters), parameters
    problem, parameters = _MODELS[key]
    for name, parameter in parameters.items():
        parameter.value = regular[name]
    return problem
