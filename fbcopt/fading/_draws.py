"""A batch of fading draws, with the direct link."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import fbcopt
from fbcopt._base import checks
from fbcopt._base.arrays import Floats, frozen
from fbcopt._base.errors import InputError


class Draws(fbcopt.Problem):
    """What a scheme of `fbcopt.sweep` receives: a batch `Problem` that also has the direct link.

    Parameters
    ----------
    source_relay, relay_destination : array_like
        The linear power gains of the two hops, of shape (draws, N).
    source_destination : array_like, optional
        The linear power gain of the direct link in each draw.
    seed : int or tuple of int, default 0
        The seed of `rng`.
    **settings
        The keywords of `fbcopt.Problem`, such as ``snr_db``.

    Raises
    ------
    InputError
        If a gain or a setting is not valid.

    Examples
    --------
    >>> from fbcopt.fading import Draws
    >>> Draws([[1, 2], [3, 4]], [[2, 1], [4, 3]], [0.5, 0.1], snr_db=10).source_destination
    array([0.5, 0.1])
    """

    __slots__ = ("_direct", "_seed")

    def __init__(
        self,
        source_relay: ArrayLike,
        relay_destination: ArrayLike,
        source_destination: ArrayLike | None = None,
        *,
        seed: int | tuple[int, ...] = 0,
        **settings: Any,
    ) -> None:
        super().__init__(source_relay, relay_destination, **settings)
        self._seed = seed
        self._direct = None if source_destination is None else self._checked(source_destination)

    @property
    def source_destination(self) -> Floats:
        """The direct link's power gain in each draw, of shape (draws,)."""
        if self._direct is None:
            raise InputError(
                "these draws have no source-destination gains; in Python, give "
                "gains=(source_relay, relay_destination, source_destination)"
            )
        return self._direct

    def rng(self) -> np.random.Generator:
        """A new generator, fixed by the sweep's seed and these draws, for a random scheme."""
        return np.random.default_rng(self._seed)

    def __getitem__(self, draws: Any) -> "Draws":
        part = super().__getitem__(draws)
        assert isinstance(part, Draws)
        part._seed = self._seed
        part._direct = None if self._direct is None else np.atleast_1d(self._direct[draws])
        return part

    def _checked(self, values: ArrayLike) -> Floats:
        checks.unmasked("source_destination", values)
        try:
            gains = np.ravel(values).astype(np.float64, casting="same_kind")
            if gains.size == self.draws and gains.min() >= 0 and gains.max() < 1e250:
                return frozen(gains)
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"source_destination must be {self.draws:,} power gains, one a draw, finite and not "
            f"negative; got {values!r:.60}"
        )
