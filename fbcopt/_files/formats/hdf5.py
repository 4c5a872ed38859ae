"""MATLAB v7.3 workspaces, whose axes HDF5 reverses, and plain HDF5 files.

A damaged file can crash or hang the HDF5 library, so a child process reads it and sends plain
arrays back.
"""

import io
import os
import subprocess
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._files.formats.arrays import variables
from fbcopt._files.formats.matlab import gathered, strings
from fbcopt._files.formats.stream import check_size, damaged
from fbcopt._files.labels import meanings
from fbcopt._files.remarks import unit_entries
from fbcopt._files.table import Column, Table

_KIND = "mat v7.3 or HDF5 file"
_REFUSED = 2
_SECONDS = 60
_RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "H5PATH")


def _attributes(node: Any) -> dict[str, Any]:
    """A node's attributes that are one number or one text, less those of MATLAB and libraries."""
    found = {}
    for name in node.attrs:
        if not name.startswith(("MATLAB_", "_")) and name not in _RESERVED:
            value = np.ravel(node.attrs[name])
            if value.size == 1 and isinstance(item := value.item(), str | bytes | int | float):
                found[name] = np.array([item])
    return found


def _with_attributes(column: Column, attributes: list[Column]) -> list[Column]:
    """The column with the unit that its attributes state, and their other text as variables."""
    if column.cells.size == 1 and column.label.role not in ("sr", "rd"):
        return [column]  # A setting, whose unit is its own.
    units = unit_entries(Table(attributes))
    stated = " ".join(text for unit in units for text in unit.texts())
    rest = [a for a in attributes if a not in units or not meanings(stated)]
    rest = [replace(a, name=f"{column.name} attribute {a.name}", group=column.group) for a in rest]
    return [replace(column, qualifier=stated), *rest]


def _columns(data: bytes) -> list[Column]:
    import h5py

    total = 0
    described: dict[str, list[Column]] = {}  # Each array's attributes, by its title.

    def load(node: Any) -> Any:
        nonlocal total
        check_size(total := total + 2**12)  # Ends a walk over links that lead in a circle.
        if isinstance(node, h5py.Group):
            own = (n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink))
            if "MATLAB_sparse" in node.attrs:
                return None
            return _attributes(node) | {n: load(node[n]) for n in own if not n.startswith("#")}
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
            return gathered([load(node.file[reference]) for reference in values.flat])
        if values.dtype.names == ("real", "imag"):
            return values["real"] + 1j * values["imag"]
        if values.dtype.hasobject:
            return values.astype("S") if h5py.check_string_dtype(node.dtype) else None
        return strings(values) if kind == "char" else values

    with damaged(_KIND), h5py.File(io.BytesIO(data), "r") as file:
        return [
            each
            for column in variables(load(file))
            for each in _with_attributes(
                column, described.get(column.title) or described.get(column.group, [])
            )
        ]


def _serve() -> None:
    """The child: a file on standard input becomes an npz, or a message, on standard output."""
    answer, status = io.BytesIO(), 0
    try:
        columns = _columns(sys.stdin.buffer.read())
        plain = [
            np.array(c.cells.tolist()) if c.cells.dtype == object else c.cells for c in columns
        ]
        np.savez(answer, *plain, names=[(c.group, c.name, c.qualifier) for c in columns])
    except InputError as error:
        answer, status = io.BytesIO(str(error).encode(errors="replace")), _REFUSED
    sys.stdout.buffer.write(answer.getbuffer())
    sys.exit(status)


def read(data: bytes) -> Table:
    """Read the file's variables."""
    command = [sys.executable, "-P", "-c", f"import {__name__} as child; child._serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with damaged(_KIND):
        try:
            child = subprocess.run(
                command, input=data, capture_output=True, env=environment, timeout=_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise ValueError(f"the HDF5 library gave no answer in {_SECONDS} s") from None
        if child.returncode == _REFUSED:
            raise InputError(child.stdout.decode())
        if child.returncode:
            last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(last or "the HDF5 library crashed")
        arrays = np.load(io.BytesIO(child.stdout), allow_pickle=False)
        columns = []
        for index, (group, name, unit) in enumerate(arrays["names"].tolist()):
            found = variables({name: arrays[f"arr_{index}"]}, group)
            columns += [replace(column, qualifier=unit) for column in found]
        return Table(columns)
