"""The four problems that a round can give to the solver."""

from typing import NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats, Ints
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
    checked, bound = solver.with_duals(subproblem.problem, reply), Bound(reply.bound)
    if checked.duals is not None:
        bound = lower_bound(subproblem, checked, box, node=node)
    return StepResult(reply.status, reply.step, reply.duals, bound)


def trust_region_step(solver: Solver, subproblem: Subproblem, radius: Floats) -> StepResult:
    """The optimum within a trust region. It gives no bound."""
    problem, region = subproblem.problem, bounds_as_rows(np.array([-radius, radius]))
    reply = solver.solve(problem.extended(problem.cost, region))
    return StepResult(reply.status, reply.step)


def short_step(solver: Solver, subproblem: Subproblem) -> StepResult:
    """The optimum with a small 1-norm penalty on the step. It gives no new bound."""
    problem, width = subproblem.problem, subproblem.form.width
    sides = _absolute_values(np.arange(width), width + np.arange(width))
    reply = solver.solve(problem.extended(np.append(problem.cost, [_STEP_COST] * width), *sides))
    return StepResult(reply.status, reply.step, reply.duals, keeps_bound=True)


def least_infeasible_step(solver: Solver, subproblem: Subproblem, box: Floats) -> StepResult:
    """Phase I: the step that breaks the inequalities least. A bound above 0 shows that all do.

    ``box`` holds every point that matters.
    """
    form, found = subproblem.form, _elastic_step(solver, subproblem, box, 0)
    if found.step is not None or found.status != "infeasible" or not form.equations.stop:
        return found
    if not form.integers.size:
        found = _onto_equations(solver, subproblem)
    if found.step is None:  # The equations and the cones may be only nearly inconsistent.
        bound = _elastic_step(solver, subproblem, box, form.equations.stop).bound
        return found._replace(bound=bound)
    return found


def _elastic_step(solver: Solver, subproblem: Subproblem, box: Floats, first: int) -> StepResult:
    """The optimum of `_elastic`, with the bound that its duals give."""
    problem = _elastic(subproblem.problem, first)
    reply = solver.with_duals(problem, solver.solve(problem))
    if reply.step is None:
        return StepResult(reply.status)
    bound = Bound(reply.bound) if reply.duals is None else infeasibility(subproblem, reply, box)
    return StepResult(reply.status, reply.step[: subproblem.form.width], bound=bound)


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
    sides = _absolute_values(excess + 1 + moved, np.full(first, excess))
    cost = 1.0 * (np.arange(excess + 1 + first) == excess)
    return ConicProblem(problem.form, cost, Rows.stacked([elastic, *sides]))


def _absolute_values(columns: Ints, limits: Ints) -> list[Rows]:
    """The rows that say |column| <= limit, where each limit is another column."""
    pairs = np.array([columns, limits])
    return [Rows.of(pairs, [[sign], [-1]], np.zeros(columns.size)) for sign in (1, -1)]
