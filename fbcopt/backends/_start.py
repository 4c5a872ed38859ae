"""A feasible first point, for one draw or a batch."""

import math

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model import tails
from fbcopt._model.program import Program, row_sums


def feasible_start(program: Program) -> Floats:
    """The programme's own start, unless the plain one below is clearly better."""
    if program.budget is not None:
        return _within_budget(program) if program.start is None else program.start
    plain = _at_level(program)
    if program.start is None:
        return plain
    nearest = [program.margins(point).min(axis=-1) for point in (program.start, plain)]
    worse = (nearest[0] < 0) | (nearest[1] ** 2 - nearest[0] ** 2 > 20)
    miss = np.abs(row_sums(program.weights * program.start) - program.target)
    worse |= miss > 1e-9 * row_sums(program.weights * np.abs(plain))
    return np.where(worse[..., None], plain, program.start)


def _within_budget(program: Program) -> Floats:
    """For one draw: an equal share of half the budget for each link, less for a steep one."""
    even = tails.margin(math.log(program.target / (2 * program.owner.size)))
    weighted_scale = program.scale * program.weights[program.owner]
    widest = np.max(_weakest(program, np.array(even))[1] * program.weights)
    return program.backed_off(np.sqrt(even**2 + 2 * np.log(np.maximum(widest / weighted_scale, 1))))


def _at_level(program: Program) -> Floats:
    """The same margin on every variable's weakest link.

    The weighted sum is concave and piecewise linear in the margin, so solving for the links
    that are weakest now ends after finitely many rounds.
    """
    margin = np.zeros(program.weights.shape[:-1])
    for _ in range(100):
        center, scale = _weakest(program, margin)
        found = row_sums(program.weights * center) - program.target
        previous, margin = margin, np.maximum(found / row_sums(program.weights * scale), 0)
        if np.array_equal(margin, previous):
            break
    point = program.backed_off(margin[..., None])
    # On a link with almost no gain, rounding in the margin can lose the level altogether.
    excess = np.maximum(row_sums(program.weights * point) - program.target, 0)
    result: Floats = point - scale * (excess / row_sums(program.weights * scale))[..., None]
    return result


def _weakest(program: Program, margin: Floats) -> tuple[Floats, Floats]:
    """The center and scale of the link that limits each variable at this margin."""
    allowed = program.center - margin[..., None] * program.scale
    limiting = allowed == program.backed_off(margin[..., None])[..., program.owner]
    links = np.where(limiting, np.arange(program.owner.size), 0)
    link = np.maximum.reduceat(links, program.bounds[:-1], axis=-1)
    return np.take_along_axis(program.center, link, -1), np.take_along_axis(program.scale, link, -1)
