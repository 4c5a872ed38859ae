"""The one way through: formulation, backend, certificate, solution."""

import logging
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base.arrays import Ints
from fbcopt._base.calls import SOLVES
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt._base.wording import NUMBERED_DRAW
from fbcopt._model.batches import batches
from fbcopt._model.formulation import Formulation, designs
from fbcopt._model.problem import Problem
from fbcopt._model.solution import Solution
from fbcopt._solver.registry import get_backend, get_formulation
from fbcopt._solver.run import Run
from fbcopt.backends._backend import Backend

_LOG = logging.getLogger("fbcopt.progress.solve")


def solve(
    problem: Problem,
    formulation: str | Formulation = "original",
    backend: str | Backend | None = None,
    *,
    order: ArrayLike | None = None,
    warn: bool = True,
    **options: Any,
) -> Solution:
    """Choose each message's rate for the most throughput within the error target.

    Args:
        problem: One draw or a batch.
        formulation: A name from `available_formulations`, or a `fbcopt.extend.Formulation`.
        backend: A name from `available_backends`, or an object such as those in
            `fbcopt.backends`. The default is "newton", or "clarabel" for a formulation that is
            declared in CVXPY alone.
        order: The relays to use, first forwarder first, in place of the protocol's order of
            all of them. A batch may have one row for each draw, padded with −1.
        warn: Whether to issue an `AccuracyWarning` when some status is not "optimal".
        **options: The formulation's own, such as ``budget`` for "linearized".

    >>> solution = solve(Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20))
    >>> solution.status, solution.payload_bits.tolist()
    ('optimal', [1821, 1526, 2255])
    """
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        model = "a CVXPY model, which goes to fbcopt.dcp.solve" * (kind == "Problem")
        raise InputError(f"problem must be a fbcopt.Problem; got {model or kind}")
    formulation = get_formulation(formulation, **options)
    backend = get_backend(backend, formulation)
    orders = None if order is None else _checked_order(order, problem)
    used = problem.relays if orders is None else np.count_nonzero(orders.max(axis=0) >= 0)
    if backend.max_variables is not None and used > backend.max_variables:
        raise InputError(
            f"backend {backend.name!r} takes 1 to {backend.max_variables} relays; got {used}"
            + ". Use 'newton' for more" * designs(formulation)
        )

    SOLVES[formulation.name] += 1
    began = time.perf_counter()
    run = Run(problem, formulation, backend)
    parts = list(batches(problem, orders))
    threads = 1 if len(parts) == 1 else min(backend.concurrency, len(parts))
    if threads == 1:
        _follow(map(run.add, parts), len(parts))
    else:
        # A pool of its own for each call leaves no thread behind to break a fork.
        pool = ThreadPoolExecutor(threads)
        try:
            _follow(pool.map(run.add, parts), len(parts))
        finally:
            pool.shutdown(cancel_futures=True)
    solution = run.solution(time.perf_counter() - began)

    optimal = solution.certificate.optimal
    if warn and optimal is not True and not np.all(optimal):
        warnings.warn(_complaint(solution), AccuracyWarning, stacklevel=2)
    return solution


def _follow(results: Iterator[None], count: int) -> None:
    for done, _ in enumerate(results, start=1):
        if count > 1:
            _LOG.info("%d of %d parts of the batch solved", done, count)


def _checked_order(order: ArrayLike, problem: Problem) -> Ints:
    """The order as (draws, N), padded with −1."""
    rule = (
        f"order must list distinct relays from 0 to {problem.relays - 1}, once or for each draw, "
        "with any padding of -1 at the end"
    )
    try:
        given = np.asarray(order)
        # The draws are last in memory, which makes a check across a few relays quick.
        padded = np.full((problem.relays, problem.draws), -1, np.int64).T
        padded[:, : given.shape[-1]] = given.astype(np.int64, casting="same_kind")
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{rule}; got {order!r:.60}") from None
    listed = padded[:, : max(given.shape[-1], 1)]
    bad = ((listed < -1) | (listed >= problem.relays)).any(axis=1) | (listed[:, 0] < 0)
    bad |= ((listed[:, :-1] < 0) & (listed[:, 1:] >= 0)).any(axis=1)
    ranked = np.sort(listed, axis=1) if listed.shape[1] > 2 else listed
    bad |= ((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] >= 0)).any(axis=1)
    if bad.any():
        raise InputError(f"{rule}; got {padded[bad.argmax(), : given.shape[-1]].tolist()}")
    return padded


def _complaint(solution: Solution) -> str:
    subject = f"{solution.formulation} on {solution.backend}"
    if solution.problem.batched:
        bad = np.flatnonzero(~solution.certificate.optimal)
        subject += f": {bad.size:,} of {solution.problem.draws:,} draws not optimal; "
        subject += f"{NUMBERED_DRAW} {bad[0] + 1}"
        solution = solution[bad[0]]
    said = f"the backend said: {solution.message or 'nothing'}"
    if solution.status == "failed":
        return f"{subject} failed, and its rates are NaN ({said})"
    if solution.status != "inaccurate":
        return f"{subject} is {solution.status}: {solution.message}"
    gap, violation = solution.certificate.gap, solution.certificate.violation
    return f"{subject} is inaccurate: gap {gap:.1e}, violation {violation:.1e} ({said})"
