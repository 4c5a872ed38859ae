"""MATLAB workspaces from v5 to v7.

The format is parsed here because ``scipy.io.loadmat`` inflates a variable of any size
and can crash the interpreter on a damaged file.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._files.formats.arrays import variables
from fbcopt._files.formats.stream import check_size, damaged
from fbcopt._files.table import Table

_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_STORAGE |= {13: "u8", 17: "u2", 18: "u4"}
_COMPRESSED, _UTF8 = 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


def strings(codes: NDArray[Any]) -> NDArray[Any]:
    """A string for each row of a char matrix."""
    rows = codes.astype("<u4").reshape(len(codes), -1) if codes.size else np.zeros((1, 0), "<u4")
    units = (row.tobytes().decode("utf-32-le", "surrogatepass") for row in rows)
    texts = [unit.encode("utf-16", "surrogatepass").decode("utf-16", "replace") for unit in units]
    return np.array([text.rstrip(" \0") for text in texts], object)


def gathered(items: list[Any]) -> NDArray[Any] | None:
    """The contents of a cell or struct array: single values as a vector, vectors as rows."""
    if not items or not all(isinstance(item, np.ndarray) for item in items):
        return None
    if any(item.dtype == bool for item in items):
        return None
    if all(item.size <= 1 for item in items):
        return np.array([item.item() if item.size else "" for item in items], object)
    if all(item.size == items[0].size and item.size in item.shape for item in items):
        return np.array([item.ravel() for item in items])
    return None


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            size = 0
        elif at + 8 + size > len(data):
            raise ValueError("it ends in the middle of a variable")
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _variable(data: memoryview, order: str) -> tuple[str, Any]:
    """The name and value of a matrix element; None for a class that cannot hold gains."""
    if not data:
        return "", np.empty(0)
    parts = _elements(data, order)

    def numbers() -> NDArray[Any]:
        kind, raw = next(parts)
        if kind == _UTF8:
            return np.frombuffer(bytes(raw).decode(errors="replace").encode("utf-32-le"), "<u4")
        return np.frombuffer(raw, order + _STORAGE[kind])

    flags = int(numbers()[0])
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return "", None
    shape, name = numbers().tolist(), bytes(next(parts)[1]).decode("latin-1")
    check_size(values=max(math.prod(shape), *shape))
    if kind == _CHAR:
        codes = numbers()
        fits = codes.size == math.prod(shape)
        return name, strings(codes.reshape(shape if fits else (1, -1), order="F"))
    if kind in _NUMERIC:
        values = numbers() + 1j * numbers() if flags & _COMPLEX_FLAG else numbers()
        values = values.astype(bool) if flags & _LOGICAL_FLAG else values
        return name, values.reshape(shape, order="F")
    if kind == _CELL:
        items = [_variable(raw, order)[1] for _, raw in parts]
        return name, gathered(items) if len(items) in shape else None
    length, packed = int(numbers()[0]), bytes(next(parts)[1]).decode("latin-1")
    fields = [packed[at : at + length].split("\0")[0] for at in range(0, len(packed), length or 1)]
    items = [_variable(raw, order)[1] for _, raw in parts]
    if math.prod(shape) == 1:
        return name, dict(zip(fields, items, strict=True))
    return name, {field: gathered(items[i :: len(fields)]) for i, field in enumerate(fields)}


def read(data: bytes) -> Table:
    """A workspace from ``save``, ``save -v6`` or ``scipy.io.savemat``."""
    order = "<" if data[126:128] == b"IM" else ">"
    arrays, total = {}, 0
    with damaged("mat file"):
        for kind, raw in _elements(memoryview(data)[128:], order):
            if kind == _COMPRESSED:
                size = struct.unpack(order + "II", zlib.decompressobj().decompress(raw, 8))[1]
                check_size(total := total + size)
                inflater = zlib.decompressobj()
                raw = memoryview(inflater.decompress(raw, size + 16))[8 : 8 + size]
                if not inflater.eof:
                    raise ValueError("a compressed variable has the wrong length")
            name, value = _variable(raw, order)
            arrays[name] = value
        arrays.pop("", None)
        return Table(variables(arrays))
