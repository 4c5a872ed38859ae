"""Reads the rates, the powers and the links from a formulation's solved CVXPY model."""

import dataclasses
import math
from typing import Any, Self

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model import tails
from fbcopt.dcp._curves.tails import JointError
from fbcopt.dcp._declare import Links, vector
from fbcopt.dcp._expression import Atom, atoms_in, flat
from fbcopt.dcp._link_labels import LinkLabel, links_in
from fbcopt.dcp._result import Result

# A model may compute a link's numbers by another route. These relative differences are rounding.
_MARGIN_TOLERANCE = 1e-7
_SNR_TOLERANCE = 1e-9
_RATE_ROUNDING = 1e-15  # in bits per use


@dataclasses.dataclass
class SolvedModel:
    """One draw's result. The rates and the powers are in forwarding order.

    Attributes
    ----------
    blocklength
        The one that the model chose, if any.
    other_loss
        That of `loss_of_other_links`.
    claimed_status
        The solver's own status, where `restated` has replaced it.
    """

    result: Result
    rates: Floats
    powers: Floats | None = None
    multiplier: float = math.nan
    blocklength: int | None = None
    other_loss: float | None = None
    details: dict[str, Any] = dataclasses.field(default_factory=dict)
    claimed_status: str = ""

    @property
    def has_point(self) -> bool:
        return self.result.status not in ("infeasible", "unbounded", "failed")

    def claims_success(self, nonconvex: bool) -> bool:
        """A global search that ends with a gap says so, and has therefore claimed nothing."""
        status = self.claimed_status or self.result.status
        return self.has_point and (status == "optimal" or (status == "local" and not nonconvex))

    def restated(self, **fields: Any) -> Self:
        """A copy with other values in the fields of its result."""
        result = dataclasses.replace(self.result, **fields)
        return dataclasses.replace(self, result=result, claimed_status=self.result.status)

    def without_point(self, status: str, message: str) -> Self:
        """A copy that is "infeasible" or "failed". Only the former has a bound to report."""
        bound = math.inf if status == "infeasible" else math.nan
        solved = self.restated(status=status, message=message, bound=bound)
        return dataclasses.replace(solved, rates=self.rates * np.nan)


def rates_and_powers(model: Any, links: Links) -> tuple[Any, Any]:
    """For each, the variable of that name, or else what the links were last given, or None."""
    named = {variable.name(): variable for variable in model.variables()}
    rates, powers = (named.get(name, links._given.get(name)) for name in ("rates", "powers"))
    return (
        None if rates is None else vector("rates", rates, links.relays),
        None if powers is None else vector("powers", powers, 2 * links.relays),
    )


def read_solved(model: Any, links: Links, result: Result) -> SolvedModel:
    """The point of a model that has just been solved. Without one, the rates are NaN."""
    solved = SolvedModel(result, np.full(links.relays, np.nan))
    if solved.has_point:
        rates, powers = rates_and_powers(model, links)
        chosen = None if powers is None else powers.value.clip(0)
        solved.rates, solved.powers = links._in_forwarding_order(rates.value, chosen)
        solved.multiplier = _budget_multiplier(model)
    return solved


def _budget_multiplier(model: Any) -> float:
    """The multiplier of the model's one limit on errors, or NaN if it has none or several."""
    limits = [one for one in model.constraints if any(a.kind.is_tail for a in atoms_in(one))]
    if len(limits) != 1 or limits[0].size != 1 or limits[0].dual_value is None:
        return math.nan
    return float(flat(limits[0].dual_value)[0])


def loss_of_other_links(model: Any, links: Links) -> float | None:
    """None if a solved model holds only stated links, at its own rates and powers.

    Otherwise it is Σ −log Φ(z) over the margins of the model's errors, or NaN if it has none.
    """
    rates, powers = rates_and_powers(model, links)
    parts = model.objective, *model.constraints
    # The same margins may stand in several constraints.
    tail_atoms = [one for one in atoms_in(*parts) if one.kind.is_tail]
    in_model = list({(z := _margins(one)).tobytes(): z for one in tail_atoms}.values())
    snr = links.snr if powers is None else links.snr * np.maximum(powers.value, 0)[links.sender]
    stated = links.convention.margin(snr, rates.value[links.message], links.blocklength)
    # On a link with no gain, one rounding of the rate is many units of the margin.
    scale = links.convention.scale(snr, links.blocklength)
    slack = _MARGIN_TOLERANCE * (1 + np.abs(stated)) + _RATE_ROUNDING / scale
    # A margin whose error is 0, as a model may give a silent message, changes no result.
    if all(_is_stated(link, links, snr) for link in links_in(*parts)) and all(
        _among(z[tails.value(z, "q") != 0], stated, slack) for z in in_model
    ):
        return None
    return float(tails.value(np.concatenate(in_model), "log").sum()) if in_model else math.nan


def _is_stated(link: LinkLabel, links: Links, snr: Floats) -> bool:
    """Whether an atom's link has a stated SNR, and the stated blocklength and convention."""
    power, n = link.power.value, link.blocklength.value
    same_form = link.convention == links.convention and np.all(n == links.blocklength)
    if link.axis is not None or not same_form:
        return False
    return _among(flat(power / n if link.is_energy else power), snr, _SNR_TOLERANCE * snr)


def _margins(tail: Atom) -> Floats:
    values = [flat(argument.value) for argument in tail.args]
    return tail.convention.margin(*values) if tail.kind is JointError else values[0]


def _among(some: Floats, others: Floats, slack: Floats) -> bool:
    """Whether each of some values is within the slack of one of the others."""
    order = np.argsort(others - slack)
    reach = np.append(-np.inf, np.maximum.accumulate((others + slack)[order]))
    return bool((some <= reach[(others - slack)[order].searchsorted(some, "right")]).all())
