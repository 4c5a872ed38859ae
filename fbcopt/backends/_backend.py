"""What a backend is."""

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
    """Solves a `Program`. A subclass needs only `solve`, for one draw."""

    _libraries: ClassVar[tuple[str, ...]] = ()  # what its first solve would import
    _has_scaling: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """What results call this backend."""
        return type(self).__name__.lower()

    @property
    def max_variables(self) -> int | None:
        """The most variables, hence relays, that this backend accepts."""
        return None

    @property
    def concurrency(self) -> int:
        """How many threads `fbcopt.solve` may use for the parts of a large batch."""
        return 1

    def missing(self) -> str | None:
        """Why this backend cannot run here and what to install, or None if it can."""
        return None

    def with_settings(self, **settings: Any) -> Self:
        """A copy with other values in its dataclass fields, as ``--backend-option`` makes."""
        return cast(Self, checks.replaced(self, f"backend {self.name!r}", settings))

    @abc.abstractmethod
    def solve(self, program: Program) -> Answer:
        """Solve one draw."""

    def solve_batch(self, program: Program) -> Answer:
        """Solve each draw in turn. One that raises an exception fails alone."""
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
