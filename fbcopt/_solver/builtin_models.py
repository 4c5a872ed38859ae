"""Solves the CVXPY models of the built-in formulations, for ``solve(..., declared=True)``.

Some of these models optimise another quantity than their formulation reports. The functions here
convert the result, so that a declared solution can be compared with a native one field by field.
"""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._base.origin import is_shipped
from fbcopt._model import tails
from fbcopt._model.certificate import TOLERANCE, certify
from fbcopt._model.formulation import Formulation, designs
from fbcopt.backends._newton import Newton
from fbcopt.dcp import Links, Result
from fbcopt.dcp._reading import SolvedModel, read_solved

ModelSolver = Callable[[Any], Result]

_SHORTEST, _LONGEST = 10, 10**9  # the blocklengths that a Problem accepts
# The budget of these is exactly the error target, which `Solution.design_error` has to know.
WITH_EXACT_TARGET = ("Original", "Power", "MaxMin", "LeastEnergy", "LeastBlocklength")
WITH_POWERS = ("Power", "LeastEnergy", "LeastError", "LeastBlocklength")


def name_of(formulation: Formulation) -> str:
    """The built-in class whose model a formulation has, or "" if its model is a user's."""
    if not (designs(formulation) and is_shipped(formulation.declare)):
        return ""
    return next(kind.__name__ for kind in type(formulation).__mro__ if is_shipped(kind))


def solve_builtin(formulation: Formulation, links: Links, solve: ModelSolver) -> SolvedModel:
    """Solve one draw. Most models already have the objective of their formulation."""
    if convert := _WITH_CONVERSION.get(name_of(formulation)):
        return convert(formulation, links, solve)
    model = formulation.declare(links)
    solved = read_solved(model, links, solve(model))
    if (least := getattr(formulation, "min_rate", None)) is not None:
        # Rounding can leave a rate just below its minimum, which would cost a bit of payload.
        least = links.network.per_relay("min_rate", least).ravel()
        solved.rates = np.maximum(solved.rates, np.where(least > 0, least, -np.inf))
    return solved


def _power(formulation: Any, links: Links, solve: ModelSolver) -> SolvedModel:
    """A rate at the threshold of silence may miss it within the tolerance, and so not be sent."""
    model = formulation.declare(links)
    solved = read_solved(model, links, solve(model))
    if solved.has_point:
        rates, sent = (model.var_dict[name].value for name in ("rates", "sent"))
        if (rates[sent > 0.5] <= links.network.offset).any():
            message = "a message that the objective counts is just below the threshold of silence"
            return solved.restated(status="inaccurate", message=message)
    return solved


def _swapped(formulation: Any, links: Links, solve: ModelSolver) -> SolvedModel:
    """The model minimises Σ Q(z) at the level v0 that the native Algorithm 1 ends at.

    The objective is the throughput, so the rates are certified against the linearized problem.
    """
    model, network = formulation.declare(links), links.network
    solved = read_solved(model, links, solve(model))
    solved.details["v0"] = float(model.param_dict["level"].value)
    if not solved.has_point:
        return solved.without_point("failed", solved.result.message)
    program = network.program("q", formulation.budget or network.error)[0]
    certificate = certify(program, solved.rates - network.offset)
    throughput = solved.rates.sum() / (links.relays + 1)
    solved.multiplier = certificate.multiplier
    return solved.restated(
        status="optimal" if certificate.optimal else "inaccurate",
        value=throughput,
        bound=throughput + certificate.gap,
        gap=certificate.gap,
        violation=certificate.violation,
        stationarity=certificate.stationarity,
    )


def _approximate(formulation: Any, links: Links, solve: ModelSolver) -> SolvedModel:
    """The model is solved at the ε′ that the native Algorithm 2 chooses.

    That is the model's own midpoint unless the algorithm scans.
    """
    native = formulation.design(links.network, Newton().solve_batch).details
    midpoint = formulation.declare(links)
    sum_of_errors = midpoint.constraints[0].args[0]
    model = cp.Problem(midpoint.objective, [sum_of_errors <= native["budget"][0]])
    solved = read_solved(model, links, solve(model))
    solved.details = {name: values[0] for name, values in native.items()}
    return solved


def _least_error(formulation: Any, links: Links, solve: ModelSolver) -> SolvedModel:
    """The model minimises −log(1 − error). The objective is the error, which must be below ½."""
    model = formulation.declare(links)
    solved = read_solved(model, links, result := solve(model))
    if result.bound >= math.log(2):
        return solved.without_point(
            "infeasible", "the error is above 1/2 at any powers within the limits"
        )
    if result.value >= math.log(2):
        return solved.without_point("failed", f"no error below 1/2 was found: {result.message}")
    # The multiplier is that of the energy limit, or the larger one if there are two.
    duals = [one.dual_value for one in model.constraints if one.size == 1]
    solved.multiplier = max((float(dual) for dual in duals if dual is not None), default=math.nan)
    least = max(result.bound, 0.0)
    return solved.restated(value=-math.expm1(-result.value), bound=-math.expm1(-least))


def _least_blocklength(formulation: Any, links: Links, solve: ModelSolver) -> SolvedModel:
    """The model has a real n and the energies n·p. The solution has those powers and a whole n.

    At fixed powers every margin rises with n, so rounding n up keeps the point feasible.
    """
    model, form = formulation.declare(links), links.convention
    bits = links.per_relay("bits", formulation.bits)
    solved = SolvedModel(result := solve(model), np.full(links.relays, np.nan))
    if not solved.has_point:
        return solved
    powers = (model.var_dict["energies"].value / result.value).clip(0) * np.tile(bits > 0, 2)

    def violation(n: int) -> float:
        z = form.margin(links.snr * powers[links.sender], bits[links.message] / n, n)
        loss = tails.value(z[bits[links.message] > 0], "log").sum()
        return max(float(loss) / -math.log1p(-links.error) - 1, 0.0)

    def is_too_long(n: int) -> bool:
        return bool(n > _LONGEST or bits[bits > 0].min() <= n * form.offset(n))

    # The solver's n may exceed a whole optimum by its tolerance, so the nearest one is tried first.
    n = max(round(result.value), _SHORTEST)
    if violation(n) > 0:
        n = max(math.ceil(result.value), _SHORTEST)
    least = min(math.ceil(max(result.bound, _SHORTEST)), n)
    if is_too_long(n):
        return solved.without_point(
            "infeasible" if is_too_long(least) else "failed",
            f"the target needs a blocklength of {n:,}, which is above {_LONGEST:,} or makes the "
            "smallest payload silent",
        )
    solved.rates, solved.powers = links._in_forwarding_order(bits / n, powers)
    solved.blocklength = n
    gap, excess = 1 - least / n, max(violation(n), result.violation)
    status, message = "optimal", ""
    if excess > TOLERANCE:
        status, message = "inaccurate", result.message
    elif gap > TOLERANCE:
        status, message = "local", result.message or f"a blocklength of {least:,} is not ruled out"
    return solved.restated(
        status=status, message=message, value=n, bound=least, gap=gap, violation=excess
    )


_WITH_CONVERSION = {
    "Power": _power,
    "Swapped": _swapped,
    "Approximate": _approximate,
    "LeastError": _least_error,
    "LeastBlocklength": _least_blocklength,
}
