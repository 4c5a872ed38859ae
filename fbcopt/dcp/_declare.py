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
    """One draw's N(N+3)/2 links, from a `Problem`. `Formulation.declare` is given them.

    Rates and powers are in the caller's relay order, so rate i is that of the message which
    relay i forwards. The 2N powers are the source's for each message, then the relays'.

    Attributes:
        relays, blocklength, error, channel, convention: Those of the problem.
        snr: Each link's linear received SNR at unit power.
        message: Each link's place among the rates.
        sender: Each link's place among the powers.
        decoder: The relay that decodes each link; N stands for the destination.
        network: The same draw as a batch of one, in forwarding order.
    """

    def __init__(self, problem: Problem | Network) -> None:
        network = problem if isinstance(problem, Network) else _one_draw(problem)
        self.network, self.relays, self.channel = network, network.relays, network.channel
        self.convention = network.convention
        self.blocklength, self.error = network.blocklength, network.error
        # Where only some relays are used, they keep their order and close ranks.
        self._places: Ints = np.argsort(np.argsort(network.order[0]))
        self.snr: Floats = frozen(network.link_snr()[0])
        self.message: Ints = frozen(self._places[network.message])
        self.decoder: Ints = frozen(np.append(self._places, self.relays)[network.decoder])
        self.sender: Ints = frozen(self.message + self.relays * (self.decoder == self.relays))
        self._given: dict[str, Any] = {}

    def margins(self, rates: Any, powers: Any = None, *, only: Any = None) -> Any:
        """z on every link: affine in the rates, or concave in the powers. One number serves all.

        ``only`` marks the messages that are sent, and leaves out the links of the others.
        """
        return _atoms.margin(**self._arguments(rates, powers, only))

    def errors(self, rates: Any, powers: Any = None, *, only: Any = None) -> Any:
        """Q(z) on every link. Here the rates and the powers may both be variable."""
        return _atoms.error(**self._arguments(rates, powers, only))

    def per_relay(self, name: str, values: Any) -> Floats:
        """One number, or one for each of the problem's relays, in the places of the rates.

        Under `select_relays` the links are of some relays only, and this picks theirs.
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
    """A formulation of one draw, as a `cvxpy.Problem` to read, edit and give to `dcp.solve`.

    ``options`` are the formulation's own. Its variables are in ``model.var_dict``.

    >>> import fbcopt
    >>> model = declare(fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20))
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
        if not proportional.is_proportional(chosen, network, links.network, equal):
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
