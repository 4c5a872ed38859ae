"""The base class of the formulations, and what a formulation returns."""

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
    """What `Formulation.design` returns for a batch of draws.

    The arguments are not checked here. `fbcopt.solve` certifies the answer.

    Parameters
    ----------
    program : Program
        The programme against which the answer is certified. It must have a budget.
    answer : Answer
        Its point is each message's rate less log2(n)/(2n), in bits per channel use and in
        forwarding order.
    details : mapping, optional
        Further results by name, each an array with a leading axis of draws. By default there
        are none.
    objective : ndarray, optional
        What was optimised, for each draw. By default it is the programme's objective.
    certificate : Certificate, optional
        The certificate of that objective. If it is given, the programme only states the links.
    infeasible : ndarray of bool, optional
        The draws whose constraints cannot be met, by default none. The answer's message says why.

    Examples
    --------
    >>> import fbcopt
    >>> class HalfBudget(fbcopt.extend.Formulation):
    ...     def design(self, network, solve):
    ...         program = network.program("q", network.error / 2)
    ...         return fbcopt.extend.Design(program, solve(program))
    >>> round(fbcopt.solve(fbcopt.Problem([0.8], [1.1], snr_db=20), HalfBudget()).error, 6)
    0.0005
    """

    program: Program
    answer: Answer
    _: dataclasses.KW_ONLY
    details: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    objective: Floats | None = None
    certificate: Certificate | None = None
    infeasible: Bools | None = None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class BoundedDesign(Design):
    """The result of a global search over more than the rates. Its programme is that of the rates.

    Attributes
    ----------
    bound
        A bound on the objective. The certificate's gap is the distance to it.
    stopped
        The draws that are feasible, but whose gap is open because the search stopped.
    judged
        The programme and the point to which the bound and the certificate belong.
    """

    bound: Floats
    stopped: Bools
    judged: tuple[Program, Floats]

    def checked(self) -> Design:
        """Itself, or a plain design if a subclass has since replaced the programme or the point."""
        if self.program is self.judged[0] and self.answer.point is self.judged[1]:
            return self
        return Design(self.program, self.answer, details=self.details, infeasible=self.infeasible)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class DeclaredDesign(Design):
    """The results of a batch's CVXPY models. Its programme only states their links.

    Attributes
    ----------
    status
        Each draw's, from `fbcopt.dcp.solve`.
    other_losses
        For each draw whose model has other links than the stated ones, their Σ −log Φ(z).
    """

    status: Any
    other_losses: Mapping[int, float]


@dataclasses.dataclass(frozen=True, eq=False)
class SubsetBound:
    """An upper bound on the sum of the rates of any subset of a network's relays.

    That sum is at most ``constant[draw]``, plus ``value(draw, relay, decoders)`` for each relay of
    the subset. `fbcopt.select_relays` uses it to prune. The arguments are not checked.

    Parameters
    ----------
    constant : ndarray
        One number for each draw, in bits per channel use. −inf says that every subset is silent.
    value : callable
        Its three arguments have one row for each query, and ``decoders`` marks the other relays
        that decode the message. It returns bits per channel use. The value must not rise when a
        decoder is added, or is replaced by a weaker one.

    Examples
    --------
    No rate exceeds the capacity of its relay's first hop, plus the log term.

    >>> import numpy as np
    >>> from fbcopt import Problem, extend
    >>> network = extend.Network.from_problem(Problem([3.0, 15.0], [9.0, 9.0], snr_db=0))
    >>> most = extend.capacity(network.source_relay) + network.offset
    >>> bound = extend.SubsetBound(np.zeros(1), lambda draw, relay, decoders: most[draw, relay])
    >>> bound.value([0, 0], [0, 1], None).round(2)
    array([2.01, 4.01])
    """

    constant: Floats
    value: Callable[[Ints, Ints, Bools], Floats]


class Formulation(abc.ABC):  # noqa: B024
    """The base class of what `fbcopt.solve` optimises.

    A subclass defines `declare`, `design`, or both. With both, `fbcopt.solve` uses `design`, unless
    it is given ``declared=True``. A subclass that overrides only one of the two does not inherit
    the other. If the subclass is a dataclass, its fields are keywords of `fbcopt.solve`.

    Attributes
    ----------
    objective_name : str
        What it optimises, by default "throughput". For anything else, a sweep averages the
        solution's ``objective``, and relays cannot be selected.
    nonconvex : bool
        Whether its CVXPY model is solved with ``nonconvex=True``. The default is False.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import fbcopt
    >>> class Fair(fbcopt.extend.Formulation):
    ...     def declare(self, links):
    ...         rates = cp.Variable(links.relays, name="rates")
    ...         reliable = cp.sum(links.errors(rates)) <= links.error
    ...         return cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), [reliable])
    >>> fbcopt.solve(fbcopt.Problem([0.8, 1.5], [1.1, 0.4], snr_db=20), Fair()).status
    'optimal'
    """

    objective_name: ClassVar[str] = "throughput"
    nonconvex: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """The name in results. By default it is the name of the class, in lower case."""
        return type(self).__name__.lower()

    def state_links(self, network: Network) -> Network:
        """Give the links to solve in place of the problem's. By default they are unchanged.

        A solution may call this again to report the links of a batch, so a draw's links must
        depend on that draw alone.

        Parameters
        ----------
        network : Network
            Some draws of the problem.

        Returns
        -------
        Network
            The same draws in the same order, such as ``network.with_snr(...)``.
        """
        return network

    def declare(self, links: Any) -> Any:
        """State one draw as a CVXPY model.

        Parameters
        ----------
        links : fbcopt.dcp.Links
            The links of the draw.

        Returns
        -------
        cvxpy.Problem
            The solution takes its rates from the variable named "rates", or else from what was
            given to ``links.margins`` or ``links.errors``. It takes its powers likewise.
        """
        raise NotImplementedError

    def design(self, network: Network, solve: Solver) -> Design:
        """Build programmes for some draws and solve them. Several threads may call this at once.

        Parameters
        ----------
        network : Network
            Some draws, with the relays in forwarding order.
        solve : callable
            The chosen backend. It takes a `Program` with an axis of draws, and returns an
            `Answer`. It may be called any number of times.

        Returns
        -------
        Design
            The answer, with the programme to certify it against.
        """
        raise NotImplementedError

    def upper_bound(self, network: Network) -> Floats | None:
        """Bound the throughput, where the certificate does not cover every variable.

        Parameters
        ----------
        network : Network
            Some draws, with the stated links.

        Returns
        -------
        ndarray of shape (draws,), or None
            The bound in bits per channel use. By default there is none.
        """
        return None

    def subset_bound(self, network: Network, best: Solution) -> SubsetBound | None:
        """Give the bound with which `fbcopt.select_relays` prunes its search.

        Parameters
        ----------
        network : Network
            Some draws, with all of their relays.
        best : Solution
            The best subset so far of each draw.

        Returns
        -------
        SubsetBound or None
            With None, the default, every subset is tried.
        """
        return None


def designs(formulation: Formulation) -> bool:
    """Whether it has a `design`, and not one that a subclass's `declare` has made obsolete."""
    return "design" in _nearest_definitions(type(formulation))


def declares(formulation: Formulation) -> bool:
    """Whether it has a `declare`, and not one that a subclass's `design` has made obsolete."""
    return "declare" in _nearest_definitions(type(formulation))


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


def _nearest_definitions(kind: type) -> Container[str]:
    """The names in the nearest class that defines either method."""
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
