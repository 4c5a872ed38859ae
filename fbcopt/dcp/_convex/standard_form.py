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
from fbcopt.dcp._convex.epigraph import Epigraph, Term
from fbcopt.dcp._curves.curve import Curve
from fbcopt.dcp._curves.exponential import Exponential
from fbcopt.dcp._curves.tails import Capped


class Rows(NamedTuple):
    """The rows matrix·x <= rhs, by the matrix's entries. SciPy's own are slow to build."""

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

    def matrix(self, width: int) -> sparse.csc_array:
        order = np.lexsort((self.rows, self.columns))
        starts = np.searchsorted(self.columns[order], np.arange(width + 1))
        return sparse.csc_array(
            (self.entries[order], self.rows[order], starts), (self.rhs.size, width)
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """All the elements of one curve.

    Attributes:
        columns: A row for each variable, then one for the value.
        links: For each variable, the row of the form that ties it to its argument.
        terms: Those that the elements came from, in order. Exponential cones have none.
    """

    curve: Curve
    columns: Ints
    links: Ints
    terms: list[Term]


class StandardForm:
    """Minimise ½·xᵀ·quadratic·x + cost·x + offset, with the slack of the rows in their cones.

    The rows of the cones come first, then the equations, then the inequalities. Exponential cones
    are a block, like the atoms.

    Attributes:
        cones: (kind, size, exponent) for each cone other than the linear and exponential ones.
        cone_of: The cone of each of the first rows.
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
        self.cone_of, slacks = np.repeat(np.arange(len(sizes)), sizes), 3 * dimensions.exp
        self.equations = slice(self.cone_of.size, self.cone_of.size + slacks + dimensions.zero)
        powers = 3 * len(dimensions.p3d)
        counts = [dimensions.zero, dimensions.nonneg, self.cone_of.size - powers, slacks, powers]
        starts = self.equations.start + slacks, self.equations.stop, 0, self.equations.start
        # Where each of CVXPY's rows goes.
        self._places = np.concatenate(
            [s + np.arange(n) for s, n in zip([*starts, counts[2]], counts, strict=True)]
        )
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
            for box, limits in (
                (self.ranges, block.curve.ranges),
                (self.domain, block.curve.domain),
            ):
                for column, (low, high) in zip(block.columns, limits(), strict=True):
                    box[0, column], box[1, column] = low, high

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

    def _blocks(self, first_column: dict[int, int], slacks: int) -> list[Block]:
        alike: dict[Any, list[Term]] = {}
        for term in self.epigraph.terms:
            key = term.kind, term.atom.convention, term.affine, term.floored, not term.capped_by
            alike.setdefault(key, []).append(term)
        # The column of a curve's variable has one entry, which is in its link.
        link_of = np.zeros(self.width, np.int64)
        link_of[self.rows.columns] = self.rows.rows
        blocks = []
        for (kind, convention, _, floored, _), terms in alike.items():
            constants = np.hstack([term.constants() for term in terms])
            curve = kind(constants, convention, True) if floored else kind(constants, convention)
            curve.check()
            columns = np.hstack(
                [[first_column[v.id] + np.arange(v.size) for v in term.variables] for term in terms]
            )
            blocks.append(Block(curve, columns, link_of[columns[:-1]], terms))
        if slacks:
            columns = self._given + np.arange(slacks).reshape(-1, 3).T
            blocks.append(Block(Exponential(np.empty((0, slacks // 3))), columns, columns[:0], []))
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
        columns, room = np.flatnonzero(self.cost), cutoff - self.offset
        row = Rows(
            0 * columns,
            columns,
            self.cost[columns],
            np.array([room + np.spacing(abs(self.offset))]),
        )
        return row.select(np.isfinite(row.rhs))

    @property
    def is_constant(self) -> bool:
        """Whether the objective is, so that every feasible point is optimal."""
        return self.quadratic is None and not self.cost.any()

    def objective(self, point: Floats) -> float:
        """The form's own objective."""
        return float((self.cost + self.gradient(point)) @ point / 2 + self.offset)

    def level(self, point: Floats) -> float:
        """The sum of the absolute values of its terms."""
        squares = (self.gradient(point) - self.cost) @ point / 2
        return float(np.abs(self.cost * point).sum() + squares)

    def gradient(self, point: Floats) -> Floats:
        """Its gradient."""
        return self.cost if self.quadratic is None else self.cost + self.quadratic @ point

    def with_arguments(self, point: Floats, *, exact: bool = False) -> Floats:
        """The point with each curve's variables at their arguments, and if ``exact`` its value."""
        point, slack = point.copy(), self.rows.slack(point)
        for block in self.blocks:
            curve, columns = block.curve, block.columns
            for column, row, trend in zip(columns, block.links, curve.trends, strict=False):
                if row[0] >= self.equations.stop:
                    point[column] += (-trend if curve.convex else trend) * slack[row]
            if exact and block.terms:
                point[columns[-1]] = curve.value(*point[columns[:-1]])
                slack = self.rows.slack(point)
        return point

    def assign(self, point: Floats | None, multipliers: Floats | None = None) -> list[Any]:
        """Give the model's variables a point, or no values. Returns its constraints' duals."""
        found = None
        if point is not None:
            info = {"status_val": 1, "pobj": 0.0, "solve_time": 0, "setup_time": 0, "iter": 0}
            duals = (
                np.zeros(self._places.size) if multipliers is None else multipliers[self._places]
            )
            raw = {"x": point[: self._given], "y": duals, "info": info}
            found = self._chain.invert(raw, self._inverse)
        for variable in self.model.variables():
            variable.save_value(found and _projected(variable, found.primal_vars[variable.id]))
        known = (found.dual_vars or {}) if found and multipliers is not None else {}
        return [known.get(constraint.id) for constraint in self.epigraph.constraints]


def _projected(variable: Any, value: Any) -> Any:
    """A value within the variable's own attributes. Its integers have been rounded already."""
    if sparse.issparse(value):
        return value
    value = np.reshape(value, variable.shape, order="F")
    whole = variable.attributes["integer"] or variable.attributes["boolean"]
    return value + 0.0 if whole else variable.project(value)
