"""The four problems that a round can give to the solver."""

from typing import NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex.duality import Bound, infeasibility, lower_bound
from fbcopt.dcp._convex.scaling import over_cones
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import Rows
from fbcopt.dcp._convex.subproblem import ConicProblem, Subproblem, bounds_as_rows

_STEP_COST = 1e-6  # of a unit step, where short steps are wanted


class StepResult(NamedTuple):
    """The result of one solve, in the subproblem's units.

    Attributes:
        bound: No step does better. It is −inf where the solver gave no grounds for one.
        keeps_bound: Whether the last round's bound stands in its place.
    """

    status: str
    step: Floats | None = None
    duals: Floats | None = None
    bound: Bound = Bound()
    keeps_bound: bool = False


def best_step(solver: Solver, subproblem: Subproblem, box: Floats, *, node: bool) -> StepResult:
    """The optimum of the subproblem. ``box`` holds every point that matters."""
    reply = solver.solve(subproblem.problem)
    if reply.duals is None:
        return StepResult(reply.status, reply.step, None, Bound(reply.bound))
    return StepResult(
        reply.status, reply.step, reply.duals, lower_bound(subproblem, reply, box, node=node)
    )


def trust_region_step(solver: Solver, subproblem: Subproblem, radius: Floats) -> StepResult:
    """The optimum within a trust region. It gives no bound."""
    problem, region = subproblem.problem, bounds_as_rows(np.array([-radius, radius]))
    reply = solver.solve(problem.extended(problem.cost, region))
    return StepResult(reply.status, reply.step)


def short_step(solver: Solver, subproblem: Subproblem) -> StepResult:
    """The optimum with a small 1-norm penalty on the step. It gives no new bound."""
    problem, width = subproblem.problem, subproblem.form.width
    pairs = np.arange(2 * width).reshape(2, width)  # a step, and a bound on its absolute value
    sides = [Rows.of(pairs, [[sign], [-1]], np.zeros(width)) for sign in (1, -1)]
    reply = solver.solve(problem.extended(np.append(problem.cost, [_STEP_COST] * width), *sides))
    return StepResult(reply.status, reply.step, reply.duals, keeps_bound=True)


def least_infeasible_step(solver: Solver, subproblem: Subproblem, box: Floats) -> StepResult:
    """Phase I: the step that breaks the inequalities least. A bound above 0 shows that all do.

    ``box`` holds every point that matters.
    """
    form, reply = subproblem.form, solver.solve(_elastic(subproblem.problem, 0))
    if reply.step is not None:
        bound = Bound(reply.bound) if reply.duals is None else infeasibility(subproblem, reply, box)
        return StepResult(reply.status, reply.step[: form.width], bound=bound)
    if reply.status != "infeasible" or not form.equations.stop:
        return StepResult(reply.status)
    found = StepResult(reply.status) if form.integers.size else _onto_equations(solver, subproblem)
    if found.step is None:  # The equations and the cones may be only nearly inconsistent.
        reply = solver.solve(_elastic(subproblem.problem, form.equations.stop))
        if reply.duals is not None:
            return found._replace(bound=infeasibility(subproblem, reply, box))
    return found


def _onto_equations(solver: Solver, subproblem: Subproblem) -> StepResult:
    """A step that meets the equations and the cones, scaled so that it may be very long."""
    form, rows = subproblem.form, subproblem.problem.rows
    rows = rows.select(np.arange(rows.rhs.size) < form.equations.stop)
    sizes = np.zeros(rows.rhs.size)
    np.maximum.at(sizes, rows.rows, np.abs(rows.entries))
    sizes = np.where(over_cones(form, sizes) > 0, sizes, 1.0)
    length = np.abs(rows.rhs / sizes).max(initial=1.0)
    rows = rows._replace(entries=rows.entries / sizes[rows.rows], rhs=rows.rhs / sizes / length)
    reply = solver.solve(ConicProblem(form, np.zeros(form.width), rows))
    return StepResult(reply.status, None if reply.step is None else length * reply.step)


def _elastic(problem: ConicProblem, first: int) -> ConicProblem:
    """Minimise an excess t that every inequality may have. The ``first`` rows may move by ±t."""
    rows, excess = problem.rows, problem.form.width
    relaxed, moved = np.arange(problem.form.equations.stop, rows.rhs.size + 1), np.arange(first)
    elastic = Rows(  # One more row says t >= 0.
        np.concatenate([rows.rows, relaxed, moved]),
        np.concatenate([rows.columns, np.full(relaxed.size, excess), excess + 1 + moved]),
        np.append(rows.entries, -np.ones(relaxed.size + first)),
        np.append(rows.rhs, 0.0),
    )
    pairs = np.array([excess + 1 + moved, np.full(first, excess)])
    sides = [Rows.of(pairs, [[sign], [-1]], np.zeros(first)) for sign in (1, -1)]
    cost = 1.0 * (np.arange(excess + 1 + first) == excess)
    return ConicProblem(problem.form, cost, Rows.stacked([elastic, *sides]))
