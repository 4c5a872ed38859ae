"""NumPy's files, and named arrays from any format."""

import io
import math
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fbcopt._base.errors import InputError
from fbcopt._files.formats.stream import check_size, damaged, zip_members
from fbcopt._files.table import Column, Table

_PICKLED = "holds pickled objects, which can run code; use numpy.savez(file, sr=..., rd=...)"


def variables(arrays: Mapping[str, Any], group: str = "") -> list[Column]:
    """A column for each array of numbers or text, those inside structures included."""
    columns = []
    for name, value in arrays.items():
        if getattr(getattr(value, "dtype", None), "names", None):
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, Mapping):
            columns += variables(value, f"{group}.{name}" if group and name else group or name)
        elif value is not None and value.dtype.kind in "biufcSUO" and value.ndim <= 32:
            if value.dtype.kind == "b":  # A flag may state the unit, and is never a gain.
                value = value.astype(str) if value.size == 1 else np.empty(0)
            check_size(values=value.size)
            if value.dtype.kind == "S":
                value = np.char.decode(value, errors="replace")
            if value.dtype.kind == "U":
                points = np.frombuffer(value.tobytes(), value.dtype.byteorder + "u4")
                if points.max(initial=0) > 0x10FFFF:
                    raise ValueError("its text is not Unicode")
                value = value.astype(object)
            columns.append(Column(name, np.atleast_1d(value), group=group))
    return columns


def _array(file: IO[bytes]) -> NDArray[Any] | None:
    """The array of an npy stream, or None if it holds pickled objects."""
    is_v1 = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_v1 else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return None
    check_size(math.prod(shape) * dtype.itemsize, math.prod(shape))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npy(data: bytes) -> Table:
    """One matrix, or a structured array whose fields are columns."""
    with damaged("npy file"):
        array = _array(io.BytesIO(data))
        if array is None:
            raise InputError(f"the array {_PICKLED}")
        columns = variables({"": array})
    return Table(columns, bare=bool(columns) and not array.dtype.names)


def read_npz(data: bytes) -> Table:
    """Named arrays. Pickled ones are passed over, unless the gains may be among them."""
    with damaged("npz file"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        arrays = {name[:-4]: _array(archive.open(name)) for name in zip_members(data)}
        table = Table(variables(arrays))
    for name in [name for name, array in arrays.items() if array is None]:
        if Column(name, np.empty(0)).label.role or len(table.columns) < 2:
            raise InputError(f"{name!r} {_PICKLED}")
    return table
