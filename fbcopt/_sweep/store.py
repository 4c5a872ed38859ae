"""A sweep's folder: its settings and running totals in one file, and at the end its results."""

import contextlib
import json
import math
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fbcopt
from fbcopt._base.atomic import write_text
from fbcopt._base.errors import InputError
from fbcopt._sweep.moments import Moments
from fbcopt._sweep.probes import Probe

FORMAT, VERSION = "fbcopt-sweep", 2
_STATE, _RESULTS, _LOCK = "sweep.json", "results.csv", ".lock"
_LISTS = ("means", "squares", "extremes")
_USUAL = {"dispersion": ["awgn"], "log_term": [True]}  # what a missing setting means
_SAVE_SECONDS = 1.0


class Store:
    """The folder of the sweep with these settings and probes. Any other content is refused.

    Attributes:
        doubted: The schemes whose answers a folder in format 1 could not confirm.
    """

    def __init__(
        self, folder: Any, settings: dict[str, Any], probes: dict[str, Probe], rows: int
    ) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"out must be the path of a folder; got {folder!r:.60}")
        self.folder, self.rows = Path(folder).expanduser(), rows
        self.settings = json.loads(json.dumps(settings))
        self.probes = probes
        self.doubted: list[str] = []
        self.saved = -math.inf

    def load(self) -> list[Moments]:
        """Each row's totals so far. Nothing is written."""
        path = self.folder / _STATE
        try:
            found = [item.name for item in self.folder.iterdir()] if self.folder.exists() else []
            if _STATE not in found:
                if foreign := sorted(name for name in found if not name.startswith(".")):
                    raise self._refusal(f"is not empty ({foreign[0]}) and holds no sweep")
                return [Moments()] * self.rows
            return self._totals(json.loads(path.read_bytes()))
        except OSError as error:
            raise InputError(f"cannot use {self.folder} as a folder: {error.strerror}") from None
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise self._refusal(f"has a {_STATE} that is damaged or not a sweep's") from None

    @property
    def finished(self) -> bool:
        return (self.folder / _RESULTS).exists()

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
                raise InputError(f"cannot write to {self.folder}: {reason}") from None
            for name in (_STATE, _RESULTS):
                for leftover in self.folder.glob(f".{name}.*.partial"):
                    leftover.unlink()
            yield

    def save(self, totals: list[Moments], *, if_due: bool = False) -> None:
        """Write the totals. A sweep that fails before its first block does not claim the folder."""
        if if_due and time.monotonic() - self.saved < _SAVE_SECONDS:
            return
        if not any(moments.draws for moments in totals):
            return
        state = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": {"fbcopt": fbcopt.__version__, "numpy": np.__version__},
            "settings": self.settings,
            "answers": {name: probe.summary for name, probe in self.probes.items()},
            "totals": [vars(moments) for moments in totals],
        }
        write_text(self.folder / _STATE, json.dumps(state, indent=1) + "\n")
        self.saved = time.monotonic()

    def finish(self, table: Any) -> None:
        write_text(self.folder / _RESULTS, table.to_csv(index=False, lineterminator="\n"))

    def _totals(self, state: dict[str, Any]) -> list[Moments]:
        if state["format"] != FORMAT or state["version"] < 1:
            raise ValueError
        if state["version"] > VERSION:
            raise InputError(
                f"{self.folder} is in sweep format {state['version']}, and this fbcopt reads up "
                f"to {VERSION}; upgrade fbcopt, or choose another folder"
            )
        if change := self._change(state):
            raise self._refusal(f"holds a different sweep: {change}")
        totals = [
            Moments(
                row["draws"],
                row["unsolved"],
                **{name: tuple(row[name]) for name in _LISTS},
                infeasible=row.get("infeasible", 0),
            )
            for row in state["totals"]
        ]
        if len(totals) != self.rows or not all(map(self._sound, totals)):
            raise ValueError
        return totals

    def _change(self, state: dict[str, Any]) -> str | None:
        """How the stored sweep differs from this one, in words."""
        settings = state["settings"]
        if state["version"] == 1:
            # It has only a digest of the answers' bits, which cannot tell rounding from a change.
            digests = {name: one.pop("answers", None) for name, one in settings["scheme"].items()}
            self.doubted = [n for n, probe in self.probes.items() if probe.digest != digests.get(n)]
            return _difference(settings, self.settings)
        if change := _difference(settings, self.settings):
            return change
        for name, probe in self.probes.items():
            if not probe.matches(state["answers"][name]):
                return f"scheme {name} answers changed"
        return None

    def _sound(self, row: Moments) -> bool:
        return (
            type(row.draws) is type(row.unsolved) is type(row.infeasible) is int
            and 0 <= row.infeasible <= row.unsolved <= row.draws <= self.settings["draws"]
            and len(row.means) == len(row.squares) == 3
            and len(row.extremes) == 2 * (row.solved > 0)
            and all(map(math.isfinite, row.means + row.extremes))
            and min(row.squares) >= 0
        )

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.folder} {reason}. Nothing was changed; choose another folder")


def _difference(stored: Any, asked: Any, path: str = "") -> str | None:
    """The first setting that differs, in words."""
    if stored == asked:
        return None
    if isinstance(stored, dict) and isinstance(asked, dict):
        names = sorted({**asked, **stored}, key=lambda name: name != "name")
        name = next((name for name in names if stored.get(name) != asked.get(name)), None)
        if name is not None:
            return _difference(stored.get(name), asked.get(name), f"{path} {name}".strip())
    if path == "gains" or path.endswith(" code"):
        return f"{path} changed"
    stored, asked = (_USUAL.get(path) if one is None else one for one in (stored, asked))
    return f"{path} is {json.dumps(stored):.60} there and {json.dumps(asked):.60} here"
