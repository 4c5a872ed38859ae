"""The epigraph form of a model: a plain CVXPY problem, with a variable in place of each atom.

Each argument of an atom gets a variable too, which a *coupling* constraint ties to the argument.
"""

import dataclasses
import warnings
import weakref
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.wraps import nonneg_wrap
from cvxpy.constraints import NonNeg, Zero
from cvxpy.lin_ops.lin_utils import get_id
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from fbcopt._base.errors import InputError
from fbcopt.dcp._curves.blocklength import JointMargin
from fbcopt.dcp._curves.curve import Curve
from fbcopt.dcp._curves.rising import Rising
from fbcopt.dcp._curves.tails import Capped, Loss, Q
from fbcopt.dcp._expression import Atom, nodes_in

# With more entries of parameters, compiling for all their values takes too much memory.
_MOST_PARAMETER_ENTRIES = 10_000


class _Matrices(SCS):  # type: ignore[misc]
    """Not a solver: CVXPY's way to ask for the standard conic form, integers included."""

    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = SCS.SUPPORTED_CONSTRAINTS
    REQUIRES_CONSTR = False

    def name(self) -> str:
        return "FBCOPT_MATRICES"


_MATRICES = _Matrices()


@dataclasses.dataclass(frozen=True, eq=False)
class CurveUse:
    """One use of a curve.

    Attributes:
        atom: The user's atom, for messages.
        variables: One for each variable of the curve, then one for its value.
        affine: For each variable, whether its argument is affine.
        capped_by: The joint margin that goes into this curve, if one does.
        floored: Whether it is a margin that goes straight into Q. See `Rising`.
    """

    kind: type[Curve]
    atom: Atom
    variables: list[Any]
    affine: tuple[bool, ...]
    capped_by: Atom | None
    floored: bool

    def constants(self) -> Any:
        """The curve's constants, at the parameters' present values."""
        margin = self.capped_by and self.capped_by.curve()
        if isinstance(margin, JointMargin):
            return margin.ceiling[None]
        return self.atom.curve().constants


class Epigraph:
    """The epigraph form. It is made once for a model, and follows the values of its parameters.

    Attributes:
        terms: Every use of a curve.
        constraints: The counterparts of the model's, in order.
        implied: The domains of the model's functions, such as x >= 0 for sqrt(x).
        start: Where the last solve ended.
    """

    def __init__(self, model: Any) -> None:
        self.terms: list[CurveUse] = []
        self.start: Any = None
        self._couplings: list[Any] = []
        self._replaced: dict[int, Any] = {}
        self._parameters: list[tuple[Any, Any]] = []
        self.constraints = [self._constraint(one) for one in model.constraints]
        self._problem = cp.Problem(
            self._replace(model.objective), self.constraints + self._couplings
        )
        entries = sum(one.size for one in self._problem.parameters())
        nodes = nodes_in(model.objective, *model.constraints)
        # CVXPY converts a perspective's function apart, for a solver that it knows by name.
        apart = any(isinstance(node, cp.perspective) for node in nodes)
        self._target = cp.SCS if apart else _MATRICES
        self._recompile = apart or entries > _MOST_PARAMETER_ENTRIES
        self.implied = [
            limit
            for node in nodes
            if isinstance(node, cp.atoms.atom.Atom) and not node.is_constant()
            for limit in node._domain()
        ]

    def compile(self) -> Any:
        """CVXPY's matrices, chain and inverse data. It reuses its work for a DPP problem."""
        for parameter, expression in self._parameters:
            parameter.save_value(expression.value)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* not DPP")
                return self._problem.get_problem_data(self._target, ignore_dpp=self._recompile)
        except (ValueError, cp.SolverError) as error:
            raise InputError(f"CVXPY cannot convert the model: {error}") from None

    def _constraint(self, constraint: Any) -> Any:
        """A copy with an id of its own, since an unpickled constraint may share its id."""
        copy = constraint.copy([self._replace(side) for side in constraint.args])
        copy.constr_id = get_id()
        return copy

    def _replace(self, node: Any) -> Any:
        if id(node) not in self._replaced:
            # The node is kept, so that no other can take its id.
            self._replaced[id(node)] = self._replacement(node), node
        return self._replaced[id(node)][0]

    def _replacement(self, node: Any) -> Any:
        if not node.args:
            return node
        if isinstance(node, cp.Expression) and node.is_constant():
            return self._constant(node)
        if isinstance(node, Atom):
            return self._atom(node)
        if not isinstance(node, cp.atoms.atom.Atom | cp.Minimize | cp.Maximize):
            return node  # `indicator` and `partial_optimize`, which hold no atom of ours
        if isinstance(node, cp.multiply) and (expanded := self._expanded(*node.args)) is not None:
            return expanded
        arguments = [self._replace(argument) for argument in node.args]
        same = all(new is old for new, old in zip(arguments, node.args, strict=True))
        return node if same else node.copy(arguments)

    def _constant(self, node: Any) -> Any:
        """A function of parameters becomes one parameter, which makes most models follow DPP."""
        if not node.parameters():
            return cp.Constant(node.value)
        sign = {"nonneg": node.is_nonneg(), "nonpos": node.is_nonpos() and not node.is_nonneg()}
        parameter = cp.Parameter(node.shape, complex=node.is_complex(), **sign)
        self._parameters.append((parameter, node))
        # The curvature of a quadratic form rests on its matrix being known to be semidefinite.
        square = node.ndim == 2 and node.shape[0] == node.shape[1] > 1
        return cp.psd_wrap(parameter) if square and node.is_psd() else parameter

    def _expanded(self, factor: Any, other: Any) -> Any:
        """a·(b + x) as a·b + a·x. DPP needs that of a margin whose SNR is a parameter."""
        if not (factor.is_constant() and factor.parameters() and isinstance(other, AddExpression)):
            return None
        products = [cp.multiply(factor, term) for term in other.args]
        return AddExpression([self._replacement(product) for product in products])

    def _atom(self, atom: Atom) -> Any:
        """A tail of a margin takes its ceiling. A joint margin alone goes into `Capped`."""
        inner = atom.args[0]
        if issubclass(atom.kind, Loss) and isinstance(inner, Atom) and inner.label_text == "margin":
            floored = atom.kind is Q and issubclass(inner.kind, Rising)
            margin = self._curve_of(inner, floored=floored)
            return self._add(atom.kind, atom, [margin], _with_ceiling(inner))
        value = self._curve_of(atom)
        return self._add(Capped, atom, [value], atom) if _with_ceiling(atom) else value

    def _curve_of(self, atom: Atom, *, floored: bool = False) -> Any:
        return self._add(atom.kind, atom, list(map(self._replace, atom.varying)), None, floored)

    def _add(
        self, kind: type[Curve], atom: Atom, arguments: Any, capped_by: Any, floored: bool = False
    ) -> Any:
        """Record a use of a curve, and return the variable of its value."""
        variables = [cp.Variable(atom.shape) for _ in range(len(arguments) + 1)]
        for variable, argument, direction in zip(
            variables, arguments, kind.monotonicity, strict=False
        ):
            # A tail's margin is left loose, so that a strong link's huge one enters no tangent.
            if argument.is_affine() and not issubclass(kind, Loss):
                self._couplings.append(Zero(variable - argument))
            elif (direction > 0) == kind.convex:
                self._couplings.append(NonNeg(variable - argument))
            else:
                self._couplings.append(NonNeg(argument - variable))
        affine = tuple(argument.is_affine() for argument in arguments)
        self.terms.append(CurveUse(kind, atom, variables, affine, capped_by, floored))
        return nonneg_wrap(variables[-1]) if kind.is_tail else variables[-1]


def _with_ceiling(atom: Atom) -> Atom | None:
    return atom if atom.kind is JointMargin and atom.convention.dispersion != "unit" else None


# The models' own attributes would be pickled and copied with them.
_KNOWN: weakref.WeakKeyDictionary[Any, Epigraph] = weakref.WeakKeyDictionary()


def epigraph_of(model: Any) -> Epigraph:
    """The epigraph form, which is kept for as long as the model is."""
    if model not in _KNOWN:
        _KNOWN[model] = Epigraph(model)
    return _KNOWN[model]
