"""The judge of every answer. It sees the programme and the point, and nothing of the backend."""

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

    Attributes:
        gap: A bound on the throughput lost against the optimum, in bits per channel use. A
            silent message counts here at its raw rate.
        violation: By how much the budget is exceeded, relative to the budget.
        stationarity: The KKT residual: the largest relative mismatch between a message's
            slope of loss and the common one, weighted by the message's scale.
        multiplier: The λ that gives the bound: throughput gained per unit of budget.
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
    """Judge a point, or a batch of them, against a programme that has a budget."""
    if not isinstance(program, Program):
        raise InputError(f"program must be a fbcopt.extend.Program; got {type(program).__name__}")
    try:
        point = np.asarray(point, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"point must be numbers; got {point!r:.60}") from None
    _check(program, point)
    if point.ndim == 1:
        return Certificate(*judge(program[None], point[None])[:, 0].tolist())
    return Certificate(*judge(program, point))


def judge(program: Program, point: Floats) -> Floats:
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
