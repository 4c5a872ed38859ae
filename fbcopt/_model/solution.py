"""The result of `fbcopt.solve`."""

import dataclasses
import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Protocol, cast

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Bools, Floats, Ints, frozen
from fbcopt._base.known import error_of
from fbcopt._base.origin import is_shipped
from fbcopt._base.unproved import unproved
from fbcopt._base.wording import BOUNDED_DRAWS, below_bound, for_a_reader
from fbcopt._model import tails
from fbcopt._model.certificate import Certificate
from fbcopt._model.chunks import Chunk, chunks
from fbcopt._model.details import Details
from fbcopt._model.link_record import LinkRecord, SolvedLinks, problem_links, reported_rates
from fbcopt._model.network import Network
from fbcopt._model.problem import Problem
from fbcopt._model.program import Program, row_sums

_HTML_ROWS = 30
_STATUSES = np.array(["optimal", "inaccurate", "local", "failed", "infeasible"], dtype=object)


class _FormulationMethods(Protocol):
    """What a solution may still ask of its formulation, whose module imports this one."""

    objective_name: ClassVar[str]

    def state_links(self, network: Network) -> Network: ...
    def upper_bound(self, network: Network) -> Floats | None: ...


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """The result of `fbcopt.solve`: the rates, with a certificate of how good they are.

    It is immutable. Arrays over the relays are in the caller's order of relays. For a batch, each
    field of a draw gains a leading axis. Then ``solution[i]`` is one draw, and a slice, a list or a
    mask gives a smaller batch. Properties are computed on first use, from the links as solved.

    If a formulation of your own has links that are not known, a property that needs them raises
    `InputError`. That concerns `error`, `design_error`, `x`, `link_errors` and `link_snrs`.

    Attributes
    ----------
    problem : Problem
        What was solved.
    formulation, backend : str
        Their names.
    order : ndarray of int
        The indices of the relays, from 0, with the first forwarder first. In a batch, a row is
        padded with −1 if some relays are not used.
    certificate : Certificate
        The gap and the violation, on which the status rests.
    claimed : bool
        Whether the backend reported success.
    iterations : int
        The backend's own count, summed over the programmes that it solved.
    message : str
        The backend's own words, or why the draw is infeasible.
    seconds : float
        The time of the whole call.
    setup_seconds : float
        The part of that time that was spent outside the numerical solver.
    rounds : int
        How many times that solver was called, in the whole call.
    inner_failures : int
        How many of those calls it did not report as solved.
    details : mapping
        The formulation's own results, by name.

    Examples
    --------
    >>> import fbcopt
    >>> solution = fbcopt.solve(fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20))
    >>> solution.status, round(solution.throughput, 4), solution.rates.round(2)
    ('optimal', 4.6691, array([6.07, 5.09, 7.52]))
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
    _formulation: _FormulationMethods
    _program: Program | None
    _link_record: LinkRecord | None = None
    _on_target: bool = False  # whether the budget was exactly the problem's error target
    # What a declared model, or a user's programme, says in place of the usual.
    _status: np.ndarray[Any, Any] | None = None
    _objective: Floats | None = None
    _bound: Floats | None = None  # what a global search proved of the objective

    def __post_init__(self) -> None:
        checks.keep(self, details=Details(self.details))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_account" in state:  # its name in earlier releases
            state["_link_record"] = state.pop("_account")
        # The first release's pickles lack this, and it went by the formulation's name.
        vars(self).update({"_on_target": state["formulation"] in ("original", "power")} | state)

    @property
    def names(self) -> tuple[str, ...]:
        """The relays' names, in the order of the per-relay arrays."""
        return self.problem.names

    @cached_property
    def status(self) -> Any:
        """What is known of the result.

        - "optimal": the certificate's gap and violation are at most 1e-6.
        - "local": the constraints are met, but a better point is not ruled out.
        - "inaccurate": the backend stopped at a point that is not certified.
        - "infeasible": no point meets the constraints. The rates are NaN.
        - "failed": no point was found. The rates are NaN.
        - "unbounded": a CVXPY model's objective kept improving, which is evidence and no proof.
        """
        if self._status is not None:
            return self._each(self._status)
        found = self.certificate
        if found.optimal is True:
            return "optimal"
        if np.all(found.optimal):
            return repeated("optimal", self.problem.draws)
        return self._each(statuses(found, self._point))

    @cached_property
    def throughput(self) -> Any:
        """Σ rates / slots, in bits per channel use. K relays take K+1 slots."""
        return self._each(self._reported[2])

    @cached_property
    def objective(self) -> Any:
        """What was optimised. For the paper's forms, Σ `raw_rates` divided by N + 1."""
        if self._objective is not None:
            return self._each(self._objective)
        return self._each(
            row_sums(self._reported[0]) / (np.count_nonzero(self._order >= 0, axis=1) + 1)
        )

    @property
    def objective_name(self) -> str:
        """What the formulation optimises, such as "throughput" or "energy"."""
        return self._formulation.objective_name

    @cached_property
    def raw_rates(self) -> Floats:
        """The programme's optimal rates, in bits per channel use. They can be negative."""
        return cast(Floats, self._each(self._reported[0]))

    @cached_property
    def rates(self) -> Floats:
        """The rate of each relay's message, in bits per channel use. It is 0 if that is silent."""
        return cast(Floats, self._each(self._reported[1]))

    @cached_property
    def silent(self) -> Bools:
        """Whether each relay is unused, or its raw rate is at most log2(n)/(2n)."""
        return frozen(np.equal(self.rates, 0))

    @cached_property
    def payload_bits(self) -> Ints:
        """The whole bits of each message, floor(n × rate)."""
        bits = np.nan_to_num(self.rates, nan=0.0).clip(0, 1e6).T * self.blocklength
        bits *= 1 + 1e-15  # A rate that was made as bits/n must not lose a bit to rounding.
        return frozen(np.asarray(bits.T, dtype=np.int64))

    @cached_property
    def blocklength(self) -> Any:
        """The channel uses in a slot, n. It is the problem's, unless the formulation chose it."""
        return self._each(np.broadcast_to(self._blocklength, self.problem.draws))

    @property
    def links_changed(self) -> bool:
        """Whether the formulation solved other links than the problem's, apart from the powers."""
        return self._link_record is not None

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
        """The end-to-end error of `rates`, 1 − Π(1 − ε) over the links in use (Theorem 1)."""
        if self._link_record is not None:
            return self._each(self._link_record.error(self._point))
        loss = np.empty(self.problem.draws)
        for chunk, links, point in self._chunks():
            loss[chunk.rows] = links.loss(point)
        return self._each(-np.expm1(-loss))

    @cached_property
    def design_error(self) -> Any:
        """The error at which `fbcopt.network_bounds` takes its bounds.

        For a formulation that spends exactly the error target, such as "original", it is
        max(`error`, target), because silent messages leave their share of the target unused. For
        any other it is `error`.
        """
        error = np.atleast_1d(self.error)
        return self._each(np.maximum(error, self.problem.error) if self._on_target else error)

    @cached_property
    def link_errors(self) -> Floats:
        """The error of each link, in an array of shape (N, N+1).

        Entry [i, j] is the error of relay i's message at relay j, and column N is the destination.
        It is 0 where there is no such link, and for a silent message.
        """
        return self._link_table(
            lambda links, point: tails.value(links.margins(links.without_silent(point)), "q")
        )

    @cached_property
    def link_snrs(self) -> Floats:
        """The linear received SNRs at the solution's powers, laid out as `link_errors`."""
        return self._link_table(lambda links, _: links.snr())

    @cached_property
    def x(self) -> Floats:
        """The paper's variable, the margin z of each message at its own relay and raw rate."""
        if self._link_record is not None and self._link_record.knows_x(self._point):
            return self._by_relay(self._link_record.x)
        x = np.zeros(self._point.shape)
        for chunk, links, point in self._chunks():
            x[chunk.rows, : point.shape[1]] = links.x(point)
        return self._by_relay(x)

    @property
    def multiplier(self) -> Any:
        """The Lagrange multiplier λ, which is the objective gained per unit of the budget."""
        return self.certificate.multiplier

    @cached_property
    def upper_bound(self) -> Any:
        """For "power", a bound on the objective of these relays over all powers; else None."""
        proved = self._bound if is_shipped(self._formulation.upper_bound) else None
        if proved is not None and not self.links_changed:
            return self._each(proved)
        bounds = np.empty(self.problem.draws)
        for chunk in chunks(self.problem, self._order):
            network = self._formulation.state_links(chunk.network())
            bound = self._formulation.upper_bound(network) if proved is None else proved[chunk.rows]
            if bound is None:
                return None
            # An inherited bound knows nothing of what a subclass's `design` did to the links.
            inherited = self.links_changed and is_shipped(self._formulation.upper_bound)
            if inherited and not self._links(chunk).are_those_of(network):
                return None
            bounds[chunk.rows] = bound
        return self._each(bounds)

    @cached_property
    def program(self) -> Program | None:
        """The certified `Program`, started at the answer. A batch or a declared model has none."""
        if self._program is None:
            return None
        return dataclasses.replace(self._program[0], start=self._point[0, : len(self.order)])

    def to_frame(self) -> Any:
        """Make a table with a row for each draw and relay, in the caller's order.

        Returns
        -------
        pandas.DataFrame
            Its columns are ``draw`` and ``relay``; ``slot``, in which the source sends the relay's
            message (from 1, or 0 if the relay is unused); the message's ``rate``, ``raw_rate``,
            ``payload_bits``, ``silent``, ``source_power`` and ``relay_power``; the gains
            ``source_relay`` and ``relay_destination``; and the draw's ``throughput``,
            ``objective``, ``blocklength``, ``error``, ``status``, ``gap`` and ``violation``.
        """
        import pandas as pd

        problem = self.problem
        draws, relays = problem.draws, problem.relays

        def repeat(values: Any) -> Any:
            return np.repeat(np.atleast_1d(values), relays)

        slots = self._by_relay(np.broadcast_to(np.arange(1.0, relays + 1), self._order.shape))
        return pd.DataFrame(
            {
                "draw": repeat(np.arange(draws)),
                "relay": np.tile(np.array(self.names, dtype=object), draws),
                "slot": slots.ravel().astype(np.int64),
                "rate": self.rates.ravel(),
                "raw_rate": self.raw_rates.ravel(),
                "payload_bits": self.payload_bits.ravel(),
                "silent": self.silent.ravel(),
                "source_power": self.source_power.ravel(),
                "relay_power": self.relay_power.ravel(),
                "source_relay": problem.source_relay.ravel(),
                "relay_destination": problem.relay_destination.ravel(),
                "throughput": repeat(self.throughput),
                "objective": repeat(self.objective),
                "blocklength": repeat(self.blocklength),
                "error": repeat(error_of(self)),
                "status": repeat(self.status),
                "gap": repeat(self.certificate.gap),
                "violation": repeat(self.certificate.violation),
            }
        )

    def _repr_html_(self) -> str:
        problem = self.problem
        first = self[: max(_HTML_ROWS // problem.relays, 1)] if problem.batched else self
        rows = for_a_reader(first.to_frame(), problem.batched).head(_HTML_ROWS)
        # Jupyter would take a name's dollar signs for mathematics, but for these two classes.
        table = rows.to_html(
            index=False, float_format="{:.7g}".format, classes="tex2jax_ignore mathjax_ignore"
        )
        if left_out := problem.draws * problem.relays - len(rows):
            table += f"<p>... and {left_out:,} more rows in <code>to_frame()</code></p>"
        return f"<p><code>{html.escape(repr(self))}</code></p>{table}"

    def __getitem__(self, draws: int | slice | Sequence[int] | np.ndarray[Any, Any]) -> "Solution":
        """One draw of a batch, or a smaller batch. The times remain those of the whole call."""
        problem = self.problem[draws]

        def part(values: Any) -> Any:
            return frozen(values[draws]) if problem.batched else pick(values, cast(int, draws))

        rows: Any = draws if problem.batched else [draws]
        order = self.order[draws]
        optional = ("_powers", "_link_record", "_status", "_objective", "_bound")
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
            # The status of such a solution does not cover the choice of its powers.
            caveat += below_bound(self.throughput, self.upper_bound)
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
            label = "mean objective" if self.problem.batched else "objective"
            summary += f", {label}={np.mean(self.objective):.6f}"
        return f"<Solution: {summary}, {self.formulation} on {self.backend}>"

    @property
    def _blocklength(self) -> int | Ints:
        return (
            self.problem.blocklength if self._link_record is None else self._link_record.blocklength
        )

    @cached_property
    def _reported(self) -> tuple[Floats, Floats, Floats]:
        return reported_rates(
            self._point, self._order, self.problem.convention.offset(self._blocklength)
        )

    def _links(self, chunk: Chunk) -> SolvedLinks:
        given = problem_links(chunk, self._powers)
        if self._link_record is None:
            return given
        if self._program is None:
            return self._link_record.restore(chunk.rows, given, self._formulation.state_links)
        network = dataclasses.replace(given.network, blocklength=self.blocklength)
        return SolvedLinks(network, given.powers, self._program)

    def _chunks(self) -> Iterator[tuple[Chunk, SolvedLinks, Floats]]:
        """The links and the point, for a few draws at a time."""
        for chunk in chunks(self.problem, self._order):
            links = self._links(chunk)
            yield chunk, links, self._point[chunk.rows, : links.network.relays]

    def _link_table(self, measure: Callable[[SolvedLinks, Floats], Floats]) -> Floats:
        """A number for each link, at [its message's relay, its decoder]."""
        relays = self.problem.relays
        table = np.zeros((self.problem.draws, relays, relays + 1))
        for chunk, links, point in self._chunks():
            network = links.network
            nodes = np.pad(network.order, ((0, 0), (0, 1)), constant_values=relays)
            places = chunk.indices[:, None], nodes[:, network.message], nodes[:, network.decoder]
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
        return frozen(values) if self.problem.batched else pick(frozen(values))


def statuses(
    certificate: Certificate, point: Floats, stopped: Any = False, infeasible: Any = False
) -> np.ndarray[Any, Any]:
    """Each draw's status. ``stopped`` marks the draws whose global search ended with a gap."""
    with_point = np.where(certificate.optimal, 0, 1 + stopped)
    return _STATUSES[np.where(np.isnan(point[:, 0]), 3 + infeasible, with_point)]


def repeated(text: str, draws: int) -> np.ndarray[Any, Any]:
    """The same text for every draw, stored once."""
    return np.broadcast_to(np.array(text, dtype=object), draws)


def pick(values: np.ndarray[Any, Any], draw: int = 0) -> Any:
    """One draw's part of an array: a plain Python value where it is a scalar."""
    return values.item(draw) if values.ndim == 1 else values[draw]
