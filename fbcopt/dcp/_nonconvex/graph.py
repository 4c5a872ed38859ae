"""A model as a graph of scalar operations, which every solver and every check reads."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt.dcp._nonconvex.functions import FUNCTIONS, TAILS

Range = tuple[float, float]
ANYWHERE: Range = (-math.inf, math.inf)


class Node(NamedTuple):
    """A "variable", a "sum", a "product", a "max", or one of `FUNCTIONS`, of earlier nodes.

    ``number`` is the constant of a sum, the exponent of a power, or the place of a variable.
    """

    kind: str
    args: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    number: float = 0.0


@dataclasses.dataclass
class Graph:
    """Minimise the node ``objective``, with some nodes kept within ``limits``.

    Attributes:
        nodes: The variables first. Equal operations share one node.
        whole: Whether each variable is an integer.
        errors: The nodes that are a tail, or a multiple, a power or a sum of tails.
        factors: The two errors of which a node is the product.
        logs_of_sums: The nodes that lose a sum's tiny terms, where CVXPY's own atoms keep them.
        constant: What the objective's node leaves out.
    """

    nodes: list[Node] = dataclasses.field(default_factory=list)
    names: list[str] = dataclasses.field(default_factory=list)
    whole: list[bool] = dataclasses.field(default_factory=list)
    limits: dict[int, Range] = dataclasses.field(default_factory=dict)
    errors: set[int] = dataclasses.field(default_factory=set)
    factors: dict[int, tuple[int, int]] = dataclasses.field(default_factory=dict)
    logs_of_sums: set[int] = dataclasses.field(default_factory=set)
    objective: int = 0
    constant: float = 0.0
    _places: dict[Node, int] = dataclasses.field(default_factory=dict)

    def add(self, node: Node) -> int:
        """The node's place."""
        if node not in self._places:
            if not all(map(math.isfinite, (*node.weights, node.number))):
                raise InputError("a constant in the model is infinite or NaN, or a divisor is 0")
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
            if self._is_error(node):
                self.errors.add(self._places[node])
        return self._places[node]

    def _is_error(self, node: Node) -> bool:
        among = [arg in self.errors for arg in node.args]
        if node.kind in TAILS:
            return True
        if node.kind in ("sum", "max"):
            return any(among) and all(among) and min((*node.weights, 1)) > 0 == node.number
        return any(among) and (node.kind == "product" or (node.kind == "power" and node.number > 0))

    def values(self, points: Floats) -> Floats:
        """Every node's exact value. ``points`` has the variables first."""
        found = np.empty((len(self.nodes), *points.shape[1:]))
        found[: len(points)] = points
        for place in range(len(points), len(self.nodes)):
            kind, args, weights, number = self.nodes[place]
            given = found[list(args)]
            if kind == "sum":
                found[place] = np.dot(weights, given) + number
            elif kind in ("product", "max"):
                found[place] = given.prod(axis=0) if kind == "product" else given.max(axis=0)
            else:
                found[place] = FUNCTIONS[kind].exact(given[0], number)
        return found

    def size(self, place: int, values: Floats) -> Any:
        """The sum of the magnitudes of a node's terms."""
        kind, args, weights, _ = self.nodes[place]
        return np.abs(weights) @ np.abs(values[list(args)]) if kind == "sum" else abs(values[place])

    def variables_of(self, *places: int) -> str:
        """The names of the variables on which some nodes depend, for a message."""
        needed = set(places)
        for earlier in range(max(places), -1, -1):
            if earlier in needed:
                needed.update(self.nodes[earlier].args)
        names = [name for index, name in enumerate(self.names) if index in needed]
        return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


@dataclasses.dataclass(frozen=True, eq=False)
class Term:
    """An affine function of a graph's nodes. Arithmetic on terms adds nodes to the graph.

    A product that has been multiplied out keeps its ``product`` node, whose range is tighter.
    """

    graph: Graph
    weights: dict[int, float]
    constant: float = 0.0
    product: int | None = None

    @property
    def place(self) -> int:
        """The node that has this value."""
        factor, inner = self._linear_part()
        if (factor, self.constant) == (1, 0):
            return inner
        return self.graph.add(Node("sum", (inner,), (factor,), self.constant))

    def _linear_part(self) -> tuple[float, int]:
        """The term without its constant, as a factor and a node that its multiples share."""
        args = tuple(sorted(self.weights))
        if len(args) == 1:
            return self.weights[args[0]], args[0]
        factor = max(map(self.weights.__getitem__, args), key=abs, default=1.0)
        weights = tuple(self.weights[arg] / factor for arg in args)
        return factor, self.graph.add(Node("sum", args, weights))

    def apply(self, kind: str, number: float = 0.0) -> "Term":
        """One of `FUNCTIONS`, which implies its domain."""
        if not self.weights:
            value = float(FUNCTIONS[kind].exact(np.float64(self.constant), number))
            return Term(self.graph, {}, value)
        if kind != "power" or not number.is_integer():
            self.limit(*FUNCTIONS[kind].domain)
        return self.of(Node(kind, (self.place,), number=number))

    def of(self, node: Node) -> "Term":
        return Term(self.graph, {self.graph.add(node): 1.0})

    def limit(self, low: float, high: float) -> "Term":
        """Constrain it."""
        if (low, high) != ANYWHERE:
            factor, place = self._linear_part()
            ends = ((low - self.constant) / factor, (high - self.constant) / factor)
            before = self.graph.limits.get(place, ANYWHERE)
            self.graph.limits[place] = (max(before[0], min(ends)), min(before[1], max(ends)))
            # An outage 1 − exp(−x) keeps its digits as a limit on x.
            if (node := self.graph.nodes[place]).kind == "exp" and 0.5 < min(ends) <= 1:
                Term(self.graph, {node.args[0]: 1.0}).limit(math.log(min(ends)), math.inf)
        return self

    def __add__(self, other: "Term | float") -> "Term":
        return total([self, other if isinstance(other, Term) else Term(self.graph, {}, other)])

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -other

    def __neg__(self) -> "Term":
        return self * -1.0

    def __mul__(self, other: "Term | float") -> "Term":
        if isinstance(other, Term) and not self.weights:
            return other * self.constant
        if not isinstance(other, Term) or not other.weights:
            factor = other.constant if isinstance(other, Term) else other
            weights = {place: factor * w for place, w in self.weights.items() if factor}
            return Term(self.graph, weights, factor * self.constant if self.constant else 0.0)
        if (left := self.log_of_error()) and (right := other.log_of_error()):
            both = (left + right)._as_error()
            self.graph.factors[both.place] = self.place, other.place
            return both
        (a, first), (b, second) = self._as_factor(), other._as_factor()
        if first == second:
            return self.of(Node("power", (first,), number=2.0)) * (a * b)
        product = self.of(Node("product", (min(first, second), max(first, second)))) * (a * b)
        if self._is_success and other._is_success:
            # As (1 − a) − b·(1 − a), a product of successes keeps the digits of its small errors.
            parts = (Term(self.graph, {place: w}) * self for place, w in other.weights.items())
            expanded = total([self * other.constant, *parts])
            return dataclasses.replace(expanded, product=product.place)
        return product

    def _as_factor(self) -> tuple[float, int]:
        if self.product is not None:
            return 1.0, self.product
        return (1.0, self.place) if self.constant else self._linear_part()

    def __pow__(self, exponent: float) -> "Term":
        if exponent in (0, 1):
            return self if exponent else Term(self.graph, {}, 1.0)
        # A root is left as it is, since its .value is 0 wherever the tail underflows.
        if exponent > 1 and (logarithm := self.log_of_error()):
            return (logarithm * exponent)._as_error()
        return self.apply("power", float(exponent))

    def log_of_error(self) -> "Term | None":
        """The logarithm, if this is a multiple of a product of tails. Those multiply in logs."""
        if len(self.weights) != 1 or self.constant:
            return None
        ((place, weight),) = self.weights.items()
        kind, args, _, _ = self.graph.nodes[place]
        if weight < 0 or kind not in ("q", "exp") or place not in self.graph.errors:
            return None
        inner = Term(self.graph, {args[0]: 1.0})
        return (-(-inner).apply("loss") if kind == "q" else inner) + math.log(weight)

    def _as_error(self) -> "Term":
        error = self.apply("exp")
        self.graph.errors.add(error.place)
        return error

    @property
    def _is_success(self) -> bool:
        errors = self.graph.errors
        return self.constant > 0 and all(p in errors and w < 0 for p, w in self.weights.items())


def total(terms: Iterable[Term]) -> Term:
    """The sum."""
    weights: dict[int, float] = {}
    terms = list(terms)
    for term in terms:
        for place, weight in term.weights.items():
            weights[place] = weights.get(place, 0.0) + weight
    kept = {place: weight for place, weight in weights.items() if weight}
    return Term(terms[0].graph, kept, sum(term.constant for term in terms))


def without_cancellation(term: Term) -> Term:
    """The term, with each b − a·b of two errors as (1 − a)·b, which is plainly not negative."""
    graph = term.graph
    for place in [place for place, weight in term.weights.items() if weight < 0]:
        a, b = graph.factors.get(place, (-1, -1))
        if (weight := term.weights.get(b, 0.0)) == -term.weights[place]:
            first, second = Term(graph, {a: 1.0}), Term(graph, {b: weight})
            term = total([term, -second, Term(graph, {place: weight}), (-first + 1.0) * second])
    return term


def largest(terms: Iterable[Term]) -> Term:
    """The maximum."""
    terms = list(terms)
    places = tuple(sorted({term.place for term in terms}))
    if len(places) == 1 or not any(term.weights for term in terms):
        return max(terms, key=lambda term: term.constant)
    nodes = [terms[0].graph.nodes[place] for place in places]
    if {node.kind for node in nodes} in ({"q"}, {"loss"}):  # The least margin has the largest tail.
        margins = (-Term(terms[0].graph, {node.args[0]: 1.0}) for node in nodes)
        return (-largest(margins)).apply(nodes[0].kind)
    return terms[0].of(Node("max", places))
