"""Group rows by the text of a column."""

import numpy as np
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.table import Column


def codes(column: Column) -> tuple[NDArray[np.intp], tuple[str, ...]]:
    """Each row's group, numbered in order of first appearance, and the groups' names."""
    texts = column.texts()
    groups = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    if "" in groups:
        raise InputError(f"{column.place(texts.index(''))}: the cell is empty; fill it in")
    return np.fromiter(map(groups.__getitem__, texts), np.intp, len(texts)), tuple(groups)
