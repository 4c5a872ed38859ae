"""Run blocks on threads or on Dask, and give their moments back in the order of the blocks."""

import asyncio
import collections
import contextlib
import functools
import logging
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

import fbcopt
from fbcopt._base.errors import InputError
from fbcopt._sweep.blocks import DrawBlock
from fbcopt._sweep.moments import Moments

Results = Generator[tuple[int, Moments], None, None]

_CONNECT_SECONDS = 5
# A Dask task costs milliseconds to schedule, so quick blocks travel together.
_TASK_SECONDS = 0.2


def on_threads(blocks: Iterable[DrawBlock], workers: int) -> Results:
    """One worker is the calling thread itself. The kernels release the GIL for more."""
    if workers == 1:
        yield from ((block.row, block.run()) for block in blocks)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        futures = (pool.submit(_run, [block], fbcopt.__version__) for block in blocks)
        yield from _in_order(futures, lambda: 8 * workers)
    finally:
        # Do not wait, so that the totals are saved at once after Ctrl-C.
        pool.shutdown(wait=False, cancel_futures=True)


def on_dask(blocks: Iterable[DrawBlock], scheduler: str | None, client: Any) -> Results:
    """Dask runs a lost worker's blocks again, and the results are bitwise identical."""
    distributed = _dask()
    lost = (CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError)
    with contextlib.ExitStack() as stack:
        if client is None:
            log = logging.getLogger("distributed.client")
            log.addFilter(_not_a_cancellation)
            stack.callback(log.removeFilter, _not_a_cancellation)
            client = stack.enter_context(_connect(distributed, scheduler))
        elif not isinstance(client, distributed.Client) or client.status != "running":
            raise InputError(f"client must be an open distributed.Client; got {client!r:.60}")
        if not client.nthreads():
            warnings.warn("the scheduler has no workers yet; waiting for one", stacklevel=2)
        # A partial travels whole. As arguments, Dask would take lists and dataclasses apart.
        tasks = (functools.partial(_run, bundle, fbcopt.__version__) for bundle in _bundles(blocks))
        futures = (client.submit(task, pure=False) for task in tasks)
        try:
            yield from _in_order(futures, lambda: 4 * sum(client.nthreads().values()) + 4)
        except Exception as error:
            if not isinstance(error, lost) and client.status == "running":
                raise
            raise InputError(
                f"the Dask cluster failed ({type(error).__name__}). Check that it is up, with "
                "fbcopt installed throughout; a stored sweep resumes where it stopped"
            ) from error


def _run(blocks: Iterable[DrawBlock], version: str) -> list[tuple[int, Moments]]:
    if version != fbcopt.__version__:
        raise InputError(f"a worker has fbcopt {fbcopt.__version__}; install {version} on it")
    return [(block.row, block.run()) for block in blocks]


def _in_order(futures: Iterable[Any], window: Callable[[], int]) -> Results:
    """Keep only a window of tasks in flight, so that memory does not grow with the draws."""
    pending: collections.deque[Any] = collections.deque()
    try:
        for future in futures:
            pending.append(future)
            while len(pending) >= window():
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        # Dask cancels a task when its future is dropped, and a traceback would keep these alive.
        pending.clear()


def _bundles(blocks: Iterable[DrawBlock]) -> Iterator[list[DrawBlock]]:
    bundle, seconds = [], 0.0
    for block in blocks:
        bundle.append(block)
        seconds += block.seconds + 1e-3
        if seconds >= _TASK_SECONDS:
            yield bundle
            bundle, seconds = [], 0.0
    if bundle:
        yield bundle


def _not_a_cancellation(record: logging.LogRecord) -> bool:
    """Closing a client that has lost its scheduler logs a traceback, which tells a user nothing."""
    return not (record.exc_info and record.exc_info[0] is asyncio.CancelledError)


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("a sweep on a cluster needs Dask: pip install distributed") from None
    return distributed


def _connect(distributed: Any, address: str | None) -> Any:
    advice = "start one with 'dask scheduler', and give its address as tcp://HOST:PORT"
    # Given no address, Dask would start a cluster of its own, with open ports.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler is {address!r}; {advice}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); {advice}"
        ) from None
