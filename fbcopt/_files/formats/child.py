"""MAT and HDF5 files, read in a child process, since a damaged one can crash or hang a library."""

import contextlib
import io
import os
import subprocess
import sys

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._files.formats import matlab
from fbcopt._files.formats.stream import MOST_BYTES, check_size, damaged
from fbcopt._files.table import Column, Table

_KIND = "mat or HDF5 file"
_SECONDS = 60


def recognises(data: bytes) -> bool:
    return _is_hdf5(data) or data[124:128] in (b"\0\1IM", b"\1\0MI") or bool(matlab.V4.match(data))


def _is_hdf5(data: bytes) -> bool:
    return b"\x89HDF" in (data[:4], data[512:516])


def answer(data: bytes) -> bytes:
    """The file's variables as an npz of plain arrays, or the text of a refusal."""
    try:
        with damaged(_KIND):
            columns = matlab.from_hdf5(data) if _is_hdf5(data) else matlab.from_scipy(data)
    except InputError as error:
        return str(error).encode(errors="replace")
    packed = io.BytesIO()
    plain = [np.array(c.cells.tolist()) if c.cells.dtype == object else c.cells for c in columns]
    np.savez(packed, [(c.name, c.qualifier, c.group) for c in columns], *plain)
    return packed.getvalue()


def serve() -> None:
    """Be the child. SciPy inflates a variable of any size, so memory is capped where it can be."""
    with contextlib.suppress(ImportError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (6 * MOST_BYTES,) * 2)
    sys.stdout.buffer.write(answer(sys.stdin.buffer.read()))


def _run(data: bytes) -> bytes:
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    path = os.pathsep.join(map(str, sys.path))
    env = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}  # Threads take memory.
    library = "the HDF5 library" if _is_hdf5(data) else "SciPy's reader"
    try:
        child = subprocess.run(command, input=data, capture_output=True, env=env, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise ValueError(f"{library} gave no answer in {_SECONDS} s") from None
    if child.returncode:
        last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(last or f"{library} crashed")
    return child.stdout


def read(data: bytes) -> Table:
    """Read the file's variables."""
    with damaged(_KIND):
        if not (reply := _run(data)).startswith(b"PK"):
            raise InputError(reply.decode())
    check_size(len(reply))
    names, *arrays = np.load(io.BytesIO(reply), allow_pickle=False).values()
    cells = [array.astype(object) if array.dtype.kind == "U" else array for array in arrays]
    return Table([Column(n, cells[i], None, *rest) for i, (n, *rest) in enumerate(names.tolist())])
