"""The links that were solved: what a solution keeps of them, and how it gets them back.

A batch cannot keep its O(N²) links. They are laid out again for one part at a time: from the
problem if the formulation left them alone, and otherwise from its `state_links` and an `Account`.
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt._model.batches import Batch
from fbcopt._model.link import snr_of_capacity
from fbcopt._model.network import Network
from fbcopt._model.program import Program, lanes, row_sums

_ROUNDING = 1e-12
_ADVICE = "return network.with_snr(...) from the formulation's state_links"
MADE_UP = (
    "the model's margins are not those of links.margins at its rates and powers, so this is not "
    f"known of its links. To change the SNRs or the blocklength, {_ADVICE}"
)


@dataclasses.dataclass(frozen=True, eq=False)
class Links:
    """Some draws' links, as they were certified. ``powers`` are those of `Network.program`."""

    network: Network
    powers: Floats | None
    program: Program

    def margins(self, point: Floats) -> Floats:
        """z on each of the protocol's links."""
        self._check_layout()
        return self.program.margins(point)

    def loss(self, point: Floats) -> Floats:
        """Σ −log Φ(z) over all of the programme's links."""
        return row_sums(tails.value(self.program.margins(point), "log"))

    def heard(self, point: Floats) -> Floats:
        """The point with −inf for each silent message, whose links then never fail."""
        order = np.broadcast_to(np.arange(point.shape[1]), point.shape)
        return np.where(settled(point, order, self.network.offset)[1] == 0, -np.inf, point)

    def snr(self) -> Floats:
        """ρ on each link, which has to account for both its center and its scale."""
        self._check_layout()
        if self.are_those_of(self.network):
            return self.network.link_snr(self.powers)
        center, scale = self.network.normal_approximation(snr := self._implied_snr())
        sent = True if self.powers is None else self.powers[:, self.network.sender] > 0
        if _close(center, self.program.center) and _close(scale * sent, self.program.scale * sent):
            return snr
        raise InputError(
            "the links' SNRs cannot be derived: the formulation's center and scale are not the "
            f"capacity and sqrt(V/n) of any {self.network.channel} AWGN link at this blocklength. "
            f"To change the SNRs, {_ADVICE}"
        )

    def hops(self) -> Floats:
        """(draws, 2N): the SNRs at unit power that give these links, if any do."""
        network = self.network
        if not self.follow_the_protocol:
            return network._hops().T
        snr = self._implied_snr()
        if self.powers is not None:
            sent = self.powers[:, network.sender]
            snr = np.divide(snr, sent, out=np.zeros(snr.shape), where=sent > 0)
        by_hop = np.argsort(network._hop, kind="stable")
        first = np.searchsorted(network._hop[by_hop], np.arange(2 * network.relays))
        return np.maximum.reduceat(snr[:, by_hop], first, axis=1)

    def checksum(self) -> Floats:
        """(draws, 2): sums that tell these links from others, to within rounding."""
        center, scale = self.program.center, self.program.scale
        weights = 2 + np.cos(np.arange(center.shape[1]))
        with np.errstate(all="ignore"):
            return np.column_stack((center @ weights, np.abs(np.log(scale)) @ weights))

    def are_those_of(self, network: Network) -> bool:
        """Whether the network has these links at these powers, to within rounding."""
        theirs = laid_out(network, self.powers).program
        return (
            self.follow_the_protocol
            and _close(theirs.center, self.program.center)
            and _close(theirs.scale, self.program.scale)
        )

    @property
    def follow_the_protocol(self) -> bool:
        return np.array_equal(self.program.owner, self.network.message)

    def _implied_snr(self) -> Floats:
        return snr_of_capacity(self.program.center, self.network.channel)

    def _check_layout(self) -> None:
        if not self.follow_the_protocol:
            raise InputError(
                f"the formulation's programme has {self.program.owner.size} links that are not "
                f"the protocol's {self.network.message.size}, so their receivers are not known"
            )


def laid_out(network: Network, powers: Floats | None) -> Links:
    """A network's own links."""
    return Links(network, powers, network.program("q", network.error, powers))


def plain(batch: Batch, powers: Floats | None) -> Links:
    """The problem's own links for one part. ``powers`` is (draws, 2, N), for all parts."""
    network = batch.network()
    if powers is not None:
        powers = powers[batch.rows, :, : network.relays].reshape(network.draws, -1)
    return laid_out(network, powers)


@dataclasses.dataclass(frozen=True, eq=False)
class Account:
    """O(N) numbers a draw about links that are not the problem's, in forwarding order.

    Attributes:
        loss: −log(1 − error), which therefore never needs the links again.
        x: The paper's variable; NaN where the links are not the protocol's.
    """

    blocklength: Ints
    loss: Floats
    x: Floats
    hops: Floats
    checksum: Floats

    @staticmethod
    def empty(draws: int, relays: int) -> "Account":
        shapes = (draws, (draws, relays), (draws, 2, relays), (draws, 2))
        return Account(np.zeros(draws, np.int64), *(np.zeros(shape) for shape in shapes))

    def __getitem__(self, draws: Ints) -> "Account":
        return Account(*(values[draws] for values in vars(self).values()))

    def enter(
        self,
        rows: slice | Ints,
        links: Links,
        point: Floats,
        other_loss: Sequence[float | None] = (),
    ) -> None:
        """Take down one part of a batch.

        Where a draw's ``other_loss`` is not None, its model made up links of its own. That loss is
        all that is known of them, and NaN if not even that is.
        """
        network, used = links.network, links.network.relays
        self.blocklength[rows] = network.blocklength
        self.loss[rows] = links.loss(links.heard(point))
        own = network.message == network.decoder
        self.x[rows, :used] = links.margins(point)[:, own] if links.follow_the_protocol else np.nan
        self.hops[rows, :, :used] = links.hops().reshape(-1, 2, used)
        self.checksum[rows] = links.checksum()
        if other_loss:
            for row, loss in zip(np.arange(len(self.loss))[rows], other_loss, strict=True):
                if loss is not None:
                    self.loss[row], self.x[row], self.checksum[row] = loss, np.nan, np.nan

    def recall(
        self, rows: slice | Ints, given: Links, state_links: Callable[[Network], Network]
    ) -> Links:
        """One part's links again: those that the formulation states, or those of the kept hops."""
        if np.isnan(self.checksum[rows]).any():
            raise InputError(MADE_UP)
        network, powers = given.network, given.powers
        first, second = self.hops[rows, :, : network.relays].transpose(1, 0, 2)
        kept = dataclasses.replace(network, source_relay=first, relay_destination=second)
        for guess in (state_links(network), kept):
            links = laid_out(dataclasses.replace(guess, blocklength=self.blocklength[rows]), powers)
            if _close(links.checksum(), self.checksum[rows]):
                return links
        raise InputError(
            "a batch does not keep its links, and this formulation's cannot be laid out again: "
            f"they are not those that it now states. Solve one draw at a time, or {_ADVICE}"
        )


def settled(point: Floats, order: Ints, offset: float | Floats) -> tuple[Floats, Floats, Floats]:
    """The raw rates and the rates in the caller's order, and the throughput."""
    from fbcopt._kernels.rates import settle

    found = np.zeros(point.shape), np.zeros(point.shape), np.empty(len(point))
    settle(lanes(point), lanes(order), np.array(offset, ndmin=1), *found)
    return found


def _close(ours: Floats, theirs: Floats) -> bool:
    return np.allclose(ours, theirs, rtol=_ROUNDING, atol=0)
