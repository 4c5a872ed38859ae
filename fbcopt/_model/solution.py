"""What the user gets back."""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, cast

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Bools, Floats, Ints, frozen
from fbcopt._model import tails
from fbcopt._model.batches import Batch, batches
from fbcopt._model.certificate import Certificate
from fbcopt._model.formulation import Formulation
from fbcopt._model.link import rate_offset
from fbcopt._model.network import Network
from fbcopt._model.problem import Problem
from fbcopt._model.program import Program, lanes, row_sums

_STATUSES = np.array(["optimal", "inaccurate", "failed"], dtype=object)


class Details(Mapping[str, Any]):
    """A read-only mapping that, unlike a mapping proxy, can be pickled."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = {
            name: frozen(item) if isinstance(item, np.ndarray) else item
            for name, item in items.items()
        }

    def __getitem__(self, name: str) -> Any:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """Rates, with a certificate of how good they are. Made by `fbcopt.solve`.

    Per-relay arrays are in the caller's relay order. For a batch, each per-draw field gains a
    leading axis, and ``solution[i]`` is one draw. Derived fields are computed on first use.

    Attributes:
        formulation: The formulation's name.
        backend: The backend's name.
        order: Relay indices from 0, first forwarder first; padded with −1 in a batch.
        claimed: Whether the backend said that it had succeeded.
        iterations: The backend's own count, summed over the programmes that it solved.
        message: The backend's own words.
        seconds: The time of the whole call.
        setup_seconds: The part of it that was spent outside the numerical solver.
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
    details: Mapping[str, Any]
    # These three always have an axis of draws, and are in forwarding order.
    _order: Ints
    _point: Floats
    _powers: Floats | None
    _formulation: Formulation
    _program: Program | None

    def __post_init__(self) -> None:
        checks.keep(self, details=Details(self.details))

    @cached_property
    def status(self) -> Any:
        """One of "optimal" (certified to 1e-6), "failed" (no rates) and "inaccurate"."""
        found = self.certificate
        if found.optimal is True:
            return "optimal"
        if np.all(found.optimal):
            return repeated("optimal", self.problem.draws)
        return self._each(_STATUSES[np.where(found.optimal, 0, 1 + np.isinf(found.gap)).ravel()])

    @cached_property
    def throughput(self) -> Any:
        """Σ rates / slots, in bits per channel use. K relays take K+1 slots."""
        return self._each(self._settled[2])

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
        bits = np.nan_to_num(self.rates, nan=0.0).clip(0, 1e6) * self.problem.blocklength
        return frozen(np.asarray(bits, dtype=np.int64))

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
        loss = np.empty(self.problem.draws)
        for batch, _, z in self._margins(silenced=True):
            loss[batch.rows] = row_sums(tails.value(z, "log"))
        return self._each(-np.expm1(-loss))

    @cached_property
    def link_errors(self) -> Floats:
        """(N, N+1): the error of relay i's message at relay j, and at the destination in column N.

        It is 0 where there is no such link, and for a silent message.
        """
        draws, relays = self.problem.draws, self.problem.relays
        errors = np.zeros((draws, relays, relays + 1))
        for batch, network, z in self._margins(silenced=True):
            nodes = np.pad(network.order, ((0, 0), (0, 1)), constant_values=relays)
            rows = batch.indices[:, None]
            errors[rows, nodes[:, network.message], nodes[:, network.decoder]] = tails.value(z, "q")
        result: Floats = self._each(errors)
        return result

    @cached_property
    def x(self) -> Floats:
        """The paper's variable: the margin z of each message at its own relay, at its raw rate."""
        x = np.zeros(self._point.shape)
        for batch, network, z in self._margins(silenced=False):
            x[batch.rows, : network.relays] = z[:, network.message == network.decoder]
        return self._by_relay(x)

    @property
    def multiplier(self) -> Any:
        """The throughput gained per unit of the formulation's budget, λ."""
        return self.certificate.multiplier

    @cached_property
    def upper_bound(self) -> Any:
        """For `power`, a bound on the throughput of these relays over all powers; else None."""
        bounds = np.empty(self.problem.draws)
        for batch in batches(self.problem, self._order):
            bound = self._formulation.upper_bound(batch.network())
            if bound is None:
                return None
            bounds[batch.rows] = bound
        return self._each(bounds)

    @cached_property
    def program(self) -> Program | None:
        """The certified `Program`, started at the answer. A batch does not keep it."""
        if self._program is None:
            return None
        return dataclasses.replace(self._program[0], start=self._point[0, : len(self.order)])

    def __getitem__(self, draw: int) -> "Solution":
        """One draw of a batch. The times remain those of the whole call."""
        return dataclasses.replace(
            self,
            problem=self.problem[draw],
            order=frozen(self.order[draw][self.order[draw] >= 0]),
            certificate=Certificate(*(pick(v, draw) for v in vars(self.certificate).values())),
            claimed=pick(self.claimed, draw),
            iterations=pick(self.iterations, draw),
            message=pick(self.message, draw),
            details={name: pick(values, draw) for name, values in self.details.items()},
            _order=self._order[[draw]],
            _point=self._point[[draw]],
            _powers=None if self._powers is None else self._powers[[draw]],
        )

    def __repr__(self) -> str:
        if self.problem.batched:
            summary = (
                f"{np.count_nonzero(self.certificate.optimal):,} of {self.problem.draws:,} draws "
                f"optimal, mean throughput={self.throughput.mean():.6f}"
            )
        else:
            summary = f"{self.status}, throughput={self.throughput:.6f}"
            allocated = () if self._powers is None else ("source_power", "relay_power")
            for name in ("rates", *allocated):
                values = np.array2string(
                    getattr(self, name), precision=4, separator=", ", threshold=8
                )
                summary += f", {name}={values}"
        return f"<Solution: {summary}, {self.formulation} on {self.backend}>"

    @cached_property
    def _settled(self) -> tuple[Floats, Floats, Floats]:
        from fbcopt._kernels.rates import settle

        shape = self._point.shape
        found = np.zeros(shape), np.zeros(shape), np.empty(shape[0])
        settle(
            lanes(self._point), lanes(self._order), rate_offset(self.problem.blocklength), *found
        )
        return found

    def _margins(self, *, silenced: bool) -> Iterator[tuple[Batch, Network, Floats]]:
        for batch in batches(self.problem, self._order):
            network = batch.network()
            used = network.relays
            powers = None
            if self._powers is not None:
                powers = self._powers[batch.rows, :, :used].reshape(-1, 2 * used)
            point = self._point[batch.rows, :used]
            if silenced:
                rates = np.take_along_axis(self._settled[1][batch.rows], network.order, axis=1)
                point = np.where(rates == 0, -np.inf, point)
            yield batch, network, network.program("q", self.problem.error, powers).margins(point)

    def _power(self, hop: int) -> Floats:
        powers = np.ones(self._point.shape) if self._powers is None else self._powers[:, hop]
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
