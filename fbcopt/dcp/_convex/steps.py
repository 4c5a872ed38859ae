"""The four problems that a round can give to the solver, and the bound from its duals."""

import math
from typing import NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._convex.interfaces import Reply
from fbcopt.dcp._convex.scaling import over_cones
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import Rows
from fbcopt.dcp._convex.subproblem import ConicProblem, Subproblem, bounds_as_rows

_STEP_COST = 1e-6  # of a unit step, where short steps are wanted
# A dual bound holds within so many units of a linear round's answer, and of a Newton round's.
_RADIUS, _NEWTON_RADIUS = 10.0, 1.0
# If the Lagrangian's gradient is above the first number, the answer may be far from the optimum.
# The radius then grows in proportion to the gradient, up to the second number.
_CONVERGED, _FAR = 1e-6, 1e3
# A solver can overlook a column whose terms in that gradient are below the first number. The column
# then gets a unit that raises them to the second, if moving it could gain as much as the third.
_FAINT, _VISIBLE, _GAIN = 1e-5, 1e-2, 1e-8
# A bound or a proof of infeasibility is tried without the duals below each of these, as noise.
_DUAL_NOISE = _FAINT, 1e-7, 1e-9, 0.0
_SMALLEST_ENTRY = 1e-7  # A solver with tolerances of 1e-9 may not resolve a scaled entry below it.
# A sum is taken for 0 if it is below this share of its terms. Faint terms have fewer digits.
_CANCELLED, _FAINT_CANCELLED = 1e-4, 1e-3


class StepResult(NamedTuple):
    """The result of one solve, in the subproblem's units.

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
    residual: float = math.nan
    overlooked: Floats | float = 0.0
    keeps_bound: bool = False


def best_step(solver: Solver, subproblem: Subproblem, node: Floats | None = None) -> StepResult:
    """The optimum of the subproblem.

    Outside the domains a model can be flat over long distances, so the bound then covers the
    whole box of the ``node``, up to `_FAR` units.
    """
    reply = solver.solve(subproblem.problem)
    gradient, constant = subproblem.problem.cost, 0.0
    if reply.step is not None and subproblem.own_quadratic is not None:
        # The model's own quadratic term is replaced by its tangent at the answer.
        slope = -subproblem.own_quadratic.slack(reply.step)
        gradient, constant = gradient + slope, -reply.step @ slope / 2
    radii = np.full((2, gradient.size), _NEWTON_RADIUS if subproblem.newton else _RADIUS)
    if reply.step is not None and node is not None:
        radii = np.minimum(_distances(subproblem, reply.step, node), _FAR)
    return _with_dual_bound(subproblem, reply, gradient, constant, radii)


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
    form, rows = subproblem.form, subproblem.problem.rows
    relaxed = np.arange(form.equations.stop, rows.rhs.size + 1)  # The last says excess >= 0.
    elastic = Rows(
        np.append(rows.rows, relaxed),
        np.append(rows.columns, np.full(relaxed.size, form.width)),
        np.append(rows.entries, -np.ones(relaxed.size)),
        np.append(rows.rhs, 0.0),
    )
    reply = solver.solve(ConicProblem(form, np.append(np.zeros(form.width), 1.0), elastic))
    if reply.step is None:
        if reply.status == "infeasible" and form.equations.stop and not form.integers.size:
            return _onto_equations(solver, subproblem)
        return StepResult(reply.status)
    if reply.duals is None:
        return StepResult(reply.status, reply.step[:-1], bound=reply.bound)
    step, duals = reply.step[:-1], reply.duals[:-1]
    sizes = over_cones(form, np.abs(duals))
    tries = [_farkas(subproblem, step, duals * (sizes > noise), box) for noise in _DUAL_NOISE]
    bound = max(bound for bound, _ in tries)
    return StepResult(reply.status, step, bound=bound, overlooked=tries[0][1])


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


def _farkas(
    subproblem: Subproblem, step: Floats, duals: Floats, box: Floats
) -> tuple[float, Floats]:
    """The least of y·(A·d − rhs) over the steps d. If it is positive, no step meets the rows.

    That needs Aᵀy = 0. A tiny entry is not enough, because a feasible point may be 1e9 units away.
    So unless a column's terms cancel, it may move as far as the box allows. The second result has
    the units in which the solver would see those columns.
    """
    rows = subproblem.problem.rows
    gradient = rows.weighted(duals, step.size)
    terms = _term_sizes(rows, duals, step.size)
    cancels = np.abs(gradient) <= _CANCELLED * terms
    to_side = np.abs(np.where(gradient > 0, *box) - subproblem.point(step)) / subproblem.units
    radii = np.where(cancels, np.minimum(to_side, _FAR), to_side)
    bound = gradient @ step - duals @ subproblem.rhs - np.abs(gradient) @ radii
    unseen = ~cancels & (terms < _FAINT) & (radii > _FAR)
    overlooked = np.where(unseen, np.minimum(radii, _VISIBLE / terms), 0.0)
    return float(bound) if np.isfinite(bound) else -math.inf, overlooked


def _distances(subproblem: Subproblem, step: Floats, box: Floats) -> Floats:
    """How many units it is from an answer to the sides of a box; `_FAR` where there is none."""
    distances = np.abs(box - subproblem.point(step)) / subproblem.units
    return np.where(np.isfinite(box), distances, _FAR)


def _with_dual_bound(
    subproblem: Subproblem, reply: Reply, slope: Floats, constant: float, reach: Floats
) -> StepResult:
    """Replace the solver's claim by weak duality, for the objective constant + slope·step.

    With the solver's duals y, the Lagrangian is affine in the step d:

        L(d) = constant − y·rhs + g·d,   where g = slope + Aᵀy.

    Exact duals give g = 0. Otherwise the bound is the least of L within a radius of the answer,
    L(answer) − |g|·radius. So a solver that stops early gets a poor bound, and not a false one.
    ``reach`` has the least radii, below and above the answer. Columns that the solver has
    overlooked may move any distance, and what they could gain is subtracted too.
    """
    if reply.duals is None:
        return StepResult(reply.status, reply.step, None, reply.bound)
    rows, duals, width = subproblem.problem.rows, reply.duals, slope.size
    hidden_gain, overlooked = _overlooked(subproblem, reply.step, duals, slope)
    moved = np.zeros(width)
    if subproblem.newton:
        duals, moved, more = subproblem.relinearised(reply.step, duals)
        constant += more
    gradient = slope + moved + rows.weighted(duals, width)
    residual = float(np.abs(gradient).max())
    radii = np.maximum(np.where(gradient > 0, *reach), min(residual / _CONVERGED, _FAR))
    bound = constant - duals @ subproblem.rhs + gradient @ reply.step - np.abs(gradient) @ radii
    bound = float(bound - hidden_gain) if np.isfinite(bound) else -math.inf
    return StepResult(reply.status, reply.step, reply.duals, bound, residual, overlooked)


def _overlooked(
    subproblem: Subproblem, step: Floats, duals: Floats, slope: Floats
) -> tuple[float, Floats | float]:
    """What the columns that are too faint for the solver could gain, and steps that it would see.

    Such a column has a tiny gradient, as when a power feeds one link that is 1e9 times weaker than
    another. Noise in the duals can move that gradient to another column, and small duals can also
    be real. So the gain is the least over several guesses of the noise, each of which is valid.
    """
    rows, active = subproblem.problem.rows, duals * (np.abs(duals) > _FAINT)
    terms = np.abs(slope) + _term_sizes(rows, active, step.size)
    faint = terms < _FAINT
    if not terms[faint].any():
        return 0.0, 0.0
    # The active rows are in the gradient, through their multipliers. The other rows limit a move.
    down, up = subproblem.room(step, faint, active == 0)
    least, overlooked = math.inf, np.zeros(step.size)
    for noise in _DUAL_NOISE:
        kept = duals * (np.abs(duals) > noise)
        gradient = slope + rows.weighted(kept, step.size)
        sizes = np.abs(slope) + _term_sizes(rows, kept, step.size)
        moves = faint & (np.abs(gradient) > _FAINT_CANCELLED * sizes)
        room = np.where(moves, np.where(gradient > 0, down, up), 0.0)
        gains = np.abs(gradient) * room
        if noise == _FAINT:
            overlooked = np.where(gains > _GAIN, np.minimum(room, _VISIBLE / terms), 0.0)
        if (least := min(least, float(gains.sum()))) <= _GAIN:
            return least, 0.0
    return least, overlooked


def hides_terms(subproblem: Subproblem, duals: Floats | None, box: Floats) -> bool:
    """Whether an entry of the model's rows is too small for the solver, yet matters in the box.

    `_overlooked` covers a column whose terms are all tiny. This covers a tiny term beside large
    ones that cancel, and a solve without duals, in which any row may be active.
    """
    rows, form = subproblem.problem.rows, subproblem.form
    reach = np.abs(box - subproblem.origin).max(axis=0) / subproblem.units
    for block in form.blocks:  # Their units come from the curves, and so are not too small.
        reach[block.columns] = 0.0
    own = rows.rows < form.rows.rhs.size
    if duals is not None:
        active = duals * (np.abs(duals) > _FAINT)
        own &= active[rows.rows] != 0
        # Without a bound, a column stops where its cost stops it, and the duals show that.
        reach[(_term_sizes(rows, active, reach.size) < _FAINT) | np.isinf(reach)] = 0.0
    entries = np.abs(np.append(rows.entries[own], subproblem.problem.cost))
    changes = entries * np.append(reach[rows.columns[own]], reach)
    return bool(((entries < _SMALLEST_ENTRY) & (changes > _SMALLEST_ENTRY * _FAR)).any())


def _term_sizes(rows: Rows, duals: Floats, width: int) -> Floats:
    """|A|ᵀ·|y|, the size of the terms in each entry of Aᵀy."""
    sizes: Floats = rows._replace(entries=np.abs(rows.entries)).weighted(np.abs(duals), width)
    return sizes
