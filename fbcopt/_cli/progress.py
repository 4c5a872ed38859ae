"""Progress on standard error: a bar on a terminal, and otherwise a line every ten seconds.

The line comes from a thread of its own, so one long step cannot keep it back. It holds the latest
message of each logger under "fbcopt.progress".
"""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator

from fbcopt._base.names import HARMLESS_THREAD
from fbcopt._cli.output import say

_SECONDS = 10.0
_REDRAW_SECONDS = 0.1
_LOG = logging.getLogger("fbcopt.progress")
_paused = threading.Event()


class _Latest(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.records: dict[str, logging.LogRecord] = {}

    def emit(self, record: logging.LogRecord) -> None:
        # A step of the whole command ends what its parts have said.
        self.records = ({} if record.name == _LOG.name else self.records) | {record.name: record}

    def line(self) -> str:
        return "; ".join(record.getMessage() for record in self.records.values()) or "Working"


@contextlib.contextmanager
def _every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(seconds):
            action()

    threading.Thread(target=repeat, name=HARMLESS_THREAD, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextlib.contextmanager
def reported() -> Iterator[None]:
    """Report on whatever runs within, if it lasts."""
    latest, began = _Latest(), time.monotonic()

    def tick() -> None:
        if not _paused.is_set():
            say("progress", f"{latest.line()} ({time.monotonic() - began:.0f} s)")

    _paused.clear()
    _LOG.addHandler(latest)
    _LOG.setLevel(logging.INFO)
    _LOG.propagate = False
    try:
        with _every(_SECONDS, tick):
            yield
    finally:
        _LOG.removeHandler(latest)
        _LOG.setLevel(logging.NOTSET)
        _LOG.propagate = True


def pause() -> None:
    """Stop reporting. Once results are being printed, a delay may be due to their reader."""
    _paused.set()


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield ``progress(done, total)``."""
    if not sys.stderr.isatty():
        _LOG.info("%s", description)
        yield lambda done, total: _LOG.info("%s: %s of %s", description, f"{done:,}", f"{total:,}")
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns(), TimeElapsedColumn()
    pause()
    # Rich's own thread for redrawing would keep `compare` from forking.
    console = Console(stderr=True)
    bar = Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
    )
    with bar, _every(_REDRAW_SECONDS, bar.refresh):
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
    _paused.clear()
