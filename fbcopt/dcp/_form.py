"""A model as matrices, with a column in place of each element of each atom.

CVXPY does the conversion, once. All else in the model is then rows and cones, and the atoms
and the exponential cones are *blocks*, which the rounds tie down with tangents.
"""

import dataclasses
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.atoms.affine.wraps import nonneg_wrap
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
from scipy import sparse

from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError
from fbcopt.dcp._curves.curve import Curve
from fbcopt.dcp._curves.exponential import Exponential
from fbcopt.dcp._curves.tails import Q
from fbcopt.dcp._expression import Atom, atoms_in, rewrite


class _Matrices(SCS):  # type: ignore[misc]
    """Not a solver: CVXPY's way to ask for the standard conic form, integers included."""

    MIP_CAPABLE = True
    MI_SUPPORTED_CONSTRAINTS = SCS.SUPPORTED_CONSTRAINTS
    REQUIRES_CONSTR = False

    def name(self) -> str:
        return "FBCOPT_MATRICES"


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """All the elements of one curve. Each array has a row for each variable, then the value.

    Attributes:
        ties: The row that ties each column to the model's expression. A value may have none.
    """

    curve: Curve
    columns: Ints
    ties: Ints


class Form:
    """Minimise ½·xᵀ·quadratic·x + cost·x + offset, with rhs − matrix·x in the cones.

    The rows that are neither ``equal`` nor in ``cones`` are inequalities.

    Attributes:
        cones: (kind, rows, exponent) for each cone other than the linear and exponential ones.
        tails: Each atom that is an error, with the columns of its value.
        sign: −1 if the model maximises, and so its objective is minus this one.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.sign = model, -1.0 if isinstance(model.objective, cp.Maximize) else 1.0
        groups = _Groups(atoms_in(model.objective, *model.constraints))
        self._constraints = [rewrite(one, groups.stand_in) for one in model.constraints]
        stand_in = cp.Problem(
            rewrite(model.objective, groups.stand_in), self._constraints + groups.ties()
        )
        try:
            data, self._chain, self._inverse = stand_in.get_problem_data(
                _Matrices(), ignore_dpp=True
            )
        except (ValueError, cp.SolverError) as error:
            raise InputError(f"CVXPY cannot convert the model: {error}") from None
        program, sizes = data[settings.PARAM_PROB], data[SCS.DIMS]
        self.rhs: Floats = np.array(data[settings.B], dtype=np.float64)
        self.offset = float(self._inverse[-1][settings.OFFSET])
        self._given = len(data[settings.C])
        numbers = (self.rhs, data[settings.A].data, data[settings.C])
        if any(np.isnan(one).any() for one in numbers) or np.isneginf(self.rhs).any():
            raise InputError("the model holds a NaN, or a limit of infinity on the wrong side")
        limiting = np.isfinite(self.rhs)  # An infinite limit becomes the row 0 <= 1.
        self.rhs[~limiting] = 1.0
        given = sparse.csc_array(data[settings.A])
        given.data *= limiting[given.indices]
        given.eliminate_zeros()

        self.equal = np.arange(self.rhs.size) < sizes.zero
        self.cones, exponential = _cones(sizes)
        self.blocks = []
        self.tails: list[tuple[Atom, Ints]] = []
        for curve, variables, atoms in groups.groups:
            columns = np.array([program.var_id_to_col[v.id] for v in variables])
            columns = columns[:, None] + np.arange(curve.size)
            self.blocks.append(Block(curve, columns, given.indices[given.indptr[columns[:-1]]]))
            parts = np.split(columns[-1], np.cumsum([one.size for one in atoms]))
            self.tails += zip(atoms if curve.is_tail else [], parts, strict=False)

        # Each row of an exponential cone becomes an equation, with a new column for its slack.
        new = np.arange(exponential.size)
        slacks = sparse.csc_array(
            (np.ones(new.size), (exponential, new)), (len(self.rhs), new.size)
        )
        self.matrix = sparse.hstack([given, slacks], format="csr")
        self.equal[exponential] = True
        if new.size:
            columns, rows = (one.reshape(-1, 3).T for one in (self._given + new, exponential))
            self.blocks.append(Block(Exponential(np.empty((0, new.size // 3))), columns, rows))
        self.width = self._given + new.size
        self.cost: Floats = np.pad(data[settings.C], (0, new.size))
        self.quadratic = None
        if data.get(settings.P) is not None and data[settings.P].nnz:
            self.quadratic = sparse.csr_array(data[settings.P], copy=True)
            self.quadratic.resize((self.width, self.width))

        self.lower, self.upper = np.full(self.width, -np.inf), np.full(self.width, np.inf)
        booleans = [index for (index,) in program.x.boolean_idx]
        self.integers = np.array([*booleans, *(i for (i,) in program.x.integer_idx)], np.int64)
        self.lower[booleans], self.upper[booleans] = 0.0, 1.0
        for block in self.blocks:
            for column, (low, high) in zip(block.columns, block.curve.domain(), strict=True):
                self.lower[column], self.upper[column] = low, high
        self.linear = np.ones(self.rhs.size, np.bool_)
        for _, rows, _ in self.cones:
            self.linear[rows] = False

    def objective(self, point: Floats) -> float:
        """The form's own objective."""
        bend = 0.0 if self.quadratic is None else point @ (self.quadratic @ point) / 2
        return float(self.cost @ point + bend + self.offset)

    def slope(self, point: Floats) -> Floats:
        """Its gradient."""
        return self.cost if self.quadratic is None else self.cost + self.quadratic @ point

    def tightened(self, point: Floats) -> Floats:
        """The point with each curve's variables at the values of the model's expressions."""
        point, slack = point.copy(), self.rhs - self.matrix @ point
        for block in self.blocks:
            for column, row, trend in zip(
                block.columns, block.ties, block.curve.trends, strict=False
            ):
                loose = np.where(self.equal[row], 0.0, slack[row])
                point[column] += (-trend if block.curve.convex else trend) * loose
        return point

    def recover(self, point: Floats, duals: Floats | None) -> tuple[dict[int, Any], list[Any]]:
        """The values of the model's variables, by their ids, and the duals of its constraints."""
        info = {"status_val": 1, "pobj": 0.0, "solve_time": 0, "setup_time": 0, "iter": 0}
        prices = np.zeros(self.rhs.size) if duals is None else duals
        raw = {"x": point[: self._given], "y": prices, "info": info}
        found = self._chain.invert(raw, self._inverse)
        values = {one.id: _tidied(one, found.primal_vars[one.id]) for one in self.model.variables()}
        priced = {} if duals is None else found.dual_vars or {}
        return values, [priced.get(one.id) for one in self._constraints]


def _tidied(variable: Any, value: Any) -> Any:
    """A value within the variable's own attributes. Its integers have been rounded already."""
    if sparse.issparse(value):
        return value
    value = np.reshape(value, variable.shape, order="F")
    whole = variable.attributes["integer"] or variable.attributes["boolean"]
    return value + 0.0 if whole else variable.project(value)


class _Groups:
    """Atoms of one curve and convention, gathered so that one set of variables stands for all."""

    def __init__(self, atoms: list[Atom]) -> None:
        members: dict[Any, list[Atom]] = {}
        for one in atoms:
            members.setdefault((one.kind, one.convention), []).append(one)
        self.groups, self._stand_ins = [], {}
        for (kind, convention), group in members.items():
            curve = kind(np.hstack([one.curve().constants for one in group]), convention)
            curve.check()
            variables = [cp.Variable(curve.size) for _ in range(len(kind.trends) + 1)]
            self.groups.append((curve, variables, group))
            ends = np.cumsum([one.size for one in group])
            for one, end in zip(group, ends, strict=True):
                part = variables[-1] if len(group) == 1 else variables[-1][end - one.size : end]
                part = part if part.shape == one.shape else cp.reshape(part, one.shape, order="F")
                self._stand_ins[id(one)] = nonneg_wrap(part) if kind.is_tail else part

    def stand_in(self, one: Atom) -> Any:
        return self._stand_ins[id(one)]

    def ties(self) -> list[Any]:
        """Constraints between each curve's variables and the atoms' arguments."""
        ties = []
        for curve, variables, group in self.groups:
            for place, trend in enumerate(curve.trends):
                parts = [rewrite(one.args[place], self.stand_in) for one in group]
                parts = [one if one.ndim == 1 else cp.vec(one, order="F") for one in parts]
                argument = parts[0] if len(parts) == 1 else cp.hstack(parts)
                # A tail's margin is left loose, so that a strong link's huge one enters no cut.
                if argument.is_affine() and not isinstance(curve, Q):
                    ties.append(variables[place] == argument)
                elif (trend > 0) == curve.convex:
                    ties.append(variables[place] >= argument)
                else:
                    ties.append(variables[place] <= argument)
        return ties


def _cones(sizes: Any) -> tuple[list[tuple[str, Ints, float]], Ints]:
    """The rows of each cone, in the order of the standard form; and the exponential cones' rows."""
    listed = [
        *(("soc", size, 0.0) for size in sizes.soc),
        *(("psd", side * (side + 1) // 2, 0.0) for side in sizes.psd),
        ("exp", 3 * sizes.exp, 0.0),
        *(("power", 3, exponent) for exponent in sizes.p3d),
    ]
    cones, first = [], sizes.zero + sizes.nonneg
    for kind, size, exponent in listed:
        cones.append((kind, first + np.arange(size), exponent))
        first += size
    _, exponential, _ = cones.pop(len(sizes.soc) + len(sizes.psd))
    return cones, exponential
