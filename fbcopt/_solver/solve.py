"""The one way through: formulation, backend, certificate, solution."""

import logging
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base.arrays import Ints
from fbcopt._base.calls import SOLVES
from fbcopt._base.errors import AccuracyWarning, InputError
from fbcopt._base.wording import NUMBERED_DRAW
from fbcopt._model.chunks import Chunk, chunks
from fbcopt._model.formulation import Formulation, designs, has_option
from fbcopt._model.plugins import get_formulation
from fbcopt._model.problem import Problem
from fbcopt._model.solution import Solution
from fbcopt._solver.builder import SolutionBuilder
from fbcopt._solver.registry import backend_for
from fbcopt.backends._backend import Backend

_LOG = logging.getLogger("fbcopt.progress.solve")


def solve(
    problem: Problem,
    formulation: str | Formulation = "original",
    backend: str | Backend | None = None,
    *,
    order: ArrayLike | None = None,
    warn: bool = True,
    declared: bool | None = None,
    **options: Any,
) -> Solution:
    r"""Choose the rate of each message, and certify the result.

    The default formulation is the paper's original problem. It maximises the throughput of
    :math:`N` relays, subject to the end-to-end error target :math:`\varepsilon_d`:

    .. math::

        \max_R \frac{1}{N+1} \sum_k R_k \quad \text{subject to} \quad
        \prod_{\text{links}} \bigl(1 - Q(z)\bigr) \ge 1 - \varepsilon_d .

    Here :math:`z = (C + \log_2(n)/(2n) - R_k) / \sqrt{V/n}` is the margin of a link that carries
    message :math:`k`, and the rates are in bits per channel use.

    Parameters
    ----------
    problem : Problem
        One draw of the channel gains, or a batch of draws.
    formulation : str or fbcopt.extend.Formulation, default "original"
        What to optimise: a name from `available_formulations`, or an object.
    backend : str or fbcopt.extend.Backend, optional
        The solver: a name from `available_backends`, or an object such as those in
        `fbcopt.backends`. The default is "newton", or "clarabel" for a CVXPY model.
    order : array_like of int, optional
        The relays to use, counted from 0, with the first forwarder first. A batch may have one
        row for each draw, padded with −1. By default all relays are used, in the protocol's order.
    warn : bool, default True
        Whether to issue an `AccuracyWarning` when some status is not "optimal".
    declared : bool, optional
        If True, solve the formulation's CVXPY model (its `declare`) although it has a native
        `design`. By default the model is solved only if there is no design. See the notes. If
        the formulation has a field named ``declared``, the value sets that field instead.
    **options
        The formulation's own options, such as ``budget`` for "linearized".

    Returns
    -------
    Solution
        The rates, the throughput, the status and the certificate.

    Raises
    ------
    InputError
        If an argument or an option is not valid, the solver is not installed, the backend cannot
        take this formulation or so many relays, or ``declared`` is True and there is no model.

    Warns
    -----
    AccuracyWarning
        If some status is not "optimal", or if a formulation chooses powers for links whose SNRs
        are not proportional to the gains.

    Notes
    -----
    With ``declared=True``, a built-in formulation reports the same objective as its native form,
    but not the ``details`` of the native algorithm. The status and the gap are those of
    `fbcopt.dcp.solve`, so the gap is relative to the scale of the objective. ``details["bound"]``
    bounds the objective. Four models need a further step:

    - "swapped" is solved once, at the level that the native Algorithm 1 ends at. Its rates are
      then certified against the linearized problem, like the native ones.
    - "approximate" is solved once, at the budget that the native Algorithm 2 chooses.
    - "least-error" minimises −log(1 − error), which is converted to the error.
    - "least-blocklength" has a real blocklength, which is rounded up.

    The model of "power" goes to the global search, which ``max_nodes`` does not limit. Give the
    backend a ``time_limit`` option instead.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> solution = fbcopt.solve(problem)
    >>> solution.status, solution.payload_bits.tolist()
    ('optimal', [1821, 1526, 2255])
    >>> declared = fbcopt.solve(problem, declared=True)
    >>> declared.backend, round(declared.throughput, 5), round(solution.throughput, 5)
    ('clarabel', 4.66906, 4.66906)
    """
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        got = "a CVXPY model, which goes to fbcopt.dcp.solve" if kind == "Problem" else kind
        raise InputError(f"problem must be a fbcopt.Problem; got {got}")
    if declared is not None:
        formulation = get_formulation(formulation)
        if has_option(formulation, "declared"):
            options["declared"], declared = declared, False
        elif not isinstance(declared, bool | np.bool_):
            raise InputError(f"declared must be True or False; got {declared!r:.60}")
    formulation = get_formulation(formulation, **options)
    declared = bool(declared) or not designs(formulation)
    backend = backend_for(backend, formulation, declared)
    orders = None if order is None else _checked_order(order, problem)
    used = problem.relays if orders is None else np.count_nonzero(orders.max(axis=0) >= 0)
    if backend.max_variables is not None and used > backend.max_variables:
        advice = "" if declared else ". Use 'newton' for more"
        raise InputError(
            f"backend {backend.name!r} takes 1 to {backend.max_variables} relays; "
            f"got {used}{advice}"
        )

    SOLVES[formulation.name] += 1
    began = time.perf_counter()
    builder = SolutionBuilder(problem, formulation, backend, declared)
    _add_chunks(builder, list(chunks(problem, orders)))
    solution = builder.solution(time.perf_counter() - began)

    optimal = solution.certificate.optimal
    if warn and optimal is not True and not np.all(optimal):
        warnings.warn(_warning_text(solution), AccuracyWarning, stacklevel=2)
    return solution


def _add_chunks(builder: SolutionBuilder, parts: list[Chunk]) -> None:
    """Solve the chunks, on as many threads as the backend allows."""
    if len(parts) == 1:
        builder.add(parts[0])
        return
    threads = builder.backend.concurrency
    # A pool of its own for each call leaves no thread behind to break a fork.
    pool = ThreadPoolExecutor(threads)
    try:
        results = map(builder.add, parts) if threads == 1 else pool.map(builder.add, parts)
        for done, _ in enumerate(results, start=1):
            _LOG.info("%d of %d parts of the batch solved", done, len(parts))
    finally:
        pool.shutdown(cancel_futures=True)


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


def _warning_text(solution: Solution) -> str:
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
