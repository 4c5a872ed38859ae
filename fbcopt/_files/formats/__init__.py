"""From bytes to a table. The content decides the format, whatever the file is called."""

import warnings

from fbcopt._base.errors import InputError
from fbcopt._files.formats import arrays, delimited, documents, hdf5, matlab, stream, workbook
from fbcopt._files.request import Request
from fbcopt._files.table import Table

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    b"PAR1": "is a Parquet file; save it as CSV",
    b"%PDF": "is a PDF document; save the table as CSV",
    b"# Created by Octave": "is in Octave's text format; write it with save -v7",
    b"version https://git-lfs": "is a Git LFS pointer; fetch the data with git lfs pull",
    **{bytes([0x80, v]): "is a pickle, which can run code; use numpy.savez" for v in range(2, 6)},
}


def _binary(data: bytes, request: Request) -> Table | None:
    if data.startswith(b"PK\x03\x04"):
        with stream.damaged("zip archive"):
            members = stream.zip_members(data)
        if "xl/workbook.xml" in members:
            return workbook.read(data, request)
        return arrays.read_npz(data)
    if data.startswith(b"\x93NUMPY"):
        return arrays.read_npy(data)
    if data.startswith(b"\x89HDF") or data[512:516] == b"\x89HDF":
        return hdf5.read(data)
    if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.read(data)
    return None


def read_table(data: bytes, request: Request) -> Table:
    """Read the table, or the variables, that a file holds."""
    data = stream.unpack(data)
    for magic, reason in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"the file {reason}")
    if not data.startswith(b"PK\x03\x04"):
        request.refuse("sheet", because="the file is not a workbook")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Libraries remark on styles and old headers.
        table = _binary(data, request)
    if table is not None:
        return table
    text = stream.decode(data, request)
    del data
    return documents.read(text, request) or delimited.read(text, request)
