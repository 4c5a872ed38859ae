"""A formulation that is declared in CVXPY alone: each draw's model, solved and read back."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from fbcopt._base.arrays import Floats
from fbcopt._base.errors import InputError
from fbcopt._model.certificate import Certificate
from fbcopt._model.formulation import Design, Formulation
from fbcopt._model.network import Network
from fbcopt._model.program import Answer
from fbcopt.backends._cvxpy import ThroughCvxpy
from fbcopt.dcp._declare import Links, model_of
from fbcopt.dcp._noted import noting
from fbcopt.dcp._reading import budget_price, chosen, loss_of_other_links


@dataclasses.dataclass(frozen=True, eq=False)
class Declared:
    """What a batch's models gave. The programme only lays out their links.

    Attributes:
        other_loss: That of `Account.enter`.
    """

    design: Design
    status: np.ndarray[Any, Any]
    other_loss: list[float | None]


class _Draw(NamedTuple):
    result: Any
    rates: Floats
    powers: Floats | None
    multiplier: float
    other_loss: float | None


def solve_declared(formulation: Formulation, network: Network, backend: ThroughCvxpy) -> Declared:
    """Declare and solve each draw in turn."""
    draws = [_solve_one(formulation, network[i : i + 1], backend) for i in range(network.draws)]

    def each(field: str, kind: type = float) -> Any:
        return np.array([getattr(draw.result, field) for draw in draws], dtype=kind)

    powers, unit = None, np.ones(2 * network.relays)
    if any(draw.powers is not None for draw in draws):
        powers = np.array([unit if draw.powers is None else draw.powers for draw in draws])
    status, messages = each("status", object), each("message", object)
    multiplier = np.array([draw.multiplier for draw in draws])
    answer = Answer(
        np.array([draw.rates for draw in draws]) - network.offset,
        # A search that ends with a gap says so, and has claimed no success.
        claimed=(status == "optimal") | ((status == "local") & (not formulation.nonconvex)),
        iterations=each("iterations", int),
        multiplier=multiplier,
        message=np.where(messages == "", status, messages),
        seconds=float(each("seconds").sum()),
        rounds=int(each("rounds").sum()),
        inner_failures=int(each("inner_failures").sum()),
    )
    details = {"rounds": each("rounds", int), "bound": each("bound")}
    design = Design(
        network.program("q", network.error, powers),
        answer,
        details=details,
        objective=each("value"),
        certificate=Certificate(each("gap"), each("violation"), each("stationarity"), multiplier),
    )
    return Declared(design, status, [draw.other_loss for draw in draws])


def _solve_one(formulation: Formulation, network: Network, backend: ThroughCvxpy) -> _Draw:
    links = Links(network)
    with noting() as noted:
        model = model_of(formulation, links)
    rates, powers = chosen(model, links)
    if rates is None and "blocklength" in model.var_dict:
        raise InputError(
            f"the model of {formulation.name!r} has a variable blocklength, which a Solution "
            "cannot come from; solve it with fbcopt.dcp.solve(fbcopt.dcp.declare(problem, ...))"
        )
    if rates is None:
        raise InputError(
            f"the model of {formulation.name!r} does not say which its rates are: give them to "
            'links.margins, or name them, as in cp.Variable(links.relays, name="rates")'
        )
    result = backend._solve_model(model)
    if result.status in ("infeasible", "unbounded", "failed"):
        return _Draw(result, np.full(links.relays, np.nan), None, math.nan, None)
    other_loss = loss_of_other_links(model, links, noted, rates, powers)
    return _Draw(result, *links._in_order(rates, powers), budget_price(model), other_loss)
