"""What every format is read into: named columns of cells."""

import functools
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.labels import Label, folded, label
from fbcopt._files.options import ReadOptions, flag, listed, quoted

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Uncalculated:
    """A workbook's cell whose formula has no value. It is an error only where it is used."""

    address: str

    def __str__(self) -> str:
        return ""


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table, or a variable of any shape.

    ``cells`` is numeric, or holds Python numbers and text. ``locate`` names the place of a row
    in the file; a variable has none. ``qualifier`` is further text that states the unit.
    """

    name: str
    cells: NDArray[Any]
    locate: Callable[[int], str] | None = None
    qualifier: str = ""
    group: str = ""

    @property
    def label(self) -> Label:
        return label(self.name)

    @property
    def title(self) -> str:
        """The name, after that of the structure that holds it."""
        return f"{self.group}.{self.name}" if self.group else self.name

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape, in which an array of three axes or more has none of length 1."""
        return self.cells.shape if self.cells.ndim < 3 else self.cells.squeeze().shape or (1,)

    @property
    def is_vector(self) -> bool:
        return self.cells.size in self.shape and not (self.locate and self.cells.ndim > 1)

    def __str__(self) -> str:
        return quoted(self.title)

    def place(self, position: int) -> str:
        """Where the cell at a flat position is, counting from 1."""
        row, *rest = (int(i) for i in np.unravel_index(position, self.cells.shape))
        if self.locate is None:
            return f"{self}, element ({', '.join(str(i + 1) for i in (row, *rest))})"
        parts = [self.locate(row), f"column {self}" if self.name else ""]
        return ", ".join(filter(None, parts + [f"value {i + 1}" for i in rest]))

    def error_at(self, position: int, reason: str) -> InputError:
        """The refusal of a cell."""
        if isinstance(cell := self.cells.flat[position], Uncalculated):
            fix = "open the workbook in a spreadsheet program, recalculate and save it first"
            reason = f"the formula in {cell.address} was never calculated; {fix}"
        return InputError(f"{self.place(position)}: {reason}")

    def texts(self, most: int | None = None) -> list[str]:
        """The first cells, or all, as names."""
        return as_texts(self.cells, most)

    @functools.cached_property
    def groups(self) -> tuple[Rows, tuple[str, ...]]:
        """Each row's group, numbered in order of first appearance, and the groups' names."""
        texts = self.texts()
        groups = {text: code for code, text in enumerate(dict.fromkeys(texts))}
        if "" in groups:
            raise self.error_at(texts.index(""), "the cell is empty; fill it in")
        return np.fromiter(map(groups.__getitem__, texts), np.intp, len(texts)), tuple(groups)

    def take(self, rows: Rows, count: int) -> "Column":
        """Some of ``count`` rows, which keep their places. Another length is no such column."""
        cells = self.cells.ravel() if self.cells.size == count else self.cells
        if len(cells) != count:
            return self
        locate = self.locate or (lambda row: f"row {row + 1}")
        return replace(self, cells=cells[rows], locate=lambda i: locate(rows[i]))


def as_texts(cells: NDArray[Any], most: int | None = None) -> list[str]:
    """The first cells of an array, or all, as names in which 11.0 is 11."""
    return [_text(cell) for cell in cells.ravel()[:most].tolist()]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell) if cell.is_integer() else cell)
    text = str(cell)
    if not text.isascii():  # One spelling of each accent, and nothing that cannot be printed.
        text = unicodedata.normalize("NFC", text).encode(errors="replace").decode()
    return text.strip(" \t\n\xa0\0")


@dataclass(frozen=True)
class Table:
    """``context`` is the text around the columns, such as a title.

    A ``bare`` table has no names of its own, and starts as one matrix. If it is ``indexed``, the
    first column of that only numbers the rows.
    """

    columns: list[Column]
    context: str = ""
    bare: bool = False
    indexed: bool = False

    @property
    def inventory(self) -> str:
        names = [column for column in self.columns if column.name]
        return f"the file has {listed(names, 12) or 'no named columns'}"

    def with_context(self, *texts: str) -> "Table":
        """The table with more text around it."""
        return replace(self, context="\n".join([*texts, self.context]))

    def take(self, rows: Rows, count: int) -> "Table":
        return replace(self, columns=[column.take(rows, count) for column in self.columns])

    def having(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.label.role == role]

    def named(self, name: str) -> list[Column]:
        """The columns of that name or, failing that, the one at that position from 1."""
        for spelling in (str, folded):
            wanted = spelling(name)
            found = [c for c in self.columns if wanted in (spelling(c.name), spelling(c.title))]
            if found and wanted:
                return found
        position = int(name) if name.isdecimal() and len(name) < 9 else 0
        return self.columns[position - 1 : position] if position else []

    def reference(self, column: Column) -> str:
        """What an option calls a column: its title if that is unique, else its position."""
        is_unique = self.named(column.title) == [column]
        return column.title if is_unique else str(self.columns.index(column) + 1)

    def pick(self, role: str, options: ReadOptions, fits: Sequence[Column] = ()) -> Column | None:
        """The column that the role's option names, else the one that fits, if there is one."""
        name = getattr(options, f"{role}_column")
        found = fits if name is None else self.named(name)
        if not found and name not in (None, "none"):
            raise InputError(f"--{role}-column {quoted(name)} matches nothing; {self.inventory}")
        if len(found) > 1:
            fixes = (flag(f"{role}-column", self.reference(column)) for column in found)
            problem = f"several columns fit ({listed(found)})"
            raise options.refusal(problem, *fixes, verb="choose with")
        if found and not self.bare:
            options.infer(**{f"{role}_column": self.reference(found[0])})
        return found[0] if found else None


def same_length(columns: list[Column]) -> None:
    """Require vectors of one length, as the columns of a table are, or variables of one shape."""
    first = columns[0].cells
    for column in columns:
        if not (cells := column.cells).size:
            raise InputError(f"{column} has no values")
        is_alike = cells.size in cells.shape or (cells.shape == first.shape and not column.locate)
        if cells.size != first.size or not is_alike:
            wanted = f"a vector of {first.size:,} values like {columns[0]}"
            raise InputError(f"{column} has shape {cells.shape}, where {wanted} is needed")
