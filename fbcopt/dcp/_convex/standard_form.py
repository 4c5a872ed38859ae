"""A model as matrices, with a column for each variable and each value of each curve."""

import copy
import dataclasses
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np
from cvxpy import settings
from scipy import sparse

from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError
from fbcopt.dcp._convex.epigraph import CurveUse, Epigraph
from fbcopt.dcp._curves.curve import Curve
from fbcopt.dcp._curves.exponential import Exponential
from fbcopt.dcp._curves.tails import Capped


class Rows(NamedTuple):
    """The rows matrix·x <= rhs, in coordinate form. SciPy's sparse arrays are slow to build."""

    rows: Ints
    columns: Ints
    entries: Floats
    rhs: Floats

    @classmethod
    def stacked(cls, parts: "list[Rows]") -> "Rows":
        starts = np.cumsum([0, *(part.rhs.size for part in parts)])
        moved = [(p.rows + start, *p[1:]) for p, start in zip(parts, starts, strict=False)]
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    @classmethod
    def of(cls, columns: Ints, entries: Any, rhs: Floats) -> "Rows":
        """Rows with the same number of entries. The arrays are (entries in a row, rows)."""
        rows = np.arange(columns.size) % max(rhs.size, 1)
        return cls(rows, columns.ravel(), (entries + np.zeros(columns.shape)).ravel(), rhs)

    def select(self, chosen: Any, sign: float = 1.0) -> "Rows":
        """The rows that a mask marks, times a sign."""
        kept = chosen[self.rows]
        rows = np.cumsum(chosen)[self.rows[kept]] - 1
        return Rows(rows, self.columns[kept], sign * self.entries[kept], sign * self.rhs[chosen])

    def slack(self, point: Floats) -> Floats:
        return self.rhs - np.bincount(self.rows, self.entries * point[self.columns], self.rhs.size)

    def weighted(self, multipliers: Floats, width: int) -> Any:
        """matrixᵀ·multipliers."""
        return np.bincount(self.columns, self.entries * multipliers[self.rows], width)

    def term_sizes(self, multipliers: Floats, width: int) -> Any:
        """|matrix|ᵀ·|multipliers|, the size of the terms in each entry of `weighted`."""
        return np.bincount(self.columns, np.abs(self.entries * multipliers[self.rows]), width)

    def matrix(self, width: int) -> sparse.csc_array:
        order = np.lexsort((self.rows, self.columns))
        starts = np.searchsorted(self.columns[order], np.arange(width + 1))
        return sparse.csc_array(
            (self.entries[order], self.rows[order], starts), (self.rhs.size, width)
        )


@dataclasses.dataclass(frozen=True, eq=False)
class CurveBlock:
    """All the elements of one curve.

    Attributes:
        columns: A row for each variable, then one for the value.
        couplings: For each variable, the row of the form that ties it to its argument.
        terms: Those that the elements came from, in order. Exponential cones have none.
    """

    curve: Curve
    columns: Ints
    couplings: Ints
    terms: list[CurveUse]


class StandardForm:
    """Minimise ½·xᵀ·quadratic·x + cost·x + offset, with the slack of the rows in their cones.

    The rows of the cones come first, then the equations, then the inequalities. Exponential cones
    are a block, like the atoms.

    Attributes:
        cones: (kind, size, exponent) for each cone other than the linear and exponential ones.
        cone_of: The cone of each of the first rows.
        cone_starts: The first row of each cone.
        second_order: The number of second-order cones, which are the first of ``cones``.
        ranges, domain: The boxes of `Curve.ranges` and `Curve.domain`.
        tails: Whether each column is the value of an error.
        sign: −1 if the model maximises, and so its objective is minus this one.
    """

    def __init__(self, model: Any, epigraph: Epigraph) -> None:
        self.model, self.epigraph = model, epigraph
        self.sign = -1.0 if isinstance(model.objective, cp.Maximize) else 1.0
        data, self._chain, self._inverse = epigraph.compile()
        program, dimensions = data[settings.PARAM_PROB], data["dims"]
        self.offset, self._given = float(self._inverse[-1][settings.OFFSET]), data[settings.C].size

        self.cones = [
            *(("soc", size, 0.0) for size in dimensions.soc),
            *(("psd", side * (side + 1) // 2, 0.0) for side in dimensions.psd),
            *(("power", 3, exponent) for exponent in dimensions.p3d),
        ]
        sizes = [size for _, size, _ in self.cones]
        self.cone_of = np.repeat(np.arange(len(sizes)), sizes)
        self.cone_starts = np.cumsum([0, *sizes])[:-1]
        self.second_order = len(dimensions.soc)
        conic, slacks, power = self.cone_of.size, 3 * dimensions.exp, 3 * len(dimensions.p3d)
        self.equations = slice(conic, conic + slacks + dimensions.zero)
        # Where each of CVXPY's rows goes.
        self._places = np.r_[
            conic + slacks : self.equations.stop + dimensions.nonneg,  # equations, inequalities
            0 : conic - power,  # second-order and semidefinite cones
            conic : conic + slacks,  # exponential cones
            conic - power : conic,  # power cones
        ]
        self.rows = self._rows(data, slacks)
        self.width = self._given + slacks
        self.blocks = self._blocks(program.var_id_to_col, slacks)

        self.cost: Floats = np.append(data[settings.C], np.zeros(slacks))
        self.quadratic = None
        if data.get(settings.P) is not None and data[settings.P].nnz:
            self.quadratic = sparse.coo_array(data[settings.P], copy=True)
            self.quadratic.resize((self.width, self.width))
        booleans = [index for (index,) in program.x.boolean_idx]
        self.integers = np.array([*booleans, *(i for (i,) in program.x.integer_idx)], np.int64)
        self.ranges = np.array([np.full(self.width, -np.inf), np.full(self.width, np.inf)])
        self.ranges[:, booleans] = [[0.0], [1.0]]
        self.domain, self.tails = self.ranges.copy(), np.zeros(self.width, np.bool_)
        for block in self.blocks:
            self.tails[block.columns[-1]] = block.curve.is_tail
            _fill(self.ranges, block.columns, block.curve.ranges)
            _fill(self.domain, block.columns, block.curve.domain())

    def _rows(self, data: dict[str, Any], slacks: int) -> Rows:
        """An infinite limit becomes the row 0 <= 1, and an exponential cone three equations."""
        matrix, given = data[settings.A].tocoo(), np.asarray(data[settings.B], dtype=np.float64)
        if -np.inf in given or not np.isfinite(np.append(matrix.data, data[settings.C])).all():
            raise InputError("the model holds a NaN, or a limit of infinity on the wrong side")
        kept, rhs = np.isfinite(given)[matrix.row] & (matrix.data != 0), np.empty(given.size)
        rhs[self._places] = np.where(given == np.inf, 1.0, given)
        return Rows(
            np.append(self._places[matrix.row[kept]], self.equations.start + np.arange(slacks)),
            np.append(matrix.col[kept], self._given + np.arange(slacks)),
            np.append(matrix.data[kept], np.ones(slacks)),
            rhs,
        )

    def _blocks(self, first_column: dict[int, int], slacks: int) -> list[CurveBlock]:
        alike: dict[Any, list[CurveUse]] = {}
        for term in self.epigraph.terms:
            key = term.kind, term.atom.convention, term.affine, term.floored, not term.capped_by
            alike.setdefault(key, []).append(term)
        # The column of a curve's variable has one entry, which is in its coupling row.
        coupling_of = np.zeros(self.width, np.int64)
        coupling_of[self.rows.columns] = self.rows.rows
        blocks = []
        for (kind, convention, _, floored, _), terms in alike.items():
            constants = np.hstack([term.constants() for term in terms])
            curve = kind(constants, convention, True) if floored else kind(constants, convention)
            curve.check()
            columns = np.hstack(
                [[first_column[v.id] + np.arange(v.size) for v in term.variables] for term in terms]
            )
            blocks.append(CurveBlock(curve, columns, coupling_of[columns[:-1]], terms))
        if slacks:
            columns = self._given + np.arange(slacks).reshape(-1, 3).T
            blocks.append(
                CurveBlock(Exponential(np.empty((0, slacks // 3))), columns, columns[:0], [])
            )
        # A margin comes before the function that it goes into.
        return sorted(blocks, key=lambda block: isinstance(block.curve, Capped))

    def with_cutoff(self, cost: Any, cutoff: float) -> Self:
        """A copy that minimises another cost, over the points that are as good as a cutoff."""
        new = copy.copy(self)
        new.rows = Rows.stacked([self.rows, self.cutoff_row(cutoff)])
        new.cost, new.quadratic, new.offset = cost, None, 0.0
        return new

    def cutoff_row(self, cutoff: float) -> Rows:
        """The linear part of the objective is at most this. It is no row if that is infinite."""
        columns, rhs = np.flatnonzero(self.cost), cutoff - self.offset
        rhs += np.spacing(abs(self.offset))  # for the rounding of that subtraction
        row = Rows.of(columns[:, None], self.cost[columns, None], np.array([rhs]))
        return row.select(np.isfinite(row.rhs))

    @property
    def is_constant(self) -> bool:
        """Whether the objective is, so that every feasible point is optimal."""
        return self.quadratic is None and not self.cost.any()

    def objective(self, point: Floats) -> float:
        """The form's own objective."""
        return float((self.cost + self.gradient(point)) @ point / 2 + self.offset)

    def magnitude(self, point: Floats) -> float:
        """The sum of the absolute values of the objective's terms."""
        squares = (self.gradient(point) - self.cost) @ point / 2
        return float(np.abs(self.cost * point).sum() + squares)

    def gradient(self, point: Floats) -> Floats:
        """The objective's gradient."""
        return self.cost if self.quadratic is None else self.cost + self.quadratic @ point

    def with_arguments(self, point: Floats, *, exact: bool = False) -> Floats:
        """The point with each curve's variables equal to their arguments, with no slack between.

        With ``exact``, each curve's value is also the exact one, and not that of its tangents.
        """
        point, slack = point.copy(), self.rows.slack(point)
        for block in self.blocks:
            curve, columns = block.curve, block.columns
            for column, row, direction in zip(
                columns, block.couplings, curve.monotonicity, strict=False
            ):
                if row[0] >= self.equations.stop:
                    point[column] += -curve.sign * direction * slack[row]
            if exact and block.terms:
                point[columns[-1]] = curve.value(*point[columns[:-1]])
                slack = self.rows.slack(point)
        return point

    def assign(self, point: Floats | None, multipliers: Floats | None = None) -> None:
        """Give the model's variables a point, or no values, and its constraints any multipliers."""
        if point is None:
            for variable in self.model.variables():
                variable.save_value(None)
            return
        duals = np.zeros(self._places.size) if multipliers is None else multipliers[self._places]
        # CVXPY maps the point back, if it looks like an answer from SCS.
        info = {"status_val": 1, "pobj": 0.0, "solve_time": 0, "setup_time": 0, "iter": 0}
        raw = {"x": point[: self._given], "y": duals, "info": info}
        found = self._chain.invert(raw, self._inverse)
        for variable in self.model.variables():
            variable.save_value(_projected(variable, found.primal_vars[variable.id]))
        if multipliers is not None and found.dual_vars:
            for ours, theirs in zip(self.epigraph.constraints, self.model.constraints, strict=True):
                if (dual := found.dual_vars.get(ours.id)) is not None:
                    theirs.save_dual_value(dual)


def _fill(box: Floats, columns: Ints, ranges: Any) -> None:
    for column, (low, high) in zip(columns, ranges, strict=True):
        box[0, column], box[1, column] = low, high


def _projected(variable: Any, value: Any) -> Any:
    """A value within the variable's own attributes. Its integers have been rounded already."""
    if sparse.issparse(value):
        return value
    value = np.reshape(value, variable.shape, order="F")
    whole = variable.attributes["integer"] or variable.attributes["boolean"]
    return value + 0.0 if whole else variable.project(value)
