"""The base class of the backends."""

import abc
import logging
import time
from typing import Any, ClassVar, Self, cast

import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import is_panic
from fbcopt._model.program import Answer, Program

_LOG = logging.getLogger("fbcopt.progress.backend")


class Backend(abc.ABC):
    """The base class of a solver for a `Program`.

    A subclass needs only `solve`, for one draw. The certificate checks every answer, whatever the
    backend claims. If the subclass is a dataclass, ``--backend-option`` can set its fields.

    Examples
    --------
    >>> import fbcopt
    >>> class Cautious(fbcopt.extend.Backend):
    ...     def solve(self, program):
    ...         return fbcopt.extend.Answer(program.backed_off(6.0))  # every margin is 6 or more
    >>> problem = fbcopt.Problem([0.8], [1.1], snr_db=20)
    >>> solution = fbcopt.solve(problem, backend=Cautious(), warn=False)
    >>> solution.claimed, solution.status
    (True, 'inaccurate')
    """

    _libraries: ClassVar[tuple[str, ...]] = ()  # what its first solve would import
    _has_scaling: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """The name in results. By default it is the name of the class, in lower case."""
        return type(self).__name__.lower()

    @property
    def max_variables(self) -> int | None:
        """The most variables, hence relays, that this backend accepts, or None for no limit."""
        return None

    @property
    def concurrency(self) -> int:
        """How many threads `fbcopt.solve` may use for the chunks of a large batch."""
        return 1

    def missing(self) -> str | None:
        """Say why this backend cannot run here and what to install, or return None if it can."""
        return None

    def with_settings(self, **settings: Any) -> Self:
        """Make a copy with other settings, as ``--backend-option`` does.

        Parameters
        ----------
        **settings
            New values for the fields of the dataclass. A built-in general solver also takes the
            names of its own ``options``.

        Returns
        -------
        Backend
            The copy.

        Raises
        ------
        InputError
            If the backend or its solver does not accept a setting.
        """
        return cast(Self, checks.replaced(self, f"backend {self.name!r}", settings))

    @abc.abstractmethod
    def solve(self, program: Program) -> Answer:
        """Solve one draw.

        Parameters
        ----------
        program : Program
            A programme with no axis of draws.

        Returns
        -------
        Answer
            Its point has shape (N,).
        """

    def solve_batch(self, program: Program) -> Answer:
        """Solve a batch. By default each draw is solved in turn, and an exception fails only it.

        Parameters
        ----------
        program : Program
            A programme with a leading axis of draws.

        Returns
        -------
        Answer
            Its point has shape (draws, N).
        """
        answers, seconds = [], 0.0
        for draw in range(len(program.weights)):
            began = time.perf_counter()
            try:
                answer = self.solve(program[draw])
                if np.shape(answer.point) != (program.variables,):
                    raise ValueError(f"the point has shape {np.shape(answer.point)}")
            except BaseException as error:
                if not (isinstance(error, Exception) or is_panic(error)):
                    raise
                nothing = np.full(program.variables, np.nan)
                answer = Answer(nothing, claimed=False, message=f"{type(error).__name__}: {error}")
            answers.append(answer)
            if len(program.weights) > 1:
                _LOG.info("%d of %d programmes solved", len(answers), len(program.weights))
            seconds += time.perf_counter() - began if answer.seconds is None else answer.seconds
        efforts = [answer._effort() for answer in answers]
        return Answer(
            np.array([answer.point for answer in answers], dtype=np.float64),
            claimed=np.array([answer.claimed for answer in answers], dtype=np.bool_),
            iterations=np.array([answer.iterations for answer in answers], dtype=np.int64),
            multiplier=np.array([answer.multiplier for answer in answers], dtype=np.float64),
            message=np.array([str(answer.message) for answer in answers], dtype=object),
            seconds=seconds,
            rounds=sum(rounds for rounds, _ in efforts),
            inner_failures=sum(failures for _, failures in efforts),
        )
