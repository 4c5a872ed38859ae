"""A model as matrices, with a column in place of each element of each atom.

CVXPY does the conversion, once. All else in the model is then rows and cones, and the atoms
and the exponential cones are *blocks*, which the rounds tie down with tangents.
"""

import dataclasses
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS
from scipy import sparse

from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError
from fbcopt.dcp._curves.curve import Curve
from fbcopt.dcp._curves.exponential import Exponential
from fbcopt.dcp._expression import Atom, atoms_in, rewrite
from fbcopt.dcp._stand_ins import StandIns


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
        groups = StandIns(atoms_in(model.objective, *model.constraints))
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
        given, self.rhs = _rows(data)
        self.offset, self._given = float(self._inverse[-1][settings.OFFSET]), given.shape[1]
        self.equal = np.arange(self.rhs.size) < sizes.zero
        self.cones, exponential = _cones(sizes)
        self.linear = np.ones(self.rhs.size, np.bool_)
        for _, rows, _ in self.cones:
            self.linear[rows] = False

        self.blocks: list[Block] = []
        self.tails: list[tuple[Atom, Ints]] = []
        for curve, variables, atoms in groups.groups:
            first = np.array([program.var_id_to_col[one.id] for one in variables])
            self._add_block(curve, first[:, None] + np.arange(curve.size), atoms, given)
        self.matrix = self._with_exponentials(given, exponential)
        self.width = int(self.matrix.shape[1])

        self.cost: Floats = np.pad(data[settings.C], (0, exponential.size))
        self.quadratic = None
        if data.get(settings.P) is not None and data[settings.P].nnz:
            self.quadratic = sparse.csr_array(data[settings.P], copy=True)
            self.quadratic.resize((self.width, self.width))

        booleans = [index for (index,) in program.x.boolean_idx]
        self.integers = np.array([*booleans, *(i for (i,) in program.x.integer_idx)], np.int64)
        self.lower, self.upper = np.full(self.width, -np.inf), np.full(self.width, np.inf)
        self.lower[booleans], self.upper[booleans] = 0.0, 1.0
        for block in self.blocks:
            for column, (low, high) in zip(block.columns, block.curve.domain(), strict=True):
                self.lower[column], self.upper[column] = low, high

    def _add_block(self, curve: Curve, columns: Ints, atoms: list[Atom], given: Any) -> None:
        # A variable's column has one entry, and that is in its tie.
        self.blocks.append(Block(curve, columns, given.indices[given.indptr[columns[:-1]]]))
        if curve.is_tail:
            parts = np.split(columns[-1], np.cumsum([one.size for one in atoms])[:-1])
            self.tails += zip(atoms, parts, strict=True)

    def _with_exponentials(self, given: Any, rows: Ints) -> Any:
        """Make each row of an exponential cone an equation, with a new column for its slack."""
        new = np.arange(rows.size)
        self.equal[rows] = True
        if new.size:
            columns, ties = (one.reshape(-1, 3).T for one in (self._given + new, rows))
            self.blocks.append(Block(Exponential(np.empty((0, new.size // 3))), columns, ties))
        slacks = sparse.csc_array((np.ones(new.size), (rows, new)), (self.rhs.size, new.size))
        return sparse.hstack([given, slacks], format="csr")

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


def _rows(data: dict[str, Any]) -> tuple[Any, Floats]:
    """The matrix, by columns, and the right side. An infinite limit becomes the row 0 <= 1."""
    matrix, rhs = sparse.csc_array(data[settings.A]), np.array(data[settings.B], dtype=np.float64)
    if any(np.isnan(one).any() for one in (rhs, matrix.data, data[settings.C])) or -np.inf in rhs:
        raise InputError("the model holds a NaN, or a limit of infinity on the wrong side")
    matrix.data *= np.isfinite(rhs)[matrix.indices]
    matrix.eliminate_zeros()
    return matrix, np.where(np.isfinite(rhs), rhs, 1.0)


def _tidied(variable: Any, value: Any) -> Any:
    """A value within the variable's own attributes. Its integers have been rounded already."""
    if sparse.issparse(value):
        return value
    value = np.reshape(value, variable.shape, order="F")
    whole = variable.attributes["integer"] or variable.attributes["boolean"]
    return value + 0.0 if whole else variable.project(value)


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
