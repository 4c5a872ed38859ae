"""The four questions that a round can put to the solver, and the bound that its duals prove."""

import dataclasses
import math

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex.interfaces import Reply
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import Rows
from fbcopt.dcp._convex.subproblem import ConicProblem, Subproblem, bounds_as_rows

_STEP_COST = 1e-6  # of a unit step, where short steps are wanted
# The Lagrangian's gradient is charged over so many units about a linear round's answer, and over
# one about a Newton round's.
_RADIUS = 10.0
# From this gradient up, the answer may be far from the optimum, so the radius grows in proportion,
# up to the second number.
_CONVERGED, _FAR = 1e-6, 1e3
# A solver can overlook a column whose terms in that gradient are below the first number. It is
# then given a unit that raises them to the second, if moving it could gain the third.
_FAINT, _VISIBLE, _GAIN = 1e-5, 1e-2, 1e-8


@dataclasses.dataclass(frozen=True, eq=False)
class Step:
    """What came of one solve, in the subproblem's units.

    Attributes:
        bound: No step does better. It is −inf where the solver gave no grounds for one.
        keeps_bound: Whether the last round's bound stands in its place.
        residual: The largest entry of the Lagrangian's gradient.
        overlooked: For each column that was too faint for the solver, a step that it would see.
    """

    status: str
    step: Floats | None = None
    duals: Floats | None = None
    bound: float = -math.inf
    keeps_bound: bool = False
    residual: float = math.nan
    overlooked: Floats | float = 0.0


def best_step(solver: Solver, subproblem: Subproblem, extent: Floats | None = None) -> Step:
    """The optimum of the subproblem.

    Outside the domains a model can be flat over long distances, so the bound then allows for all
    of a box, the ``extent``, up to `_FAR` units.
    """
    reply = solver.solve(subproblem.problem)
    gradient, constant = subproblem.problem.cost, 0.0
    if reply.step is not None and subproblem.own_quadratic is not None:
        pull = -subproblem.own_quadratic.slack(reply.step)
        gradient, constant = gradient + pull, -reply.step @ pull / 2
    radii = np.full((2, gradient.size), 1.0 if subproblem.newton else _RADIUS)
    if reply.step is not None and extent is not None:
        radii = np.minimum(_distances(subproblem, reply.step, extent), _FAR)
    return _with_dual_bound(subproblem, reply, gradient, constant, radii)


def bounded_step(solver: Solver, subproblem: Subproblem, radius: Floats) -> Step:
    """The optimum within a trust region. It gives no bound."""
    problem = subproblem.problem
    reply = solver.solve(
        problem.extended(problem.cost, bounds_as_rows(np.array([-radius, radius])))
    )
    return Step(reply.status, reply.step)


def short_step(solver: Solver, subproblem: Subproblem) -> Step:
    """Of the steps that are about the best, a short one. It gives no bound."""
    problem, width = subproblem.problem, subproblem.form.width
    pairs = np.arange(2 * width).reshape(2, width)  # a step, and a bound on its absolute value
    sides = [Rows.of(pairs, [[sign], [-1]], np.zeros(width)) for sign in (1, -1)]
    reply = solver.solve(problem.extended(np.append(problem.cost, [_STEP_COST] * width), *sides))
    return Step(reply.status, reply.step, reply.duals, keeps_bound=True)


def least_infeasible_step(solver: Solver, subproblem: Subproblem, extent: Floats | None) -> Step:
    """Phase I: the step that breaks the inequalities least. A bound above 0 shows that all do."""
    form, rows = subproblem.form, subproblem.problem.rows
    relaxed = np.arange(form.equations.stop, rows.rhs.size + 1)  # The last says excess >= 0.
    elastic = Rows(
        np.append(rows.rows, relaxed),
        np.append(rows.columns, np.full(relaxed.size, form.width)),
        np.append(rows.entries, -np.ones(relaxed.size)),
        np.append(rows.rhs, 0.0),
    )
    reply = solver.solve(ConicProblem(form, np.append(np.zeros(form.width), 1.0), elastic))
    radii = np.full((2, form.width), _FAR)
    if reply.step is not None:
        if extent is not None:
            radii = np.minimum(_distances(subproblem, reply.step, extent), _FAR**2)
        duals = None if reply.duals is None else reply.duals[:-1]
        reply = reply._replace(step=reply.step[:-1], duals=duals)
    return _with_dual_bound(subproblem, reply, np.zeros(form.width), 0.0, radii)


def _distances(subproblem: Subproblem, step: Floats, box: Floats) -> Floats:
    """How many units it is from an answer to the sides of a box; `_FAR` where there is none."""
    distances = np.abs(box - subproblem.point(step)) / subproblem.units
    return np.where(np.isfinite(box), distances, _FAR)


def _with_dual_bound(
    subproblem: Subproblem, reply: Reply, slope: Floats, constant: float, reach: Floats
) -> Step:
    """Replace the solver's claim by weak duality, for the objective constant + slope·step.

    What the duals leave of the Lagrangian's gradient is charged over the ``reach`` below and above
    the answer, so a solver that stops early gets a poor bound and not a false one. A column that
    the solver has overlooked is charged for as far as it can move.
    """
    if reply.duals is None:
        return Step(reply.status, reply.step, None, reply.bound)
    rows, duals, width = subproblem.problem.rows, reply.duals, slope.size
    active, moved = np.where(np.abs(duals) > _FAINT, np.abs(duals), 0), np.zeros(width)
    if subproblem.newton:
        duals, moved, more = subproblem.relinearised(reply.step, duals)
        constant += more
    gradient = slope + moved + rows.weighted(duals, width)
    residual = float(np.abs(gradient).max())
    radii = np.maximum(np.where(gradient > 0, *reach), min(residual / _CONVERGED, _FAR))
    overlooked = np.zeros(width)
    pull = np.abs(slope) + rows._replace(entries=np.abs(rows.entries)).weighted(active, width)
    if (
        faint := np.flatnonzero((pull > 0) & (pull < _FAINT) & (np.abs(gradient) > pull / 10))
    ).size:
        room = subproblem.room(reply.step, faint, -np.sign(gradient[faint]))
        radii[faint] = np.maximum(room, radii[faint])
        seen = np.minimum(room, _VISIBLE / pull[faint])
        overlooked[faint] = np.where(room * pull[faint] > _GAIN, seen, 0)
    bound = constant - duals @ subproblem.rhs + gradient @ reply.step - np.abs(gradient) @ radii
    bound = float(bound) if np.isfinite(bound) else -math.inf
    return Step(
        reply.status, reply.step, reply.duals, bound, residual=residual, overlooked=overlooked
    )
