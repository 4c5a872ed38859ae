"""What the layouts share: which parts of a table are kept, and how a link's readings combine."""

import math
from dataclasses import replace

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._files.cells import number
from fbcopt._files.formats.stream import MOST_VALUES
from fbcopt._files.options import ReadOptions, listed, quoted
from fbcopt._files.table import Rows, Table

Names = tuple[str, ...]
# Gains of shape (2, relays) or (2, draws, relays), the relays' names, the unit, the draws' names.
Networks = tuple[Floats, Names, str, Names | None]
_OF_GAINS = ("sr", "rd", "from", "to")


def numbered_names(count: int) -> Names:
    return tuple(str(index + 1) for index in range(count))


def select_variable(table: Table, options: ReadOptions) -> Table:
    """The array or structure that ``--variable`` names, with the settings and names beside it."""
    if (name := options.variable) is None:
        return table
    found = [c for c in table.columns if c.title.startswith(f"{name}.")]
    if not found and (len(found := table.named(name)) != 1 or found[0].locate):
        raise InputError(f"--variable {quoted(name)} is not one variable; {table.inventory}")
    small = [c for c in table.columns if c.cells.size == 1 or c.label.role in ("name", "unit")]
    kept = found + [c for c in small if c not in found and c.label.role not in _OF_GAINS]
    if others := [column for column in table.columns if column not in kept]:
        options.notes.append(f"not used: {listed(others, 12)}")
    return replace(table, columns=kept)


def select_rows(table: Table, options: ReadOptions) -> Table:
    """The rows that meet every ``--where``."""
    for condition in options.where or ():
        name, _, wanted = (part.strip() for part in condition.partition("="))
        if "=" not in condition or len(found := table.named(name)) != 1:
            raise InputError(f"{quoted(condition)} is not COLUMN=VALUE; {table.inventory}")
        values = list(dict.fromkeys(texts := found[0].texts()))
        fitting = {v for v in values if v.lower() == wanted.lower() or number(v) == number(wanted)}
        if not fitting:
            raise InputError(f"no row has {quoted(condition)}; {found[0]} holds {listed(values)}")
        table = table.take(np.flatnonzero([text in fitting for text in texts]), len(texts))
    return table


def combine(cell: Rows, gains: Floats, shape: tuple[int, ...], options: ReadOptions) -> Floats:
    """An array of gains, from readings and their flat places in it; NaN where there is none."""
    if (size := math.prod(shape)) > MOST_VALUES:
        raise InputError("the draws have few links in common; is that the right column of draws?")
    cell, gains = cell[~np.isnan(gains)], gains[~np.isnan(gains)]
    count = np.bincount(cell, minlength=size)
    options.infer(combine="mean" if count.max() > 1 else None)
    shares = gains if options.combine == "sum" else gains / count[cell]
    return np.where(count > 0, np.bincount(cell, shares, size), np.nan).reshape(shape)
