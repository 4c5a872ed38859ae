"""Numba's on-disk cache, made harmless: a file that is damaged or unwritable costs a compile."""

import contextlib
import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core import caching


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Compiled code is stored behind its digest, since running damaged code could do anything."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        digest, data = stored[:32], stored[32:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == digest else None

    def _save_data(self, name: str, data: Any) -> None:
        data = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(data).digest() + data)


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """One function's cache. Making it raises RuntimeError where no folder is writable."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _Files

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(*arguments)
