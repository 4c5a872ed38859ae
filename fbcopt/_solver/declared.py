"""Solves a formulation's CVXPY model for each draw of a batch, and gathers the results."""

import dataclasses
import math
from typing import Any

import numpy as np

from fbcopt._base.errors import InputError
from fbcopt._model.certificate import Certificate
from fbcopt._model.formulation import DeclaredDesign, Formulation
from fbcopt._model.network import Network
from fbcopt._model.program import Answer
from fbcopt._solver import builtin_models
from fbcopt.backends._cvxpy import ThroughCvxpy
from fbcopt.dcp._declare import Links, model_of
from fbcopt.dcp._reading import SolvedModel, loss_of_other_links, rates_and_powers, read_solved


def solve_declared(
    formulation: Formulation, network: Network, backend: ThroughCvxpy
) -> DeclaredDesign:
    """Declare and solve each draw in turn."""
    builtin = builtin_models.name_of(formulation)
    solve_draw = builtin_models.solve_builtin if builtin else _solve_users_model
    draws = [
        solve_draw(formulation, Links(network[i : i + 1]), backend._solve_model)
        for i in range(network.draws)
    ]

    def each(field: str, kind: type = float) -> Any:
        return np.array([getattr(draw.result, field) for draw in draws], dtype=kind)

    powers, unit = None, np.ones(2 * network.relays)
    if builtin in builtin_models.WITH_POWERS or any(draw.powers is not None for draw in draws):
        powers = np.array([unit if draw.powers is None else draw.powers for draw in draws])
    lengths = np.array([draw.blocklength or network.blocklength for draw in draws])
    if (lengths != network.blocklength).any():
        network = dataclasses.replace(network, blocklength=lengths)
    if builtin in builtin_models.WITH_EXACT_TARGET:
        program = network.program("log", -math.log1p(-network.error), powers)
    else:
        program = network.program("q", network.error, powers)

    status, messages = each("status", object), each("message", object)
    multiplier = np.array([draw.multiplier for draw in draws])
    answer = Answer(
        np.array([draw.rates for draw in draws]) - np.reshape(network.offset, (-1, 1)),
        claimed=np.array([draw.claims_success(formulation.nonconvex) for draw in draws]),
        iterations=each("iterations", int),
        message=np.where(messages == "", status, messages),
        seconds=float(each("seconds").sum()),
        rounds=int(each("rounds").sum()),
        inner_failures=int(each("inner_failures").sum()),
    )
    details = {name: np.array([draw.details[name] for draw in draws]) for name in draws[0].details}
    return DeclaredDesign(
        program,
        answer,
        details={"rounds": each("rounds", int), "bound": each("bound"), **details},
        objective=each("value"),
        certificate=Certificate(each("gap"), each("violation"), each("stationarity"), multiplier),
        status=status,
        other_losses={
            i: draw.other_loss for i, draw in enumerate(draws) if draw.other_loss is not None
        },
    )


def _solve_users_model(
    formulation: Formulation, links: Links, solve: builtin_models.ModelSolver
) -> SolvedModel:
    """The model's objective stands as it is, and its links are checked against the stated ones."""
    model = model_of(formulation, links)
    rates, _ = rates_and_powers(model, links)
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
    solved = read_solved(model, links, solve(model))
    if solved.has_point:
        solved.other_loss = loss_of_other_links(model, links)
    return solved
