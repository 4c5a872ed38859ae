"""Lets a model's expression tree show which links it holds.

An affine margin is a plain CVXPY expression, whose SNR and blocklength have been folded into
constants. So `margin`, `error` and `rate` label the node that they return with those arguments.
"""

from typing import Any, NamedTuple

from fbcopt._model.link import Convention
from fbcopt.dcp._expression import nodes_in


class LinkLabel(NamedTuple):
    """The arguments of one atom. ``power`` is an SNR, or with ``is_energy`` n times that."""

    power: Any
    is_energy: bool
    blocklength: Any
    convention: Convention
    axis: int | None

    def attach(self, node: Any) -> Any:
        """Label a node that has just been made, and return it."""
        node.fbcopt_link = self
        return node


def links_in(*expressions: Any) -> list[LinkLabel]:
    """The labels within some expressions or constraints."""
    return [node.fbcopt_link for node in nodes_in(*expressions) if hasattr(node, "fbcopt_link")]
