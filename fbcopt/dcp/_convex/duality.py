"""Bounds from a solver's duals y, by weak duality. Only an integer solver's own bound is used.

For the objective constant + slope·d and the rows A·d <= rhs, the Lagrangian is affine in a step d:

    L(d) = constant − y·rhs + g·d,   where g = slope + Aᵀy.

Exact duals give g = 0. Otherwise the bound is the least of L within a radius of the solver's
answer, L(answer) − |g|·radius. So a solver that stops early gets a poor bound, and not a false one.

A tiny g can still matter, because a better point may be 1e9 units away. So only the columns of
active curves keep that radius, since their curvature holds them. In any other column, g must be 0
to the last digits after `refinement`, or else `_distant_gain` lets it move as far as it can.
"""

import math
from typing import NamedTuple

import numpy as np

from fbcopt._base.arrays import Bools, Floats
from fbcopt.dcp._convex.candidate import TARGET
from fbcopt.dcp._convex.interfaces import Reply
from fbcopt.dcp._convex.propagation import ROUNDING
from fbcopt.dcp._convex.refinement import in_dual_cones, refinements
from fbcopt.dcp._convex.scaling import over_cones
from fbcopt.dcp._convex.standard_form import Rows
from fbcopt.dcp._convex.subproblem import Subproblem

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
# A sum may be noise if it is below this share of its terms. Faint terms have fewer digits.
_CANCELLED, _FAINT_CANCELLED = 1e-4, 1e-3


class Bound(NamedTuple):
    """A lower bound on a subproblem, in its units.

    Attributes:
        residual: The largest entry of g.
        overlooked: For each column that was too faint for the solver, a step that it would see.
        nearly_singular: Whether the solver converged, yet a distant point may be much better.
    """

    value: float = -math.inf
    residual: float = math.nan
    overlooked: Floats | float = 0.0
    nearly_singular: bool = False


def lower_bound(subproblem: Subproblem, reply: Reply, box: Floats, *, node: bool) -> Bound:
    """A bound on the objective over a box, which holds every point that matters.

    Outside the domains a model can be flat over long distances. So for a ``node`` of branch and
    bound, the radius covers the whole box, up to `_FAR` units.
    """
    rows, step, duals = subproblem.problem.rows, reply.step, reply.duals
    slope, constant = subproblem.problem.cost, 0.0
    if subproblem.own_quadratic is not None:
        # The model's own quadratic term is replaced by its tangent at the answer.
        tangent = -subproblem.own_quadratic.slack(step)
        slope, constant = slope + tangent, -step @ tangent / 2
    distances = subproblem.distances(step, box)
    gain, overlooked = _distant_gain(subproblem, step, duals, slope, distances, node)
    singular = gain > _CONVERGED and not np.any(overlooked)
    if subproblem.form.integers.size:  # The duals hold for one value of the integers only.
        return Bound(reply.bound - gain, nearly_singular=singular)
    if subproblem.newton:
        duals, moved, more = subproblem.relinearised(step, duals)
        slope, constant = slope + moved, constant + more
    gradient = slope + rows.weighted(duals, step.size)
    residual = float(np.abs(gradient).max())
    radii: Floats | float = _NEWTON_RADIUS if subproblem.newton else _RADIUS
    if node:
        radii = np.minimum(np.where(gradient > 0, *distances), _FAR)
    radii = np.maximum(radii, min(residual / _CONVERGED, _FAR))
    bound = constant - duals @ subproblem.rhs + gradient @ step - np.sum(np.abs(gradient) * radii)
    bound = float(bound - gain) if np.isfinite(bound) else -math.inf
    return Bound(bound, residual, overlooked, singular and residual < _CONVERGED)


def infeasibility(subproblem: Subproblem, reply: Reply, box: Floats) -> Bound:
    """The least of y·(A·d − rhs) over the steps d. If it is positive, no step meets the rows.

    This is Farkas's lemma, which needs Aᵀy = 0. So unless a column's terms cancel, it may move as
    far as the box allows.
    """
    form, rows = subproblem.form, subproblem.problem.rows
    step, duals = reply.step[: form.width], reply.duals[: rows.rhs.size]
    best, overlooked, claimed = -math.inf, np.zeros(step.size), False
    sizes, distances = over_cones(form, np.abs(duals)), subproblem.distances(step, box)
    held = subproblem.held(sizes > _FAINT)
    for noise in _DUAL_NOISE:
        kept = duals * (sizes > noise)
        gradient, terms = rows.weighted(kept, step.size), rows.term_sizes(kept, step.size)
        cancels = np.abs(gradient) <= _CANCELLED * terms
        to_side = np.where(gradient > 0, *distances)
        radii = np.where(cancels, np.minimum(to_side, _FAR), to_side)
        bound = gradient @ step - kept @ subproblem.rhs - np.abs(gradient) @ radii
        bound = reply.bound if form.integers.size else bound
        if bound > max(best, TARGET):
            gain = _refined_gain(subproblem, step, kept, None, distances, cancels, held)
            best, claimed = max(best, float(bound - gain)), True
        if noise == _FAINT:
            unseen = ~cancels & (terms < _FAINT) & (radii > _FAR)
            overlooked = np.where(unseen, np.minimum(radii, _VISIBLE / terms), 0.0)
    return Bound(best, math.nan, overlooked, claimed and best <= TARGET)


def _distant_gain(
    subproblem: Subproblem,
    step: Floats,
    duals: Floats,
    slope: Floats,
    distances: Floats,
    node: bool,
) -> tuple[float, Floats | float]:
    """What a distant point could gain, and steps in which the solver would see the faint columns.

    A column is faint if all its terms are tiny, as when a power feeds one link that is 1e9 times
    weaker than another. Noise in the duals can move its gradient to another column, and small duals
    can also be real. So the gain is the least over several guesses of the noise, each of which is
    valid.
    """
    form, rows, sizes = subproblem.form, subproblem.problem.rows, np.abs(duals)
    terms = np.abs(slope) + rows.term_sizes(duals * (sizes > _FAINT), step.size)
    faint, held = terms < _FAINT, subproblem.held(sizes > _FAINT)
    if held.all() and not faint.any():
        return 0.0, 0.0
    # A column that has only noise may be carrying the gradient of the column that limits it.
    if (limited := faint & (terms > 0)).any():
        # The active rows are in the gradient, through their multipliers. The others limit a move.
        room = subproblem.room(step, faint, sizes <= _FAINT)
        distances = np.where(limited, np.minimum(room, distances), distances)
    # A tail is not negative, so its tangent gains nothing beyond where it reaches 0. Inside the
    # domains, that is within `_FAR` units.
    of_tails = np.bincount(rows.rows, form.tails[rows.columns], duals.size) > 0
    of_tails &= (np.arange(duals.size) >= form.rows.rhs.size) & (not node)
    least, overlooked = math.inf, np.zeros(step.size)
    for noise in _DUAL_NOISE:
        kept = duals * (sizes > noise)
        gradient = slope + rows.weighted(kept, step.size)
        kept_terms = np.abs(slope) + rows.term_sizes(kept, step.size)
        real = faint & (np.abs(gradient) > _FAINT_CANCELLED * kept_terms)
        ends = real & (rows.weighted(kept * of_tails, step.size) / gradient >= 1 - _FAINT_CANCELLED)
        reach = np.where(ends, np.minimum(distances, _FAR), distances)
        if noise == _FAINT:
            room = np.where(real, np.where(gradient > 0, *reach), 0.0)
            gains = np.abs(gradient) * room
            overlooked = np.where(gains > _GAIN, np.minimum(room, _VISIBLE / terms), 0.0)
        least = min(least, _refined_gain(subproblem, step, kept, slope, reach, ~real, held))
        if least <= _GAIN * subproblem.objective_size:
            break
    return least, overlooked if least > _GAIN else 0.0


def _refined_gain(
    subproblem: Subproblem,
    step: Floats,
    duals: Floats,
    slope: Floats | None,
    distances: Floats,
    noisy: Bools,
    held: Bools,
) -> float:
    """How much a bound falls over these distances, once the ``noisy`` entries of g are refined.

    Its other entries stay as they are. The result includes what the change of the duals costs.
    ``slope`` is None if there is no objective.
    """
    form, rows, count = subproblem.form, subproblem.problem.rows, duals.size
    active, slack = over_cones(form, np.abs(duals)) > 0, np.abs(rows.slack(step))
    held = held & noisy
    held[form.integers] = True
    squares = None if slope is None else subproblem.own_quadratic
    if squares is not None:
        # Moving the point of its tangent changes g, as the dual of an equation does.
        rows, duals = Rows.stacked([rows, squares]), np.append(duals, np.zeros(step.size))
        active = np.append(active, np.ones(step.size, np.bool_))
    slope = np.zeros(step.size) if slope is None else slope
    first, least = slope + rows.weighted(duals, step.size), math.inf
    rounding = ROUNDING * (np.abs(slope) + rows.term_sizes(duals, step.size) + _FAINT * noisy)
    for refined in refinements(form, rows, slope - first * ~noisy, duals, active, ~held):
        refined = np.append(in_dual_cones(form, refined[:count]), refined[count:])
        gradient, change = slope + rows.weighted(refined, step.size), refined - duals
        moves = ~held & (np.abs(gradient) > rounding)
        gain = np.abs(gradient[moves]) @ np.where(gradient > 0, *distances)[moves]
        gain += np.abs(gradient - first)[held].sum() + np.abs(change[:count]) @ slack
        if squares is not None:
            gain -= change[count:] @ squares.slack(change[count:]) / 2
        least = min(least, float(gain))
        if least <= _GAIN * subproblem.objective_size or not (moves & noisy).any():
            break
    return least


def hides_terms(subproblem: Subproblem, duals: Floats | None, box: Floats) -> bool:
    """Whether an entry of the model's rows is too small for the solver, yet matters in the box.

    `_distant_gain` sees only the rows that are active at one answer. With integers any row may be
    active, and branch and bound may close a box with no solve.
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
        reach[(rows.term_sizes(active, reach.size) < _FAINT) | np.isinf(reach)] = 0.0
    entries = np.abs(np.append(rows.entries[own], subproblem.problem.cost))
    changes = entries * np.append(reach[rows.columns[own]], reach)
    return bool(((entries < _SMALLEST_ENTRY) & (changes > _SMALLEST_ENTRY * _FAR)).any())
