"""A line of progress on standard error at intervals, for as long as a solve lasts."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator

from fbcopt._base.names import HARMLESS_THREAD

_LOG = logging.getLogger("fbcopt.progress.dcp")


@contextlib.contextmanager
def reporting(describe: Callable[[], str], first: float, interval: float) -> Iterator[None]:
    """Show a line after ``first`` seconds, and then at each interval.

    The line comes from a thread, so one long call of a solver cannot delay it. It goes to the log
    instead if the logger "fbcopt.progress" has been given a level, or is enabled for INFO.
    """
    began, ended = time.monotonic(), threading.Event()

    def report() -> None:
        wait = first
        while not ended.wait(wait):
            wait = interval
            if logging.getLogger("fbcopt.progress").level or _LOG.isEnabledFor(logging.INFO):
                _LOG.info("%s", describe())
            elif sys.stderr is not None:
                print(f"fbcopt: {describe()} ({time.monotonic() - began:.0f} s)", file=sys.stderr)

    thread = threading.Thread(target=report, name=HARMLESS_THREAD, daemon=True)
    try:
        thread.start()  # Ctrl-C may come while this waits for the thread.
        yield
    finally:
        ended.set()
        if thread.is_alive():
            thread.join()
