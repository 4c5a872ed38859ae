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
from fbcopt.backends import _chords, _cones
from fbcopt.backends._general import GeneralBackend
from fbcopt.backends._plain import PlainProblem
from fbcopt.backends._rounds import RoundProblem
from fbcopt.backends._start import feasible_start
from fbcopt.backends._trust_region import TrustRegionSubproblem

_SEARCH_OPTIONS = ("time_limit", "starts", "seed")
# Cached models, and the warning filters, are shared by all threads.
_LOCK = threading.Lock()


class ThroughCvxpy(GeneralBackend):
    """A solver that CVXPY calls. ``options`` go to `cvxpy.Problem.solve`."""

    _libraries = ("cvxpy",)
    _max_radius = 3.0
    _takes_exact_tails = False
    # How much of each term's log size stands outside its cone, as a coefficient.
    _coefficient_share: ClassVar[float] = 0.0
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
        for package in ("cvxpy", self._solver_class._package):
            if importlib.util.find_spec(package) is None:
                return f"it needs the {package} package: pip install {package}"
        if self._solver_class is not ThroughCvxpy or not isinstance(
            self._solver_keyword.get("solver"), str
        ):
            return None
        from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS

        if (solver := self._solvers[0]) not in INSTALLED_SOLVERS:
            return f"CVXPY has no solver {solver!r} here; it has {', '.join(INSTALLED_SOLVERS)}"
        return None

    def cvxpy_problem(self, program: Program) -> Any:
        """Build the CVXPY model of the round that this backend solves at a programme's start.

        Parameters
        ----------
        program : Program
            One draw's programme, such as ``solution.program``.

        Returns
        -------
        cvxpy.Problem
            A new model. Its variable "step" is the scaled step from the start, so it is 0 if the
            start is optimal. With plain scaling, it holds the variables that the paper prints.

        Raises
        ------
        InputError
            If `program` is not the programme of one draw.
        """
        if not isinstance(program, Program) or program.weights.ndim != 1:
            raise InputError("cvxpy_problem needs one draw's Program, such as solution.program")
        subproblem: RoundProblem
        if self.scaling == "scaled":
            subproblem = TrustRegionSubproblem(program, feasible_start(program), self._max_radius)
        else:
            subproblem = PlainProblem(program, feasible_start(program))
        form, data = self._model_data(subproblem)
        return form.model(subproblem.at_level, data)

    @property
    def _solver_keyword(self) -> dict[str, Any]:
        """The keyword of `cvxpy.Problem.solve` that chooses the solver."""
        given = {key: self.options.get(key) for key in ("solver", "solver_path")}
        default = self._own_solver or getattr(self, "solver", None)
        return {key: value for key, value in given.items() if value} or {"solver": default}

    @functools.cached_property
    def _solvers(self) -> list[str]:
        """Its name, or the names along a ``solver_path``."""
        chosen = self._solver_keyword
        path = chosen.get("solver_path", [chosen.get("solver")])
        if not isinstance(path, list):
            raise InputError(f"solver_path must be a list of solvers; got {path!r}")
        solvers = (item[0] if isinstance(item, tuple) else item for item in path)
        return [str(one.name() if hasattr(one, "name") else one).upper() for one in solvers]

    @property
    def _solver_class(self) -> type["ThroughCvxpy"]:
        """The class that holds the settings of the chosen solver."""
        kinds = (kind for kind in (type(self), *ThroughCvxpy.__subclasses__()) if kind._own_solver)
        return next((kind for kind in kinds if [kind._own_solver] == self._solvers), ThroughCvxpy)

    def _scaled_defaults(self) -> Mapping[str, Any]:
        return self._solver_class._defaults

    def _solve_model(self, model: Any) -> Any:
        """A declared model's `fbcopt.dcp.Result`."""
        from fbcopt.dcp import solve

        with _LOCK:
            return solve(model, max_rounds=self.max_rounds, **self._model_options(model))

    def _model_options(self, model: Any) -> dict[str, Any]:
        """The user's options alone, since `dcp.solve` has defaults of its own."""
        return {**vars(self)["_given"], **self._solver_keyword}

    def _model_data(self, subproblem: RoundProblem) -> tuple[ModuleType, dict[str, Any]]:
        """The kind of model that the solver can take, and its numbers."""
        if all(map(_has_exponentials, self._solvers)):
            share = self._solver_class._coefficient_share if subproblem.scaled else 0.0
            return _cones, _cones.data(subproblem, share)
        return _chords, _chords.data(subproblem)

    def _call_solver(self, subproblem: RoundProblem) -> Answer:
        import cvxpy

        # Without a warm start, nothing of an earlier solve carries over.
        keywords = {"warm_start": False, **self.options, **self._solver_keyword}
        if _only_nonlinear(self._solvers[0]):
            keywords["nlp"] = True
        form, data = self._model_data(subproblem)
        nothing = np.full(subproblem.weights.size, np.nan)
        with _LOCK, warnings.catch_warnings():
            # The status says the same, and the certificate decides.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem = _model_with_data(form, data, subproblem.at_level, repr(keywords))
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
            # A scaled subproblem's objective at a level is the logarithm of this model's.
            size = problem.value if subproblem.at_level and subproblem.scaled else 1.0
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
    """Any solver that CVXPY has, such as MOSEK, for up to 100 relays.

    Its name is ``cvxpy:NAME``. A solver that has exponential cones gets the tangent exponentials of
    the tails, and any other gets their chords. A solver that has a backend of its own gets the
    defaults of that backend, and any other keeps its stock settings.

    Parameters
    ----------
    options : mapping, optional
        Keywords of `cvxpy.Problem.solve`. They override the defaults.
    max_rounds : int, default 200
        The most times that the solver is called for one programme.
    scaling : {"scaled", "plain"}, default "scaled"
        "scaled" rescales the programme in each round, uses tight tolerances, and retries a call
        that fails. "plain" gives the solver the problem as the paper prints it, at stock settings.
    solver : str or a CVXPY solver object
        The solver, as `cvxpy.Problem.solve` takes it. This is the only positional argument.

    Raises
    ------
    InputError
        If `options` is not a mapping, or another argument is not valid.

    Examples
    --------
    >>> import fbcopt
    >>> backend = fbcopt.backends.Cvxpy("CLARABEL")
    >>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
    'optimal'
    """

    solver: Any


@dataclasses.dataclass(frozen=True)
class WithGlobalSearch(Cvxpy):
    """Solves a non-convex model: by a CVXPY solver where it can, and then by the global search.

    The solver "IPOPT" stands for the search's local solves alone. ``options`` may hold the
    ``time_limit``, ``starts`` and ``seed`` of `fbcopt.dcp.solve`.
    """

    @classmethod
    def after(cls, backend: GeneralBackend) -> "WithGlobalSearch":
        """With a backend's solver and settings."""
        if isinstance(backend, WithGlobalSearch):
            return backend
        solver: Any = "IPOPT"
        if isinstance(backend, ThroughCvxpy):
            solver = backend._solver_keyword.get("solver")
        settings = {"max_rounds": backend.max_rounds, "scaling": backend.scaling}
        return cls(solver, options=vars(backend)["_given"], **settings)  # type: ignore[arg-type]

    @property
    def name(self) -> str:
        if self.solver == "IPOPT":
            return "ipopt"
        convex = self._solver_class._own_solver.lower() or super().name
        return f"{convex}+{'maingo' if importlib.util.find_spec('maingopy') else 'ipopt'}"

    def missing(self) -> str | None:
        from fbcopt.dcp._nonconvex.supervisor import installed

        try:
            installed("IPOPT" if self.solver == "IPOPT" else None)
        except InputError as error:
            return str(error)
        return None if self.solver == "IPOPT" else super().missing()

    def _model_options(self, model: Any) -> dict[str, Any]:
        """The CVXPY solver and its options are left out where it cannot take the model."""
        from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

        options = super()._model_options(model)
        able = not model.is_mixed_integer() or self._solvers[0] in INSTALLED_MI_SOLVERS
        if self.solver != "IPOPT" and not (able and model.is_dcp()):
            options = {key: options[key] for key in _SEARCH_OPTIONS if key in options}
        return {"nonconvex": True, **options}


def _has_exponentials(solver: str) -> bool:
    from cvxpy.constraints import ExpCone
    from cvxpy.reductions.solvers import defines

    if solver in defines.SOLVER_MAP_CONIC:
        return ExpCone in defines.SOLVER_MAP_CONIC[solver].SUPPORTED_CONSTRAINTS
    return _only_nonlinear(solver)


def _only_nonlinear(solver: str) -> bool:
    from cvxpy.reductions.solvers import defines

    return solver in getattr(defines, "NLP_SOLVERS", ()) and solver not in defines.CONIC_SOLVERS


def _model_with_data(form: ModuleType, data: dict[str, Any], at_level: bool, settings: str) -> Any:
    """A model that holds the data: a cached one, with parameters, where that is small enough.

    Each has one solver and one set of options, since CVXPY keeps only its last compilation, and a
    warm start keeps the last options.
    """
    if (regular := form.padded(data)) is None:
        return form.model(at_level, data)
    owner = tuple(regular.pop("owner", ()))
    shapes = tuple((name, np.shape(value)) for name, value in regular.items())
    problem, parameters = _parametrised(form, at_level, owner, shapes, settings)
    for name, parameter in parameters.items():
        # Setting `value` would check attributes that these lack, at a sixth of a round's time.
        parameter.save_value(np.asarray(regular[name], dtype=np.float64))
    return problem


@functools.lru_cache(maxsize=128)
def _parametrised(
    form: ModuleType, at_level: bool, owner: Any, shapes: Any, settings: str
) -> tuple[Any, dict[str, Any]]:
    import cvxpy as cp

    parameters = {name: cp.Parameter(shape, name=name) for name, shape in shapes}
    return form.model(at_level, {"owner": np.array(owner), **parameters}), parameters
