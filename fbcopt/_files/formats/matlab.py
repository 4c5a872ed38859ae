"""MATLAB workspaces and HDF5 files, through SciPy and h5py. This runs in the child process."""

import io
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbcopt._files.formats.arrays import variables
from fbcopt._files.formats.stream import MOST_VALUES, check_size
from fbcopt._files.labels import meanings
from fbcopt._files.table import Column, Table
from fbcopt._files.units import unit_entries

# v4 has no signature. It starts with a type, a shape, a complex flag, a length and a name.
V4 = re.compile(rb"(?s)([\0-4]\0{3}.{8}[\0\1]\0{3}.\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}.)\w+\0")
_RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "H5PATH")


def _gathered(items: list[Any], shape: tuple[int, ...]) -> NDArray[Any] | None:
    """A cell or struct array of single values, in its shape. Vectors add a last axis."""
    if not items or not all(isinstance(item, np.ndarray) and item.dtype != bool for item in items):
        return None
    shape = (len(items),) if len(items) in shape else shape
    if all(item.size <= 1 for item in items):
        return np.array([item.item() if item.size else "" for item in items], object).reshape(shape)
    if all(item.size == items[0].size and item.size in item.shape for item in items):
        return np.array([item.ravel() for item in items]).reshape(*shape, -1)
    return None


def _dense(sparse: Any) -> Any:
    """A sparse matrix in full. One too large for that cannot be the gains."""
    return None if math.prod(sparse.shape) > MOST_VALUES else sparse.toarray()


def _plain(value: Any) -> Any:
    """What SciPy loaded, as arrays and mappings; None for a class that cannot hold gains."""
    if type(value) is not np.ndarray:
        return _dense(value) if hasattr(value, "toarray") else None
    if names := value.dtype.names:
        return {n: _plain(value[n].item() if value.size == 1 else value[n]) for n in names}
    if value.dtype == object:
        return _gathered([_plain(item) for item in value.flat], value.shape)
    return np.char.rstrip(value, " ") if value.dtype.kind == "U" else value


def from_scipy(data: bytes) -> list[Column]:
    """The variables of a workspace from v4 to v7."""
    import scipy.io

    codec = "utf-16-le" if data[126:128] == b"IM" else "utf-16-be"
    options = {} if V4.match(data) else {"uint16_codec": codec}

    def load(**more: bool) -> list[Column]:
        loaded = scipy.io.loadmat(io.BytesIO(data), **options, **more)
        return variables({name: _plain(loaded[name]) for name in loaded if name[:2] != "__"})

    found = load()
    if any(column.cells.dtype == np.uint8 for column in found):
        # Only MATLAB's own types tell logicals from small numbers, but they lose imaginary parts.
        typed = {column.title: column for column in load(mat_dtype=True)}
        return [typed.get(c.title, c) if c.cells.dtype == np.uint8 else c for c in found]
    return found


def _attributes(node: Any) -> dict[str, Any]:
    """A node's attributes that are one number or one text, less those of MATLAB and libraries."""
    names = (n for n in node.attrs if not n.startswith(("MATLAB_", "_")) and n not in _RESERVED)
    items = {n: value.item() for n in names if (value := np.ravel(node.attrs[n])).size == 1}
    return {n: np.array([v]) for n, v in items.items() if isinstance(v, str | bytes | int | float)}


def _with_attributes(column: Column, attributes: list[Column]) -> list[Column]:
    """The column with the unit that its attributes state, and their other text as variables."""
    if column.cells.size == 1 and column.label.role not in ("sr", "rd"):
        return [column]  # A setting, whose unit is its own.
    units = unit_entries(Table(attributes))
    stated = " ".join(text for unit in units for text in unit.texts())
    rest = [a for a in attributes if a not in units or not meanings(stated)]
    rest = [replace(a, name=f"{column.name} attribute {a.name}", group=column.group) for a in rest]
    return [replace(column, qualifier=stated), *rest]


def from_hdf5(data: bytes) -> list[Column]:
    """The arrays of a plain HDF5 file, or of a v7.3 workspace, whose axes HDF5 reverses."""
    import h5py
    from scipy.sparse import csc_array

    total = 0
    described: dict[str, list[Column]] = {}  # Each array's attributes, by its title.

    def load(node: Any) -> Any:
        nonlocal total
        check_size(total := total + 2**12)  # Ends a walk over links that lead in a circle.
        if isinstance(node, h5py.Group):
            own = (n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink))
            found = {name: load(node[name]) for name in own if not name.startswith("#")}
            if (rows := node.attrs.get("MATLAB_sparse")) is None:
                return _attributes(node) | found
            parts = found.get("data", ()), found.get("ir", ()), found["jc"]
            return _dense(csc_array(parts, shape=(int(rows), len(found["jc"]) - 1)))
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        # Data that are stored in other files are not this file's to give.
        if node.external or node.is_virtual or "MATLAB_object_decode" in node.attrs:
            return None
        if "MATLAB_empty" in node.attrs or node.shape is None:
            return np.empty(0)
        check_size(total := total + node.size * node.dtype.itemsize, node.size)
        described[(node.name or "")[1:].replace("/", ".")] = variables(_attributes(node))
        values = np.asarray(node[()], bool if kind == "logical" else None)
        values = values.T if kind or data.startswith(b"MATLAB") else values
        if h5py.check_ref_dtype(node.dtype):
            return _gathered([load(node.file[cell]) for cell in values.flat], values.shape)
        if values.dtype.names == ("real", "imag"):
            return values["real"] + 1j * values["imag"]
        if values.dtype.hasobject:
            return values.astype("S") if h5py.check_string_dtype(node.dtype) else None
        if kind == "char":
            lines = (line.astype("<u2").tobytes().decode("utf-16-le", "replace") for line in values)
            return np.array([line.rstrip(" \0") for line in lines], object)
        return values

    with h5py.File(io.BytesIO(data), "r") as file:
        found = variables(load(file))
    attributes = (described.get(c.title) or described.get(c.group, []) for c in found)
    return [each for columns in map(_with_attributes, found, attributes) for each in columns]
