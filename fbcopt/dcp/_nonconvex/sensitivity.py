"""How a graph depends on each of its nodes: in which direction, and at most how strongly."""

import math
from collections.abc import Callable

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt.dcp._nonconvex.functions import FUNCTIONS, TAILS
from fbcopt.dcp._nonconvex.graph import Graph, Node, Range


def minimised(graph: Graph, ranges: list[Range]) -> set[int]:
    """The nodes whose fall can neither worsen the objective nor break a limit."""
    # +1 where something needs the node small, and −1 where something needs it large.
    needs: list[set[int]] = [set() for _ in graph.nodes]
    needs[graph.objective].add(1)
    for place, (low, high) in graph.limits.items():
        is_size = place in graph.errors or graph.nodes[place].kind == "max"
        if low > -math.inf and not (is_size and low <= 0 <= ranges[place][0]):
            needs[place].add(-1)
        if high < math.inf:
            needs[place].add(1)
    for place, node in reversed(list(enumerate(graph.nodes))):
        for arg, slopes in zip(node.args, _slopes(node, ranges), strict=True):
            needs[arg] |= {need * int(np.sign(s)) for need in needs[place] for s in slopes if s}
    return {place for place, need in enumerate(needs) if -1 not in need}


def least_steps(
    graph: Graph,
    ranges: list[Range],
    given: dict[int, float],
    under: Callable[[Node, float], float],
) -> Floats:
    """For each node, the least step that can move another by its given step.

    ``under`` gives the step of a function's argument, from the function and its own step.
    """
    steps = [given.get(place, math.inf) for place in range(len(ranges))]
    for place, node in reversed(list(enumerate(graph.nodes))):
        for arg, slopes in zip(node.args, _slopes(node, ranges), strict=True):
            if node.kind in FUNCTIONS:
                steps[arg] = min(steps[arg], under(node, steps[place]))
            elif any(slopes):
                steps[arg] = min(steps[arg], steps[place] / max(map(abs, slopes)))
    return np.array(steps)


def _slopes(node: Node, ranges: list[Range]) -> list[tuple[float, ...]]:
    """The extreme slopes in each argument. For a function, only their signs count."""
    if node.kind == "sum":
        return [(weight,) for weight in node.weights]
    if node.kind == "product":
        return [ranges[arg] for arg in node.args[::-1]]
    if node.kind == "power":
        return [(node.number,) if ranges[node.args[0]][0] >= 0 else (-1, 1)]
    return [(-1 if node.kind in (*TAILS, "q_inverse") else 1,)] * len(node.args)
