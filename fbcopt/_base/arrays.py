"""Array types, and small helpers for making arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """Mark an array as read-only and return it."""
    array.setflags(write=False)
    return array


def filled(shape: int | tuple[int, ...], value: Any) -> Floats:
    """`np.full` for floats, at a third of its overhead, which a single solve would notice."""
    array = np.empty(shape)
    array[...] = value
    return array
