"""The one walk of a CVXPY model, which gives its graph."""

import functools
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._model.link import SNR_FLOOR
from fbcopt.dcp._expression import Atom, flat
from fbcopt.dcp._nonconvex.atom import Formula, NonconvexAtom
from fbcopt.dcp._nonconvex.graph import Graph, Node, Term, largest, total, without_cancellation

# Atoms that only move elements about. Atoms are known by name, as CVXPY moves its classes.
_REARRANGING = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Wrap"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "real", "conj"),
}
# Each convex curve's arguments: the places of its power, load and blocklength, and what they are.
_CURVES = {
    "JointError": ((0, 1, 2), False, "rate"),
    "MarginOfSnr": ((0, 1, 2), False, "rate"),
    "RateOfSnr": ((0, 2, 1), False, "error"),
    "MarginOfBlocklength": ((1, 2, 0), False, "bits"),
    "MarginOfBlocklengthAtRate": ((1, 2, 0), False, "rate"),
    "JointMargin": ((1, 2, 0), True, "bits"),
}
_LIMITS = {
    "Inequality": (-math.inf, 0.0),
    "NonPos": (-math.inf, 0.0),
    "NonNeg": (0.0, math.inf),
    "Equality": (0.0, 0.0),
    "Zero": (0.0, 0.0),
}
# A margin divides by sqrt(V). Here V is at least that of this SNR, because the products in a
# relaxation lose all their digits to a divisor of 1e-20. That moves a dead link's rate by 1e-8.
_WEAKEST_DIVISOR = 1e-18
_ATTRIBUTES = {"nonneg", "nonpos", "pos", "neg", "bounds", "integer", "boolean"}


@np.errstate(all="ignore")
def graph_of(model: Any) -> Graph:
    """The model as a minimisation. Its variables' elements are in CVXPY's order."""
    walk = _Walk(model.variables())
    for constraint in model.constraints:
        if (kind := type(constraint).__name__) not in _LIMITS:
            raise InputError(f"nonconvex=True takes <=, >= and ==, and no {kind} constraint")
        for term in walk.terms(constraint.expr).flat:
            term.limit(*_LIMITS[kind])
    objective = walk.terms(model.objective.expr).item()
    objective = objective if isinstance(model.objective, cp.Minimize) else -objective
    if not math.isfinite(objective.constant):
        raise InputError("a constant in the objective is infinite or NaN")
    graph, weights = walk.graph, objective.weights
    graph.objective = graph.add(Node("sum", tuple(weights), tuple(weights.values())))
    graph.constant = objective.constant
    return graph


class _Walk:
    def __init__(self, variables: list[Any]) -> None:
        self.graph = Graph()
        # Each expression is kept beside its terms, so that no other can take its identity.
        self._seen = {id(one): (one, self._declare(one)) for one in variables}
        for variable in variables:
            self._bound(variable)

    def terms(self, expression: Any) -> Any:
        """An array of the expression's shape, with a `Term` for each element."""
        if id(expression) not in self._seen:
            if expression.is_complex():
                raise InputError("nonconvex=True takes real expressions only")
            convert = self._numbers if expression.is_constant() else self._atom
            shaped = np.asarray(convert(expression), dtype=object).reshape(
                expression.shape, order="F"
            )
            self._seen[id(expression)] = expression, shaped
        return self._seen[id(expression)][1]

    def _declare(self, variable: Any) -> Any:
        for name, given in variable.attributes.items():
            if name not in _ATTRIBUTES and given is not None and given is not False:
                raise InputError(f"nonconvex=True takes no {name} variable: {variable.name()}")
        terms, whole = np.empty(variable.shape, object), _marked(variable, "integer", "boolean")
        for index in (one[::-1] for one in np.ndindex(variable.shape[::-1])):
            place = self.graph.add(Node("variable", number=len(self.graph.names)))
            terms[index] = Term(self.graph, {place: 1.0})
            self.graph.names.append(variable.name() + (str(list(index)) if index else ""))
            self.graph.whole.append(bool(whole[index]))
        return terms

    def _bound(self, variable: Any) -> None:
        terms, boolean = self.terms(variable), _marked(variable, "boolean")
        given = variable.bounds or (-math.inf, math.inf)
        low, high = (end.value if isinstance(end, cp.Expression) else end for end in given)
        if low is None or high is None:
            raise InputError(f"a bound of {variable.name()} has no value; set its .value")
        low = np.where(boolean | variable.is_nonneg(), np.maximum(low, 0), low)
        high = np.minimum(high, np.where(variable.is_nonpos(), 0, np.where(boolean, 1, math.inf)))
        _each(lambda term, *ends: term.limit(*map(float, ends)), terms, low, high)

    def _numbers(self, expression: Any) -> list[Term]:
        if np.isnan(values := flat(expression.value)).any():
            raise InputError(f"a constant in the model is NaN: {expression.name():.60}")
        return [Term(self.graph, {}, value) for value in values.tolist()]

    def _atom(self, atom: Any) -> Any:
        names = [kind.__name__ for kind in type(atom).__mro__]
        if isinstance(atom, NonconvexAtom | Atom):
            return _ours(atom, [self.terms(argument) for argument in atom.args])
        if _REARRANGING.intersection(names):
            # The atom moves the elements' numbers, and fills any gaps with 0.
            pool, numbers = [Term(self.graph, {})], []
            for terms in map(self.terms, atom.args):
                numbers.append(len(pool) + np.arange(terms.size, dtype=float).reshape(terms.shape))
                pool += list(terms.flat)
            return [pool[int(number)] for number in flat(atom.numeric(numbers))]
        rule = next((_RULES[name] for name in names if name in _RULES), None)
        if rule is None:
            raise InputError(
                f"nonconvex=True cannot take the atom {names[0]}. Write it with sums, products, "
                "ratios, powers, log, exp, abs, norms, min and max"
            )
        return rule(atom, *map(self.terms, atom.args))


def _marked(variable: Any, *attributes: str) -> Any:
    """Which elements have one of these attributes."""
    marked = np.zeros(variable.shape or 1, np.bool_)
    for name in attributes:
        if (given := variable.attributes[name]) is not False:
            marked[... if given is True else getattr(variable, f"{name}_idx")] = True
    return marked.reshape(variable.shape)


def _each(function: Callable[..., Any], *arrays: Any) -> Any:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def _along(function: Callable[[Any], Term], terms: Any, axis: Any) -> Any:
    """Reduce the axes, or all elements."""
    axes = np.arange(terms.ndim) if axis is None else np.atleast_1d(axis)
    moved = np.moveaxis(terms, tuple(axes), range(len(axes)))
    result = np.empty(moved.shape[len(axes) :], object)
    for index in np.ndindex(result.shape):
        result[index] = function(moved[(..., *index)].ravel(order="F"))
    return result


def _ours(atom: Any, args: list[Any]) -> Any:
    """The terms of one of fbcopt's own atoms, from those of its arguments."""
    if isinstance(atom, NonconvexAtom):
        formula, (power, load, parts) = atom.formula, args
        if formula.axis is not None:
            power, parts = (np.moveaxis(one, formula.axis, -1) for one in (power, parts))
        links = [
            _link(formula, np.ravel(power[i]), load[i], np.ravel(parts[i]).tolist(), least=1.0)
            for i in np.ndindex(load.shape)
        ]
        return np.array(links, dtype=object).reshape(load.shape)
    name, found = atom.kind.__name__, args[0]
    if name in _CURVES:
        order, energy, kind = _CURVES[name]
        formula = Formula(energy, kind, atom.convention)
        found = _each(lambda p, b, n: _link(formula, [p], b, [n], 0.0), *(args[i] for i in order))
    tail = "loss" if name == "Loss" else "q"
    return _each(lambda z: z.apply(tail), found) if atom.kind.is_tail else found


def _link(formula: Formula, powers: Any, load: Term, parts: list[Term], least: float) -> Term:
    """`Formula` as a term, for a codeword of at least ``least`` channel uses.

    Each argument stands in it as few times as it can, which keeps the relaxations tight.
    """
    form, n = formula.convention, total(parts).limit(least, math.inf)
    weakest = SNR_FLOOR if formula.load == "error" else _WEAKEST_DIVISOR
    floor, highest = form.variance(np.array([weakest, 1 / SNR_FLOOR])).tolist()
    capacities: list[Term] = []
    variances: list[Term] = []
    for power, part in zip(powers, parts, strict=True):
        power.limit(0.0, math.inf)
        part.limit(0.0, math.inf)
        snr = power * part**-1 if formula.energy else power
        capacities.append((snr + 1.0).apply("log") * form.bits)
        share = snr.apply("saturation", 1 if form.dispersion == "iid" else 2)
        variances.append(share * (0.0 if form.dispersion == "unit" else highest) + floor)
    log_term = n.apply("log") * (form.log_term / math.log(4))
    if len(parts) == 1:
        (capacity,), (variance,) = capacities, variances
        if formula.load == "error":
            return capacity - load.apply("q_inverse") * variance**0.5 * n**-0.5 + log_term * n**-1
        if formula.load == "rate":
            return ((capacity - load) * n**0.5 + log_term * n**-0.5) * variance**-0.5
        return (capacity * n**0.5 - (load - log_term) * n**-0.5) * variance**-0.5
    capacity, variance = (total(map(operator.mul, parts, v)) for v in (capacities, variances))
    if formula.load == "error":
        return (capacity - load.apply("q_inverse") * variance**0.5 + log_term) * n**-1
    return (capacity + log_term - (load * n if formula.load == "rate" else load)) * variance**-0.5


def _log(x: Term) -> Term:
    """log x. That of a tail, or of one less a tail, keeps the digits that the tail has."""
    if len(x.weights) == 1 and x.constant > 0:
        ((place, weight),) = x.weights.items()
        if (node := x.graph.nodes[place]).kind == "q" and weight == -x.constant:
            return -x.of(Node("loss", node.args)) + math.log(x.constant)
    return x.log_of_error() or x.apply("log")


def _log_of_sum(x: Term) -> Term:
    """The logarithm of a sum, for the atoms that keep its terms of any size."""
    result = _log(x)
    x.graph.logs_of_sums.update(
        place for place in result.weights if x.graph.nodes[place].kind == "log"
    )
    return result


def _power(atom: Any, x: Any) -> Any:
    exponent = float(atom.p.value)
    if exponent == -1:  # This is inv_pos, whose argument is positive. A quotient's need not be.
        _each(lambda term: term.limit(0.0, math.inf), x)
    return _each(lambda term: term**exponent, x)


def _matmul(_: Any, a: Any, b: Any) -> Any:
    left, right = a[None] if a.ndim == 1 else a, b[:, None] if b.ndim == 1 else b
    return _along(total, _each(operator.mul, left[..., None], right[..., None, :, :]), -2)


def _abs(x: Term) -> Term:
    return largest([x, x * 0.0]) + largest([-x, x * 0.0])


def _norm(terms: Any, p: float) -> Term:
    sizes = (x if p % 2 == 0 < p else x.limit(0.0, math.inf) if p < 1 else _abs(x) for x in terms)
    return total(size**p for size in sizes) ** (1 / p)


def _geometric_mean(atom: Any, terms: Any) -> Term:
    kept = terms[getattr(atom, "_keep", slice(None))]
    return _product(x ** float(w) for x, w in zip(kept, atom.w, strict=True))


def _sum(terms: Iterable[Term]) -> Term:
    return without_cancellation(total(terms))


def _product(terms: Iterable[Term]) -> Term:
    return functools.reduce(Term.__mul__, terms)


def _elementwise(function: Callable[..., Term]) -> Any:
    return lambda _, *args: _each(function, *args)


def _reducing(function: Callable[[Any, Any], Term]) -> Any:
    return lambda atom, x: _along(functools.partial(function, atom), x, getattr(atom, "axis", None))


_RULES: dict[str, Any] = {
    "AddExpression": lambda _, *args: _along(_sum, np.stack(np.broadcast_arrays(*args)), 0),
    "NegExpression": _elementwise(operator.neg),
    "multiply": _elementwise(operator.mul),
    "MulExpression": _matmul,
    "DivExpression": _elementwise(lambda a, b: a * b**-1),
    "Power": _power,
    "power": _power,
    "exp": _elementwise(lambda x: x.apply("exp")),
    "log": _elementwise(_log),
    "log1p": _elementwise(lambda x: _log_of_sum(x + 1.0)),
    "logistic": _elementwise(lambda x: _log_of_sum(x.apply("exp") + 1.0)),
    "abs": _elementwise(_abs),
    "maximum": lambda _, *args: _along(largest, np.stack(np.broadcast_arrays(*args)), 0),
    "minimum": lambda _, *args: -_along(largest, -np.stack(np.broadcast_arrays(*args)), 0),
    "Sum": _reducing(lambda _, x: total(x)),
    "Prod": _reducing(lambda _, x: _product(x)),
    "max": _reducing(lambda _, x: largest(x)),
    "min": _reducing(lambda _, x: -largest(-x)),
    "norm1": _reducing(lambda _, x: total(map(_abs, x))),
    "norm_inf": _reducing(lambda _, x: largest(map(_abs, x))),
    "Pnorm": _reducing(lambda atom, x: _norm(x, float(atom.p))),
    "GeoMean": _reducing(_geometric_mean),
    "geo_mean": _reducing(_geometric_mean),
    "log_sum_exp": _reducing(lambda _, x: _log_of_sum(total(term.apply("exp") for term in x))),
    "quad_over_lin": lambda atom, x, y: _each(
        lambda squares, y: squares * y.limit(0.0, math.inf) ** -1,
        _along(lambda x: total(x * x), x, getattr(atom, "axis", None)),
        y.reshape(()),
    ),
    "QuadForm": lambda _, x, p: total((np.outer(x, x) * p).flat),
    "cumsum": lambda atom, x: np.cumsum(x, atom.axis),
    "cumprod": lambda atom, x: np.cumprod(x, atom.axis),
    "Trace": lambda _, x: total(np.diag(x)),
    "trace": lambda _, x: total(np.diag(x)),
    "kron": lambda _, a, b: np.kron(a, b),
}
