"""CVXPY's convex form of x**3, x**6 or x**-2 implies x >= 0, although `.value` does not."""

from typing import Any

import cvxpy as cp

from fbcopt._base.errors import InputError
from fbcopt.dcp._expression import nodes_in
from fbcopt.dcp._link_labels import links_in
from fbcopt.dcp._nonconvex.ranges import tightened
from fbcopt.dcp._nonconvex.walk import graph_of


def may_have_negative_base(model: Any) -> bool:
    """Whether the linear constraints, stated or implied, let such a power's base be negative."""
    parts = model.objective, *model.constraints
    nodes = list(nodes_in(*parts))
    bases = [cp.min(node.args[0]) for node in nodes if _implies_sign(node)]
    if not bases:
        return False
    kinds = (cp.constraints.Inequality, cp.constraints.Equality)
    implied = [link.power >= 0 for link in links_in(*parts) if not link.power.is_constant()]
    implied += [node.args[0] >= 0 for node in nodes if _needs_sign(node)]
    known = [*model.constraints, *implied]
    linear = [one for one in known if isinstance(one, kinds) and one.expr.is_affine()]
    try:
        graph = graph_of(cp.Problem(cp.Minimize(cp.min(cp.hstack(bases))), linear))
    except InputError:  # The graph lacks one of the atoms, so nothing is known.
        return True
    ranges = tightened(graph, {})
    return bool(ranges and ranges[graph.objective][0] + graph.constant < 0)


def _is_power(node: Any) -> bool:
    return bool({"Power", "power"} & {kind.__name__ for kind in type(node).__mro__})


def _needs_sign(node: Any) -> bool:
    """Whether a negative argument is no point of the model. An exponent of −1 is inv_pos."""
    if not _is_power(node):
        return type(node) is cp.log
    exponent = float(node.p.value)
    return exponent == -1 or not exponent.is_integer()


def _implies_sign(node: Any) -> bool:
    if not _is_power(node) or _needs_sign(node) or node.is_constant():
        return False
    return not node.args[0].is_nonneg() and bool(node._domain())
