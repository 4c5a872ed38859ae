"""The status of a model: from the rounds inside the domains, and branch and bound outside them."""

import dataclasses
import functools
import math

import cvxpy as cp
import numpy as np

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex.branch_and_bound import BranchAndBound
from fbcopt.dcp._convex.branching import Element, open_elements
from fbcopt.dcp._convex.candidate import TARGET, Termination
from fbcopt.dcp._convex.duality import hides_terms
from fbcopt.dcp._convex.epigraph import epigraph_of
from fbcopt.dcp._convex.error_sizes import check_budgets
from fbcopt.dcp._convex.propagation import Propagation, is_empty
from fbcopt.dcp._convex.rounds import INCONSISTENT, Rounds
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import StandardForm
from fbcopt.dcp._curves.blocklength import BLOCKLENGTHS

_WARM_ROUNDS = 10  # If a warm start needs more, the solve starts again without it.
_INFEASIBLE = Termination("infeasible", "no point meets the constraints", bound=math.inf)
_UNSETTLED = "local", "inaccurate", "failed"
_HIDDEN_TERMS = (
    "a variable's coefficients are so many decades apart that the solver may have ignored one, "
    "so its bound proves nothing. To settle it, give nonconvex=True or tighter bounds"
)
_NEARLY_SINGULAR = (
    "a distant point cannot be ruled out, so the model may be nearly singular. To settle it, give "
    "the variables tighter bounds"
)


def verdict(form: StandardForm, solver: Solver) -> Termination:
    """The best point and the bound of the whole model, with one of the statuses of `Result`."""
    # Bound tightening gives a box that holds every feasible point.
    propagation = Propagation(form)
    check_budgets(form, propagation.limits)
    box = propagation.tighten(propagation.limits, math.inf, tails_only=True)
    if is_empty(box):
        return _INFEASIBLE
    within_domains = not open_elements(form, box)

    if within_domains or not is_empty(propagation.tighten(form.domain, math.inf, tails_only=True)):
        rounds, inside = _solve_inside_domains(propagation, solver)
    else:
        rounds, inside = Rounds(propagation, solver), _INFEASIBLE

    # Only points that beat this answer matter now, so the box shrinks again.
    tree = BranchAndBound(rounds, inside.best)
    if not within_domains and not is_empty(smaller := tree.tightened(box, tails_only=True)):
        box, within_domains = smaller, not open_elements(form, smaller)
    if within_domains or inside.status == "unbounded" or inside is INCONSISTENT:
        found = _status_of_rounds(inside, solver)
    else:
        found = _status_of_tree(*tree.run(box), inside, solver)

    if found.status == "optimal" and (element := _at_implied_blocklength(propagation, found)):
        message = f"dcp.margin implies n >= 1, and {element} is there. Add that constraint"
        return Termination("local", message, found.best)
    if rounds.nearly_singular and found.status in _UNSETTLED and not solver.stopped:
        found = found._replace(message=_NEARLY_SINGULAR)
    if (last := rounds.last) is not None and found.bound > -math.inf:
        hides = functools.partial(hides_terms, last.subproblem, last.duals)
        if hides(box) and hides(tree.tightened(box)):  # The first test nearly always settles it.
            status = {"optimal": "local", "infeasible": "failed"}.get(found.status, found.status)
            message = _HIDDEN_TERMS if status != found.status else found.message
            return Termination(status, message, found.best)
    return found


def _solve_inside_domains(propagation: Propagation, solver: Solver) -> tuple[Rounds, Termination]:
    """The optimum within the domains. After a change of parameters, the last one is the start."""
    form, found = propagation.form, Termination("stopped")
    if form.epigraph.start and solver.warm_start and solver.max_rounds > 2 * _WARM_ROUNDS:
        rounds = Rounds(propagation, solver, form.epigraph.start)
        found = rounds.run(lambda *_: solver.rounds >= _WARM_ROUNDS)
    if found.status != "optimal":
        rounds = Rounds(propagation, solver)
        found = rounds.run()
    if found.status == "optimal" and found.best is not None and form.model.parameters():
        point = form.with_arguments(found.best.point)
        form.epigraph.start = dataclasses.replace(found.best, point=point)
    if found.status == "unbounded" and form.quadratic is None:
        box = propagation.tighten(propagation.limits, math.inf)
        if np.isfinite(np.where(form.cost > 0, *box)[form.cost != 0]).all():
            found = Termination("stopped", "the solver called a bounded relaxation unbounded")
    if found.status == "unbounded" and any(one.variables() for one in form.model.constraints):
        # It is only unbounded if some point meets the constraints.
        any_point = cp.Problem(cp.Minimize(0), form.model.constraints)
        check = Rounds(Propagation(StandardForm(any_point, epigraph_of(any_point))), solver).run()
        if check.best is None or not check.best.feasible:
            found = Termination(check.status, check.message)
    return rounds, found


def _status_of_rounds(found: Termination, solver: Solver) -> Termination:
    """The public status, for rounds whose bound holds for the whole model."""
    if found.status == "infeasible":
        return _INFEASIBLE
    if found.status != "stopped":
        return found
    if found.best is None or (solver.out_of_time and not found.best.feasible):
        return found._replace(status="failed", best=None)
    return found._replace(status="local" if solver.out_of_time else "inaccurate")


def _status_of_tree(
    found: Termination, element: Element, inside: Termination, solver: Solver
) -> Termination:
    """The public status after branch and bound. ``element`` is the cause of any gap."""
    best = found.best
    if found.status == "infeasible":
        return _INFEASIBLE
    if best is not None and best.gap(min(found.bound, best.value)) <= TOLERANCE:
        return found._replace(status="optimal")
    if inside.status == "stopped" and best is None and solver.stopped:
        return _status_of_rounds(inside._replace(bound=found.bound), solver)
    label, domain = element.atom_and_index()[0].label_text, element.block.curve.implies
    unproved = "A better point may exist" if best else "No point was found, but one may exist"
    limit = f", and {found.message} before it was ruled out" if found.message else ""
    message = (
        f"dcp.{label} implies {domain}. {unproved} where {element} is outside that"
        f"{limit}. To settle it, give nonconvex=True, or add constraints that keep it inside"
    )
    return found._replace(status="local" if best else "failed", message=message)


def _at_implied_blocklength(propagation: Propagation, found: Termination) -> Element | None:
    """An element at which the limit n >= 1 is active, if the model does not state that limit."""
    assert found.best is not None
    for block in propagation.form.blocks:
        n = block.columns[0]
        active = found.best.point[n] < 1 + TOLERANCE
        if block.curve.ranges[0] == BLOCKLENGTHS and active.any():
            free = propagation.form.ranges.copy()
            free[0, n] = -np.inf
            unstated = active & (propagation.linear(free)[0, n] < 1 - TARGET)
            if unstated.any():
                return Element(block, int(unstated.argmax()))
    return None
