"""A link's margin or rate as a CVXPY expression, for arguments that give it no known curvature."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt._model.certificate import TOLERANCE
from fbcopt._model.link import SNR_FLOOR, Convention
from fbcopt.dcp._expression import Computed

# The relative step of a central difference: the cube root of the machine's precision.
_STEP = 6e-6


@dataclasses.dataclass(frozen=True)
class Formula:
    """What an atom computes from its arguments: an SNR or energy, a load, and a blocklength.

    Attributes:
        load: "rate" or "bits" for a margin, and "error" for a rate.
        axis: The axis along which the SNRs and blocklengths are parts of one codeword.
        advice: Why the atom has no curvature, and a convex form if there is one.
    """

    energy: bool
    load: str
    convention: Convention
    axis: int | None = None
    advice: str = ""

    @np.errstate(all="ignore")
    def __call__(self, power: Any, load: Any, parts: Any) -> Any:
        """The exact value. It is NaN for a codeword of less than one channel use."""
        power, load, parts = (np.asarray(one, np.float64) for one in (power, load, parts))
        form, n = self.convention, parts
        snr = np.maximum(power / parts if self.energy else power, SNR_FLOOR)
        capacity, variance = form.capacity(snr), form.variance(snr)
        if self.axis is not None:
            n = np.sum(parts, self.axis)
            capacity, variance = (np.sum(parts * v, self.axis) / n for v in (capacity, variance))
        n = np.where(n >= 1 - TOLERANCE, n, np.nan)
        scale = np.sqrt(variance / n)
        if self.load == "error":
            return capacity - tails.inverse(load, "q") * scale + form.offset(n)
        return (capacity - ((load / n if self.load == "bits" else load) - form.offset(n))) / scale


class NonconvexAtom(Computed):
    """An expression that is neither convex nor concave, with an exact value."""

    def __init__(self, power: Any, load: Any, blocklength: Any, formula: Formula) -> None:
        self.formula, label = formula, "rate" if formula.load == "error" else "margin"
        super().__init__(power, load, blocklength, formula, label, False)

    def get_data(self) -> list[Any]:
        return [self.formula]

    def validate_arguments(self) -> None:
        """The shapes have been checked. With an axis, they do not broadcast."""

    def shape_from_args(self) -> Any:
        return self.args[1].shape

    def _domain(self) -> list[Any]:
        power, _, parts = self.args
        n = parts if self.formula.axis is None else cp.sum(parts, axis=self.formula.axis)
        return [power >= 0, parts >= 0, n >= 1]

    def _grad(self, values: Sequence[Any]) -> list[Any]:
        """By central differences, to about eight digits. No solver here uses it."""
        jacobians = []
        for place, value in enumerate(values):
            rows = []
            for unit in np.eye(np.size(value)):
                step = _STEP * (abs(unit @ np.ravel(value, order="F")) or 1.0)
                move = step * unit.reshape(np.shape(value), order="F")
                above, below = (
                    self.numeric([*values[:place], value + side * move, *values[place + 1 :]])
                    for side in (1, -1)
                )
                rows.append(np.ravel(above - below, order="F") / (2 * step))
            jacobians.append(sparse.csc_array(np.array(rows)))
        return jacobians

    def graph_implementation(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            "this link has no conic form; call fbcopt.dcp.solve(model, nonconvex=True)"
        )


def advice_in(part: Any) -> str:
    """The advice of a non-convex atom within an objective, a constraint or an expression."""
    if isinstance(part, NonconvexAtom) and not part.is_constant():
        return part.formula.advice
    return next(filter(None, map(advice_in, part.args)), "")
