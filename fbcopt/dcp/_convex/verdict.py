"""What may be claimed of a model: the rounds inside the domains, and then the search outside."""

import dataclasses
import math

import cvxpy as cp
import numpy as np

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex.branching import Element, open_elements
from fbcopt.dcp._convex.candidate import AIM, Candidate, Outcome
from fbcopt.dcp._convex.epigraph import epigraph_of
from fbcopt.dcp._convex.error_sizes import check_budgets
from fbcopt.dcp._convex.propagation import Propagation, is_empty
from fbcopt.dcp._convex.rounds import INCONSISTENT, Rounds
from fbcopt.dcp._convex.search import Search
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import StandardForm
from fbcopt.dcp._curves.blocklength import BLOCKLENGTHS

_WARM_ROUNDS = 10  # If a warm start needs more, the solve starts again without it.
_INFEASIBLE = Outcome("infeasible", "no point meets the constraints")


def verdict(form: StandardForm, solver: Solver) -> Outcome:
    """An outcome for the whole model, whose status is one of `Result`'s."""
    propagation = Propagation(form)
    check_budgets(form, propagation.limits)
    box = propagation.tighten(propagation.limits, math.inf, tails_only=True)
    if is_empty(box):
        return _INFEASIBLE
    confined = not open_elements(form, box)
    if not confined and is_empty(propagation.tighten(form.domain, math.inf, tails_only=True)):
        rounds, inside = Rounds(propagation, solver), _INFEASIBLE
    else:
        rounds, inside = _inside(propagation, solver)
    search = Search(rounds, inside.best)
    if not confined and not is_empty(better := search.tightened(box, tails_only=True)):
        box, confined = better, not open_elements(form, better)
    if confined or inside.status == "unbounded" or inside is INCONSISTENT:
        outcome = _named(inside, solver)
    else:
        outcome = _searched(*search.run(box), inside, solver)
    if outcome.status == "optimal" and outcome.best and (held := _held(propagation, outcome.best)):
        message = f"dcp.margin implies n >= 1, and {_in_words(held)} is there. Add that constraint"
        return Outcome("local", message, outcome.best)
    return outcome


def _inside(propagation: Propagation, solver: Solver) -> tuple[Rounds, Outcome]:
    """The optimum within the atoms' domains, from the last one if only parameters have changed."""
    form, outcome = propagation.form, Outcome("stopped")
    if form.epigraph.start and solver.warm_start and solver.max_rounds > 2 * _WARM_ROUNDS:
        rounds = Rounds(propagation, solver, form.epigraph.start)
        outcome = rounds.run(lambda *_: solver.rounds >= _WARM_ROUNDS)
    if outcome.status != "solved":
        rounds = Rounds(propagation, solver)
        outcome = rounds.run()
    if outcome.status == "solved" and outcome.best is not None and form.model.parameters():
        point = form.with_arguments(outcome.best.point)
        form.epigraph.start = dataclasses.replace(outcome.best, point=point)
    if outcome.status == "unbounded" and any(one.variables() for one in form.model.constraints):
        # It is only unbounded if some point meets the constraints.
        any_point = cp.Problem(cp.Minimize(0), form.model.constraints)
        found = Rounds(Propagation(StandardForm(any_point, epigraph_of(any_point))), solver).run()
        if found.best is None or not found.best.feasible:
            outcome = Outcome(found.status, found.message)
    return rounds, outcome


def _named(outcome: Outcome, solver: Solver) -> Outcome:
    """The public status of an outcome whose bound holds for the whole model."""
    if outcome.status == "infeasible":
        return _INFEASIBLE
    if outcome.status != "stopped":
        return outcome._replace(status=outcome.status.replace("solved", "optimal"))
    if outcome.best is None or (solver.out_of_time and not outcome.best.feasible):
        return outcome._replace(status="failed", best=None)
    return outcome._replace(status="local" if solver.out_of_time else "inaccurate")


def _searched(whole: Outcome, element: Element, inside: Outcome, solver: Solver) -> Outcome:
    if whole.status == "infeasible":
        return _INFEASIBLE
    if whole.best is not None and whole.best.gap(min(whole.bound, whole.best.value)) <= TOLERANCE:
        return whole._replace(status="optimal")
    if inside.status == "stopped" and whole.best is None and solver.stopped:
        return _named(inside._replace(bound=whole.bound), solver)
    label, implies = _atom_of(element)[0].label_text, element.block.curve.implies
    doubt = "A better point may exist" if whole.best else "No point was found, but one may exist"
    limit = f", and {whole.message} before it was ruled out" if whole.message else ""
    message = (
        f"dcp.{label} implies {implies}. {doubt} where {_in_words(element)} is outside that"
        f"{limit}. To settle it, give nonconvex=True, or add constraints that keep it inside"
    )
    return whole._replace(status="local" if whole.best else "failed", message=message)


def _held(propagation: Propagation, answer: Candidate) -> Element | None:
    """An element that is held at a blocklength of 1, which the model did not ask for."""
    for block in propagation.form.blocks:
        held = answer.point[block.columns[0]] < 1 + TOLERANCE
        if block.curve.ranges()[0] == BLOCKLENGTHS and held.any():
            free = propagation.form.ranges.copy()
            free[0, block.columns[0]] = -np.inf
            if (held := held & (propagation.linear(free)[0, block.columns[0]] < 1 - AIM)).any():
                return Element(block, int(held.argmax()))
    return None


def _atom_of(element: Element) -> tuple[cp.Expression, list[int]]:
    """The user's atom that an element belongs to, and its index there."""
    place = element.place
    for term in element.block.terms:
        if place < term.atom.size:
            break
        place -= term.atom.size
    return term.atom, [int(i) for i in np.unravel_index(place, term.atom.shape, order="F")]


def _in_words(element: Element) -> str:
    atom, index = _atom_of(element)
    names = " and ".join(variable.name() for variable in atom.variables()[:3])
    return f"element {index} of " * bool(index) + f"the atom in {names}"
