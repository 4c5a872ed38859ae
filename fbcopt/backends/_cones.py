"""A subproblem as an exponential-cone programme in CVXPY.

Both tails are log-concave, so the exponential that is tangent to one lies above it everywhere.
Each round replaces every tail by its tangent at the current point. The result is a DCP
programme whose solutions are all feasible, and whose fixed point is the optimum.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fbcopt.backends._rounds import RoundProblem

# Compiling a parametrised model takes memory that grows with the square of its terms.
_MAX_PARAMETRISED_TERMS = 200


def data(subproblem: RoundProblem, coefficient_share: float) -> dict[str, Any]:
    """The model's numbers. A share of each term's log size becomes a coefficient of its cone."""
    # Tied gains give equal terms, which are one cone.
    rows, ties = np.unique(
        np.column_stack((subproblem.owner, *subproblem.tangents())), axis=0, return_counts=True
    )
    alpha, beta = rows[:, 1], rows[:, 2] + np.log(ties)
    return {
        "owner": rows[:, 0].astype(np.int64),
        "alpha": alpha,
        "beta": (1 - coefficient_share) * beta,
        "size": np.exp(coefficient_share * beta),
        "weights": subproblem.weights,
        "target": subproblem.level if subproblem.at_level else subproblem.budget,
        "upper": subproblem.upper,
        **({"lower": subproblem.lower} if subproblem.scaled else {}),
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
    loss, weighted_sum = data["size"] @ terms, data["weights"] @ step
    common = [
        cp.exp(cp.multiply(data["alpha"], step[owner]) + data["beta"]) <= terms,
    ]
    if "lower" in data:
        common.append(data["lower"] <= step)
    common.append(step <= data["upper"])
    if at_level:
        return cp.Problem(cp.Minimize(loss), [weighted_sum == data["target"], *common])
    return cp.Problem(cp.Maximize(weighted_sum), [loss <= data["target"], *common])
