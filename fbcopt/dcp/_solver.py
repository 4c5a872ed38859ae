"""The user's CVXPY solver, on one relaxation at a time."""

import dataclasses
import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError, is_panic
from fbcopt.dcp._relaxation import Relaxation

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
_PULL = 1e-6  # the cost of a unit step, where short steps are wanted
_FAR = 1e3  # how many units about the nearest point must be shown to hold no feasible one


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome:
    """What came of one solve, in the relaxation's units.

    Attributes:
        bound: No step does better. It is −inf where the solver gave no grounds for one.
        residual: The largest entry of the Lagrangian's gradient.
        unseen: For each column whose pull was too faint for the solver, a step that it would see.
    """

    said: str
    step: Floats | None = None
    duals: Floats | None = None
    bound: float = -math.inf
    residual: float = math.nan
    unseen: Floats | float = 0.0


class Solver:
    """A solver with its options, and the count of its work."""

    def __init__(self, name: Any, options: dict[str, Any]) -> None:
        if isinstance(name, str):
            name = name.upper()
            if name in cp.settings.SOLVERS and name not in _installed():
                raise InputError(f"{name} is not installed; these are: {', '.join(_installed())}")
            if name not in _installed():
                checks.choice("solver", name, _installed())
        elif not isinstance(name, cp.reductions.solvers.solver.Solver):
            checks.choice("solver", name, _installed())
        self.name, self._given = name, options
        own = {} if options.get("solver_path") else {"solver": name, **_TIGHT.get(name, {})}
        self._options = own | options
        self.rounds, self.solved, self.iterations, self.seconds = 0, 0, 0, 0.0

    def solve(self, relaxation: Relaxation, reach: Floats | None = None) -> Outcome:
        """Solve a relaxation, with no step beyond ``reach`` if that is given."""
        step = _steps(relaxation)
        objective = _objective(relaxation, step)
        box = [] if reach is None else [step <= reach, -step <= reach]
        outcome = self._run(relaxation, step, objective, 0.0, box)
        if outcome.step is None or reach is not None:
            return dataclasses.replace(outcome, bound=-math.inf)
        slope, bend = relaxation.cost, 0.0
        if relaxation.quadratic is not None:
            slope = slope + (pull := relaxation.quadratic @ outcome.step)
            bend = outcome.step @ pull / 2
        return _with_dual_bound(relaxation, outcome, slope, -bend, 1.0)

    def stay_near(self, relaxation: Relaxation) -> Outcome:
        """Of the steps that are about the best, a short one. It gives no bound."""
        step = _steps(relaxation)
        objective = _objective(relaxation, step) + _PULL * cp.norm1(step)
        return dataclasses.replace(self._run(relaxation, step, objective, 0.0, []), bound=-math.inf)

    def nearest(self, relaxation: Relaxation) -> Outcome:
        """The step that breaks the inequalities least. A bound above 0 shows that all do."""
        excess, step = cp.Variable(nonneg=True), _steps(relaxation)
        outcome = self._run(relaxation, step, excess, excess, [])
        return _with_dual_bound(relaxation, outcome, np.zeros(step.size), 0.0, _FAR)

    def _run(
        self, relaxation: Relaxation, step: Any, objective: Any, excess: Any, box: list[Any]
    ) -> Outcome:
        matrix, rhs = relaxation.matrix, relaxation.rhs - relaxation.back_off
        unequal, equal = relaxation.unequal, relaxation.equal
        conic = ~unequal & ~equal
        priced, cones = [], []
        if unequal.any():
            rows = matrix[unequal] @ step
            priced.append(
                (unequal, (rows if isinstance(excess, float) else rows - excess) <= rhs[unequal])
            )
        if equal.any():
            priced.append((equal, matrix[equal] @ step == rhs[equal]))
        if conic.any():
            slack = cp.Variable(np.count_nonzero(conic))
            priced.append((conic, matrix[conic] @ step + slack == rhs[conic]))
            cones = _cones(relaxation.form.cones, slack, np.cumsum(conic) - 1)
        problem = cp.Problem(cp.Minimize(objective), [*(one for _, one in priced), *cones, *box])

        if (said := self._call(problem)) not in cp.settings.SOLUTION_PRESENT:
            return Outcome(said)
        found = np.zeros(step.size) if step.value is None else np.asarray(step.value)
        if not np.isfinite(found).all():
            return Outcome(said)
        duals = None
        if not relaxation.form.integers.size and all(c.dual_value is not None for _, c in priced):
            duals = np.zeros(rhs.size)
            for rows, constraint in priced:
                duals[rows] = constraint.dual_value
            duals[unequal] = np.maximum(duals[unequal], 0.0)
            for kind, cone, _ in relaxation.form.cones:
                if kind == "soc":
                    duals[cone[0]] = max(duals[cone[0]], np.linalg.norm(duals[cone[1:]]))
        return Outcome(said, found, duals, _own_bound(problem))

    def _call(self, problem: Any) -> str:
        """The solver's status, or its complaint."""
        self.rounds += 1
        with warnings.catch_warnings():
            # The exact functions judge the answer, so the solver's own doubts add nothing.
            warnings.simplefilter("ignore", UserWarning)
            try:
                problem.solve(**self._options)
            except cp.SolverError as error:
                self._check_that_it_can(problem)
                return str(error).partition(" Try another")[0]
            except (TypeError, ValueError, AttributeError) as error:
                if not self._given:
                    return f"{type(error).__name__}: {error}"
                raise InputError(
                    f"{self.name} refused the options {self._given}: {error}"
                ) from None
            except BaseException as error:
                if not is_panic(error):
                    raise
                return f"the solver panicked: {error}"
        self.solved += problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)
        self.iterations += max(int(problem.solver_stats.num_iters or 0), 0)
        self.seconds += problem.solver_stats.solve_time or 0.0
        return str(problem.status)

    def _check_that_it_can(self, problem: Any) -> None:
        try:
            problem.get_problem_data(self.name)
        except cp.SolverError:
            linear = all(
                isinstance(c, cp.constraints.Inequality | cp.constraints.Equality)
                for c in problem.constraints
            )
            if not problem.is_mixed_integer():
                needs, advice = "cones", 'solver="CLARABEL"'
            elif linear and problem.objective.expr.is_affine():
                needs, advice = "integer variables", 'solver="HIGHS", or the backend highs'
            else:
                needs, advice = "integer variables with cones", "a solver such as SCIP or MOSEK"
            raise InputError(
                f"{self.name} cannot take this model's {needs}; use {advice}"
            ) from None


def _installed() -> list[str]:
    return list(cp.reductions.solvers.defines.INSTALLED_SOLVERS)


def _steps(relaxation: Relaxation) -> Any:
    integers = relaxation.form.integers
    return cp.Variable(relaxation.form.width, integer=[tuple(integers)] if integers.size else False)


def _objective(relaxation: Relaxation, step: Any) -> Any:
    if relaxation.quadratic is None:
        return relaxation.cost @ step
    return relaxation.cost @ step + cp.quad_form(step, relaxation.quadratic, assume_PSD=True) / 2


def _cones(cones: list[tuple[str, Ints, float]], slack: Any, places: Ints) -> list[Any]:
    """The constraints that put the slack of the conic rows in their cones."""
    alike: dict[tuple[str, int, float], list[Ints]] = {}
    for kind, rows, exponent in cones:
        alike.setdefault((kind, rows.size, exponent), []).append(places[rows])
    constraints = []
    for (kind, size, exponent), members in alike.items():
        table = np.array(members)
        if kind == "soc":
            rest = cp.reshape(slack[table[:, 1:].ravel()], (size - 1, len(table)), order="F")
            constraints.append(cp.SOC(slack[table[:, 0]], rest))
        elif kind == "power":
            constraints += [cp.PowCone3D(*(slack[row] for row in rows), exponent) for rows in table]
        else:
            constraints += [_symmetric(slack[rows]) >> 0 for rows in table]
    return constraints


def _symmetric(packed: Any) -> Any:
    """A matrix from its lower triangle by columns, whose entries off the diagonal are times √2."""
    side = math.isqrt(2 * packed.size)
    places, triangle = np.zeros((side, side), np.int64), np.triu_indices(side)
    places[triangle] = places.T[triangle] = np.arange(packed.size)
    full = cp.reshape(packed[places.ravel()], (side, side), order="F")
    return cp.multiply(np.where(np.eye(side), 1, math.sqrt(0.5)), full)


def _own_bound(problem: Any) -> float:
    """What the solver itself claims: its optimum, or its bound on an integer programme."""
    if problem.status != cp.OPTIMAL:
        return -math.inf
    stats = problem.solver_stats.extra_stats if problem.is_mixed_integer() else None
    if isinstance(stats, dict):  # SciPy's; those of HiGHS are attributes
        return float(min(problem.value, stats.get("mip_dual_bound", math.inf)))
    return float(min(problem.value, getattr(stats, "mip_dual_bound", math.inf)))


def _with_dual_bound(
    relaxation: Relaxation, outcome: Outcome, slope: Floats, constant: float, reach: float
) -> Outcome:
    """Replace the solver's claim by weak duality, for the objective constant + slope·step.

    What the duals leave of the Lagrangian's gradient is charged for a step of ``reach`` beyond the
    answer, so a solver that stops early gets a poor bound and not a false one. Where they leave
    all of a column's pull, its unit is too small, and the charge is for as far as it can move.
    """
    if outcome.duals is None or outcome.step is None:
        return outcome
    matrix, duals = relaxation.matrix, outcome.duals
    gradient = slope + matrix.T @ duals
    pull = np.abs(slope) + abs(matrix).T @ np.where(np.abs(duals) > 1e-5, np.abs(duals), 0)
    reaches, unseen = np.full(gradient.size, reach), np.zeros(gradient.size)
    if (faint := np.flatnonzero((pull > 0) & (pull < 1e-5) & (np.abs(gradient) > pull / 10))).size:
        runs = relaxation.runs(outcome.step, faint, -np.sign(gradient[faint]))
        reaches[faint] = np.maximum(runs, reach)
        unseen[faint] = np.where(runs * pull[faint] > 1e-8, np.minimum(runs, 1e-2 / pull[faint]), 0)
    bound = constant - duals @ relaxation.rhs + gradient @ outcome.step - np.abs(gradient) @ reaches
    return dataclasses.replace(
        outcome,
        bound=float(bound) if np.isfinite(bound) else -math.inf,
        residual=float(np.abs(gradient).max()),
        unseen=unseen,
    )
