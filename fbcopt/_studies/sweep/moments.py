"""Running means and spreads, and the estimate that they give."""

import dataclasses
import math

import numpy as np

from fbcopt._base.arrays import Floats

# With fewer draws, the residual's rare large values are missed and its spread is understated.
_CONTROLLED_FROM = 1000


@dataclasses.dataclass(frozen=True)
class Moments:
    """Of the throughput X, its control Y, and X − Y, over the draws that were solved.

    Keeping X − Y in place of a covariance avoids cancellation where X and Y nearly agree.

    Attributes:
        squares: Sums of squared deviations from the means.
        extremes: The least and the greatest X − Y.
    """

    draws: int = 0
    unsolved: int = 0
    means: tuple[float, ...] = (0.0, 0.0, 0.0)
    squares: tuple[float, ...] = (0.0, 0.0, 0.0)
    extremes: tuple[float, ...] = ()

    @classmethod
    def of(cls, values: Floats, control: Floats | None) -> "Moments":
        """Of one block. A value that is not finite marks a draw as unsolved."""
        draws, solved = len(values), np.isfinite(values)
        unsolved = draws - int(np.count_nonzero(solved))
        if unsolved == draws:
            return cls(draws, unsolved)
        rows = solved if unsolved else slice(None)
        x = values[rows]
        gap = x if control is None else x - control[rows]
        y = (0.0, 0.0) if control is None else _spread(control[rows])
        means, squares = zip(_spread(x), y, _spread(gap), strict=True)
        return cls(draws, unsolved, means, squares, (float(gap.min()), float(gap.max())))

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
        )

    def plain(self, *, outages: bool = False) -> tuple[float, float]:
        """X̄ and its standard error. With ``outages``, X is constant but for rare falls to 0."""
        n, mean, squares = self.solved, self.means[0], self.squares[0]
        if n < 2:
            return mean if n else math.nan, math.nan
        return mean, math.sqrt((self._guarded(squares, 1) if outages else squares) / (n - 1) / n)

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
        return mean, math.sqrt(self._guarded(residual, messages) / (n - 2) / n)

    def _guarded(self, squares: float, messages: int) -> float:
        """A sum of squares that allows for deep fades too rare to have been sampled well.

        At high SNR, X − Y is constant but for such fades, which take one message's share of it to
        0. Where a single draw holds a quarter of the sum, one more fade is counted.
        """
        gap = self.means[2]
        sparse = max(abs(end - gap) for end in self.extremes) ** 2 >= squares / 4
        return squares + (gap / messages) ** 2 * (sparse or self.extremes[0] == self.extremes[1])


def _spread(values: Floats) -> tuple[float, float]:
    mean = values.mean()
    return float(mean), float(np.square(values - mean).sum())
