"""The 2N transmissions of a batch whose payloads are fixed."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import fbcopt
from fbcopt.extend import Answer, Bools, Floats, Ints, Network, row_sums

from .._batch_results import rounded_down
from ..original import log_budget

_MOST_SNR = 1e250  # Products of an SNR with other factors must not overflow.
# A sender's share of the energy or of the error is raised to this, so that nothing underflows.
LEAST_SHARE = 1e-30


def payloads(given: Any, bits: Any, blocklength: int) -> Floats:
    """The option ``bits`` for a `Network` or for `Links`, checked."""
    if bits is None:
        raise fbcopt.InputError("give the payloads: bits=256, or --bits 256, or one for each relay")
    found: Floats = given.per_relay("bits", bits)
    least = blocklength * given.convention.offset(blocklength)
    if (small := (found > 0) & (found <= least)).any():
        raise fbcopt.InputError(
            f"a payload must be above log2(n)/2 = {least:.4g} bits at blocklength {blocklength}, "
            f"or 0 for a message that is not sent; got {found[small][0]:g}"
        )
    return found


@dataclasses.dataclass(frozen=True, eq=False)
class Senders:
    """The links of a batch as functions of the powers.

    Powers have the shape (draws, 2N): the source's for each message, then the relays'. ``bits``
    has the shape (draws, N), and a message of 0 bits is not sent.
    """

    network: Network
    bits: Floats

    def __getitem__(self, draws: Ints | Bools) -> "Senders":
        if draws.dtype != np.bool_ and np.array_equal(draws, np.arange(len(self.bits))):
            return self  # This keeps the cached properties.
        return Senders(self.network[draws], self.bits[draws])

    def at_blocklength(self, blocklength: Ints) -> "Senders":
        return Senders(dataclasses.replace(self.network, blocklength=blocklength), self.bits)

    @functools.cached_property
    def sent(self) -> Bools:
        return np.tile(self.bits > 0, 2)

    @property
    def idle(self) -> Bools:
        """The draws in which nothing is sent."""
        return np.asarray(self.bits.max(axis=1) == 0)

    @property
    def log_budget(self) -> float:
        return math.log(log_budget(self.network.error))

    @functools.cached_property
    def weakest(self) -> Floats:
        """The least SNR at unit power among each sender's links."""
        return np.minimum.reduceat(self._gains, self._first, axis=1)

    @functools.cached_property
    def largest_powers(self) -> Floats:
        """The highest powers whose SNRs can be computed with."""
        strongest: Floats = np.maximum.reduceat(self._gains, self._first, axis=1)
        return _MOST_SNR / np.maximum(strongest, 1.0)

    def powers_for(self, margin: float) -> Floats:
        """The powers that give each sender's weakest link this margin; inf for a dead link."""
        return self._powers_at(self._snr_for(margin))

    def likely_powers(self, highest: Floats) -> Floats:
        """A start near the least energy, where all senders' losses have the same slope in power.

        It begins with equal errors, and twice shares the error out again by that condition.
        """
        from scipy.special import ndtri

        form, error = self.network.convention, self.network.error
        z = even = -ndtri(error / self.sent.shape[1])
        snr = self._snr_for(even)
        slope = np.tile(snr * form.snr_slope(snr, even, self._blocklength), 2)
        powers = first = np.minimum(self._powers_at(snr), highest)
        with np.errstate(all="ignore"):
            for _ in range(2):  # z + 0.8/(z + 1) is close to the hazard rate φ(z)/Q(z).
                errors = np.where(self.sent, powers / (slope * (z + 0.8 / (z + 1))), 0.0)
                z = -ndtri(error * np.fmax(errors / row_sums(errors)[:, None], LEAST_SHARE))
                powers = first * np.exp(np.fmin(np.fmax((z - even) / slope, -1.0), 1.0))
        return powers

    def _snr_for(self, margin: float) -> Floats:
        """(draws, N), or one row if all are alike, as they usually are."""
        alike = self._blocklength.size == 1 and (self.bits == self.bits[:1]).all()
        rates = self._rates[:1] if alike else self._rates
        return self.network.convention.snr_for(margin, rates, self._blocklength)

    def _powers_at(self, snr: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(self.sent, np.tile(snr, 2) / self.weakest, 0.0)

    def log_loss(self, powers: Floats, among: Bools | None = None) -> Floats:
        """log Σ −log Φ(z) over all senders or some, which survives where the error underflows."""
        from scipy.special import log_ndtr

        counted = (self.sent if among is None else among)[:, self.owner]
        z = np.where(counted, self._margins(powers)[1], 1e100)
        with np.errstate(divide="ignore"):
            total: Floats = np.log(-row_sums(log_ndtr(z)))
        # So far out, −log Φ(z) is Q(z).
        deep = total < -600
        total[deep] = np.logaddexp.reduce(log_ndtr(-z[deep]), axis=1)
        return total

    def margins_and_slopes(self, powers: Floats) -> tuple[Floats, Floats]:
        """z on the links, and its derivative in the logarithm of the sender's power."""
        snr, z = self._margins(powers)
        return z, snr * self.network.convention.snr_slope(snr, z, self._blocklength)

    def as_answer(self, answer: Answer) -> Answer:
        """A backend's answer with the payloads' rates as its point, unless it has failed."""
        failed = np.isnan(answer.point).any(axis=1, keepdims=True)
        point = self._rates - np.reshape(self.network.offset, (-1, 1))
        return dataclasses.replace(answer, point=np.where(failed, np.nan, point))

    def share_that_fits(self, powers_of: Callable[["Senders"], Floats]) -> Floats:
        """The largest factor on the payloads that meets the target at the powers given for it.

        No payload is cut below `_fewest`. The factor is 0 if that is still too much.
        """
        low, high = np.full(len(self.bits), 1e-16), np.ones(len(self.bits))
        for _ in range(36):  # Bisection in the logarithm, to nine digits.
            middle = np.sqrt(low * high)
            bits = np.maximum(self.bits * middle[:, None], np.minimum(self.bits, self._fewest))
            smaller = Senders(self.network, bits)
            met = smaller.log_loss(powers_of(smaller)) <= self.log_budget
            low, high = np.where(met, middle, low), np.where(met, high, middle)
        return np.where(low > 1e-16, low, 0.0)

    def reasons(self, cause: str, shares: Floats) -> list[str]:
        """Why each draw is infeasible, with the nearest payloads that are not."""
        dead = (self.sent & (self.weakest == 0)).reshape(len(self.bits), 2, -1).any(axis=1)
        relays = self.network.order[np.arange(len(dead)), dead.argmax(axis=1)]
        fewest = np.broadcast_to(self._fewest[:, 0], shares.shape)
        raised = shares * np.where(self.bits > 0, self.bits, np.inf).min(axis=1) < fewest

        def reason(is_dead: bool, relay: int, share: float, fewest: float, raised: bool) -> str:
            if is_dead:
                return (
                    f"the message of relay {relay + 1} (counting from 1) has a link with no gain, "
                    "so its payload can only be 0"
                )
            if share == 0:
                return f"{cause}; even payloads of {fewest:g} bits miss the target"
            proviso = f", with none cut below {fewest:g} bits," if raised else ""
            return f"{cause}; {rounded_down(share)} times the payloads{proviso} meet the target"

        columns = (dead.any(axis=1), relays, shares, fewest, raised)
        return list(map(reason, *(column.tolist() for column in columns)))

    @functools.cached_property
    def _fewest(self) -> Floats:
        """The smallest whole payload that is not silent."""
        silent: Floats = self._blocklength * self.network.convention.offset(self._blocklength)
        return np.floor(silent) + 1

    def _margins(self, powers: Floats) -> tuple[Floats, Floats]:
        """ρ and z on the links, which are in the order of their senders."""
        snr = np.clip(
            self._gains * np.minimum(powers, self.largest_powers)[:, self.owner], 1e-40, None
        )
        rates = np.tile(self._rates, 2)[:, self.owner]
        return snr, self.network.convention.margin(snr, rates, self._blocklength)

    @functools.cached_property
    def _blocklength(self) -> Floats:
        return np.reshape(self.network.blocklength, (-1, 1)).astype(np.float64)

    @functools.cached_property
    def _rates(self) -> Floats:
        return self.bits / self._blocklength

    @functools.cached_property
    def owner(self) -> Ints:
        """The sender of each link, in ascending order."""
        return np.sort(self.network.sender)

    @functools.cached_property
    def _first(self) -> Ints:
        """The first link of each sender."""
        return self.owner.searchsorted(np.arange(2 * self.network.relays))

    @functools.cached_property
    def _gains(self) -> Floats:
        return self.network.link_snr()[:, np.argsort(self.network.sender, kind="stable")]
