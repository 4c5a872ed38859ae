"""One message's random spherical codebook, drawn afresh for every trial, and its decoder.

Words are unit vectors in real coordinates, a row a trial. All codewords have the same energy, so
the maximum-likelihood decision is the one at the smallest angle to the received word.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt.bounds._random_codes import log_rivals
from fbcopt.bounds._sphere import cap_closeness, closeness, log_cap


class Decision(NamedTuple):
    word: Floats
    wrong: Bools


def _unit(vectors: Floats) -> Floats:
    vectors /= np.sqrt(np.vecdot(vectors, vectors))[..., None]
    return vectors


class ExplicitCodebook:
    """Every codeword is drawn, and the decoder tries them all."""

    def __init__(self, bits: int, trials: int, dimensions: int, rng: np.random.Generator) -> None:
        self._words = _unit(rng.standard_normal((trials, 2**bits, dimensions)))
        self._message = rng.integers(2**bits, size=trials)
        self.sent = self._words[np.arange(trials), self._message]

    def decode(self, received: Floats) -> Decision:
        best = np.vecdot(self._words, received[:, None]).argmax(axis=1)
        return Decision(self._words[np.arange(len(best)), best], best != self._message)


class EnsembleCodebook:
    """A codebook of any size, in which a rival codeword is drawn only once a decoder picks it.

    The nearest of K unseen rivals bounds a cap that holds the share 1 − exp(−E/K) of the sphere,
    with E a standard exponential, and it lies anywhere on the rim. The decoders of a message share
    the codebook: a later one meets the rivals that earlier ones picked, and meets no new rival
    in a cap that they found empty. (The unseen rivals are not crowded into what is left of the
    sphere, which would raise a later decoder's error by a fraction of the order of 1/K.)
    """

    def __init__(self, bits: int, trials: int, dimensions: int, rng: np.random.Generator) -> None:
        self._rng, self._dimensions = rng, dimensions
        self._log_rivals = log_rivals(np.array(float(bits)))
        self._picked: list[tuple[Ints, Floats]] = []
        self._empty_caps: list[tuple[Floats, Floats]] = []
        self.sent = _unit(rng.standard_normal((trials, dimensions)))

    def decode(self, received: Floats) -> Decision:
        direction = _unit(received.copy())
        best = closeness(direction, self.sent)
        decision = Decision(self.sent.copy(), np.zeros(len(best), bool))

        def offer(trials: Ints, rivals: Floats) -> None:
            near = closeness(direction[trials], rivals)
            wins = near > best[trials]
            won = trials[wins]
            best[won], decision.word[won], decision.wrong[won] = near[wins], rivals[wins], True

        for picked in self._picked:
            offer(*picked)
        for picked in self._unseen_rivals(direction, log_cap(best, self._dimensions)):
            offer(*picked)
            self._picked.append(picked)
        self._empty_caps.append((direction, best))
        return decision

    def _unseen_rivals(self, direction: Floats, log_share: Floats) -> list[tuple[Ints, Floats]]:
        """The trials that have an unseen rival in the cap of this share, with the nearest one."""
        found: list[tuple[Ints, Floats]] = []
        trials = np.arange(len(direction))
        log_hazard = np.full(len(trials), -np.inf)
        while True:
            # Minus a Gumbel variable is the log of an exponential one.
            gap = -self._rng.gumbel(size=len(trials)) - self._log_rivals
            log_hazard = np.logaddexp(log_hazard, gap)
            reach = log_hazard + np.log(exprel(-np.exp(log_hazard)))
            inside = reach < log_share[trials]
            trials, log_hazard = trials[inside], log_hazard[inside]
            if not trials.size:
                return found
            rivals = self._on_rim(direction[trials], cap_closeness(reach[inside], self._dimensions))
            barred = np.zeros(len(trials), bool)
            for centre, rim in self._empty_caps:
                barred |= closeness(centre[trials], rivals) > rim[trials]
            found.append((trials[~barred], rivals[~barred]))
            trials, log_hazard = trials[barred], log_hazard[barred]

    def _on_rim(self, centre: Floats, rim: Floats) -> Floats:
        """Uniformly random words at the closeness ``rim`` to ``centre``."""
        aside = self._rng.standard_normal(centre.shape)
        aside = _unit(aside - np.vecdot(aside, centre)[:, None] * centre)
        return np.tanh(rim)[:, None] * centre + aside / np.cosh(rim)[:, None]


Codebook = ExplicitCodebook | EnsembleCodebook
