"""A batch of draws with the relays in forwarding order: what a formulation works on."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbcopt._base.arrays import Bools, Floats, Ints, filled, frozen
from fbcopt._base.errors import InputError
from fbcopt._model.link import SNR_FLOOR, Convention, capacity, convention_of
from fbcopt._model.problem import Problem
from fbcopt._model.program import Program
from fbcopt._model.tails import Tail


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class RelayProgram(Program):
    """A network's programme. It keeps what a solution cannot tell from its center and scale."""

    powers: Floats | None
    blocklength: int | Ints | None = None

    def _as_printed(self) -> tuple[Floats, Floats, float]:
        """The paper states the sum of errors in x, the margin on S→k, with the costs sqrt(V)."""
        if self.tail != "q" or self.blocklength is None:
            return super()._as_printed()
        own = self.bounds[:-1]  # u = −x, so that every programme is a maximum
        return (
            self.center[own],
            self.scale[own],
            (self.variables + 1) * float(self.blocklength) ** 0.5,
        )


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """A batch of draws with the relays in forwarding order, as a formulation receives it.

    Message k is sent over the links S→k, ..., S→N−1 and then k→D, which makes N(N+3)/2 links in
    all. Make a network with `from_problem`, and index it to get a smaller batch.

    Attributes
    ----------
    order : ndarray of int
        The caller's index of each relay, with the first forwarder first, in shape (draws, N).
    source_relay, relay_destination : ndarray
        The linear received SNRs of the two hops at unit power, in the same shape and order.
    blocklength : int or ndarray
        The channel uses in a slot. A copy may have another number, or one for each draw.
    error : float
        The end-to-end error target.
    channel, dispersion : str
        Those of the `fbcopt.Problem`.
    log_term : bool
        That of the `fbcopt.Problem`.

    Examples
    --------
    >>> import fbcopt
    >>> network = fbcopt.extend.Network.from_problem(fbcopt.Problem([2, 1], [3, 4], snr_db=10))
    >>> network.order, network.message, network.decoder
    (array([[1, 0]]), array([0, 0, 0, 1, 1]), array([0, 1, 2, 1, 2]))
    >>> network.link_snr()
    array([[10., 20., 40., 20., 30.]])
    """

    order: Ints
    source_relay: Floats
    relay_destination: Floats
    blocklength: Any
    error: float
    channel: str
    dispersion: str = "awgn"
    log_term: bool = True
    _snr: Floats | None = None  # on every link, where the two hops no longer say it all
    _candidates: int | None = None  # the problem's relays, of which these may be some

    @staticmethod
    def from_problem(problem: Problem) -> "Network":
        """Put the relays of every draw in the protocol's order, by ascending first-hop gain.

        Parameters
        ----------
        problem : fbcopt.Problem
            One draw or a batch.

        Returns
        -------
        Network
            It has an axis of draws, even for one draw.
        """
        return ordered(problem, slice(None), None)

    @property
    def draws(self) -> int:
        """How many draws there are."""
        return len(self.source_relay)

    @property
    def relays(self) -> int:
        """The number of relays, N."""
        return int(self.source_relay.shape[1])

    @property
    def convention(self) -> Convention:
        """The formulas of a link."""
        return convention_of(self.channel, self.dispersion, self.log_term)

    @property
    def offset(self) -> Any:
        """A rate minus its programme's variable. It is log2(n)/(2n), or 0 without the log term."""
        return self.convention.offset(self.blocklength)

    @property
    def message(self) -> Ints:
        """The message that each link carries."""
        return _layout(self.relays)[0]

    @property
    def decoder(self) -> Ints:
        """The relay that decodes each link; N stands for the destination."""
        return _layout(self.relays)[1]

    @property
    def sender(self) -> Ints:
        """Each link's index among the 2N powers. It is k for the source, and N+k for relay k."""
        return _layout(self.relays)[3]

    @property
    def _hop(self) -> Ints:
        return _layout(self.relays)[2]

    def __getitem__(self, draws: Ints | Bools | slice) -> "Network":
        """A smaller batch."""
        return dataclasses.replace(
            self,
            order=self.order[draws],
            source_relay=self.source_relay[draws],
            relay_destination=self.relay_destination[draws],
            blocklength=self.blocklength[draws] if np.ndim(self.blocklength) else self.blocklength,
            _snr=None if self._snr is None else self._snr[draws],
        )

    def per_relay(self, name: str, values: ArrayLike) -> Floats:
        """Put an option that is given for each relay into forwarding order.

        Parameters
        ----------
        name : str
            The option's name, for the error message.
        values : array_like
            One number, or one for each relay of the problem, in the caller's order.

        Returns
        -------
        ndarray of shape (draws, N)
            The values of this network's relays.

        Raises
        ------
        InputError
            If the values are not numbers, or there are not as many as relays.
        """
        count = self._candidates or int(self.order.max()) + 1
        try:
            each = np.broadcast_to(np.asarray(values).astype(float, casting="same_kind"), count)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be one number, or one for each of the {count} relays; "
                f"got {values!r:.60}"
            ) from None
        return each[self.order]

    def with_snr(self, snr: ArrayLike) -> "Network":
        """Make a copy whose links have other SNRs.

        Parameters
        ----------
        snr : array_like
            Each link's linear received SNR at unit power, in the shape of `link_snr`.

        Returns
        -------
        Network
            The copy.

        Raises
        ------
        InputError
            If the shape is wrong, or an SNR is negative or not finite.
        """
        links = _checked("snr", snr, (self.draws, self.message.size), "one for each link")
        return dataclasses.replace(
            self,
            source_relay=links[:, self.decoder == self.message],
            relay_destination=links[:, self.decoder == self.relays],
            _snr=links,
        )

    def link_snr(self, powers: Floats | None = None) -> Floats:
        """Compute the linear received SNR of every link.

        Parameters
        ----------
        powers : array_like of shape (draws, 2N), optional
            The source's power for each message, and then each relay's, in units of P. By default
            all are 1.

        Returns
        -------
        ndarray of shape (draws, links)
            In the order of `message` and `decoder`.

        Raises
        ------
        InputError
            If the shape of the powers is wrong, or one is negative or not finite.
        """
        return self._link_snr(None if powers is None else self._checked_powers(powers))

    def normal_approximation(self, snr: Floats) -> tuple[Floats, Floats]:
        """Compute the center C and the scale sqrt(V/n) of some links.

        Parameters
        ----------
        snr : ndarray of shape (draws, links)
            The linear received SNRs.

        Returns
        -------
        center, scale : ndarray
            Both are in bits per channel use.
        """
        snr = np.maximum(snr, SNR_FLOOR)
        variance = self.convention.variance(snr)
        np.divide(variance.T, self.blocklength, out=variance.T)
        return capacity(snr, self.channel), np.sqrt(variance, out=variance)

    def program(self, tail: Tail, budget: float | Floats, powers: Floats | None = None) -> Program:
        """Build the programme that maximises Σ r/(N+1) subject to Σ T(z) <= budget.

        The variable r is a message's rate less log2(n)/(2n), so z = (C − r)/sqrt(V/n).

        Parameters
        ----------
        tail : {"q", "log"}
            T is Q for "q", and −log Φ for "log".
        budget : float or ndarray of shape (draws,)
            The limit on the sum over all links.
        powers : array_like of shape (draws, 2N), optional
            The source's power for each message, and then each relay's, in units of P. By default
            all are 1. They become the powers of the solution.

        Returns
        -------
        Program
            A batch.

        Raises
        ------
        InputError
            If the tail is unknown, or the powers are not valid.
        """
        relays = self.relays
        message, _, hop, _ = _layout(relays)
        if powers is None and self._snr is None:
            center, scale = self.normal_approximation(self._hops().T)
            center, scale = center.T.take(hop, axis=0).T, scale.T.take(hop, axis=0).T
        else:
            powers = None if powers is None else self._checked_powers(powers)
            center, scale = self.normal_approximation(self._link_snr(powers))
            if powers is not None and self.dispersion == "unit":
                # Its V does not vanish with the power, but what is not sent spends no error.
                scale[powers[:, self.sender] == 0] *= math.sqrt(SNR_FLOOR)
        weights = filled((relays, self.draws), 1 / (relays + 1)).T
        return RelayProgram(
            weights=weights,
            owner=message,
            center=center,
            scale=scale,
            tail=tail,
            budget=budget,
            powers=powers,
            blocklength=self.blocklength,
        )

    def _link_snr(self, powers: Floats | None) -> Floats:
        _, _, hop, sender = _layout(self.relays)
        snr = self._hops()[hop] if self._snr is None else self._snr.T.copy()
        if powers is not None:
            snr *= powers.T[sender]
        return snr.T

    def _checked_powers(self, powers: Floats) -> Floats:
        shape = (self.draws, 2 * self.relays)
        return _checked("powers", powers, shape, "2N, the source's and then the relays'")

    def _hops(self) -> Floats:
        return np.concatenate((self.source_relay.T, self.relay_destination.T))


def _checked(name: str, given: ArrayLike, shape: tuple[int, int], layout: str) -> Floats:
    try:
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers; got {given!r:.60}") from None
    if values.shape not in (shape, shape[1:]):
        raise InputError(
            f"{name} must have shape {shape} with a row for each draw, or {shape[1:]}: {layout}; "
            f"got shape {values.shape}"
        )
    valid = np.isfinite(values) & (values >= 0)
    if not valid.all():
        raise InputError(f"{name} must be finite and not negative; got {values[~valid][0]}")
    return np.broadcast_to(values, shape)


def ordered(problem: Problem, rows: slice | Ints, order: Ints | None) -> Network:
    """Some draws of a problem, in the given order or else the protocol's."""
    first = problem.source_relay.reshape(-1, problem.relays)[rows]
    second = problem.relay_destination.reshape(-1, problem.relays)[rows]
    gains: Floats
    if order is None:
        from fbcopt._kernels.order import sort_relays

        order, gains = np.empty(first.shape[::-1], np.int64), np.empty((2, *first.shape[::-1]))
        sort_relays(first, second, order, gains)
        order = order.T
    else:
        gains = np.array([np.take_along_axis(hop, order, axis=1).T for hop in (first, second)])
    gains *= problem.snr
    return Network(
        order=order,
        source_relay=gains[0].T,
        relay_destination=gains[1].T,
        blocklength=problem.blocklength,
        error=problem.error,
        channel=problem.channel,
        dispersion=problem.dispersion,
        log_term=problem.log_term,
        _candidates=problem.relays,
    )


@functools.lru_cache(maxsize=16)
def _layout(relays: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Each link's message and decoder, and its place among the 2N gains and the 2N powers."""
    message, decoder = (index[:-1] for index in np.triu_indices(relays + 1))
    last_hop = decoder == relays
    hop = np.where(last_hop, relays + message, decoder)
    return frozen(message), frozen(decoder), hop, frozen(message + relays * last_hop)
