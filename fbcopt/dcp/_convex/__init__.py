"""The solver for models that follow the DCP rules.

`rounds` finds the best point inside the atoms' domains, and `search` shows that no point outside
them is better. This module says what may be claimed of the result.
"""

import dataclasses
import math
from typing import Any

import cvxpy as cp
import numpy as np

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex.candidate import Outcome
from fbcopt.dcp._convex.epigraph import epigraph_of
from fbcopt.dcp._convex.error_sizes import check_budgets
from fbcopt.dcp._convex.propagation import Propagation, is_empty
from fbcopt.dcp._convex.rounds import AIM, Rounds
from fbcopt.dcp._convex.search import Search, open_elements
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import Block, StandardForm
from fbcopt.dcp._curves.blocklength import BLOCKLENGTHS
from fbcopt.dcp._progress import reporting
from fbcopt.dcp._result import Result

_WARM_ROUNDS = 10  # If a warm start needs more, the solve starts again without it.
_ADVICE = "To settle it, give nonconvex=True, or add constraints that keep it in that domain"


def solve_convex(
    model: Any, solver: Any, options: dict[str, Any], max_rounds: int, time_limit: float
) -> Result:
    """Solve a model, and leave its point in the variables and its duals in the constraints."""
    runner = Solver("CLARABEL" if solver is None else solver, options, max_rounds, time_limit)
    before = [(variable, variable.value) for variable in model.variables()]
    try:
        with np.errstate(all="ignore"), reporting(runner.describe):
            form = StandardForm(model, epigraph_of(model))
            status, outcome = _verdict(form, runner)
    except BaseException:
        for variable, value in before:
            variable.save_value(value)
        raise
    best = outcome.best
    duals = form.assign(None) if best is None else form.assign(best.point, best.multipliers)
    for constraint, dual in zip(model.constraints, duals, strict=True):
        if dual is not None:
            constraint.save_dual_value(dual)
        for variable in constraint.dual_variables if dual is None else ():
            variable.save_value(None)
    value = {"infeasible": math.inf, "unbounded": -math.inf}.get(status, math.nan)
    value = value if best is None else best.value
    bound = value if status == "infeasible" else outcome.bound
    if best is not None and best.feasible:
        # A bound rests on a radius about the solver's answer, so it is given with a margin.
        margin = 0.0 if form.integers.size else AIM * best.scale
        bound = max(min(bound, value) - margin, min(bound, value - TOLERANCE * best.scale / 2))
    return Result(
        status=status,
        value=form.sign * value,
        bound=form.sign * bound,
        gap=math.inf if best is None else best.gap(bound),
        violation=math.inf if best is None else best.violation,
        rounds=runner.rounds,
        message="" if status == "optimal" else outcome.message,
        stationarity=math.nan if best is None else best.stationarity,
        iterations=runner.iterations,
        seconds=runner.seconds,
        inner_failures=runner.failures,
    )


def _verdict(form: StandardForm, solver: Solver) -> tuple[str, Outcome]:
    """The status for the whole model, and its point and bound."""
    propagation = Propagation(form)
    check_budgets(form, propagation.limits)
    box = propagation.tighten(propagation.limits, math.inf, tails_only=True)
    if is_empty(box):
        return _status(Outcome("infeasible"), solver)
    confined = not any(map(np.any, open_elements(form, box)))
    if not confined and is_empty(propagation.tighten(form.domain, math.inf, tails_only=True)):
        rounds, inside = Rounds(form, solver, propagation), Outcome("infeasible")
    else:
        rounds, inside = _inside(form, solver, propagation)
    search = Search(rounds, propagation, inside.best)
    if not confined and inside.status != "unbounded":
        box = propagation.tighten(box, search.cutoff(2 * AIM), tails_only=True)
        confined = not is_empty(box) and not any(map(np.any, open_elements(form, box)))
    if confined or inside.status == "unbounded":
        status, outcome = _status(inside, solver)
    else:
        status, outcome = _searched(search, propagation.limits if is_empty(box) else box, inside, solver)
    if status == "optimal" and (shortest := _at_shortest(form, propagation, outcome)):
        return "local", dataclasses.replace(outcome, message=shortest, bound=-math.inf)
    return status, outcome


def _inside(form: StandardForm, solver: Solver, propagation: Propagation) -> tuple[Rounds, Outcome]:
    """The optimum within the atoms' domains, from the last one if only parameters have changed."""
    model, start, outcome = form.model, form.epigraph.start, Outcome("stopped")
    if start is not None and solver.warm_start and solver.max_rounds > 2 * _WARM_ROUNDS:
        rounds = Rounds(form, solver, propagation, start)
        outcome = rounds.run(lambda *_: solver.rounds >= _WARM_ROUNDS)
    if outcome.status != "solved":
        rounds = Rounds(form, solver, propagation)
        outcome = rounds.run()
    if outcome.status == "solved" and outcome.best is not None and model.parameters():
        point = form.with_arguments(outcome.best.point)
        form.epigraph.start = dataclasses.replace(outcome.best, point=point)
    if outcome.status == "unbounded" and any(one.variables() for one in model.constraints):
        # It is only unbounded if some point meets the constraints.
        any_point = cp.Problem(cp.Minimize(0), model.constraints)
        form = StandardForm(any_point, epigraph_of(any_point))
        found = Rounds(form, solver, Propagation(form)).run()
        if found.best is None or not found.best.feasible:
            outcome = dataclasses.replace(found, best=None, bound=-math.inf)
    return rounds, outcome


def _status(outcome: Outcome, solver: Solver) -> tuple[str, Outcome]:
    """For an outcome that holds for the whole model."""
    if outcome.status == "infeasible":
        return "infeasible", Outcome("infeasible", "no point meets the constraints")
    if outcome.status != "stopped":
        return outcome.status.replace("solved", "optimal"), outcome
    if outcome.best is None:
        return "failed", outcome
    return "local" if outcome.best.feasible and solver.out_of_time else "inaccurate", outcome


def _searched(search: Search, box: Any, inside: Outcome, solver: Solver) -> tuple[str, Outcome]:
    whole = search.run(box)
    if whole.status == "infeasible":
        return _status(whole, solver)
    if whole.best is not None and whole.best.gap(min(whole.bound, whole.best.value)) <= TOLERANCE:
        return "optimal", dataclasses.replace(whole, bound=min(whole.bound, whole.best.value))
    if inside.status == "stopped" and (whole.best is None or whole.best is inside.best):
        return _status(dataclasses.replace(inside, bound=whole.bound), solver)
    doubt = "a better point may exist" if whole.best else "no point was found, but one may exist"
    assert search.culprit is not None
    atom, where = _element(*search.culprit)
    implied = f"dcp.{atom.label_text} implies {search.culprit[0].curve.implies}"
    limit = f" before {whole.message}" if whole.message else ""
    message = f"{implied}, and {doubt} where {where} is outside that: it was not ruled out{limit}. {_ADVICE}"
    return "local" if whole.best else "failed", dataclasses.replace(whole, message=message)


def _element(block: Block, element: int) -> tuple[Any, str]:
    """The user's atom that an element belongs to, and its place there in words."""
    for term in block.terms:
        if element < term.atom.size:
            break
        element -= term.atom.size
    index = [int(i) for i in np.unravel_index(element, term.atom.shape, order="F")]
    variables = ", ".join(one.name() for one in term.atom.variables()[:3])
    return term.atom, f"{f'element {index} of ' * bool(index)}the dcp.{term.atom.label_text} in {variables}"


def _at_shortest(form: StandardForm, propagation: Propagation, outcome: Outcome) -> str:
    """A message, if the answer is held at a blocklength of 1 that the model did not ask for."""
    assert outcome.best is not None
    for block in form.blocks:
        held = outcome.best.point[block.columns[0]] < 1 + TOLERANCE
        if block.curve.ranges()[0] == BLOCKLENGTHS and held.any():
            free = form.ranges.copy()
            free[0, block.columns[0]] = -np.inf
            if (held := held & (propagation.linear(free)[0, block.columns[0]] < 1 - AIM)).any():
                where = _element(block, int(held.argmax()))[1]
                return f"dcp.margin implies n >= 1, and {where} is held there. Add that constraint"
    return ""
