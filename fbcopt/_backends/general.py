"""What the general solvers share: they solve frame after frame until the point stops improving."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fbcopt._backends.backend import Backend
from fbcopt._backends.frame import Frame
from fbcopt._backends.start import feasible_start
from fbcopt._base import checks
from fbcopt._base.errors import InputError
from fbcopt._model.program import Answer, Program

# In a frame's units, where 1 is about a tenth of a bit or less.
_NO_PROGRESS = 1e-9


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
    # Whether a frame is solved as it is, rather than through a bound on its tails.
    _exact: ClassVar[bool]

    def __post_init__(self) -> None:
        checks.whole("max_rounds", self.max_rounds, 1, 10**6)
        if not isinstance(self.options, Mapping):
            raise InputError(f"options must be a dictionary; got {self.options!r}")
        vars(self)["options"] = {**self._defaults, **self.options}

    @property
    def max_variables(self) -> int:
        return 200

    @abc.abstractmethod
    def _solve_frame(self, frame: Frame) -> Answer:
        """The solver's answer, with the step as its point and the frame's own multiplier."""

    def solve(self, program: Program) -> Answer:
        point = feasible_start(program)
        iterations, seconds, quiet, done = 0, 0.0, 0, False
        for round_ in range(int(self.max_rounds)):
            frame = Frame(program, point, fine=round_ % 2 == 1)
            last = self._solve_frame(frame)
            iterations += int(last.iterations)
            seconds += last.seconds or 0.0
            if not np.isfinite(last.point).all():
                return dataclasses.replace(last, iterations=iterations, seconds=seconds)
            step = np.clip(last.point, frame.lower, frame.upper)
            point = frame.point(step)
            quiet = quiet + 1 if frame.gain(step) < _NO_PROGRESS else 0
            # A long step may have met the frame's edge, or left its scaling behind.
            solved = self._exact and np.abs(step * frame.weights).max() < 10
            done = (
                quiet >= 2
                if frame.two_scales
                else quiet >= 1 or (solved and self._settled(frame, point))
            )
            if done or not last.claimed:
                break
        return Answer(
            point,
            claimed=bool(last.claimed and done),
            iterations=iterations,
            multiplier=frame.multiplier(float(last.multiplier), step),
            message=last.message if done or not last.claimed else "round limit reached",
            seconds=seconds,
        )

    @staticmethod
    def _settled(frame: Frame, point: Any) -> bool:
        """Whether the next frame would have much the same units, so nothing new to find."""
        after = Frame(frame.program, point)
        return not after.two_scales and bool(np.all(np.abs(np.log(after.unit / frame.unit)) < 2))
