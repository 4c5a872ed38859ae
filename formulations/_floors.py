"""Lower limits on a programme's variables, on any backend.

A variable that falls below its floor is held there, and the rest is solved again. Holding one
only lowers the others, so none is ever released, and N rounds are the most that it takes.
"""

import dataclasses

import numpy as np

from fbcopt import Certificate
from fbcopt.extend import Answer, Bools, Floats, Program, Solver, certify, row_sums

from ._tally import Tally


def solve_above(program: Program, floor: Floats, solve: Solver) -> Answer:
    """The optimum with every variable at its floor or above. Some such point must be feasible."""
    answer = solve(program)
    held = answer.point < floor
    if not held.any():
        return answer
    tally, rows = Tally(solve, *floor.shape), np.arange(len(floor))
    tally.add(rows, answer)
    below = held
    while (rows := rows[below.any(axis=1) & ~held[rows].all(axis=1)]).size:
        answer = tally.solve(rows, _rest(program[rows], floor[rows], held[rows]))
        tally.keep(rows, answer)
        below = (answer.point < floor[rows]) & ~held[rows]
        held[rows] |= below
    tally.point[held] = floor[held]
    return tally.answer()


def certify_above(program: Program, floor: Floats, point: Floats) -> Certificate:
    """The certificate of a programme with a budget and floors.

    The free variables give λ and their part of the dual bound. A held one adds nothing if it
    presses on its floor at that λ, and otherwise what it would gain without the floor.
    """
    held = point <= floor
    if not held.any():
        return certify(program, point)
    log_losses, log_slopes = log_loss_and_slope(program, point)
    pressure = log_slopes - np.log(program.weights)
    held[np.arange(len(held)), pressure.argmin(axis=1)] &= ~held.all(axis=1)  # one must set λ
    free = certify(_rest(program, floor, held), np.where(held, 0.0, point))
    with np.errstate(divide="ignore", invalid="ignore"):
        log_price = np.log(free.multiplier)
    drawn_up = held & (pressure + log_price[:, None] < 0)
    gap = free.gap + gains(program, point, log_losses, log_price, drawn_up)
    violation = np.maximum(row_sums(np.exp(log_losses)) / program.target - 1, 0)
    violation[np.isinf(gap)] = np.inf
    return Certificate(gap, violation, free.stationarity, free.multiplier)


def gains(
    program: Program, point: Floats, log_losses: Floats, log_price: Floats, moving: Bools
) -> Floats:
    """The most that weights·r − λ·loss can rise if only these variables move."""
    total, rows = np.zeros(len(point)), np.flatnonzero(moving.any(axis=1))
    if rows.size:
        part = program[rows]
        with np.errstate(over="ignore", invalid="ignore"):
            now = part.weights * point[rows] - np.exp(log_price[rows, None] + log_losses[rows])
            rises = part.dual_terms(log_price[rows], log=True) - now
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
    """The programme with stand-ins for some variables, which keep its shape and count for nothing.

    A stand-in is like a dead link: its scale is so small that it neither gains nor spends.
    """
    if not absent.any():
        return program
    gone, weights = absent[:, program.owner], program.weights[:, program.owner]
    finest = np.where(gone, 1.0, program.scale * weights).min(axis=1, keepdims=True)
    scale = np.where(gone, 1e-14 * finest / weights, program.scale)
    with np.errstate(invalid="ignore"):
        margins = np.where(gone, np.inf, program.center / program.scale)
    safe = 50 + np.abs(margins.min(axis=1, keepdims=True)).clip(max=1e12)
    return dataclasses.replace(
        program, center=np.where(gone, safe * scale, program.center), scale=scale
    )


def _rest(program: Program, floor: Floats, held: Bools) -> Program:
    """What is left for the free variables."""
    if not held.any():
        return program
    rest = without(program, held)
    if program.budget is None:
        taken = row_sums(np.where(held, program.weights * floor, 0.0))
        return dataclasses.replace(rest, level=program.target - taken)
    left = program.target - program.loss(np.where(held, floor, -np.inf))
    return dataclasses.replace(rest, budget=np.maximum(left, 1e-12 * program.target))
