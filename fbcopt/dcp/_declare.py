"""A formulation as a CVXPY model."""

from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.arrays import Floats, Ints, frozen
from fbcopt._base.errors import InputError
from fbcopt._model import proportional
from fbcopt._model.formulation import Formulation, check_declares, stated
from fbcopt._model.network import Network
from fbcopt._model.plugins import get_formulation
from fbcopt._model.problem import Problem
from fbcopt.dcp import _atoms
from fbcopt.dcp._arguments import expression


class Links:
    """The N(N+3)/2 links of one draw, from which a CVXPY model is built.

    `fbcopt.extend.Formulation.declare` receives them. Rates and powers are in the caller's order of
    relays, so rate i is that of the message which relay i forwards. The 2N powers are the source's
    for each message, and then the relays'.

    Parameters
    ----------
    problem : fbcopt.Problem
        One draw.

    Attributes
    ----------
    relays, blocklength : int
        N and n.
    error : float
        The end-to-end error target.
    channel : str
        That of the problem.
    convention : fbcopt.extend.Convention
        The formulas of a link.
    snr : ndarray
        Each link's linear received SNR at unit power.
    message : ndarray of int
        For each link, the index of its rate.
    sender : ndarray of int
        For each link, the index of its power.
    decoder : ndarray of int
        The relay that decodes each link. N stands for the destination.
    network : fbcopt.extend.Network
        The same draw as a batch of one, in forwarding order.

    Raises
    ------
    InputError
        If `problem` is a batch, or is not a `fbcopt.Problem`.

    Examples
    --------
    >>> import fbcopt
    >>> links = fbcopt.dcp.Links(fbcopt.Problem([0.8], [1.1], snr_db=20))
    >>> links.snr.round(), links.margins(6.0).value.round(1)
    (array([ 80., 110.]), array([4.2, 9.7]))
    """

    def __init__(self, problem: Problem | Network) -> None:
        network = problem if isinstance(problem, Network) else _one_draw(problem)
        self.network, self.relays, self.channel = network, network.relays, network.channel
        self.convention = network.convention
        self.blocklength, self.error = network.blocklength, network.error
        # Where only some relays are used, they are numbered from 0 in the caller's order.
        self._places: Ints = np.argsort(np.argsort(network.order[0]))
        self.snr: Floats = frozen(network.link_snr()[0])
        self.message: Ints = frozen(self._places[network.message])
        self.decoder: Ints = frozen(np.append(self._places, self.relays)[network.decoder])
        self.sender: Ints = frozen(self.message + self.relays * (self.decoder == self.relays))
        self._given: dict[str, Any] = {}

    def margins(self, rates: Any, powers: Any = None, *, only: Any = None) -> Any:
        """Give the margin z of every link. It is affine in the rates, or concave in the powers.

        Parameters
        ----------
        rates : CVXPY expression or array_like
            One rate for all messages, or N, in bits per channel use.
        powers : CVXPY expression or array_like, optional
            One power for all transmissions, or 2N, in units of P. By default all are 1.
        only : array_like of bool, optional
            Marks the messages that are sent, by default all. The links of the others are left out.

        Returns
        -------
        CVXPY expression
            A vector with an element for each link.

        Raises
        ------
        InputError
            If an argument has the wrong size, or `only` marks no message.
        """
        return _atoms.margin(**self._arguments(rates, powers, only))

    def errors(self, rates: Any, powers: Any = None, *, only: Any = None) -> Any:
        """Give the error Q(z) of every link. The rates and the powers may both be variables.

        Parameters
        ----------
        rates : CVXPY expression or array_like
            One rate for all messages, or N, in bits per channel use.
        powers : CVXPY expression or array_like, optional
            One power for all transmissions, or 2N, in units of P. By default all are 1.
        only : array_like of bool, optional
            Marks the messages that are sent, by default all. The links of the others are left out.

        Returns
        -------
        CVXPY expression
            A vector with an element for each link.

        Raises
        ------
        InputError
            If an argument has the wrong size, or `only` marks no message.
        """
        return _atoms.error(**self._arguments(rates, powers, only))

    def per_relay(self, name: str, values: Any) -> Floats:
        """Pick the values of these links' relays from an option that is given for each relay.

        Under `fbcopt.select_relays`, or with an ``order``, the links are of some relays only.

        Parameters
        ----------
        name : str
            The option's name, for the error message.
        values : array_like
            One number, or one for each relay of the problem.

        Returns
        -------
        ndarray of shape (N,)
            In the order of the rates.

        Raises
        ------
        InputError
            If the values are not numbers, or there are not as many as relays.
        """
        return self.network.per_relay(name, values).ravel()[np.argsort(self._places)]

    def __repr__(self) -> str:
        return f"<Links: {self.snr.size} links of {self.relays} relays>"

    def _in_forwarding_order(
        self, rates: Floats, powers: Floats | None
    ) -> tuple[Floats, Floats | None]:
        both = np.append(self._places, self.relays + self._places)
        return rates[self._places], None if powers is None else powers[both]

    def _arguments(self, rates: Any, powers: Any, only: Any) -> dict[str, Any]:
        rates, snr = vector("rates", rates, self.relays), self.snr
        if powers is not None:
            powers = vector("powers", powers, 2 * self.relays)
            self._given["powers"] = powers
            snr = cp.multiply(snr, powers[self.sender])
        self._given["rates"] = rates
        settings = {"blocklength": self.blocklength, **vars(self.convention)}
        if only is None:
            return {"snr": snr, "rate": rates[self.message], **settings}
        if np.shape(only) != (self.relays,) or not np.any(only):
            raise InputError(f"only must mark some of the {self.relays} messages; got {only!r:.60}")
        kept = np.flatnonzero(np.asarray(only)[self.message])
        return {"snr": snr[kept], "rate": rates[self.message[kept]], **settings}


def declare(problem: Problem, formulation: str | Formulation = "original", **options: Any) -> Any:
    """Give a formulation of one draw as a CVXPY model, to read, edit and give to `solve`.

    Parameters
    ----------
    problem : fbcopt.Problem
        One draw.
    formulation : str or fbcopt.extend.Formulation, default "original"
        A name from `fbcopt.available_formulations`, or an object that has a ``declare`` method.
    **options
        The formulation's own options, such as ``bits``.

    Returns
    -------
    cvxpy.Problem
        A new model. Its variables are in ``model.var_dict``. The model of "power" is not convex, so
        it needs ``solve(model, nonconvex=True)``.

    Raises
    ------
    InputError
        If the problem is a batch, a name or an option is not valid, or there is no CVXPY model.

    Warns
    -----
    AccuracyWarning
        If the model chooses powers for links whose SNRs are not proportional to the gains.

    Examples
    --------
    >>> import fbcopt
    >>> model = fbcopt.dcp.declare(fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20))
    >>> round(fbcopt.dcp.solve(model).value, 6)
    4.669062
    """
    network, chosen = _one_draw(problem), get_formulation(formulation, **options)
    check_declares(chosen)
    links = Links(stated(chosen, network))
    model = model_of(chosen, links)
    powered = "powers" in links._given or {"powers", "energies"} & set(model.var_dict)
    if powered and links.network is not network:
        equal = np.ones((1, 2 * links.relays))
        if not proportional.holds(chosen, network, links.network, equal):
            proportional.warn(chosen, stacklevel=3)
    return model


def model_of(formulation: Formulation, links: Links) -> Any:
    """What the formulation declares, checked."""
    model = formulation.declare(links)
    if not isinstance(model, cp.Problem):
        raise InputError(
            f"declare of {formulation.name!r} must return a cvxpy.Problem; got {model!r:.60}"
        )
    return model


def _one_draw(problem: Problem) -> Network:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a fbcopt.Problem; got {type(problem).__name__}")
    if problem.batched:
        raise InputError("a model is of one draw, and this is a batch; give problem[i]")
    return Network.from_problem(problem)


def vector(name: str, given: Any, size: int) -> Any:
    """The rates or the powers as an expression of this size."""
    layout = "one for each relay" if name == "rates" else "the source's, then the relays'"
    values = expression(name, given)
    if values.shape not in ((), (size,)):
        raise InputError(f"{name} must be one number or {size}: {layout}; got shape {values.shape}")
    return values if values.shape else values * np.ones(size)
