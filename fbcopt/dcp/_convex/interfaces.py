"""Ways to hand a conic problem to a solver.

CVXPY takes any solver, but compiling a problem costs more than solving a small one. Three solvers
therefore get their matrices through the last step of CVXPY's interface alone.
"""

import math
import types
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from fbcopt._base.arrays import Ints
from fbcopt.dcp._convex.standard_form import Rows
from fbcopt.dcp._convex.subproblem import ConicProblem


class Reply(NamedTuple):
    """A solver's answer. ``bound`` is its own bound on an integer programme."""

    status: str
    step: Any = None
    duals: Any = None
    iterations: int = 0
    seconds: float = 0.0
    bound: float = -math.inf


def directly(name: str, problem: ConicProblem, options: dict[str, Any]) -> Reply:
    """Solve a problem that `takes_directly` allows, without compiling it."""
    form, (rows, _, _, rhs) = problem.form, problem.rows
    first, equations = form.equations.start, form.equations.stop - form.equations.start
    # These solvers want the cones last.
    moved = problem.rows._replace(rows=(rows - first) % max(rhs.size, 1))
    dimensions = types.SimpleNamespace(
        zero=equations,
        nonneg=rhs.size - form.equations.stop,
        soc=[size for kind, size, _ in form.cones if kind == "soc"],
        p3d=[exponent for kind, _, exponent in form.cones if kind == "power"],
        **{"psd": [], "exp": 0, "pnd": []},
    )
    data = {"c": problem.cost, "A": moved.matrix(problem.cost.size), "dims": dimensions}
    data["b"] = np.append(rhs[first:], rhs[:first])
    options = dict(options)
    reply = _CALLS[name](problem, data, options.pop("verbose", False), options)
    status = SOLVER_MAP_CONIC[name].STATUS_MAP.get(reply.status, cp.SOLVER_ERROR)
    duals = np.roll(reply.duals, first) if first else reply.duals
    return reply._replace(status=status, duals=duals)


def takes_directly(name: Any, problem: ConicProblem) -> bool:
    kinds = {kind for kind, _, _ in problem.form.cones}
    kinds |= {"integer"} if problem.form.integers.size else set()
    kinds |= set() if problem.quadratic is None else {"quadratic"}
    able = {"CLARABEL": {"soc", "power", "quadratic"}, "ECOS": {"soc"}, "HIGHS": {"integer"}}
    return name in able and kinds <= able[name] and problem.rows.rhs.size > 0


def _clarabel(problem: ConicProblem, data: dict[str, Any], verbose: bool, options: Any) -> Reply:
    import clarabel

    none = np.empty(0, np.int64)
    rows, columns, entries, zeros = problem.quadratic or (none, none, np.empty(0), problem.cost)
    kept = (rows <= columns) & (entries != 0)
    upper = Rows(rows[kept], columns[kept], entries[kept], zeros).matrix(zeros.size)
    cones = dims_to_solver_cones(data["dims"])
    settings = SOLVER_MAP_CONIC["CLARABEL"].parse_solver_opts(verbose, options)
    found = clarabel.DefaultSolver(upper, data["c"], data["A"], data["b"], cones, settings).solve()
    return Reply(str(found.status), np.array(found.x), found.z, found.iterations, found.solve_time)


def _ecos(problem: ConicProblem, data: dict[str, Any], verbose: bool, options: Any) -> Reply:
    count, matrix = problem.form.equations.stop - problem.form.equations.start, data["A"]
    equations = {"A": matrix[:count], "b": data["b"][:count]} if count else {"A": None, "b": None}
    data |= {"G": matrix[count:] if count else matrix, "h": data["b"][count:], **equations}
    found = SOLVER_MAP_CONIC["ECOS"].solve_via_data(data, False, verbose, options)
    info, duals = found["info"], np.append(found["y"], found["z"])
    return Reply(info["exitFlag"], found["x"], duals, info["iter"], info["timing"]["tsolve"])


def _highs(problem: ConicProblem, data: dict[str, Any], verbose: bool, options: Any) -> Reply:
    data |= {"int_vars_idx": problem.form.integers.tolist(), "bool_vars_idx": []}
    data |= {"lower_bounds": None, "upper_bounds": None}
    found = SOLVER_MAP_CONIC["HIGHS"].solve_via_data(data, False, verbose, options)
    info, solution = found["info"], found["solution"]
    return Reply(
        found["model_status"],
        np.array(solution.col_value) if solution.value_valid else None,
        -np.array(solution.row_dual),
        max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0),
        found["run_time"],
        info.mip_dual_bound,
    )


_CALLS = {"CLARABEL": _clarabel, "ECOS": _ecos, "HIGHS": _highs}


def as_cvxpy(problem: ConicProblem) -> Any:
    """A CVXPY problem. Its first constraints are the cones' rows, equations and inequalities."""
    form, integers = problem.form, problem.form.integers
    whole = [tuple(integers)] if integers.size else False
    step = cp.Variable(problem.cost.size, "step", integer=whole)
    matrix, rhs = problem.rows.matrix(step.size).tocsr(), problem.rows.rhs
    equal, constraints, cones = form.equations, [], []
    conic, rest = slice(equal.start), slice(equal.stop, None)
    if form.cones:
        slack = cp.Variable(form.cone_of.size)
        constraints.append(matrix[conic] @ step + slack == rhs[conic])
        cones = _cones(form.cones, slack)
    if rhs[equal].size:
        constraints.append(matrix[equal] @ step == rhs[equal])
    if rhs[rest].size:
        constraints.append(matrix[rest] @ step <= rhs[rest])
    objective = problem.cost @ step
    if problem.quadratic is not None:
        objective += cp.quad_form(step, problem.quadratic.matrix(step.size), assume_PSD=True) / 2
    return cp.Problem(cp.Minimize(objective), constraints + cones)


def through_cvxpy(problem: ConicProblem, options: dict[str, Any]) -> Reply:
    """For any solver and any of CVXPY's own options."""
    model = as_cvxpy(problem)
    model.solve(**options)
    linear = cp.constraints.Equality | cp.constraints.Inequality
    parts = [one.dual_value for one in model.constraints if isinstance(one, linear)]
    duals = None if any(part is None for part in parts) else np.concatenate([[], *parts])
    stats, step = model.solver_stats, model.var_dict["step"].value
    extra, key = stats.extra_stats, "mip_dual_bound"  # SciPy's statistics are a dict.
    own = extra.get(key, math.inf) if isinstance(extra, dict) else getattr(extra, key, math.inf)
    bound = -math.inf if step is None else min(model.value, own)
    iterations = max(int(stats.num_iters or 0), 0)
    return Reply(str(model.status), step, duals, iterations, stats.solve_time or 0.0, bound)


def _cones(cones: list[tuple[str, int, float]], slack: Any) -> list[Any]:
    """The constraints that put the slack of the conic rows in their cones."""
    alike: dict[tuple[str, int, float], list[Ints]] = {}
    for cone, end in zip(cones, np.cumsum([size for _, size, _ in cones]), strict=True):
        alike.setdefault(cone, []).append(np.arange(end - cone[1], end))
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
