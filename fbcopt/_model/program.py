"""The small convex programme that a formulation hands to a backend, and the backend's answer."""

import dataclasses
import functools
from typing import Any

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Bools, Floats, Ints, filled, frozen
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt._model.tails import Tail

_ARRAYS = {
    "owner": np.dtype(np.int64),
    **dict.fromkeys(("weights", "center", "scale", "budget", "level", "start"), np.dtype(float)),
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Program:
    r"""The small convex programme that a formulation gives to a backend.

    It has N variables :math:`r` and M links. Link :math:`j` has the margin
    :math:`z_j = (\text{center}_j - r_{\text{owner}_j}) / \text{scale}_j`, which must not be
    negative. With a budget or with a level, the programme is

    .. math::

        \max\ w \cdot r \ \text{ subject to } \sum_j T(z_j) \le \text{budget}, \qquad
        \min\ \sum_j T(z_j) \ \text{ subject to } w \cdot r = \text{level}.

    In a batch, every array but `owner` has a leading axis of draws, and ``program[i]`` is one draw.

    Parameters
    ----------
    weights : array_like of shape (N,)
        The positive weights :math:`w`.
    owner : array_like of int, shape (M,)
        The variable of each link, in ascending order. Every variable must have a link.
    center : array_like of shape (M,)
        The rate at which each link's margin is 0, in bits per channel use.
    scale : array_like of shape (M,)
        The positive change of rate for one unit of margin, in bits per channel use.
    tail : {"q", "log"}
        :math:`T` is :math:`Q` for "q", and :math:`-\log \Phi` for "log".
    budget, level : float or array_like of shape (draws,), optional
        Give exactly one of the two.
    start : array_like of shape (N,), optional
        A feasible point near the optimum. By default the backend chooses one.

    Raises
    ------
    InputError
        If an array does not hold numbers, the shapes do not agree, the tail is unknown, or there is
        not exactly one of a budget and a level.

    Examples
    --------
    >>> import fbcopt
    >>> program = fbcopt.extend.Program(
    ...     weights=[1], owner=[0], center=[2], scale=[0.1], tail="q", budget=0.00135
    ... )
    >>> point = fbcopt.backends.Newton().solve(program).point
    >>> point.round(3), program.margins(point).round(3)
    (array([1.7]), array([3.]))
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
        """The number of variables, N."""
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
        """Compute the margin z of every link.

        Parameters
        ----------
        point : array_like
            The variables r, in the shape of the weights.

        Returns
        -------
        ndarray
            In the shape of the centers.
        """
        return (self.center - np.asarray(point)[..., self.owner]) / self.scale

    def loss(self, point: Floats) -> Floats:
        """Compute Σ T(z) over the links.

        Parameters
        ----------
        point : array_like
            The variables r, in the shape of the weights.

        Returns
        -------
        float or ndarray
            One number for each draw.
        """
        return row_sums(tails.value(self.margins(point), self.tail))

    def link_terms(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Compute the tail and its derivatives on every link, in forms that do not underflow.

        Parameters
        ----------
        point : array_like
            The variables r, in the shape of the weights.

        Returns
        -------
        log_tail, hazard, curvature : ndarray
            log T(z), −T′(z)/T(z) and −T″(z)/T′(z).
        """
        return tails.logarithm(self.margins(point), self.tail)

    def backed_off(self, margin: float | Floats) -> Floats:
        """Find the largest point at which every link has at least a given margin.

        Parameters
        ----------
        margin : float or ndarray
            One margin for all links, or one for each.

        Returns
        -------
        ndarray
            The variables r.
        """
        return np.minimum.reduceat(self.center - margin * self.scale, self.bounds[:-1], axis=-1)

    def _as_printed(self) -> tuple[Floats, Floats, float]:
        """One draw's origin and unit in r = origin + unit·u, and the factor on its objective."""
        return np.zeros(self.variables), np.ones(self.variables), 1.0

    def dual_terms(self, multiplier: Floats, *, log: bool = False) -> Floats:
        """Bound each variable's Lagrangian subproblem, max over r of weight·r − λ·loss(r).

        The sum of these terms, plus λ·budget, is an upper bound on the optimum. The programme must
        be a batch.

        Parameters
        ----------
        multiplier : float or ndarray of shape (draws,)
            The Lagrange multiplier λ.
        log : bool, default False
            Whether `multiplier` is log λ, which serves where the loss underflows.

        Returns
        -------
        ndarray of shape (draws, N)
            The upper bounds.
        """
        from fbcopt._kernels.bracket import dual_terms

        log_multiplier = filled(len(self.weights), multiplier if log else np.log(multiplier))
        # The kernel takes writable arrays with the draws first.
        center, scale, weights = (one.copy() for one in (self.center, self.scale, self.weights))
        return dual_terms(center, scale, self.bounds, weights, log_multiplier, self.tail == "log")


@dataclasses.dataclass(frozen=True, eq=False)
class Answer:
    """What a backend returns. For a batch, the fields have a leading axis of draws.

    The arguments are not checked here. Only the point decides the status, through the certificate.

    Parameters
    ----------
    point : ndarray
        The variables r, or NaN where the backend has none.
    claimed : bool, default True
        Whether the backend believes that the point is optimal.
    iterations : int, default 0
        The solver's own count.
    multiplier : float, default NaN
        The derivative of the optimal value with respect to the budget or the level, if known.
    message : str, default ""
        The solver's own words.
    seconds : float, optional
        The time inside the numerical solver. By default it is the time of the whole call.
    rounds : int, optional
        How many times that solver was called in all. The default is once for each draw.
    inner_failures : int, optional
        How many of those calls failed. The default is one for each draw that is not claimed.

    Examples
    --------
    >>> import fbcopt
    >>> program = fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20)).program
    >>> answer = fbcopt.backends.Newton().solve(program)
    >>> answer.point.round(3), answer.message
    (array([6.082]), 'converged')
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
    """Sum over the last axis from left to right.

    NumPy's own order of summation depends on the shape. With this one, a draw's result is bitwise
    identical for any batch size.

    Parameters
    ----------
    values : ndarray
        The numbers. They are not checked.

    Returns
    -------
    ndarray
        The sums, without the last axis.

    Examples
    --------
    >>> import numpy as np
    >>> from fbcopt.extend import row_sums
    >>> row_sums(np.array([[1.0, 2.0], [3.0, 4.0]]))
    array([3., 7.])
    """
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
