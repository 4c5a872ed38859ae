"""A file's bytes and its text, within the limits on size."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from fbcopt._base.errors import InputError
from fbcopt._files.options import ReadOptions, listed

MOST_BYTES = 512 * 2**20
MOST_VALUES = 50_000_000

_PACKERS = {b"\x1f\x8b": gzip, b"BZh.1AY&SY": bz2, b"\xfd7zXZ": lzma}
_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def check_size(size: int = 0, values: int = 0) -> None:
    """Refuse more bytes, once unpacked, or more values than the limits."""
    if size > MOST_BYTES or values > MOST_VALUES:
        limit = f"{MOST_BYTES // 2**20} MiB" if size > MOST_BYTES else f"{MOST_VALUES:,} values"
        raise InputError(f"the content is larger than the limit of {limit}; split it into parts")


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on bad bytes into one message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, MemoryError):
            check_size(MOST_BYTES + 1)
        reason = str(error)[:100] or type(error).__name__
        raise InputError(f"cannot read this {kind}; it may be damaged ({reason})") from None


def _drain(file: Any) -> bytes:
    whole = io.BytesIO()
    while block := file.read(2**22):
        whole.write(block.encode(errors="replace") if isinstance(block, str) else block)
        check_size(whole.tell())
    return whole.getvalue()


def load(file: str | os.PathLike[str] | IO[Any]) -> bytes:
    """The bytes of a path, of an open file, or of standard input for ``-``."""
    try:
        if not isinstance(file, str | os.PathLike):
            return _drain(file)
        if file == "-":
            return _drain(getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO())
        with Path(file).expanduser().open("rb") as opened:
            check_size(os.fstat(opened.fileno()).st_size)
            return _drain(opened)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None


def zip_members(data: bytes) -> list[str]:
    """The files of an archive. ``zipfile`` reads none beyond the size that is checked here."""
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    check_size(sum(member.file_size for member in members))
    return [m.filename for m in members if not m.is_dir() and not m.filename.startswith("__MACOSX")]


def unpack(data: bytes) -> bytes:
    """The content of gzip, bzip2, xz or a zip of one file; other data as it is."""
    with damaged("compressed file"):
        for magic, library in _PACKERS.items():
            if re.match(magic, data):
                return _drain(library.open(io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04"):
            names = zip_members(data)
            if "xl/workbook.xml" in names or all(name.endswith(".npy") for name in names):
                return data
            if len(names) > 1:
                raise InputError(f"the archive holds {listed(names, 4)}; save one CSV or xlsx file")
            return _drain(zipfile.ZipFile(io.BytesIO(data)).open(names[0]))
    return data


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def decode(data: bytes, options: ReadOptions) -> str:
    """The text, with its line ends as newlines."""
    encoding = options.encoding or _encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown --encoding {encoding!r}; try utf-8, cp1252 or gbk") from None
    except ValueError as error:
        if options.encoding or encoding != "utf-8":
            raise InputError(f"the text is not valid {encoding} ({error})") from None
        text = data.decode(errors="surrogateescape").translate(_CP1252)
        options.infer(encoding="cp1252" if text == data.decode("cp1252", "replace") else None)
        options.notes.append("not UTF-8, so read as cp1252; if names look wrong, give --encoding")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*m", "", text)  # Colours, in a log copied from a terminal.
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        known = "text, xlsx, mat, npy, npz or JSON"
        raise InputError(f"line {line} holds a NUL byte, so the file is damaged or is not {known}")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
