"""What a formulation's model says of the relays: its rates, its powers and its links."""

import math
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model import tails
from fbcopt.dcp._curves.tails import JointError
from fbcopt.dcp._declare import Links, vector
from fbcopt.dcp._expression import Atom, atoms_in, flat
from fbcopt.dcp._noted import Noted


def chosen(model: Any, links: Links) -> tuple[Any, Any]:
    """The rates and the powers: the variable of that name, or what the links were last given.

    Either may be None.
    """
    named = {variable.name(): variable for variable in model.variables()}
    rates, powers = (named.get(name, links._given.get(name)) for name in ("rates", "powers"))
    return (
        None if rates is None else vector("rates", rates, links.relays),
        None if powers is None else vector("powers", powers, 2 * links.relays),
    )


def budget_price(model: Any) -> float:
    """The dual of the model's one limit on errors, or NaN if it has none or several."""
    limits = [one for one in model.constraints if any(a.kind.is_tail for a in atoms_in(one))]
    if len(limits) != 1 or limits[0].size != 1 or limits[0].dual_value is None:
        return math.nan
    return float(flat(limits[0].dual_value)[0])


def loss_of_other_links(
    model: Any, links: Links, noted: list[Noted], rates: Any, powers: Any
) -> float | None:
    """None if a solved model holds only the links of these rates and powers, or some of them.

    Otherwise it is Σ −log Φ(z) over the margins of the model's errors, or NaN if it has none.
    """
    atoms = [one for one in atoms_in(model.objective, *model.constraints) if one.kind.is_tail]
    # The same margins may stand in several constraints.
    theirs = list({(z := _margins(one)).tobytes(): z for one in atoms}.values())
    snr = links.snr if powers is None else links.snr * np.maximum(powers.value, 0)[links.sender]
    ours = links.convention.margin(snr, rates.value[links.message], links.blocklength)
    # Beside a dead link, one rounding of the rate is many units of the margin.
    slack = 1e-7 * (1 + np.abs(ours)) + 1e-15 / links.convention.scale(snr, links.blocklength)
    # A margin whose error is 0, as a model may give a silent message, changes no result.
    if all(_is_stated(one, links, snr) for one in noted) and all(
        _among(z[tails.value(z, "q") != 0], ours, slack) for z in theirs
    ):
        return None
    return float(tails.value(np.concatenate(theirs), "log").sum()) if theirs else math.nan


def _is_stated(link: Noted, links: Links, snr: Floats) -> bool:
    power, n = link.power.value, link.blocklength.value
    if power is None or n is None:  # Its variables are not in the model.
        return True
    same_form = link.convention == links.convention and np.all(n == links.blocklength)
    if link.axis is not None or not same_form:
        return False
    return _among(flat(power / n if link.energy else power), snr, 1e-9 * snr)


def _margins(tail: Atom) -> Floats:
    values = [flat(argument.value) for argument in tail.args]
    return tail.convention.margin(*values) if tail.kind is JointError else values[0]


def _among(some: Floats, others: Floats, slack: Floats) -> bool:
    """Whether each of some values is within the slack of one of the others."""
    order = np.argsort(others - slack)
    reach = np.append(-np.inf, np.maximum.accumulate((others + slack)[order]))
    return bool((some <= reach[(others - slack)[order].searchsorted(some, "right")]).all())
