"""What a formulation's model says of the relays: its rates, its powers and its links."""

import math
from typing import Any

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._model import tails
from fbcopt.dcp._curves.tails import JointError
from fbcopt.dcp._declare import Links, vector
from fbcopt.dcp._expression import Atom, atoms_in, flat


def chosen(model: Any, links: Links) -> tuple[Any, Any]:
    """The rates and the powers: the variable of that name, or what the links were first given.

    The links have the last word on the powers, since they decide the SNRs. Either may be None.
    """
    named = {variable.name(): variable for variable in model.variables()}
    rates, powers = links._used[0] if links._used else (None, named.get("powers"))
    rates = named.get("rates", rates)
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


def loss_of_other_links(model: Any, links: Links, rates: Any, powers: Any) -> float:
    """Σ −log Φ(z) over a solved model's margins if it made up its own links, and else NaN."""
    atoms = [one for one in atoms_in(model.objective, *model.constraints) if one.kind.is_tail]
    if links._used or not atoms:
        return math.nan
    theirs = np.concatenate([_margins(one) for one in atoms])
    powers = None if powers is None else np.maximum(powers.value, 0)
    ours = links.margins(rates.value, powers).value
    if _among(theirs, ours) or _among(ours, theirs):
        return math.nan
    return float(tails.value(theirs, "log").sum())


def _margins(tail: Atom) -> Floats:
    values, curve = [flat(argument.value) for argument in tail.varying], tail.curve()
    return curve.margin(*values) if isinstance(curve, JointError) else values[0]


def _among(some: Floats, others: Floats) -> bool:
    others = np.sort(others)
    slack = 1e-7 * (1 + np.abs(some))
    return bool((others.searchsorted(some - slack) < others.searchsorted(some + slack)).all())
