"""A sweep's folder: its settings and running totals in one file, and at the end its results.

An extension keeps its totals in a second file until it has finished, so the sweep that it extends
stays whole whatever becomes of it.
"""

import contextlib
import functools
import math
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fbcopt._base.atomic import write_text
from fbcopt._base.errors import InputError, WriteError
from fbcopt._sweep import state
from fbcopt._sweep.plan import Plan
from fbcopt._sweep.totals import Totals

_STATE, _EXTENSION, _RESULTS, _LOCK = "sweep.json", "extension.json", "results.csv", ".lock"
_SAVE_SECONDS = 1.0


class Store:
    """The folder of a sweep, or of a part of it. Any other content is refused.

    ``unconfirmed`` names the schemes whose answers a folder in format 1 could not confirm.
    """

    def __init__(self, folder: Any, plan: Plan) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"out must be the path of a folder; got {folder!r:.60}")
        self.folder, self._plan = Path(folder).expanduser(), plan
        plan.probes  # noqa: B018  A fault in a user's scheme must not be taken for the file's.
        self.unconfirmed: list[str] = []
        self._file, self._saved, self._loaded = _STATE, -math.inf, 0
        # A folder is read before it is locked and again after, and a user's scheme may be slow.
        self._parse = functools.cache(functools.partial(state.parse, asked=plan))

    def load(self) -> Totals:
        """Each row's totals so far. Nothing is written."""
        try:
            found = [item.name for item in self.folder.iterdir()] if self.folder.exists() else []
        except OSError as error:
            raise InputError(f"cannot use {self.folder} as a folder: {error.strerror}") from None
        if _STATE not in found:
            if foreign := sorted(name for name in found if not name.startswith(".")):
                raise self._refusal(f"is not empty ({foreign[0]}) and holds no sweep")
            return Totals.empty(self._plan)
        stored = self._read(_STATE, "a different sweep", "choose another folder")
        self.unconfirmed, self._file = stored.unconfirmed, _STATE
        if stored.plan is not self._plan:
            self._file = _EXTENSION
            if _EXTENSION in found:
                advice = f"finish that one, or delete its {_EXTENSION}"
                stored = self._read(_EXTENSION, "another extension, which is unfinished", advice)
        totals = stored.totals.extended(stored.plan, self._plan)
        self._loaded = totals.draws
        return totals

    @property
    def finished(self) -> bool:
        return self._file == _STATE and (self.folder / _RESULTS).exists()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. SQLite's file lock is portable, and ends with its process."""
        with contextlib.ExitStack() as stack:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                lock = sqlite3.connect(self.folder.absolute() / _LOCK, timeout=0)
                stack.callback(lock.close)
                lock.executescript("PRAGMA journal_mode=OFF; BEGIN EXCLUSIVE")
            except (OSError, sqlite3.Error) as error:
                if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
                    raise InputError(
                        f"another sweep is running in {self.folder}; wait for it, or stop it"
                    ) from None
                reason = getattr(error, "strerror", error)
                raise WriteError(f"cannot write to {self.folder}: {reason}") from None
            for name in (_STATE, _EXTENSION, _RESULTS):
                for leftover in self.folder.glob(f".{name}.*.partial"):
                    leftover.unlink()
            yield

    def save(self, totals: Totals, *, if_due: bool = False) -> None:
        """Write the totals. A run that fails before its first block leaves no trace."""
        if if_due and time.monotonic() - self._saved < _SAVE_SECONDS:
            return
        if totals.draws > self._loaded:
            write_text(self.folder / self._file, state.dump(self._plan, totals))
            self._saved = time.monotonic()

    def finish(self, totals: Totals, table: Any) -> None:
        """Write the results. An extension now takes the place of what it extends."""
        write_text(self.folder / _RESULTS, table.to_csv(index=False, lineterminator="\n"))
        if self._file == _EXTENSION:
            write_text(self.folder / _STATE, state.dump(self._plan, totals))
            (self.folder / _EXTENSION).unlink(missing_ok=True)

    def _read(self, name: str, other: str, advice: str) -> state.Stored:
        try:
            return self._parse((self.folder / name).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {self.folder / name}: {error.strerror}") from None
        except state.NewerFormatError as version:
            raise InputError(
                f"{self.folder} is in sweep format {version}, and this fbcopt reads up "
                f"to {state.VERSION}; upgrade fbcopt, or choose another folder"
            ) from None
        except state.MismatchError as change:
            raise self._refusal(f"holds {other}: {change}", advice) from None
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
            raise self._refusal(f"has a {name} that is damaged or not a sweep's") from None

    def _refusal(self, reason: str, advice: str = "choose another folder") -> InputError:
        return InputError(f"{self.folder} {reason}. Nothing was changed; {advice}")
