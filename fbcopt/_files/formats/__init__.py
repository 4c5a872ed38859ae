"""From bytes to a table. The content decides the format, whatever the file is called."""

import warnings

from fbcopt._base.errors import InputError
from fbcopt._files.formats import arrays, child, delimited, documents, stream, workbook
from fbcopt._files.options import ReadOptions
from fbcopt._files.table import Table

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    b"PAR1": "is a Parquet file; save it as CSV",
    b"%PDF": "is a PDF document; save the table as CSV",
    b"# Created by Octave": "is in Octave's text format; write it with save -v7",
    b"version https://git-lfs": "is a Git LFS pointer; fetch the data with git lfs pull",
    **{bytes([0x80, v]): "is a pickle, which can run code; use numpy.savez" for v in range(2, 6)},
}


def read_table(data: bytes, options: ReadOptions) -> Table:
    """Read the table, or the variables, that a file holds."""
    data = stream.unpack(data)
    for magic, reason in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"the file {reason}")
    with warnings.catch_warnings(action="ignore"):  # Libraries remark on styles and old headers.
        is_zip = data.startswith(b"PK\x03\x04")
        if is_zip and "xl/workbook.xml" in stream.zip_members(data):
            return workbook.read(data, options)
        options.forbid("sheet", because="the file is not a workbook")
        if is_zip or data.startswith(b"\x93NUMPY"):
            return arrays.read_npz(data) if is_zip else arrays.read_npy(data)
    if child.recognises(data):
        return child.read(data)
    text = stream.decode(data, options)
    del data
    return documents.read(text, options) or delimited.read(text, options)
