"""What a formulation is, and what it returns."""

import abc
import dataclasses
from collections.abc import Callable, Container, Mapping
from typing import Any, ClassVar

import numpy as np

from fbcopt._base import checks
from fbcopt._base.arrays import Bools, Floats, Ints
from fbcopt._base.errors import InputError
from fbcopt._model.certificate import Certificate
from fbcopt._model.network import Network
from fbcopt._model.program import Answer, Program
from fbcopt._model.solution import Solution

# The chosen backend, as a formulation sees it: a batch in, and an answer with arrays out.
Solver = Callable[[Program], Answer]


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """A formulation's result for a batch.

    Attributes:
        program: The programme, with a budget, against which the answer is certified.
        answer: Its point is each message's rate less log2(n)/(2n), in forwarding order.
        details: Further results by name, each an array with a leading axis of draws.
        objective: What was optimised, if that is not the programme's objective.
        certificate: The judgement of that objective. The programme then only states the links.
        infeasible: The draws whose demands cannot be met. The answer's message says why.
    """

    program: Program
    answer: Answer
    _: dataclasses.KW_ONLY
    details: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    objective: Floats | None = None
    certificate: Certificate | None = None
    infeasible: Bools | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class SubsetBound:
    """A bound on the sum of rates of any subset of a network's relays.

    That sum is at most ``constant[draw]`` plus ``value(draw, relay, decoders)`` for each
    relay of the subset. All three arguments have one row for each query; ``decoders`` marks
    other relays that decode the message. The value must not rise when a decoder is added or
    replaced by a weaker one. A constant of −inf says that every subset is silent.
    """

    constant: Floats
    value: Callable[[Ints, Ints, Bools], Floats]


class Formulation(abc.ABC):  # noqa: B024
    """Says what to solve, by `declare`, by `design`, or by both.

    If it is a dataclass, its fields are keywords of `fbcopt.solve`.

    Attributes:
        objective_name: What it optimises. For anything but "throughput", a sweep averages the
            solution's ``objective``, and relays cannot be selected.
        nonconvex: Whether its declared model is solved with ``nonconvex=True``.
    """

    objective_name: ClassVar[str] = "throughput"
    nonconvex: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """What results call this formulation."""
        return type(self).__name__.lower()

    def state_links(self, network: Network) -> Network:
        """The links to solve, in place of the problem's: see `Network.with_snr`.

        A solution calls this again to get a batch's links back, so a draw's links must depend
        on that draw alone.
        """
        return network

    def declare(self, links: Any) -> Any:
        """One draw as a `cvxpy.Problem`, from a `fbcopt.dcp.Links`."""
        raise NotImplementedError

    def design(self, network: Network, solve: Solver) -> Design:
        """Build programmes for a batch and solve them. May be called from several threads."""
        raise NotImplementedError

    def upper_bound(self, network: Network) -> Floats | None:
        """A bound on the throughput, where the certificate does not cover every variable."""
        return None

    def subset_bound(self, network: Network, best: Solution) -> SubsetBound | None:
        """What lets `select_relays` prune, given good subsets. With None it tries them all."""
        return None


def designs(formulation: Formulation) -> bool:
    """Whether it has a `design`, and not one that a subclass's `declare` has left behind."""
    return "design" in _own_statements(type(formulation))


def declares(formulation: Formulation) -> bool:
    """Whether it has a `declare`, and not one that a subclass's `design` has left behind."""
    return "declare" in _own_statements(type(formulation))


def check_declares(formulation: Formulation) -> None:
    """Refuse a formulation that has no CVXPY model."""
    if not declares(formulation):
        raise InputError(
            f"formulation {formulation.name!r} has no CVXPY model, since it has no declare "
            "of its own. Start from 'original', or write the model with dcp.error"
        )


def has_option(formulation: Formulation, name: str) -> bool:
    """Whether it is a dataclass whose constructor takes this field."""
    fields = getattr(formulation, "__dataclass_fields__", {})
    return name in fields and fields[name].init


def _own_statements(kind: type) -> Container[str]:
    """The names in the nearest class that has either method."""
    for base in kind.__mro__:
        names = base.__dict__
        if "design" in names or "declare" in names:
            return () if base is Formulation else names
    return ()


def stated(formulation: Formulation, network: Network) -> Network:
    """The network with the formulation's own links, checked."""
    result = formulation.state_links(network)
    if result is network:
        return network
    if not (
        isinstance(result, Network)
        and np.array_equal(result.order, network.order)
        and result.convention == network.convention
    ):
        raise InputError(
            f"state_links of {formulation.name!r} must return a Network with the same order and "
            f"convention, such as network.with_snr(...); got {result!r:.60}"
        )
    checks.blocklength(result.blocklength, "the blocklength of state_links")
    return result
