"""What every format is read into: named columns of cells."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.labels import Label, label, squashed
from fbcopt._files.request import listed, quoted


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

    def place(self, position: int) -> str:
        """Where the cell at a flat position is, counting from 1."""
        row, *rest = (int(i) for i in np.unravel_index(position, self.cells.shape))
        if self.locate is None:
            return f"{quoted(self.title)}, element ({', '.join(str(i + 1) for i in (row, *rest))})"
        parts = [self.locate(row), f"column {quoted(self.title)}" if self.name else ""]
        return ", ".join(filter(None, parts + [f"value {i + 1}" for i in rest]))

    def texts(self) -> list[str]:
        """The cells as names, in which 11.0 is 11."""
        return [_text(cell) for cell in self.cells.ravel().tolist()]

    def take(self, rows: NDArray[np.intp]) -> "Column":
        """Some rows of a vector, which keep their places."""
        locate = self.locate or (lambda row: f"row {row + 1}")
        return replace(self, cells=self.cells.ravel()[rows], locate=lambda i: locate(rows[i]))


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

    A table whose columns have no names holds them as one matrix, and is ``bare``.
    """

    columns: list[Column]
    context: str = ""
    bare: bool = False
    semicolons: bool = False

    @property
    def inventory(self) -> str:
        names = [quoted(column.title) for column in self.columns if column.name]
        return f"the file has {listed(names, 12) or 'no named columns'}"

    def beside(self, *texts: str) -> "Table":
        """The table with more text around it."""
        return replace(self, context="\n".join([*texts, self.context]))

    def having(self, role: str) -> list[Column]:
        return [column for column in self.columns if column.label.role == role]

    def named(self, name: str) -> list[Column]:
        """The columns of that name or, failing that, the one at that position from 1."""
        for spelling in (str, squashed):
            wanted = spelling(name)
            found = [c for c in self.columns if wanted in (spelling(c.name), spelling(c.title))]
            if found and wanted:
                return found
        position = int(name) if name.isdecimal() and len(name) < 9 else 0
        return self.columns[position - 1 : position] if position else []

    def pick(self, flag: str, name: str | None, role: str = "none") -> Column | None:
        """The column that an option names, else the one with a role, if there is one."""
        found = self.having(role) if name is None else self.named(name)
        if name is not None and not found:
            raise InputError(f"{flag} {quoted(name)} matches nothing; {self.inventory}")
        if len(found) > 1:
            names = listed([quoted(column.title) for column in found])
            raise InputError(f"several columns fit ({names}); choose one with {flag}")
        return found[0] if found else None


def same_length(columns: list[Column]) -> None:
    """Require vectors of one length, as the columns of a table are."""
    for column in columns:
        shape = column.cells.shape
        if column.cells.size != columns[0].cells.size or column.cells.size not in shape:
            raise InputError(
                f"{quoted(column.title)} has shape {shape}, where a vector of "
                f"{columns[0].cells.size:,} values like {quoted(columns[0].title)} is needed"
            )
