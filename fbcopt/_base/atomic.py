"""Write a file whole or not at all."""

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fbcopt._base.errors import InputError, WriteError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a scratch file that takes the place of ``path`` once the block ends without error.

    A symbolic link stays, and its target is replaced. The old file's permissions are kept.
    A process that is killed outright can leave a hidden ``.*.partial`` file behind.
    """
    try:
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with _like(target, scratch) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from None


def _like(target: Path, scratch: Path) -> BinaryIO:
    """A new file that nobody can read who cannot read ``target``, even while it is written."""
    try:
        old = target.stat()
    except FileNotFoundError:
        return scratch.open("xb")
    if not stat.S_ISREG(old.st_mode):
        kind = "a folder" if stat.S_ISDIR(old.st_mode) else "a device or a pipe"
        raise OSError(errno.EINVAL, f"it is {kind}")
    file = open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
    # Only root may give a file away, and some file systems have neither owners nor modes.
    for owner in (-1, old.st_uid):
        with suppress(OSError, AttributeError):
            os.chown(scratch, owner, old.st_gid)
    with suppress(OSError):
        shutil.copystat(target, scratch)
    return file


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as file:
        file.write(text.encode())


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, before minutes are spent on the run."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: no permission to write in {nearest}")
