"""A subproblem as a linear programme in CVXPY, for the solvers that have no exponential cone.

The loss is a sum of convex functions of one variable each. Each round replaces them by their
chords on a grid, which lie above them, so every solution is feasible. The grid is finest at the
current point, so the fixed point is the optimum.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fbcopt.backends._rounds import RoundProblem

# The distances of the grid's nodes from the current point, on each side.
_NODES = np.geomspace(3e-6, 3.0, 24)
_SIDES = np.repeat([-1.0, 1.0], _NODES.size)
# Compiling a parametrised model takes memory that grows with the square of its segments.
_MAX_PARAMETRISED_SEGMENTS = 500


def data(subproblem: RoundProblem) -> dict[str, Any]:
    """The model's numbers. Each variable moves down or up along the segments of its row."""
    offsets = np.concatenate((-_NODES[::-1], [0.0], _NODES))[:, None]
    nodes = np.clip(
        subproblem.start + offsets, subproblem.lower, np.maximum(subproblem.upper, subproblem.start)
    )
    first = np.searchsorted(subproblem.owner, np.arange(subproblem.weights.size))
    losses = np.add.reduceat(subproblem.terms(nodes), first, axis=1)
    width, rise = np.diff(nodes, axis=0).T, np.diff(losses, axis=0).T
    slope = np.divide(rise, width, out=np.zeros_like(rise), where=width > 0)
    return {
        "start": subproblem.start,
        "width": width,
        "slope": slope * _SIDES,
        "weights": subproblem.weights,
        "loss": losses[_NODES.size].sum(),
        "target": subproblem.level - subproblem.weights @ subproblem.start
        if subproblem.at_level
        else subproblem.budget,
    }


def padded(data: dict[str, Any]) -> dict[str, Any] | None:
    """The same model, if it is small enough to reuse. Its rows are already of one length."""
    return data if data["width"].size <= _MAX_PARAMETRISED_SEGMENTS else None


def model(at_level: bool, data: Mapping[str, Any]) -> Any:
    """The programme, from constants or from parameters."""
    import cvxpy as cp

    along = cp.Variable(data["width"].shape, name="along", nonneg=True)
    step = cp.Variable(data["weights"].size, name="step")
    move = along @ _SIDES
    loss = data["loss"] + cp.sum(cp.multiply(data["slope"], along))
    weighted_sum, common = (
        data["weights"] @ move,
        [step == data["start"] + move, along <= data["width"]],
    )
    if at_level:
        return cp.Problem(cp.Minimize(loss), [weighted_sum == data["target"], *common])
    return cp.Problem(cp.Maximize(weighted_sum), [loss <= data["target"], *common])
