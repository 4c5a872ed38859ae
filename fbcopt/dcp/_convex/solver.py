"""The user's solver with its options, its limits and the count of its work."""

import inspect
import math
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS

from fbcopt._base import checks
from fbcopt._base.errors import InputError, is_panic
from fbcopt.dcp._convex import interfaces
from fbcopt.dcp._convex.interfaces import Reply
from fbcopt.dcp._convex.refinement import in_dual_cones
from fbcopt.dcp._convex.subproblem import ConicProblem

# Stock tolerances leave no room for a gap of 1e-6. The user's options override these.
_TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9},
    "ECOS": {"abstol": 1e-9, "reltol": 1e-9, "feastol": 1e-9},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 5000},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "HIGHS": {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "mip_feasibility_tolerance": 1e-9,
        "mip_rel_gap": 1e-9,
        "mip_abs_gap": 1e-9,
        "small_matrix_value": 1e-12,
        "qp_iteration_limit": 10_000,  # its active-set method can cycle
    },
}
_TIME_OPTIONS = dict.fromkeys(("CLARABEL", "HIGHS", "OSQP"), "time_limit")
_TIME_OPTIONS["SCS"] = "time_limit_secs"
# These solve a quadratic programme as readily as a linear one.
_QUADRATIC = ("CLARABEL", "SCS", "OSQP", "PIQP", "MOSEK", "GUROBI")
_CVXPYS_OWN = {*inspect.signature(cp.Problem._solve).parameters, "solver_path"} - {"verbose"}


class Solver:
    """The convex solver for one call of `dcp.solve`.

    Attributes:
        newton: Whether it takes Newton steps.
        warm_start: Whether a solve may start where the model's last one ended.
        rows: The rows of all its problems so far. This measure of work is the same in every run.
        latest: The last objective and violation, for a report on progress.
    """

    def __init__(self, name: Any, options: dict[str, Any], max_rounds: int, seconds: float) -> None:
        name = name.upper() if isinstance(name, str) else name
        if name in cp.settings.SOLVERS and name not in INSTALLED_SOLVERS:
            raise InputError(f"{name} is not installed; these are: {', '.join(INSTALLED_SOLVERS)}")
        if not isinstance(name, cp.reductions.solvers.solver.Solver):
            checks.choice("solver", name, INSTALLED_SOLVERS)
        self.name: Any = None if options.get("solver_path") else name
        self._given = options
        self.newton, self.warm_start = self.name in _QUADRATIC, options.get("warm_start", True)
        # An option may also be given inside a dict, such as ``highs_options``.
        self._set = {key for one in options.values() if isinstance(one, dict) for key in one}
        self.max_rounds, self._deadline = max_rounds, time.monotonic() + seconds
        self.rows, self.max_rows = 0, math.inf
        self.latest: tuple[float, ...] = ()
        self.rounds, self.failures, self.iterations, self.seconds = 0, 0, 0, 0.0

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    @property
    def stopped(self) -> str:
        """The limit that has been reached, if one has."""
        if self.out_of_time:
            return "the time limit was reached"
        if self.rows >= self.max_rows:
            return "the search reached its limit of work"
        return "the round limit was reached" if self.rounds >= self.max_rounds else ""

    def describe(self) -> str:
        answer = ", objective {:.6g}, violation {:.1e}".format(*self.latest) if self.latest else ""
        return f"dcp.solve: round {self.rounds} of at most {self.max_rounds}{answer}"

    def solve(self, problem: ConicProblem) -> Reply:
        """A reply with a finite step and duals in their cones, or with neither."""
        if self.stopped:
            return Reply(self.stopped)
        self.rounds += 1
        self.rows += problem.rows.rhs.size
        reply = self._call(problem)
        self.failures += reply.status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
        self.iterations += reply.iterations
        self.seconds += reply.seconds
        # Even after a numerical error, the last iterate can show the scales for the next round.
        usable = (*cp.settings.SOLUTION_PRESENT, cp.SOLVER_ERROR)
        if reply.status not in usable or reply.step is None or not np.isfinite(reply.step).all():
            return Reply(self.stopped if self.out_of_time else reply.status)
        bound = reply.bound if reply.status == cp.OPTIMAL else -math.inf
        if problem.form.integers.size or reply.duals is None:
            return Reply(reply.status, reply.step, bound=bound)
        duals = in_dual_cones(problem.form, np.array(reply.duals))
        return Reply(reply.status, reply.step, duals, bound=bound)

    def with_duals(self, problem: ConicProblem, reply: Reply) -> Reply:
        """An integer programme has no duals, so it gets those with its integers fixed."""
        if not problem.form.integers.size or reply.step is None:
            return reply
        fixed = self._call(problem.with_integers_fixed(reply.step))
        if fixed.status != cp.OPTIMAL or fixed.duals is None:
            return reply
        duals = np.array(fixed.duals[: problem.rows.rhs.size])
        return reply._replace(duals=in_dual_cones(problem.form, duals))

    def _call(self, problem: ConicProblem) -> Reply:
        defaults = dict(_TIGHT.get(self.name, {}))
        if self._deadline < math.inf and self.name in _TIME_OPTIONS:
            defaults[_TIME_OPTIONS[self.name]] = max(self._deadline - time.monotonic(), 1e-3)
        options = {key: value for key, value in defaults.items() if key not in self._set}
        for key, value in self._given.items():  # CVXPY empties a nested dict.
            options[key] = dict(value) if isinstance(value, dict) else value
        options.pop("warm_start", None)
        with warnings.catch_warnings():
            # The exact functions check the answer, so the solver's own warnings add nothing.
            warnings.simplefilter("ignore", UserWarning)
            try:
                if interfaces.takes_directly(self.name, problem) and not _CVXPYS_OWN & {*options}:
                    return interfaces.directly(self.name, problem, options)
                chosen = {} if self.name is None else {"solver": self.name}
                return interfaces.through_cvxpy(problem, chosen | options)
            except cp.SolverError as error:
                self._check_that_it_can(problem)
                return Reply(str(error).partition(" Try another")[0])
            except BaseException as error:
                if is_panic(error):
                    return Reply(f"the solver panicked: {error}")
                if not isinstance(error, Exception):
                    raise
                if not self._given:
                    return Reply(f"{type(error).__name__}: {error}")
                cause = f"{error}: {error.__cause__}" if error.__cause__ else error
                refusal = f"{self.name} refused the options {self._given}: {cause}"
                raise InputError(refusal) from None

    def _check_that_it_can(self, problem: ConicProblem) -> None:
        """Refuse the model if the solver cannot take its kind of problem at all."""
        try:
            interfaces.as_cvxpy(problem).get_problem_data(self.name)
        except cp.SolverError:
            if not problem.form.integers.size:
                needs, advice = "cones", 'solver="CLARABEL"'
            elif not problem.form.cones and problem.quadratic is None:
                needs, advice = "integer variables", 'solver="HIGHS", or the backend highs'
            else:
                needs, advice = "integer variables with cones", "a solver such as SCIP or MOSEK"
            raise InputError(
                f"{self.name} cannot take this model's {needs}; use {advice}"
            ) from None
