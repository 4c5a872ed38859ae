"""The check of every answer. It sees the programme and the point, and nothing of the backend."""

import dataclasses
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats, filled
from fbcopt._base.errors import InputError
from fbcopt._model.program import Program, lanes

TOLERANCE = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Certificate:
    """How good a point is. Each field is a float, or an array for a batch.

    For a CVXPY model, the fields are those of `fbcopt.dcp.Result`, whose gap is relative.

    Attributes
    ----------
    gap : float
        A bound on how far the objective is from the optimum. For a throughput it is in bits per
        channel use, and a silent message counts at its raw rate.
    violation : float
        By how much the budget is exceeded, relative to the budget.
    stationarity : float
        The KKT residual. It is the largest relative difference between a message's slope of loss
        and the common slope, weighted by the message's scale.
    multiplier : float
        The Lagrange multiplier λ that gives the bound: the objective gained per unit of budget.

    Examples
    --------
    >>> import fbcopt
    >>> certificate = fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20)).certificate
    >>> certificate.optimal, certificate.gap < 1e-9
    (True, True)
    """

    gap: Any
    violation: Any
    stationarity: Any
    multiplier: Any

    @property
    def optimal(self) -> Any:
        """Whether the gap and the violation are both at most 1e-6."""
        return (self.gap <= TOLERANCE) & (self.violation <= TOLERANCE)


def certify(program: Program, point: Floats) -> Certificate:
    r"""Check a point against a programme that has a budget.

    The gap comes from weak duality. For any :math:`\lambda \ge 0`, the optimum is at most

    .. math::

        \lambda \cdot \text{budget} + \sum_k \max_{r_k} \bigl(w_k r_k - \lambda L_k(r_k)\bigr),

    where :math:`L_k` is the sum of the tails of the links of variable :math:`k`.

    Parameters
    ----------
    program : Program
        One draw or a batch.
    point : array_like
        The variables r, in the shape of the programme's weights.

    Returns
    -------
    Certificate
        Its gap is in the units of ``weights @ point``.

    Raises
    ------
    InputError
        If the programme has no budget, or the point is not numbers of the right shape.

    Examples
    --------
    >>> import fbcopt
    >>> program = fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20)).program
    >>> fbcopt.extend.certify(program, program.start).optimal
    True
    >>> round(fbcopt.extend.certify(program, program.start - 0.1).gap, 6)
    0.05
    """
    if not isinstance(program, Program):
        raise InputError(f"program must be a fbcopt.extend.Program; got {type(program).__name__}")
    try:
        point = np.asarray(point, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"point must be numbers; got {point!r:.60}") from None
    _check(program, point)
    if point.ndim == 1:
        return Certificate(*certificate_rows(program[None], point[None])[:, 0].tolist())
    return Certificate(*certificate_rows(program, point))


def certificate_rows(program: Program, point: Floats) -> Floats:
    """The fields of a batch's certificate, as the rows of one array."""
    from fbcopt._kernels import dual

    _check(program, point)
    budget = filled(len(point), program.budget)
    result = np.empty((4, len(point)))
    if dual.certify_batch(
        lanes(program.center),
        lanes(program.scale),
        program.bounds,
        lanes(program.weights),
        budget,
        program.tail == "log",
        lanes(point),
        result,
    ):
        # The kernel's tails stop at z = 0.
        outside = np.isnan(result[dual.VIOLATION])
        part, points = program[outside], point[outside]
        with np.errstate(over="ignore"):
            excess = part.loss(points) / budget[outside] - 1
            result[dual.VIOLATION, outside] = np.maximum(excess, -part.margins(points).min(axis=1))
    return result


def _check(program: Program, point: Floats) -> None:
    if program.budget is None or point.shape != program.weights.shape:
        raise InputError(
            f"a certificate needs a Program with a budget and a point of shape "
            f"{program.weights.shape}; got budget {program.budget} and shape {point.shape}"
        )
