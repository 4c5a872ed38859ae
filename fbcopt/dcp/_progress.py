"""A line on standard error every ten seconds, for as long as a solve lasts."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator

from fbcopt._base.names import HARMLESS_THREAD

_SECONDS = 10.0
_LOG = logging.getLogger("fbcopt.progress.dcp")


@contextlib.contextmanager
def reporting(describe: Callable[[], str]) -> Iterator[None]:
    """The line comes from a thread, so one long call of a solver cannot keep it back.

    If the logger "fbcopt.progress" has been given a level, the line goes there instead.
    """
    began, ended = time.monotonic(), threading.Event()

    def report() -> None:
        while not ended.wait(_SECONDS):
            if logging.getLogger("fbcopt.progress").level != logging.NOTSET:
                _LOG.info("%s", describe())
            elif sys.stderr is not None:
                print(f"fbcopt: {describe()} ({time.monotonic() - began:.0f} s)", file=sys.stderr)

    thread = threading.Thread(target=report, name=HARMLESS_THREAD, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
