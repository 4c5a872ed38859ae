"""Makes Ctrl-C end the program soon, whatever it is in the middle of.

Python sees a signal only between its own instructions, and SCS and ECOS take SIGINT for
themselves while they run. So every thread blocks it, and one thread waits for it. That thread
raises KeyboardInterrupt in the main one, and exits if this has not ended the program in time.
"""

import os
import signal
import threading
import time
from typing import NoReturn

from fbcopt._base.names import HARMLESS_THREAD

STATUS = 130
_PATIENCE_SECONDS = 1.5
seen = threading.Event()


def watch() -> None:
    """Call this before any other thread starts. Windows keeps Python's own handling."""
    if not hasattr(signal, "sigwait") or signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        return
    signal.signal(signal.SIGUSR1, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    main = threading.get_ident()
    threading.Thread(target=_wait, args=[main], name=HARMLESS_THREAD, daemon=True).start()


def leave() -> NoReturn:
    """Exit without waiting for the threads that are still in a kernel."""
    os._exit(STATUS)


def _wait(main: int) -> None:
    signal.sigwait([signal.SIGINT])
    seen.set()
    signal.pthread_kill(main, signal.SIGUSR1)
    time.sleep(_PATIENCE_SECONDS)
    try:
        os.write(2, b"error: interrupted\n")
    finally:
        leave()
