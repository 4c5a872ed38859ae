"""A piecewise-linear upper bound on the Gaussian tail Q, as a CVXPY expression."""

import functools
import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import ndtr, ndtri

from fbcopt._base import checks
from fbcopt._base.arrays import Floats, frozen
from fbcopt._base.errors import InputError
from fbcopt.dcp._arguments import expression

_NEGLIGIBLE = 1e-9  # Below this share of the scale, Q needs no relative accuracy.
# This share of rtol lifts the whole bound, so that a solver's slack does not break the budget.
_LIFT = 0.05


def q_upper_bound(z: Any, scale: float, rtol: float = 1e-3) -> Any:
    r"""A convex, piecewise-linear upper bound on Q(z)/scale, which a plain CVXPY solve takes.

    With :math:`s` for the scale, the expression :math:`f` is above 1 where :math:`Q(z) > s`.
    Elsewhere

    .. math:: Q(z)/s \le f(z) \le (1 + \mathrm{rtol})\, Q(z)/s + 10^{-9}.

    So ``cvxpy.sum(q_upper_bound(z, budget)) <= 1`` implies :math:`\sum Q(z) \le \mathrm{budget}`.
    The bound is the largest of some chords of Q. They are raised by rtol/20, so that a solver's
    tolerance does not break the budget.

    Parameters
    ----------
    z : cvxpy.Expression or array_like
        The margins, of any shape. An expression must be affine or concave.
    scale : float
        The error budget, from 1e-250 to 0.5. Q is convex only below 0.5.
    rtol : float, default 1e-3
        The relative accuracy, from 1e-8 to 0.5. The default adds about 190 linear constraints for
        each element of `z`, and that number is proportional to 1/sqrt(rtol).

    Returns
    -------
    cvxpy.Expression
        :math:`f(z)`, with the shape of `z`.

    Raises
    ------
    InputError
        If `z` is complex, NaN or not concave, or if `scale` or `rtol` is out of its range.

    Examples
    --------
    >>> round(float(q_upper_bound(3.5, 1e-3).value), 3)
    0.233
    """
    end, slopes, intercepts = _chords(
        checks.number("scale", scale, 1e-250, 0.5), checks.number("rtol", rtol, 1e-8, 0.5)
    )
    z = z if isinstance(z, cp.Expression) else expression("z", z)
    if z.is_complex() or not z.is_concave():
        raise InputError(
            "z must be real, and affine or concave, for the bound to be convex; "
            f"got an expression that is {'complex' if z.is_complex() else z.curvature.lower()}"
        )
    # With the shortfall apart, a huge z leaves slack in one constraint and not in every chord.
    # The larger unit then keeps ECOS accurate, but it hinders solvers that have cones to handle.
    unit = 1000.0 if z.is_affine() else 1.0
    shortfall = cp.reshape(cp.pos((end - z) / unit), (1, z.size), order="F")
    chords = unit * slopes[:, None] @ shortfall + np.outer(intercepts, np.ones(z.size))
    return cp.reshape(cp.max(chords, axis=0), z.shape, order="F")


@functools.lru_cache(maxsize=64)
def _chords(scale: float, rtol: float) -> tuple[float, Floats, Floats]:
    """Where Q/scale becomes negligible, and its chords as lines in the shortfall from there.

    A chord over a step h exceeds Q by at most h²/8 · max Q″, with Q″(z) = z·φ(z) largest at 1.
    """
    lift = 1 + _LIFT * rtol
    knots, step = [-float(ndtri(scale))], 1.0
    while lift * ndtr(-knots[-1]) > scale * _NEGLIGIBLE / 2:
        left, step = knots[-1], 1.2 * step
        while True:
            peak = min(max(left, 1.0), left + step)
            excess = step**2 / 8 * peak * math.exp(-(peak**2) / 2) / math.sqrt(2 * math.pi)
            allowed = (1 + rtol - lift) * ndtr(-left - step) + scale * _NEGLIGIBLE / 2
            if lift * excess <= allowed:
                break
            step *= 0.98
        knots.append(left + step)
    shortfalls = knots[-1] - np.array(knots)
    values = lift * ndtr(np.negative(knots)) / scale
    slopes = np.diff(values) / np.diff(shortfalls)
    return knots[-1], frozen(slopes), frozen(values[1:] - slopes * shortfalls[1:])
