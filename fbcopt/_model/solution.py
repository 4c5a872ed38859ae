"""What the user gets back."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Protocol, cast

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Bools, Floats, Ints, frozen
from fbcopt._base.errors import InputError
from fbcopt._base.origin import is_shipped
from fbcopt._base.unproved import unproved
from fbcopt._base.wording import BOUNDED_DRAWS, below_bound
from fbcopt._model import tails
from fbcopt._model.account import MADE_UP, Account, Links, plain, settled
from fbcopt._model.batches import Batch, batches
from fbcopt._model.certificate import Certificate
from fbcopt._model.details import Details
from fbcopt._model.frame import as_html, frame
from fbcopt._model.network import Network
from fbcopt._model.problem import Problem
from fbcopt._model.program import Program, row_sums

_STATUSES = np.array(["optimal", "inaccurate", "failed"], dtype=object)


class _Stating(Protocol):
    """What a solution may still ask of its formulation."""

    objective_name: ClassVar[str]

    def state_links(self, network: Network) -> Network: ...
    def upper_bound(self, network: Network) -> Floats | None: ...


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """Rates, with a certificate of how good they are. Made by `fbcopt.solve`.

    Per-relay arrays are in the caller's relay order. For a batch, each per-draw field gains a
    leading axis, ``solution[i]`` is one draw, and a slice, list or mask gives a smaller batch.
    Derived fields are computed on first use, from the links that were solved.

    Attributes:
        formulation: The formulation's name.
        backend: The backend's name.
        order: Relay indices from 0, first forwarder first; padded with −1 in a batch.
        claimed: Whether the backend said that it had succeeded.
        iterations: The backend's own count, summed over the programmes that it solved.
        message: The backend's own words.
        seconds: The time of the whole call.
        setup_seconds: The part of it that was spent outside the numerical solver.
        rounds: How many times that solver was called, in the whole call.
        inner_failures: How many of those calls it did not report as solved.
        details: The formulation's own results, by name.
    """

    problem: Problem
    formulation: str
    backend: str
    order: Ints
    certificate: Certificate
    claimed: Any
    iterations: Any
    message: Any
    seconds: float
    setup_seconds: float
    rounds: int = 0
    inner_failures: int = 0
    details: Mapping[str, Any]
    # These three always have an axis of draws, and are in forwarding order.
    _order: Ints
    _point: Floats
    _powers: Floats | None
    _formulation: _Stating
    _program: Program | None
    _account: Account | None = None
    _on_target: bool = False  # whether the budget was exactly the problem's error target
    # What a declared model, or a user's programme, says in place of the usual.
    _status: np.ndarray[Any, Any] | None = None
    _objective: Floats | None = None
    _bound: Floats | None = None  # what a global search proved of the objective

    def __post_init__(self) -> None:
        checks.keep(self, details=Details(self.details))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release's pickles lack this, and it went by the formulation's name.
        vars(self).update({"_on_target": state["formulation"] in ("original", "power")} | state)

    @property
    def names(self) -> tuple[str, ...]:
        """The relays' names, in the order of the per-relay arrays."""
        return self.problem.names

    @cached_property
    def status(self) -> Any:
        """One of "optimal" (certified to 1e-6), "failed" (no rates) and "inaccurate".

        A demand that cannot be met is "infeasible". A feasible design that is not proved to be
        the best is "local". A declared model can also be "unbounded".
        """
        if self._status is not None:
            return self._each(self._status)
        found = self.certificate
        if found.optimal is True:
            return "optimal"
        if np.all(found.optimal):
            return repeated("optimal", self.problem.draws)
        return self._each(_STATUSES[np.where(found.optimal, 0, 1 + np.isnan(self._point[:, 0]))])

    @cached_property
    def throughput(self) -> Any:
        """Σ rates / slots, in bits per channel use. K relays take K+1 slots."""
        return self._each(self._settled[2])

    @cached_property
    def objective(self) -> Any:
        """What was optimised, and what the gap is in: Σ raw rates / slots for the paper's forms."""
        if self._objective is not None:
            return self._each(self._objective)
        return self._each(
            row_sums(self._settled[0]) / (np.count_nonzero(self._order >= 0, axis=1) + 1)
        )

    @property
    def objective_name(self) -> str:
        """What the formulation optimises, such as "throughput" or "energy"."""
        return self._formulation.objective_name

    @cached_property
    def raw_rates(self) -> Floats:
        """The programme's optimal rates, which can be negative."""
        return cast(Floats, self._each(self._settled[0]))

    @cached_property
    def rates(self) -> Floats:
        """The rate of the message that each relay forwards: 0 where it is silent."""
        return cast(Floats, self._each(self._settled[1]))

    @cached_property
    def silent(self) -> Bools:
        """Where the raw rate is at most log2(n)/(2n), or the relay is not used."""
        return frozen(np.equal(self.rates, 0))

    @cached_property
    def payload_bits(self) -> Ints:
        """floor(n × rate)."""
        bits = np.nan_to_num(self.rates, nan=0.0).clip(0, 1e6).T * self.blocklength
        bits *= 1 + 1e-15  # A rate that was made as bits/n must not lose a bit to rounding.
        return frozen(np.asarray(bits.T, dtype=np.int64))

    @cached_property
    def blocklength(self) -> Any:
        """n, which is the problem's unless the formulation chose another."""
        return self._each(np.broadcast_to(self._blocklength, self.problem.draws))

    @property
    def links_changed(self) -> bool:
        """Whether the formulation solved other links than the problem's, powers aside."""
        return self._account is not None

    @cached_property
    def source_power(self) -> Floats:
        """The source's power for each relay's message, in units of P."""
        return self._power(0)

    @cached_property
    def relay_power(self) -> Floats:
        """Each relay's power, in units of P."""
        return self._power(1)

    @cached_property
    def error(self) -> Any:
        """The end-to-end error of `rates`: 1 − Π(1 − ε) over the links in use (Theorem 1)."""
        if self._account is not None:
            if (np.isnan(self._account.loss) & ~np.isnan(self._point[:, 0])).any():
                raise InputError(MADE_UP)
            return self._each(-np.expm1(-self._account.loss))
        loss = np.empty(self.problem.draws)
        for batch, links, point in self._parts():
            loss[batch.rows] = links.loss(links.heard(point))
        return self._each(-np.expm1(-loss))

    @cached_property
    def design_error(self) -> Any:
        """`error`, plus what silent messages leave unspent if the budget was exactly the target."""
        error = np.atleast_1d(self.error)
        return self._each(np.maximum(error, self.problem.error) if self._on_target else error)

    @cached_property
    def link_errors(self) -> Floats:
        """(N, N+1): the error of relay i's message at relay j, and at the destination in column N.

        It is 0 where there is no such link, and for a silent message.
        """
        return self._table(lambda links, point: tails.value(links.margins(links.heard(point)), "q"))

    @cached_property
    def link_snrs(self) -> Floats:
        """The linear received SNRs at the solution's powers, laid out as `link_errors`."""
        return self._table(lambda links, _: links.snr())

    @cached_property
    def x(self) -> Floats:
        """The paper's variable: the margin z of each message at its own relay, at its raw rate."""
        if self._account is not None:
            unknown = np.isnan(self._account.x[:, 0]) & ~np.isnan(self._point[:, 0])
            if not unknown.any():
                return self._by_relay(self._account.x)
        x = np.zeros(self._point.shape)
        for batch, links, point in self._parts():
            own = links.network.message == links.network.decoder
            x[batch.rows, : point.shape[1]] = links.margins(point)[:, own]
        return self._by_relay(x)

    @property
    def multiplier(self) -> Any:
        """The throughput gained per unit of the formulation's budget, λ."""
        return self.certificate.multiplier

    @cached_property
    def upper_bound(self) -> Any:
        """For `power`, a bound on the objective of these relays over all powers; else None."""
        proved = self._bound if is_shipped(self._formulation.upper_bound) else None
        if proved is not None and not self.links_changed:
            return self._each(proved)
        bounds = np.empty(self.problem.draws)
        for batch in batches(self.problem, self._order):
            network = self._formulation.state_links(batch.network())
            bound = self._formulation.upper_bound(network) if proved is None else proved[batch.rows]
            if bound is None:
                return None
            # An inherited bound knows nothing of what a subclass's `design` did to the links.
            inherited = self.links_changed and is_shipped(self._formulation.upper_bound)
            if inherited and not self._links(batch).are_those_of(network):
                return None
            bounds[batch.rows] = bound
        return self._each(bounds)

    @cached_property
    def program(self) -> Program | None:
        """The certified `Program`, started at the answer. A batch or a declared model has none."""
        if self._program is None:
            return None
        return dataclasses.replace(self._program[0], start=self._point[0, : len(self.order)])

    def to_frame(self) -> Any:
        """A DataFrame with a row for each ``draw`` and ``relay``, in the caller's order.

        ``slot`` is the one in which the source sends the relay's message: from 1, or 0 if unused.
        """
        return frame(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def __getitem__(self, draws: int | slice | Sequence[int] | np.ndarray[Any, Any]) -> "Solution":
        """One draw of a batch, or a smaller batch. The times remain those of the whole call."""
        problem = self.problem[draws]

        def part(values: Any) -> Any:
            return frozen(values[draws]) if problem.batched else pick(values, cast(int, draws))

        rows: Any = draws if problem.batched else [draws]
        order = self.order[draws]
        optional = ("_powers", "_account", "_status", "_objective", "_bound")
        kept: Any = {name: v[rows] for name in optional if (v := getattr(self, name)) is not None}
        return dataclasses.replace(
            self,
            problem=problem,
            order=frozen(order if problem.batched else order[order >= 0]),
            certificate=Certificate(*map(part, vars(self.certificate).values())),
            claimed=part(self.claimed),
            iterations=part(self.iterations),
            message=part(self.message),
            details={name: part(values) for name, values in self.details.items()},
            _order=self._order[rows],
            _point=self._point[rows],
            **kept,
        )

    def __repr__(self) -> str:
        caveat = unproved(self)
        if self._bound is None and self._powers is not None and self.problem.draws <= BOUNDED_DRAWS:
            caveat += below_bound(
                self.throughput, self.upper_bound
            )  # The status does not cover it.
        name = self.objective_name.replace(" ", "_")
        value, digits = (
            (self.throughput, ".6f") if name == "throughput" else (self.objective, ".7g")
        )
        if self.problem.batched:
            answered = value[~np.isnan(value)]
            mean = answered.mean() if answered.size else np.nan
            summary = (
                f"{np.count_nonzero(self.certificate.optimal):,} of {self.problem.draws:,} draws "
                f"optimal{caveat}, mean {name}={mean:{digits}}"
            )
        elif self.status == "infeasible":
            summary = f"infeasible ({self.message})"
        else:
            summary = f"{self.status}{caveat}, {name}={value:{digits}}"
            allocated = () if self._powers is None else ("source_power", "relay_power")
            for name in ("rates", *allocated):
                values = np.array2string(
                    getattr(self, name), precision=4, separator=", ", threshold=8
                )
                summary += f", {name}={values}"
        if getattr(self._formulation, "energy_price", None):
            summary += f", {'mean ' * self.problem.batched}objective={np.mean(self.objective):.6f}"
        return f"<Solution: {summary}, {self.formulation} on {self.backend}>"

    @property
    def _blocklength(self) -> int | Ints:
        return self.problem.blocklength if self._account is None else self._account.blocklength

    @cached_property
    def _settled(self) -> tuple[Floats, Floats, Floats]:
        return settled(self._point, self._order, self.problem.convention.offset(self._blocklength))

    def _links(self, batch: Batch) -> Links:
        given = plain(batch, self._powers)
        if self._account is None:
            return given
        if self._program is None:
            return self._account.recall(batch.rows, given, self._formulation.state_links)
        network = dataclasses.replace(given.network, blocklength=self.blocklength)
        return Links(network, given.powers, self._program)

    def _parts(self) -> Iterator[tuple[Batch, Links, Floats]]:
        """The links and the point, for a few draws at a time."""
        for batch in batches(self.problem, self._order):
            links = self._links(batch)
            yield batch, links, self._point[batch.rows, : links.network.relays]

    def _table(self, measure: Callable[[Links, Floats], Floats]) -> Floats:
        """A number for each link, at [its message's relay, its decoder]."""
        relays = self.problem.relays
        table = np.zeros((self.problem.draws, relays, relays + 1))
        for batch, links, point in self._parts():
            network = links.network
            nodes = np.pad(network.order, ((0, 0), (0, 1)), constant_values=relays)
            places = batch.indices[:, None], nodes[:, network.message], nodes[:, network.decoder]
            table[places] = measure(links, point)
        return cast(Floats, self._each(table))

    def _power(self, hop: int) -> Floats:
        powers = np.ones(self._point.shape) if self._powers is None else self._powers[:, hop]
        if self._status is not None and self._powers is not None:
            powers = np.where(np.isnan(self._point), np.nan, powers)
        return self._by_relay(powers)

    def _by_relay(self, values: Floats) -> Floats:
        """From forwarding order to the caller's, with 0 for the relays that are not used."""
        draws, relays = self._order.shape
        # The padding −1 lands on one spare element at the end.
        flat = np.zeros(draws * relays + 1)
        places = self._order + np.arange(0, draws * relays, relays)[:, None]
        if self._order[:, -1].min() < 0:
            places[self._order < 0] = -1
        flat[places] = values
        result: Floats = self._each(flat[:-1].reshape(draws, relays))
        return result

    def _each(self, values: np.ndarray[Any, Any]) -> Any:
        return frozen(values) if self.problem.batched else pick(frozen(values), 0)


def repeated(text: str, draws: int) -> np.ndarray[Any, Any]:
    """The same text for every draw, stored once."""
    return np.broadcast_to(np.array(text, dtype=object), draws)


def pick(values: np.ndarray[Any, Any], draw: int) -> Any:
    """One draw's part of an array: a plain Python value where it is a scalar."""
    return values.item(draw) if values.ndim == 1 else values[draw]
