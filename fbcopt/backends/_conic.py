"""Exponential-cone programmes through CVXPY.

Both tails are log-concave, so the exponential that is tangent to one lies above it everywhere.
Each round replaces every tail by its tangent at the current point. The result is a DCP
programme whose solutions are all feasible, and whose fixed point is the optimum.
"""

import functools
import importlib.util
import threading
import warnings
from typing import Any, ClassVar

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._model.program import Answer, Program
from fbcopt.backends._frame import Frame
from fbcopt.backends._general import General
from fbcopt.backends._start import feasible_start

# Compiling a parametrised model takes memory that grows with the square of its terms.
_MAX_PARAMETRISED_TERMS = 200
# Cached models, and the warning filters, are shared by all threads.
_LOCK = threading.Lock()


class Conic(General):
    """A conic solver. ``options`` go to `cvxpy.Problem.solve`."""

    _reach = 3.0
    # How much of each term's log size stands outside its cone, as a coefficient.
    _outside: ClassVar[float] = 0.0
    _package: ClassVar[str]

    @property
    def max_variables(self) -> int:
        return 100

    def missing(self) -> str | None:
        for package in ("cvxpy", self._package):
            if importlib.util.find_spec(package) is None:
                return f"it needs the {package} package: pip install {package}"
        return None

    def cvxpy_problem(self, program: Program) -> Any:
        """A new `cvxpy.Problem`: the round that this backend solves at the programme's start.

        Its variable "step" is the scaled step from that start, so it is 0 at the optimum.
        """
        if not isinstance(program, Program) or program.weights.ndim != 1:
            raise InputError("cvxpy_problem needs one draw's Program, such as solution.program")
        frame = Frame(program, feasible_start(program), self._reach)
        return _model(frame.at_level, _data(frame, self._outside))

    def _solve_model(self, model: Any) -> Any:
        """A declared model's `fbcopt.dcp.Result`."""
        from fbcopt import dcp

        with _LOCK:
            return dcp.solve(model, self._package, max_rounds=self.max_rounds, **self.options)

    def _solve_frame(self, frame: Frame) -> Answer:
        import cvxpy

        with _LOCK, warnings.catch_warnings():
            # The status says the same, and the certificate has the last word.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem = _load(frame, _data(frame, self._outside), self._package)
            nothing = np.full(frame.weights.size, np.nan)
            try:
                # Without a warm start, nothing of an earlier solve carries over.
                problem.solve(solver=self._package.upper(), warm_start=False, **self.options)
            except cvxpy.SolverError as error:
                return Answer(nothing, claimed=False, message=str(error))
            step, dual = problem.var_dict["step"].value, problem.constraints[0].dual_value
            if step is None:
                return Answer(nothing, claimed=False, message=problem.status)
            return Answer(
                np.array(step),
                claimed=problem.status == cvxpy.OPTIMAL,
                iterations=problem.solver_stats.num_iters,
                multiplier=float(dual) / (problem.value if frame.at_level else 1),
                message=problem.status,
                seconds=problem.solver_stats.solve_time,
            )


def _data(frame: Frame, outside: float) -> dict[str, Any]:
    # Tied gains give equal terms, which are one cone.
    rows, ties = np.unique(
        np.column_stack((frame.owner, *frame.tangents())), axis=0, return_counts=True
    )
    alpha, beta = rows[:, 1], rows[:, 2] + np.log(ties)
    box = {"lower": frame.lower, "upper": frame.upper}
    terms = {"alpha": alpha, "beta": (1 - outside) * beta, "size": np.exp(outside * beta)}
    return {**terms, "owner": rows[:, 0].astype(np.int64), "weights": frame.weights, **box}


def _model(at_level: bool, data: dict[str, Any]) -> Any:
    """The programme, from constants or from parameters."""
    import cvxpy as cp

    owner = data["owner"]
    step = cp.Variable(data["weights"].size, name="step")
    terms = cp.Variable(owner.size, name="terms")
    loss = data["size"] @ terms
    common = [
        cp.exp(cp.multiply(data["alpha"], step[owner]) + data["beta"]) <= terms,
        data["lower"] <= step,
        step <= data["upper"],
    ]
    if at_level:
        return cp.Problem(cp.Minimize(loss), [data["weights"] @ step == 0, *common])
    return cp.Problem(cp.Maximize(data["weights"] @ step), [loss <= 1, *common])


def _load(frame: Frame, data: dict[str, Any], solver: str) -> Any:
    """A model that holds the frame: a cached DPP one where that is small enough to pay."""
    counts = np.bincount(data["owner"])
    width = int(counts.max())
    if counts.size * width > _MAX_PARAMETRISED_TERMS:
        return _model(frame.at_level, data)
    # Give every variable the same number of terms, by splitting its largest into equal parts.
    largest = np.lexsort((-data["beta"], data["owner"]))[np.cumsum(counts) - counts]
    copies = np.ones(data["owner"].size, np.int64)
    copies[largest] += width - counts
    data["alpha"] = data["alpha"].repeat(copies)
    data["beta"] = data["beta"].repeat(copies)
    data["size"] = (data["size"] / copies).repeat(copies)
    problem, parameters = _parametrised(counts.size, width, frame.at_level, solver)
    for name, parameter in parameters.items():
        parameter.value = data[name]
    return problem


@functools.lru_cache(maxsize=128)
def _parametrised(
    variables: int, width: int, at_level: bool, solver: str
) -> tuple[Any, dict[str, Any]]:
    """One model for each solver, since CVXPY keeps only its last compilation."""
    import cvxpy as cp

    sizes = dict.fromkeys(("alpha", "beta", "size"), variables * width)
    sizes |= dict.fromkeys(("weights", "lower", "upper"), variables)
    parameters = {name: cp.Parameter(size, name=name) for name, size in sizes.items()}
    owner = np.arange(variables).repeat(width)
    return _model(at_level, {**parameters, "owner": owner}), parameters
