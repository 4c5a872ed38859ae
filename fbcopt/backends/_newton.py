"""The native backend."""

import dataclasses

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import filled
from fbcopt._base.cores import available_cores
from fbcopt._model.program import Answer, Program, lanes
from fbcopt.backends._backend import Backend
from fbcopt.backends._start import feasible_start


@dataclasses.dataclass(frozen=True, kw_only=True)
class Newton(Backend):
    """The default backend: a compiled Newton's method on the KKT equations.

    It solves many draws at once. A draw that does not converge in a few steps is solved by nested
    bracketing, which cannot diverge.

    Parameters
    ----------
    threads : int, optional
        How many threads a large batch may use. The default is one for each core. The results are
        bitwise identical for any number.

    Raises
    ------
    InputError
        If `threads` is not a whole number from 1 to 4,096.

    Examples
    --------
    >>> import fbcopt
    >>> backend = fbcopt.backends.Newton(threads=1)
    >>> fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), backend=backend).status
    'optimal'
    """

    threads: int | None = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            checks.whole("threads", self.threads, 1, 4096)

    @property
    def concurrency(self) -> int:
        return int(self.threads or available_cores())

    def solve(self, program: Program) -> Answer:
        batch = vars(self.solve_batch(program[None]))
        return Answer(**{k: v[0] if isinstance(v, np.ndarray) else v for k, v in batch.items()})

    def solve_batch(self, program: Program) -> Answer:
        from fbcopt._kernels.newton import solve_batch

        draws, at_level = len(program.weights), program.budget is None
        rates = feasible_start(program).T.copy() if at_level else np.empty(program.weights.T.shape)
        multiplier, steps = np.empty(draws), np.empty(draws, np.int64)
        solve_batch(
            lanes(program.center),
            lanes(program.scale),
            program.bounds,
            lanes(program.weights),
            filled(draws, program.target),
            at_level,
            program.tail == "log",
            rates,
            multiplier,
            steps,
        )
        converged = steps > 0
        failures = draws - int(np.count_nonzero(converged))
        return Answer(
            rates.T,
            claimed=converged,
            iterations=np.abs(steps),
            multiplier=multiplier,
            message=np.where(converged, "converged", "step limit reached").astype(object)
            if failures
            else "converged",
            rounds=draws,
            inner_failures=failures,
        )
