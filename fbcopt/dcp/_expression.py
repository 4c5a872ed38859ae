"""The CVXPY side of an atom: an expression with an exact value and a known curvature."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from scipy import sparse

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model.link import Convention
from fbcopt.dcp._curves.curve import Curve


class Atom(Elementwise):  # type: ignore[misc]
    """A curve, element by element. Its arguments are the curve's variables, then its constants.

    All arguments have the atom's shape.
    """

    def __init__(self, *parts: Any) -> None:
        # CVXPY copies an atom by calling its class with its arguments and then `get_data()`.
        *arguments, self.kind, self.convention, self.label_text = parts
        super().__init__(*arguments)

    def get_data(self) -> list[Any]:
        return [self.kind, self.convention, self.label_text]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_ids_in_use": ID_COUNTER.count}

    def __setstate__(self, state: dict[str, Any]) -> None:
        reserve_ids(state.pop("_ids_in_use", 0))
        self.__dict__.update(state)

    def name(self) -> str:
        return f"{self.label_text}({', '.join(argument.name() for argument in self.args)})"

    @property
    def varying(self) -> list[Any]:
        """The arguments that are the curve's variables."""
        return list(self.args[: len(self.kind.monotonicity)])

    def curve(self, values: Sequence[Any] | None = None) -> Curve:
        """The curve, at these values of all the arguments, or else at their present ones."""
        count = len(self.kind.monotonicity)
        fixed = [a.value for a in self.args[count:]] if values is None else values[count:]
        constants = np.array([flat(one) for one in fixed]).reshape(len(fixed), self.size)
        curve: Curve = self.kind(constants, self.convention)
        return curve

    def numeric(self, values: Sequence[Any]) -> Floats | None:
        if any(value is None for value in values):
            return None
        with np.errstate(all="ignore"):
            found = self.curve(values).value(*map(flat, values[: len(self.kind.monotonicity)]))
        return found.reshape(self.shape, order="F")

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.kind.is_tail, False

    def is_atom_convex(self) -> bool:
        return bool(self.kind.convex)

    def is_atom_concave(self) -> bool:
        return not self.kind.convex

    def is_incr(self, index: int) -> bool:
        return bool(self.kind.monotonicity[index : index + 1] == (1,))

    def is_decr(self, index: int) -> bool:
        return bool(self.kind.monotonicity[index : index + 1] == (-1,))

    def _grad(self, values: Sequence[Any]) -> list[Any]:
        slopes = self.curve(values).gradient(*map(flat, values[: len(self.kind.monotonicity)]))
        slopes += [np.zeros(self.size)] * (len(self.args) - len(slopes))
        return [sparse.diags_array(slope, format="csc") for slope in slopes]

    def _domain(self) -> list[Any]:
        ranges = zip(self.varying, self.kind.ranges, strict=False)
        return [argument >= low for argument, (low, _) in ranges if low > -np.inf]

    def graph_implementation(self, *_: Any, **__: Any) -> Any:
        raise InputError(
            f"dcp.{self.label_text} has no conic form, so a plain model.solve() cannot take it. "
            'Call fbcopt.dcp.solve(model), or model.solve(method="fbcopt")'
        )


class Computed(Elementwise):  # type: ignore[misc]
    """A function of expressions of one shape, which follows their values and has no curvature."""

    def __init__(self, *parts: Any) -> None:
        *arguments, self.function, self.label_text, self.positive = parts
        super().__init__(*arguments)

    def get_data(self) -> list[Any]:
        return [self.function, self.label_text, self.positive]

    name = Atom.name

    def numeric(self, values: Sequence[Any]) -> Any:
        return None if any(value is None for value in values) else self.function(*values)

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.positive, False

    def _neither(self, index: int = 0) -> bool:
        return False

    is_atom_convex = is_atom_concave = is_incr = is_decr = _neither

    def _grad(self, values: Sequence[Any]) -> list[Any]:
        return [None] * len(values)


def computed(
    function: Callable[..., Any], label: str, *arguments: Any, positive: bool = False
) -> Any:
    """A function of constant expressions: a number now, unless they hold parameters."""
    if any(argument.parameters() for argument in arguments):
        return Computed(*arguments, function, label, positive)
    return cp.Constant(function(*(argument.value for argument in arguments)))


def atom(kind: type[Curve], label: str, *arguments: Any, convention: Convention) -> Atom:
    """An atom, whose constants are checked now unless they are parameters."""
    made = Atom(*arguments, kind, convention, label)
    if not any(constant.parameters() for constant in arguments[len(kind.monotonicity) :]):
        made.curve().check()
    return made


def flat(values: Any) -> Floats:
    """An expression's value as a vector, in CVXPY's order."""
    dense = values.toarray() if sparse.issparse(values) else values
    return np.asarray(dense, dtype=np.float64).ravel(order="F")


def nodes_in(*expressions: Any) -> list[Any]:
    """Every node of some expressions or constraints, each once, and a parent before its parts."""
    found: dict[int, Any] = {}
    pending = list(expressions)
    while pending:
        if isinstance(node := pending.pop(), list):  # the constraints of a `partial_optimize`
            pending += node
        elif id(node) not in found:
            found[id(node)] = node
            # CVXPY's perspective holds its function apart from its arguments.
            pending += [*node.args, node.f] if isinstance(node, cp.perspective) else node.args
    return list(found.values())


def atoms_in(*expressions: Any) -> list[Atom]:
    """The atoms that depend on a variable, each once."""
    nodes = nodes_in(*expressions)
    return [node for node in nodes if isinstance(node, Atom) and not node.is_constant()]


def reserve_ids(count: int) -> None:
    """Make CVXPY's next ids at least this. Each process counts from 1, and a pickle keeps ids."""
    ID_COUNTER.count = max(ID_COUNTER.count, count)
