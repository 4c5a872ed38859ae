"""The small convex programme that a formulation hands to a backend, and the backend's answer."""

import dataclasses
import functools
from typing import Any

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Bools, Floats, Ints, frozen
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt._model.tails import Tail

_ARRAYS = {
    "owner": np.dtype(np.int64),
    **dict.fromkeys(("weights", "center", "scale", "budget", "level", "start"), np.dtype(float)),
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Program:
    """N variables r, and M links, each with a margin z = (center − r[owner]) / scale.

    With a ``budget``:  maximise  weights·r  subject to  Σ T(z) <= budget  and  z >= 0.
    With a ``level``:   minimise  Σ T(z)     subject to  weights·r = level  and  z >= 0.

    T is Q for the tail "q", and −log Φ for the tail "log". In a batch, every array but
    ``owner`` has a leading axis of draws, and ``program[i]`` is one draw.

    Attributes:
        weights: (N,), positive.
        owner: (M,), each link's variable, ascending. Every variable has a link.
        center: (M,), the rate at which a link's margin is 0.
        scale: (M,), positive.
        start: (N,), optional: a feasible point that is thought to be near the optimum.
    """

    weights: Floats
    owner: Ints
    center: Floats
    scale: Floats
    tail: Tail
    budget: float | Floats | None = None
    level: float | Floats | None = None
    start: Floats | None = None

    def __post_init__(self) -> None:
        self._make_arrays()
        # The kernels index these arrays unchecked, so their shapes are checked here.
        checks.choice("tail", self.tail, tails.TAILS)
        if (self.budget is None) == (self.level is None):
            raise InputError("a Program needs either a budget or a level, and not both")
        shape = self.weights.shape
        links = (*shape[:-1], self.owner.size)
        start = shape if self.start is None else np.shape(self.start)
        if (self.center.shape, self.scale.shape, start) != (links, links, shape):
            raise InputError(
                f"a Program with weights of shape {shape} needs center and scale of shape {links} "
                f"and a start like its weights; got {self.center.shape}, {self.scale.shape} "
                f"and {start}"
            )

    def _make_arrays(self) -> None:
        """Lists, and arrays of another type, become the arrays that the kernels take."""
        for name, kind in _ARRAYS.items():
            given = getattr(self, name)
            if type(given) is np.ndarray and given.dtype == kind:
                continue
            if name in ("budget", "level", "start") and (given is None or type(given) is float):
                continue
            try:
                array = np.asarray(given).astype(kind, casting="same_kind")
            except (TypeError, ValueError):
                array = np.zeros(0)
            if array.size == 0 or (array.ndim == 0 and name not in ("budget", "level")):
                numbers = "whole numbers" if name == "owner" else "numbers"
                raise InputError(f"a Program's {name} must hold {numbers}; got {given!r:.60}")
            checks.keep(self, **{name: array if array.ndim else array.item()})

    @property
    def variables(self) -> int:
        """N."""
        return int(self.weights.shape[-1])

    @property
    def target(self) -> Any:
        """The budget or the level, whichever there is."""
        return self.level if self.budget is None else self.budget

    @functools.cached_property
    def bounds(self) -> Ints:
        """Variable k owns the links from ``bounds[k]`` up to ``bounds[k + 1]``."""
        return _bounds(self.owner.tobytes(), self.variables)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickle makes `bounds` writable, and for that the kernels would be compiled again.
        vars(self).update({name: value for name, value in state.items() if name != "bounds"})

    def __getitem__(self, draws: int | Ints | Bools | None) -> "Program":
        """Some draws of a batch; ``program[None]`` makes a batch of a single draw."""
        changes = {
            field.name: value[draws]
            for field in dataclasses.fields(self)
            if field.name != "owner" and np.ndim(value := getattr(self, field.name)) > 0
        }
        return dataclasses.replace(self, **changes)

    def margins(self, point: Floats) -> Floats:
        """z on every link."""
        return (self.center - np.asarray(point)[..., self.owner]) / self.scale

    def loss(self, point: Floats) -> Floats:
        """Σ T(z)."""
        return row_sums(tails.value(self.margins(point), self.tail))

    def link_terms(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """log T(z), −T'(z)/T(z) and −T''(z)/T'(z) on every link, however large z is."""
        return tails.logarithm(self.margins(point), self.tail)

    def backed_off(self, margin: float | Floats) -> Floats:
        """The largest point with z >= margin, which is one number or one for each link."""
        return np.minimum.reduceat(self.center - margin * self.scale, self.bounds[:-1], axis=-1)

    def _as_printed(self) -> tuple[Floats, Floats, float]:
        """One draw's origin and unit in r = origin + unit·u, and the factor on its objective."""
        return np.zeros(self.variables), np.ones(self.variables), 1.0

    def dual_terms(self, multiplier: Floats, *, log: bool = False) -> Floats:
        """For a batch: upper bounds on max over r_k of weight_k·r_k − multiplier·loss_k(r_k).

        Their sum, plus multiplier·budget, bounds the optimum from above. With ``log``, the
        multiplier is given by its logarithm, which serves where the loss underflows.
        """
        from fbcopt._kernels.bracket import dual_terms

        center, scale, weights, prices = (
            np.array(array, dtype=np.float64, order="C")
            for array in (
                self.center,
                self.scale,
                self.weights,
                np.broadcast_to(multiplier if log else np.log(multiplier), len(self.weights)),
            )
        )
        return dual_terms(center, scale, self.bounds, weights, prices, self.tail == "log")


@dataclasses.dataclass(frozen=True, eq=False)
class Answer:
    """What a backend says. Only ``point`` is judged; for a batch, fields have an axis of draws.

    Attributes:
        point: The variables r, or NaN where the backend has none.
        claimed: Whether the backend believes that the point is optimal.
        multiplier: The derivative of the optimal value in the budget or level, if known.
        seconds: The time inside the numerical solver, if that is less than the whole call.
        rounds: How many times that solver was called in all, if not once for each draw.
        inner_failures: How many of those calls failed, if not one for each unclaimed draw.
    """

    point: Floats
    _: dataclasses.KW_ONLY
    claimed: bool | Bools = True
    iterations: int | Ints = 0
    multiplier: float | Floats = np.nan
    message: str | np.ndarray[Any, Any] = ""
    seconds: float | None = None
    rounds: int | None = None
    inner_failures: int | None = None

    def _effort(self) -> tuple[int, int]:
        """The rounds and the inner failures, with their defaults."""
        if self.rounds is not None and self.inner_failures is not None:
            return self.rounds, self.inner_failures
        draws = np.size(self.point) // np.shape(self.point)[-1]
        claimed = np.count_nonzero(self.claimed) * (1 if np.ndim(self.claimed) else draws)
        return (
            draws if self.rounds is None else self.rounds,
            int(draws - claimed) if self.inner_failures is None else self.inner_failures,
        )


@functools.lru_cache(maxsize=16)
def _bounds(owner_bytes: bytes, variables: int) -> Ints:
    owner = np.frombuffer(owner_bytes, dtype=np.int64)
    steps = np.diff(owner, prepend=-1)
    ends = owner.size and owner[0] == 0 and owner[-1] == variables - 1
    if not (ends and np.isin(steps, (0, 1)).all()):
        raise InputError(
            f"a Program's owner must hold each of 0 to {variables - 1}, in ascending order; "
            f"got {owner}"
        )
    return frozen(owner.searchsorted(np.arange(variables + 1)))


def row_sums(values: Floats) -> Floats:
    """Sum over the last axis in a fixed order, so that a draw's bits do not depend on its batch."""
    total: Floats
    if getattr(values, "dtype", None) == np.float64 and _tall(values.shape):
        total = values[:, 0] + values[:, 1]  # the same order, and quicker for many short rows
        for column in values.T[2:]:
            total += column
        return total
    total = np.add.accumulate(values, axis=-1)[..., -1]
    return total


def _tall(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and 2 <= shape[1] < shape[0] / 100


def lanes(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """A batch's array as the kernels take it: the draws last, contiguous and writable."""
    result = np.ascontiguousarray(array.T)
    return result if result.flags.writeable else result.copy()
