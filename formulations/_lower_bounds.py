"""Lower bounds on a programme's variables, by an active-set method that runs on any backend.

A variable that falls below its bound joins the active set: it is fixed at the bound, and the
programme is solved again for the others. That can only lower the others, so no variable ever
leaves the set, and the method takes at most N rounds.
"""

import dataclasses

import numpy as np

from fbcopt import Certificate
from fbcopt.extend import Answer, Bools, Floats, Program, Solver, certify, row_sums

from ._batch_results import Incumbents

# A dummy link has this fraction of the smallest real scale, and a margin this far above the least
# real one. Then neither its share of the objective nor its loss shows in double precision.
_DUMMY_SCALE, _DUMMY_MARGIN = 1e-14, 50
# A programme needs a positive budget, even where the active variables use all of it.
_LEAST_BUDGET_SHARE = 1e-12


def solve_above(program: Program, lower: Floats, solve: Solver) -> Answer:
    """The optimum subject to point >= ``lower``. Some such point must be feasible."""
    answer = solve(program)
    active = below = answer.point < lower
    if not active.any():
        return answer
    incumbents, rows = Incumbents(solve, *lower.shape), np.arange(len(lower))
    incumbents.add(rows, answer)
    while (rows := rows[below.any(axis=1) & ~active[rows].all(axis=1)]).size:
        answer = incumbents.solve(rows, _reduced(program[rows], lower[rows], active[rows]))
        incumbents.keep(rows, answer)
        below = (answer.point < lower[rows]) & ~active[rows]
        active[rows] |= below
    incumbents.point[active] = lower[active]
    return incumbents.answer()


def certify_above(program: Program, lower: Floats, point: Floats) -> Certificate:
    """The certificate of a programme with a budget and lower bounds.

    The free variables give the multiplier λ and their part of the duality gap. An active variable
    adds nothing if the Lagrangian falls as it rises. Otherwise it adds its subproblem's gap.
    """
    active = point <= lower
    if not active.any():
        return certify(program, point)
    log_losses, log_slopes = log_loss_and_slope(program, point)
    log_ratios = log_slopes - np.log(program.weights)  # −log λ, at a free variable's optimum
    # At least one variable must be free, to determine λ.
    active[np.arange(len(active)), log_ratios.argmin(axis=1)] &= ~active.all(axis=1)
    free = certify(_reduced(program, lower, active), np.where(active, 0.0, point))
    with np.errstate(divide="ignore", invalid="ignore"):
        log_multiplier = np.log(free.multiplier)
    should_rise = active & (log_ratios + log_multiplier[:, None] < 0)
    gap = free.gap + lagrangian_gap(program, point, log_losses, log_multiplier, should_rise)
    violation = np.maximum(row_sums(np.exp(log_losses)) / program.target - 1, 0)
    violation[np.isinf(gap)] = np.inf
    return Certificate(gap, violation, free.stationarity, free.multiplier)


def lagrangian_gap(
    program: Program, point: Floats, log_losses: Floats, log_multiplier: Floats, moving: Bools
) -> Floats:
    """The most that the Lagrangian weights·r − λ·loss can rise if only these variables move."""
    total, rows = np.zeros(len(point)), np.flatnonzero(moving.any(axis=1))
    if rows.size:
        part = program[rows]
        with np.errstate(over="ignore", invalid="ignore"):
            now = part.weights * point[rows] - np.exp(log_multiplier[rows, None] + log_losses[rows])
            rises = part.dual_terms(log_multiplier[rows], log=True) - now
        total[rows] = row_sums(np.where(moving[rows], np.maximum(rises, 0), 0.0))
    return total


def log_loss_and_slope(program: Program, point: Floats) -> tuple[Floats, Floats]:
    """The logarithms of each variable's loss, and of its slope, however small they are."""
    with np.errstate(all="ignore"):
        log_tail, hazard, _ = program.link_terms(point)
        terms = log_tail, log_tail + np.log(hazard / program.scale)
        losses, slopes = (np.logaddexp.reduceat(one, program.bounds[:-1], axis=1) for one in terms)
    return losses, slopes


def without(program: Program, absent: Bools) -> Program:
    """The programme with dummies in place of some variables, so that the batch keeps its shape."""
    if not absent.any():
        return program
    dummy, weights = absent[:, program.owner], program.weights[:, program.owner]
    smallest = np.where(dummy, 1.0, program.scale * weights).min(axis=1, keepdims=True)
    scale = np.where(dummy, _DUMMY_SCALE * smallest / weights, program.scale)
    with np.errstate(invalid="ignore"):
        margins = np.where(dummy, np.inf, program.center / program.scale)
    margin = _DUMMY_MARGIN + np.abs(margins.min(axis=1, keepdims=True)).clip(max=1e12)
    center = np.where(dummy, margin * scale, program.center)
    return dataclasses.replace(program, center=center, scale=scale)


def _reduced(program: Program, lower: Floats, active: Bools) -> Program:
    """The programme in the free variables, with the active ones fixed at their bounds."""
    if not active.any():
        return program
    free = without(program, active)
    if program.budget is None:
        taken = row_sums(np.where(active, program.weights * lower, 0.0))
        return dataclasses.replace(free, level=program.target - taken)
    left = program.target - program.loss(np.where(active, lower, -np.inf))
    return dataclasses.replace(free, budget=np.maximum(left, _LEAST_BUDGET_SHARE * program.target))
