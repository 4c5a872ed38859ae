"""The running totals of a sweep's rows, and how those of a smaller sweep become a larger one's."""

import dataclasses

from fbcopt._sweep.blocks import Cell
from fbcopt._sweep.moments import Moments
from fbcopt._sweep.plan import Plan


@dataclasses.dataclass(frozen=True)
class Totals:
    """Each row's moments, over its first draws.

    For a row that ends inside a block, ``whole`` holds its moments before that block. An extension
    continues from there, so that its result is bitwise identical to that of a fresh run.
    """

    rows: list[Moments]
    whole: dict[int, Moments] = dataclasses.field(default_factory=dict)

    @classmethod
    def empty(cls, plan: Plan) -> "Totals":
        return cls([Moments()] * len(plan.cells))

    @property
    def draws(self) -> int:
        return sum(moments.draws for moments in self.rows)

    def add(self, cell: Cell, row: int, block: Moments) -> None:
        if self.rows[row].draws and block.draws < cell.stride:
            self.whole[row] = self.rows[row]
        self.rows[row] += block

    def extended(self, part: Plan, plan: Plan) -> "Totals":
        """These totals, which are of a part of the plan, in the plan's own rows."""
        totals, places = Totals.empty(plan), {cell.key: row for row, cell in enumerate(plan.cells)}
        for row, (cell, moments) in enumerate(zip(part.cells, self.rows, strict=True)):
            place, rest = places[cell.key], moments.draws % cell.stride
            if not rest or moments.draws == plan.draws:
                totals.rows[place] = moments
                if row in self.whole:
                    totals.whole[place] = self.whole[row]
            elif row in self.whole:
                totals.rows[place] = self.whole[row]
            elif rest < moments.draws and not moments.earlier:
                # A file in format 1 has no such record, so its last block is run again and taken
                # out. If that no longer gives what was stored, the row starts again.
                last = cell.block(row, moments.draws - rest, moments.draws).run()
                if not last.local:
                    totals.rows[place] = moments.without(last)
        return totals
