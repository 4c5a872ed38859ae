"""Running means and spreads, and the estimate that they give."""

import dataclasses
import math

import numpy as np

from fbcopt._base.arrays import Floats

# With fewer draws, the residual's rare large values are missed and its spread is understated.
_CONTROLLED_FROM = 1000
# A near tie of two links adds about this much to a message's back-off.
_TIE = 0.1


@dataclasses.dataclass(frozen=True)
class Moments:
    """Of the throughput X, its control Y, and X − Y, over the draws that were solved.

    Keeping X − Y in place of a covariance avoids cancellation where X and Y nearly agree.
    Y is 0 if there is no control. For a design with another objective, X is that objective and Y
    is the throughput.

    Attributes
    ----------
    squares
        The sums of squared deviations from the ``means``.
    extremes
        The least and the greatest X − Y.
    infeasible
        How many of the ``unsolved`` draws have a demand that cannot be met.
    local
        How many of the solved draws are feasible, but not proved to be the best.
    earlier
        How many of those were stored by a release whose `power` searched locally.
    """

    draws: int = 0
    unsolved: int = 0
    means: tuple[float, ...] = (0.0, 0.0, 0.0)
    squares: tuple[float, ...] = (0.0, 0.0, 0.0)
    extremes: tuple[float, ...] = ()
    infeasible: int = 0
    local: int = 0
    earlier: int = 0

    @classmethod
    def of(cls, values: Floats, control: Floats | None, infeasible: int = 0) -> "Moments":
        """Of one block. A value that is not finite marks a draw as unsolved."""
        draws, solved = len(values), np.isfinite(values)
        unsolved = draws - int(np.count_nonzero(solved))
        if unsolved == draws:
            return cls(draws, unsolved, infeasible=infeasible)
        rows = solved if unsolved else slice(None)
        x = values[rows]
        gap = x if control is None else x - control[rows]
        y = (0.0, 0.0) if control is None else _spread(control[rows])
        means, squares = zip(_spread(x), y, _spread(gap), strict=True)
        return cls(
            draws, unsolved, means, squares, (float(gap.min()), float(gap.max())), infeasible
        )

    @property
    def solved(self) -> int:
        return self.draws - self.unsolved

    def __add__(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update. Its last bits depend on the order of merging."""
        share = other.solved / max(self.solved + other.solved, 1)
        steps = [new - old for old, new in zip(self.means, other.means, strict=True)]
        seen = sorted(self.extremes + other.extremes)
        return Moments(
            self.draws + other.draws,
            self.unsolved + other.unsolved,
            tuple(mean + step * share for mean, step in zip(self.means, steps, strict=True)),
            tuple(
                old + new + step * step * self.solved * share
                for old, new, step in zip(self.squares, other.squares, steps, strict=True)
            ),
            (*seen[:1], *seen[-1:]),
            self.infeasible + other.infeasible,
            self.local + other.local,
            self.earlier + other.earlier,
        )

    def without(self, last: "Moments") -> "Moments":
        """What there was before ``last`` was added, to within rounding. The extremes stay."""
        if self.solved <= last.solved:
            counts = self.draws - last.draws, self.unsolved - last.unsolved
            return Moments(*counts, infeasible=self.infeasible - last.infeasible)
        # Merging a block with negative counts and squares undoes the update.
        squares = tuple(-one for one in last.squares)
        rest = self + Moments(
            -last.draws, -last.unsolved, last.means, squares, (), -last.infeasible
        )
        return dataclasses.replace(rest, squares=tuple(max(one, 0.0) for one in rest.squares))

    def plain(self, *, ceiling: float | None = None, success: float = 0.0) -> tuple[float, float]:
        """X̄ and its standard error, allowing for an event too rare to have been sampled well.

        With a ``ceiling``, X is mostly 0 or mostly that, and the event is a jump to the other end.
        Otherwise, where X is mostly 0, the event is that a message is sent and gives ``success``.
        """
        n, mean, squares = self.solved, self.means[0], self.squares[0]
        if n < 2:
            return mean if n else math.nan, math.nan
        if ceiling is not None:
            squares = self._guarded(squares, max(mean, ceiling - mean))
        elif mean < success / 10:
            squares = max(squares, success**2)
        return mean, math.sqrt(squares / (n - 1) / n)

    def controlled(self, control_mean: float, messages: int) -> tuple[float, float] | None:
        """X̄ − β(Ȳ − E[Y]) with the least-squares β, and its standard error; None if unfit.

        E[Y] holds only for all the draws, so one unsolved draw rules this estimate out.
        """
        n = self.solved
        (_, y, gap), (xx, yy, gaps) = self.means, self.squares
        if self.unsolved or n < _CONTROLLED_FROM or yy == 0:
            return None
        slope = (xx - yy - gaps) / (2 * yy)  # β − 1
        residual = max(gaps - slope * slope * yy, 0.0)
        # A weak fit means that X is mostly 0: there is little to gain, and X̄ cannot go below 0.
        if residual >= xx / 2:
            return None
        mean = control_mean + gap - slope * (y - control_mean)
        return mean, math.sqrt(self._guarded(residual, gap / messages) / (n - 2) / n)

    def sparse(self, squares: float) -> bool:
        """Whether a single draw holds a quarter of this sum of squares, or all draws are equal."""
        furthest = max(abs(end - self.means[2]) for end in self.extremes)
        return furthest * furthest >= squares / 4 or self.extremes[0] == self.extremes[1]

    def _guarded(self, squares: float, jump: float) -> float:
        """A sum of squares that allows for a rare ``jump``: one more, if the sum is sparse.

        At high SNR, X − Y is constant but for deep fades, which take one message's share of it to
        0, and for near ties. Long blocks make those rare too, so the sum is at least one tie's.
        """
        return squares + jump**2 if self.sparse(squares) else max(squares, (_TIE * jump) ** 2)


def _spread(values: Floats) -> tuple[float, float]:
    mean = values.mean()
    return float(mean), float(np.square(values - mean).sum())
