"""The four problems that a round can give to the solver."""

from typing import NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex.duality import Bound, infeasibility, lower_bound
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
    """Phase I: the step that breaks the rows least. A bound above 0 shows that all steps do.

    The equations and the cones may be broken only if they seem to have no solution by themselves.
    ``box`` holds every point that matters.
    """
    form = subproblem.form
    reply = solver.solve(_elastic(subproblem.problem, 0))
    if reply.step is None and form.equations.stop:
        reply = solver.solve(_elastic(subproblem.problem, form.equations.stop))
    if reply.step is None:
        return StepResult(reply.status)
    bound = Bound(reply.bound) if reply.duals is None else infeasibility(subproblem, reply, box)
    return StepResult(reply.status, reply.step[: form.width], bound=bound)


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
