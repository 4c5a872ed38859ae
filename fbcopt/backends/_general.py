"""What the general solvers share: they solve frame after frame until the point stops improving."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._model.program import Answer, Program
from fbcopt.backends._backend import Backend
from fbcopt.backends._frame import Frame
from fbcopt.backends._start import feasible_start

# In a frame's units, where 1 is about a tenth of a bit or less.
_NO_PROGRESS = 1e-9
_MAX_STUMBLES = 6


@dataclasses.dataclass(frozen=True, kw_only=True)
class General(Backend):
    """A general-purpose solver, applied to rescaled programmes.

    Attributes:
        options: The solver's own options, which override this backend's defaults.
        max_rounds: The most times that the programme is rescaled and solved.
    """

    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    max_rounds: int = 200

    _defaults: ClassVar[Mapping[str, Any]]
    _reach: ClassVar[float]  # the longest step of one round

    def __post_init__(self) -> None:
        checks.whole("max_rounds", self.max_rounds, 1, 10**6)
        if not isinstance(self.options, Mapping):
            raise InputError(f"options must be a dictionary; got {self.options!r}")
        checks.keep(self, options={**self._defaults, **self.options})

    @property
    def max_variables(self) -> int:
        return 200

    @abc.abstractmethod
    def _solve_frame(self, frame: Frame) -> Answer:
        """The solver's answer, with the step as its point and the frame's own multiplier."""

    def solve(self, program: Program) -> Answer:
        point, reach = feasible_start(program), self._reach
        result = Answer(np.full(program.variables, np.nan), claimed=False)
        iterations, seconds, quiet, stumbles = 0, 0.0, 0, 0
        for round_ in range(int(self.max_rounds)):
            frame = Frame(program, point, reach, fine=round_ % 2 == 1)
            last = self._solve_frame(frame)
            iterations += int(last.iterations)
            seconds += last.seconds or 0.0
            step = np.clip(last.point, frame.lower, frame.upper)
            if last.claimed or frame.improves(step):
                # Noise in a coarse frame would otherwise undo the work of a fine one.
                if frame.gain(step) > 0 or not frame.feasible:
                    point = frame.point(step)
                multiplier = frame.multiplier(float(last.multiplier), step)
                result = Answer(point, claimed=False, multiplier=multiplier)
            if not last.claimed:
                # A shorter reach leaves out the links that made the frame hard.
                reach, stumbles, message = reach / 3, stumbles + 1, last.message
                if stumbles == _MAX_STUMBLES:
                    break
                continue
            reach, message = min(2 * reach, self._reach), "round limit reached"
            quiet = quiet + 1 if frame.gain(step) < _NO_PROGRESS else 0
            if quiet >= (2 if frame.two_scales else 1):
                result, message = dataclasses.replace(result, claimed=True), last.message
                break
        return dataclasses.replace(result, iterations=iterations, message=message, seconds=seconds)
