"""Runs a generator in another process, so that a hang or an abort there costs one item."""

import contextlib
import functools
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fbcopt._base.names import HARMLESS_THREAD

Work = Callable[[], Iterator[Any]]
# The next item, within so many seconds.
Fetch = Callable[[float], Any]

# A forked child has the caller's classes and state as they are, and starts at once. Where a fork
# is unsafe or absent, loky starts a new interpreter and pickles those classes by value.
_FORKS = sys.platform == "linux"
# The shell reads from a pipe of the caller's, so it wakes up however the caller ends.
_WATCHDOG = 'read line; kill -s KILL -- "-$1" "$1"; rm -rf -- "$2"'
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
        try:
            fetch = _start(work, stack)
        except Exception as error:
            stack.close()
            warnings.warn(
                f"the solves run in this process, with no time limit, since no other could be "
                f"started: {error}",
                stacklevel=1,
            )
            fetch = stack.enter_context(here(work))
        yield fetch


def _may_fork() -> bool:
    """A fork copies each lock as it is, but not the other thread that would release it."""
    others = set(threading.enumerate()) - {threading.current_thread()}
    return _FORKS and all(thread.name == HARMLESS_THREAD for thread in others)


def _start(work: Work, stack: contextlib.ExitStack) -> Fetch:
    """Start the child and wait until it has its work. ``stack`` undoes it all."""
    if _may_fork():
        context: Any = multiprocessing.get_context("fork")
        sent: Work | bytes = work
    else:
        from loky.backend import get_context, reduction

        context, sent = get_context("loky"), bytes(reduction.dumps(work))
    folder = Path(tempfile.mkdtemp(prefix="fbcopt-"))
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    output = _Output(folder, stack)
    receiver, sender = map(stack.enter_context, context.Pipe(duplex=False))
    process = context.Process(target=_serve, args=(sent, sender, folder, os.getpid()))
    with warnings.catch_warnings():
        # Python counts the harmless threads too, and those of BLAS, which prepares for a fork.
        warnings.filterwarnings("ignore", ".* use of fork", DeprecationWarning)
        process.start()
    stack.callback(_end, process)
    sender.close()
    _watch(process, folder, stack)
    if refusal := receiver.recv():
        raise Lost(refusal)
    shutil.rmtree(folder, ignore_errors=True)  # Except on Windows, open files need no names.
    return functools.partial(_fetch, receiver, process, output)


def _watch(process: Any, folder: Path, stack: contextlib.ExitStack) -> None:
    """If the caller is killed, end the child and its solver's programs, and remove the folder."""
    if shell := os.name == "posix" and shutil.which("sh", path=os.defpath):
        watchdog = subprocess.Popen(
            [shell, "-c", _WATCHDOG, "fbcopt-watchdog", str(process.pid), folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # A signal to the caller's whole group must spare it.
        )
        stack.enter_context(watchdog)
        stack.callback(watchdog.kill)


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


def _serve(work: Work | bytes, sender: Any, folder: Path, parent: int) -> None:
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
    try:
        items = pickle.loads(work) if isinstance(work, bytes) else work
    except Exception as error:  # such as a class from a module that cannot be imported again
        sender.send(f"{type(error).__name__}: {error}")
        return
    sender.send("")

    def send_all() -> None:
        try:
            for item in items():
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
    """Covers a caller that is killed before its watchdog has started."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
        if os.getppid() != parent:
            os._exit(1)
