"""Runs a generator in another process, so that a hang or an abort there costs one item."""

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

Work = Callable[[], Iterator[Any]]
# The next item, within so many seconds.
Fetch = Callable[[float], Any]

# A forked child has the caller's classes and state as they are. Elsewhere a fork is unsafe or
# absent, and loky starts a new interpreter and pickles those classes by value.
_FORKS = sys.platform == "linux"
# Waking for each of many quick items would take the cache and the core from the child.
_NAP_SECONDS = 0.05
_LONGEST_WAIT = 1e6  # seconds; the system's timers overflow soon after


class Lost(Exception):
    """The child died, or ran out of time. The message says how."""

    def __init__(self, message: str, *, late: bool = False) -> None:
        super().__init__(message)
        self.late = late


@contextlib.contextmanager
def here(work: Work) -> Iterator[Fetch]:
    """The items, from this process and with no time limit."""
    items = work()
    yield lambda seconds: next(items)


@contextlib.contextmanager
def apart(work: Work) -> Iterator[Fetch]:
    """The items, from a child that runs ahead of the caller. What it prints is passed on."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fbcopt-")))
        output = _Output(folder, stack)
        receiver, sender = map(stack.enter_context, _context().Pipe(duplex=False))
        process = _context().Process(target=_serve, args=(work, sender, folder, os.getpid()))
        try:
            with warnings.catch_warnings():
                # Python fears for the locks of other threads. The child has its own streams.
                warnings.filterwarnings("ignore", ".* use of fork", DeprecationWarning)
                process.start()
        except Exception as error:
            warnings.warn(
                f"the solves run in this process, with no time limit, since no other could be "
                f"started: {error}",
                stacklevel=1,
            )
            yield stack.enter_context(here(work))
            return
        stack.callback(_end, process)
        sender.close()
        yield functools.partial(_fetch, receiver, process, output)


def _context() -> Any:
    if _FORKS:
        return multiprocessing.get_context("fork")
    from loky.backend import get_context

    return get_context("loky")


def _fetch(receiver: Any, process: Any, output: "_Output", seconds: float) -> Any:
    try:
        if not receiver.poll():
            time.sleep(_NAP_SECONDS)
        if not receiver.poll(None if seconds > _LONGEST_WAIT else seconds):
            raise Lost("timed out", late=True)
        item = receiver.recv()
    except (EOFError, OSError):
        process.join(5)
        output.pass_on()
        raise Lost(_cause(process.exitcode) + output.last_words()) from None
    output.pass_on()
    if isinstance(item, KeyboardInterrupt):
        raise item
    return item


def _cause(code: int | None) -> str:
    if code is None or code >= 0:
        return f"its process ended with status {code}"
    return f"its process was ended by signal {-code} ({signal.strsignal(-code)})"


def _end(process: Any) -> None:
    """Kill the child, and any program that its solver has started."""
    with contextlib.suppress(OSError, AttributeError):
        os.killpg(process.pid, signal.SIGKILL)
    if process.is_alive():
        with contextlib.suppress(OSError):
            os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    process.join()


class _Output:
    """The files that take the child's two streams, which keeps a terminal out of its timings."""

    def __init__(self, folder: Path, stack: contextlib.ExitStack) -> None:
        self._files = {
            name: stack.enter_context(
                (folder / name).open("w+", encoding="utf-8", errors="replace")
            )
            for name in ("stdout", "stderr")
        }
        self._last = ""

    def pass_on(self) -> None:
        for name, file in self._files.items():
            if (text := file.read()) and (stream := getattr(sys, name)) is not None:
                stream.write(text)
        self._last = text or self._last

    def last_words(self) -> str:
        lines = self._last.strip().splitlines()
        return f", after it wrote: {lines[-1].strip():.200}" if lines else ""


def _serve(work: Work, sender: Any, folder: Path, parent: int) -> None:
    """The child's whole life."""
    import faulthandler

    faulthandler.disable()  # It would write to the caller's terminal.
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)  # Ctrl-C then goes to the caller alone, which ends this group.
    _die_with(parent)
    for number, name in enumerate(("stdout", "stderr"), start=1):
        file = (folder / name).open("a", buffering=1, encoding="utf-8", errors="replace")
        os.dup2(file.fileno(), number)
        setattr(sys, name, file)

    def send_all() -> None:
        try:
            for item in work():
                sender.send(item)
        except KeyboardInterrupt:
            sender.send(KeyboardInterrupt())

    # HiGHS and OpenMP tie their pools of threads to the calling one. After a fork those are gone,
    # and only a new thread gets new ones.
    threading.stack_size(16 * 2**20)
    thread = threading.Thread(target=send_all)
    thread.start()
    thread.join()


def _die_with(parent: int) -> None:
    """A solver that hangs must not outlive a caller that is killed."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
        if os.getppid() != parent:
            os._exit(1)
