"""A frame as an exponential-cone programme in CVXPY.

Both tails are log-concave, so the exponential that is tangent to one lies above it everywhere.
Each round replaces every tail by its tangent at the current point. The result is a DCP
programme whose solutions are all feasible, and whose fixed point is the optimum.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fbcopt.backends._frame import Frame
from fbcopt.backends._plain import Plain

# Compiling a parametrised model takes memory that grows with the square of its terms.
_MAX_PARAMETRISED_TERMS = 200


def data(frame: Frame | Plain, outside: float) -> dict[str, Any]:
    """The model's numbers. ``outside`` is how much of a term's log size is put before its cone."""
    # Tied gains give equal terms, which are one cone.
    rows, ties = np.unique(
        np.column_stack((frame.owner, *frame.tangents())), axis=0, return_counts=True
    )
    alpha, beta = rows[:, 1], rows[:, 2] + np.log(ties)
    return {
        "owner": rows[:, 0].astype(np.int64),
        "alpha": alpha,
        "beta": (1 - outside) * beta,
        "size": np.exp(outside * beta),
        "weights": frame.weights,
        "target": frame.level if frame.at_level else frame.budget,
        "upper": frame.upper,
        **({"lower": frame.lower} if frame.scaled else {}),
    }


def padded(data: dict[str, Any]) -> dict[str, Any] | None:
    """The same model with as many terms for every variable, if that is small enough to reuse."""
    counts = np.bincount(data["owner"])
    width = int(counts.max())
    if counts.size * width > _MAX_PARAMETRISED_TERMS:
        return None
    # A variable's largest term is split into equal parts.
    largest = np.lexsort((-data["beta"], data["owner"]))[np.cumsum(counts) - counts]
    copies = np.ones(data["owner"].size, np.int64)
    copies[largest] += width - counts
    split = data | {"size": data["size"] / copies}
    return data | {name: split[name].repeat(copies) for name in ("owner", "alpha", "beta", "size")}


def model(at_level: bool, data: Mapping[str, Any]) -> Any:
    """The programme, from constants or from parameters."""
    import cvxpy as cp

    owner = data["owner"]
    step = cp.Variable(data["weights"].size, name="step")
    terms = cp.Variable(owner.size, name="terms")
    loss, worth = data["size"] @ terms, data["weights"] @ step
    common = [
        cp.exp(cp.multiply(data["alpha"], step[owner]) + data["beta"]) <= terms,
        *([data["lower"] <= step] if "lower" in data else []),
        step <= data["upper"],
    ]
    if at_level:
        return cp.Problem(cp.Minimize(loss), [worth == data["target"], *common])
    return cp.Problem(cp.Maximize(worth), [loss <= data["target"], *common])
