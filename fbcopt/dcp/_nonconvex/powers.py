"""CVXPY's convex form of x**3, x**6 or x**-2 implies x >= 0, although `.value` does not."""

from typing import Any

import cvxpy as cp

from fbcopt.dcp._expression import nodes_in
from fbcopt.dcp._nonconvex.ranges import tightened
from fbcopt.dcp._nonconvex.walk import graph_of


def may_have_negative_base(model: Any) -> bool:
    """Whether the linear constraints let the base of such a power be negative."""
    nodes = nodes_in(model.objective, *model.constraints)
    bases = [cp.min(node.args[0]) for node in nodes if _implies_sign(node)]
    if not bases:
        return False
    kinds = (cp.constraints.Inequality, cp.constraints.Equality)
    linear = [one for one in model.constraints if isinstance(one, kinds) and one.expr.is_affine()]
    graph = graph_of(cp.Problem(cp.Minimize(cp.min(cp.hstack(bases))), linear))
    ranges = tightened(graph, {})
    return bool(ranges and ranges[graph.objective][0] + graph.constant < 0)


def _implies_sign(node: Any) -> bool:
    if not {"Power", "power"} & {kind.__name__ for kind in type(node).__mro__}:
        return False
    exponent = float(node.p.value)
    # An exponent of −1 is inv_pos, whose argument is meant to be positive.
    is_whole = exponent.is_integer() and exponent != -1 and not node.is_constant()
    return is_whole and not node.args[0].is_nonneg() and bool(node._domain())
