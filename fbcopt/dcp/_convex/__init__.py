"""The solver for models that follow the DCP rules.

An atom has no conic form, and it is convex only on a domain. So a solve has four stages:

1. `epigraph` and `standard_form` write the model as matrices, with a variable in place of each
   atom. They are compiled once.
2. `rounds` finds the optimum inside the domains by outer approximation: it replaces each atom by
   tangents, solves that relaxation, and adds tangents at the answer. This is the main loop.
3. `branch_and_bound` shows that no point outside the domains is better, or finds that point.
   Most often, bound tightening (`propagation`) is enough to show it.
4. `verdict` runs stages 2 and 3, and chooses the status. Start reading there.

The other files serve the loop. `cuts` holds the tangents. `subproblem` builds one round's problem,
in the units from `scaling` and `error_sizes`. `steps` solves it through `solver` and `interfaces`.
`duality` computes the bound, with the help of `refinement`. `candidate` evaluates the answer, and
`history` has the termination tests.

These words have one meaning throughout:

- A *column* is a scalar variable of the matrix form. The objective is always minimised.
- A *curve* is the convex or concave function behind an atom (see `_curves`). An *element* is one
  scalar use of a curve, and a *block* holds all the elements of one curve.
- A *tail* is a curve whose value is an error probability. Its *size* is the largest value that it
  is likely to have at the optimum, such as its error budget.
- A *box* is an array of two rows: the columns' lower and upper bounds.
- A column's *unit* is its scale factor. The solver sees the step (x − origin)/unit, where the
  *origin* is the last round's answer.
- The *incumbent* is the best feasible point so far. A *cutoff* is an upper limit on the objective
  at about the incumbent's value.
"""

import math
from typing import Any

import numpy as np

from fbcopt._model.certificate import TOLERANCE
from fbcopt.dcp._convex.candidate import TARGET
from fbcopt.dcp._convex.epigraph import epigraph_of
from fbcopt.dcp._convex.solver import Solver
from fbcopt.dcp._convex.standard_form import StandardForm
from fbcopt.dcp._convex.verdict import verdict
from fbcopt.dcp._progress import reporting
from fbcopt.dcp._result import Result, solving

_PROGRESS_INTERVAL = 10.0  # seconds
# The safety margin stops at this gap, so that it does not undo the status "optimal".
_WIDEST_GAP = 0.9 * TOLERANCE


def solve_convex(
    model: Any, name: Any, options: dict[str, Any], max_rounds: int, time_limit: float
) -> Result:
    """Solve a model, and leave its point in the variables and its duals in the constraints."""
    solver = Solver("CLARABEL" if name is None else name, options, max_rounds, time_limit)
    progress = reporting(solver.describe, _PROGRESS_INTERVAL, _PROGRESS_INTERVAL)
    with solving(model), progress, np.errstate(all="ignore"):
        form = StandardForm(model, epigraph_of(model))
        status, message, best, bound = verdict(form, solver)
    if best is None:
        form.assign(None)
        value = {"infeasible": math.inf, "unbounded": -math.inf}.get(status, math.nan)
    else:
        form.assign(best.point, best.multipliers)
        value = best.value
    if best is not None and best.feasible:
        # A dual bound trusts a radius about the solver's answer, so it is given a safety margin.
        margin = 0.0 if form.integers.size else TARGET * best.scale
        bound = max(min(bound, value) - margin, min(bound, value - _WIDEST_GAP * best.scale))
    return Result(
        status=status,
        value=form.sign * value,
        bound=form.sign * bound,
        gap=math.inf if best is None else best.gap(bound),
        violation=math.inf if best is None else best.violation,
        rounds=solver.rounds,
        message="" if status == "optimal" else message,
        stationarity=math.nan if best is None else best.stationarity,
        iterations=solver.iterations,
        seconds=solver.seconds,
        inner_failures=solver.failures,
    )
