"""The links that were solved, and what a solution keeps of them.

A solution reports its errors and SNRs for the links of the programme that was certified:

- If those are the problem's own links, it builds them again from the problem.
- Otherwise a single solve keeps its programme.
- A batch cannot keep N(N+3)/2 links for each draw. Its `LinkRecord` keeps the 2N SNRs of the hops,
  from which the links follow. Only if the links of one hop have different SNRs is the
  formulation's `state_links` called again.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from fbcopt._base.arrays import Floats, Ints
from fbcopt._base.errors import InputError
from fbcopt._model import tails
from fbcopt._model.chunks import Chunk
from fbcopt._model.link import snr_of_capacity
from fbcopt._model.network import Network
from fbcopt._model.program import Program, lanes, row_sums

_ROUNDING = 1e-12  # Links that agree to this relative difference are the same.
_ADVICE = "return network.with_snr(...) from the formulation's state_links"
_UNKNOWN_LINKS = (
    "the model's margins are not those of links.margins at its rates and powers, so this is not "
    f"known of its links. To change the SNRs or the blocklength, {_ADVICE}"
)


@dataclasses.dataclass(frozen=True, eq=False)
class SolvedLinks:
    """A chunk's links, as they were certified. ``powers`` are those of `Network.program`."""

    network: Network
    powers: Floats | None
    program: Program

    def margins(self, point: Floats) -> Floats:
        """z on each of the protocol's links."""
        self._check_layout()
        return self.program.margins(point)

    def x(self, point: Floats) -> Floats:
        """The paper's variable: the margin of each message at its own relay."""
        return self.margins(point)[:, self.network.message == self.network.decoder]

    def loss(self, point: Floats) -> Floats:
        """Σ −log Φ(z) over the programme's links, except those of silent messages."""
        return row_sums(tails.value(self.program.margins(self.without_silent(point)), "log"))

    def without_silent(self, point: Floats) -> Floats:
        """The point with −inf for each silent message, whose links then never fail."""
        order = np.broadcast_to(np.arange(point.shape[1]), point.shape)
        return np.where(reported_rates(point, order, self.network.offset)[1] == 0, -np.inf, point)

    def snr(self) -> Floats:
        """ρ on each link. It must explain both the center and the scale of the link."""
        self._check_layout()
        if self.are_those_of(self.network):
            return self.network.link_snr(self.powers)
        snr = snr_of_capacity(self.program.center, self.network.channel)
        center, scale = self.network.normal_approximation(snr)
        sent = True if self.powers is None else self.powers[:, self.network.sender] > 0
        if _close(center, self.program.center) and _close(scale * sent, self.program.scale * sent):
            return snr
        raise InputError(
            "the links' SNRs cannot be derived: the formulation's center and scale are not the "
            f"capacity and sqrt(V/n) of any {self.network.channel} AWGN link at this blocklength. "
            f"To change the SNRs, {_ADVICE}"
        )

    def hop_snrs(self) -> Floats:
        """(draws, 2N): the SNRs at unit power that give these links, if any do."""
        network = self.network
        if not self.follow_the_protocol or self.are_those_of(network):
            return network._hops().T
        snr = snr_of_capacity(self.program.center, network.channel)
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
        theirs = links_of(network, self.powers).program
        return (
            self.follow_the_protocol
            and _close(theirs.center, self.program.center)
            and _close(theirs.scale, self.program.scale)
        )

    @property
    def follow_the_protocol(self) -> bool:
        return np.array_equal(self.program.owner, self.network.message)

    def _check_layout(self) -> None:
        if not self.follow_the_protocol:
            raise InputError(
                f"the formulation's programme has {self.program.owner.size} links that are not "
                f"the protocol's {self.network.message.size}, so their receivers are not known"
            )


def links_of(network: Network, powers: Floats | None) -> SolvedLinks:
    """A network's own links."""
    return SolvedLinks(network, powers, network.program("q", network.error, powers))


def problem_links(chunk: Chunk, powers: Floats | None) -> SolvedLinks:
    """The problem's own links for one chunk. ``powers`` is (draws, 2, N), for the whole batch."""
    network = chunk.network()
    if powers is not None:
        powers = powers[chunk.rows, :, : network.relays].reshape(network.draws, -1)
    return links_of(network, powers)


@dataclasses.dataclass(frozen=True, eq=False)
class LinkRecord:
    """O(N) numbers for each draw, about links that are not the problem's, in forwarding order.

    Attributes
    ----------
    loss
        −log(1 − error), so that the error never needs the links again.
    x
        The paper's variable. It is NaN where the links are not the protocol's.
    hops
        (draws, 2, N): the SNRs at unit power of the first and the second hops.
    checksum
        It guards against reporting other links than were solved. It is NaN where a CVXPY model
        has links of its own.
    """

    blocklength: Ints
    loss: Floats
    x: Floats
    hops: Floats
    checksum: Floats

    @staticmethod
    def empty(draws: int, relays: int) -> "LinkRecord":
        shapes = (draws, (draws, relays), (draws, 2, relays), (draws, 2))
        return LinkRecord(np.zeros(draws, np.int64), *(np.zeros(shape) for shape in shapes))

    def __getitem__(self, draws: Ints) -> "LinkRecord":
        return LinkRecord(*(values[draws] for values in vars(self).values()))

    def store(self, rows: slice | Ints, links: SolvedLinks, point: Floats) -> None:
        """Record one chunk."""
        used = links.network.relays
        self.blocklength[rows] = links.network.blocklength
        self.loss[rows] = links.loss(point)
        self.x[rows, :used] = links.x(point) if links.follow_the_protocol else np.nan
        self.hops[rows, :, :used] = links.hop_snrs().reshape(-1, 2, used)
        self.checksum[rows] = links.checksum()

    def store_loss_alone(self, row: int, loss: float) -> None:
        """Record a draw whose model has links of its own. The loss is NaN if it is unknown too."""
        self.loss[row], self.x[row], self.checksum[row] = loss, np.nan, np.nan

    def error(self, point: Floats) -> Floats:
        """Each draw's end-to-end error, which must be known wherever there is a point."""
        if (np.isnan(self.loss) & ~np.isnan(point[:, 0])).any():
            raise InputError(_UNKNOWN_LINKS)
        return -np.expm1(-self.loss)

    def knows_x(self, point: Floats) -> bool:
        return not (np.isnan(self.x[:, 0]) & ~np.isnan(point[:, 0])).any()

    def restore(
        self, rows: slice | Ints, given: SolvedLinks, state_links: Callable[[Network], Network]
    ) -> SolvedLinks:
        """One chunk's solved links. ``given`` holds the problem's links for those rows."""
        checksum, blocklength = self.checksum[rows], self.blocklength[rows]
        if np.isnan(checksum).any():
            raise InputError(_UNKNOWN_LINKS)
        first, second = self.hops[rows, :, : given.network.relays].transpose(1, 0, 2)
        kept = dataclasses.replace(
            given.network, source_relay=first, relay_destination=second, blocklength=blocklength
        )
        links = links_of(kept, given.powers)
        if not _close(links.checksum(), checksum):  # The links of one hop have different SNRs.
            stated = dataclasses.replace(state_links(given.network), blocklength=blocklength)
            links = links_of(stated, given.powers)
        if not _close(links.checksum(), checksum):
            raise InputError(
                "a batch does not keep its links, and this formulation's cannot be built again: "
                f"they are not those that it now states. Solve one draw at a time, or {_ADVICE}"
            )
        return links


def reported_rates(
    point: Floats, order: Ints, offset: float | Floats
) -> tuple[Floats, Floats, Floats]:
    """The raw rates and the rates in the caller's order, and the throughput."""
    from fbcopt._kernels.rates import report_rates

    found = np.zeros(point.shape), np.zeros(point.shape), np.empty(len(point))
    report_rates(lanes(point), lanes(order), np.array(offset, ndmin=1), *found)
    return found


def _close(ours: Floats, theirs: Floats) -> bool:
    return np.allclose(ours, theirs, rtol=_ROUNDING, atol=0)
