"""A subproblem as a CasADi problem for IPOPT.

CasADi has erf but not erfc, so its own tails would be 0 beyond z = 8.3. IPOPT therefore calls
back into the subproblem, for the same functions as SciPy's solvers get.
"""

import contextlib
import functools
import io
import re
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import casadi
import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model.program import Answer
from fbcopt.backends._rounds import RoundProblem

# The cached solvers are shared by all threads, and IPOPT's linear solver is not re-entrant.
_LOCK = threading.Lock()


def solve(subproblem: RoundProblem, options: Mapping[str, Any]) -> Answer:
    """One call of IPOPT."""
    with _LOCK:
        return _cached_solver(
            subproblem.weights.size, subproblem.at_level, tuple(options.items())
        ).solve(subproblem)


class _Callback(casadi.Callback):
    """A NumPy function of the variables, whose value is a matrix of this shape."""

    def __init__(self, function: Callable[[Floats], Any], size: int, *shape: int) -> None:
        super().__init__()
        self._function, self._size, self._shape = function, size, shape
        self.error: BaseException | None = None
        self.construct("subproblem", {})

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._size)

    def get_sparsity_out(self, index: int) -> Any:
        return casadi.Sparsity.dense(*self._shape)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        try:
            np.frombuffer(results[0])[:] = np.ravel(self._function(np.frombuffer(arguments[0])))
        except BaseException as error:  # CasADi would swallow it, Ctrl-C included.
            self.error = error
        return 0


class _IpoptSolver:
    """A solver for every subproblem of one size and kind. The weights are its parameters."""

    def __init__(self, size: int, at_level: bool, options: dict[str, Any]) -> None:
        self._subproblem: RoundProblem
        self._callbacks = loss, gradient, hessian = (
            _Callback(lambda u: self._subproblem.loss(u)[0], size, 1),
            _Callback(lambda u: self._subproblem.loss(u)[1], size, size),
            _Callback(lambda u: self._subproblem.hessian(u), size, size, size),
        )
        u, weights = casadi.MX.sym("u", size), casadi.MX.sym("weights", size)
        duals = casadi.MX.sym("objective"), casadi.MX.sym("constraint")
        weighted_sum = casadi.dot(weights, u)
        if at_level:
            f, g = (loss(u), gradient(u)), (weighted_sum, weights.T)
        else:
            f, g = (-weighted_sum, -weights), (loss(u), gradient(u).T)
        curvature = casadi.triu(duals[0 if at_level else 1] * hessian(u))
        settings: Any = {
            "grad_f": casadi.Function("grad_f", [u, weights], list(f)),
            "jac_g": casadi.Function("jac_g", [u, weights], list(g)),
            "hess_lag": casadi.Function("hess_lag", [u, weights, *duals], [curvature]),
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "ipopt": options,
        }
        problem: Any = {"x": u, "p": weights, "f": f[0], "g": g[0]}
        try:
            # For a value that it refuses, IPOPT prints a page of help, through Python's stream.
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                self._solver = casadi.nlpsol("rates", "ipopt", problem, settings)
        except RuntimeError as error:
            # CasADi puts the places in its own source before the cause.
            cause = re.split(r"\.[ch]pp:\d+: ", str(error))[-1].strip()
            raise ValueError(_valid_values(printed.getvalue()) or cause) from None

    def solve(self, subproblem: RoundProblem) -> Answer:
        self._subproblem = subproblem
        least, most = (
            (subproblem.level, subproblem.level) if subproblem.at_level else (-np.inf, 0.0)
        )
        began = time.perf_counter()
        found = self._solver(
            x0=subproblem.start,
            p=subproblem.weights,
            lbx=subproblem.lower,
            ubx=subproblem.upper,
            lbg=least,
            ubg=most,
        )
        seconds, stats = time.perf_counter() - began, self._solver.stats()
        for callback in self._callbacks:
            if (error := callback.error) is not None:
                callback.error = None
                raise error
        if stats["return_status"] == "NonIpopt_Exception_Thrown":  # how CasADi reports Ctrl-C
            raise KeyboardInterrupt
        if stats["return_status"] == "Invalid_Option":  # such as a linear solver that is absent
            raise ValueError("IPOPT cannot run with these options here")
        return Answer(
            found["x"].full().ravel(),
            claimed=stats["success"],
            iterations=stats["iter_count"],
            multiplier=float(found["lam_g"]),
            message=stats["return_status"],
            seconds=seconds,
        )


def _valid_values(page: str) -> str:
    """What IPOPT's help on one option says that it takes, or "" if that cannot be told."""
    name = re.search(r"### (\S+)", page)
    limits = re.search(r"(?m)^(\S+ <=?) \(.*\) (<=? \S+)", page)
    if name and limits:
        return f"IPOPT needs {limits[1]} {name[1]} {limits[2]}"
    words = re.findall(r"(?m)^\t(\S+)", page)
    return f"IPOPT's {name[1]} is one of {', '.join(words)}" if name and words else ""


@functools.lru_cache(maxsize=32)
def _cached_solver(size: int, at_level: bool, options: tuple[tuple[str, Any], ...]) -> _IpoptSolver:
    return _IpoptSolver(size, at_level, dict(options))
