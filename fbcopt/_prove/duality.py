"""The two halves of a proof: a feasible point, and a Lagrangian bound that no point exceeds."""

from collections.abc import Sequence

from flint import arb

from fbcopt._prove import search
from fbcopt._prove.balls import INFINITY, total
from fbcopt._prove.links import BallVariable, LossAtPoint

_MAX_BACKTRACKS = 100

Variables = Sequence[BallVariable]
Losses = Sequence[LossAtPoint]


def maximum(variables: Variables, budget: arb, *, refine: bool = False) -> tuple[arb, arb]:
    """Enclose the maximum of Σ x subject to Σ loss <= budget.

    The lower end comes from the solution's own point, or with ``refine`` from the KKT point.
    """

    def log_excess(losses: Losses, free: Losses) -> tuple[arb, arb]:
        spent = total(loss.value for loss in losses)
        return (spent / budget).log(), total(f.slope * f.slope / f.curvature for f in free) / spent

    slope, losses = search.kkt_point(variables, log_excess)
    dual = budget / slope + _subproblems(variables, losses, slope)
    point = [loss.x for loss in losses] if refine else [one.answer for one in variables]
    unconstrained = total(one.high for one in variables)
    return _feasible_sum(variables, point, budget), dual.upper().min(unconstrained.upper())


def least_loss(variables: Variables, energy: float) -> arb:
    """A lower bound on Σ loss over the powers that sum to at most the energy."""

    def unused_share(losses: Losses, free: Losses) -> tuple[arb, arb]:
        unused = energy + total(loss.x for loss in losses)
        return unused / energy, total(f.slope / f.curvature for f in free) / energy

    slope, losses = search.kkt_point(variables, unused_share)
    dual = -slope * (energy + _subproblems(variables, losses, slope))
    at_peak = total(one.loss(one.low).value for one in variables)
    return dual.lower().max(at_peak.lower()).max(arb(0))


def _subproblems(variables: Variables, losses: Losses, slope: arb) -> arb:
    """An upper bound on the sum of the Lagrangian subproblems, max over x of x − loss(x)/slope.

    It is valid for any slope > 0 and any points. A convex loss is above its tangent and above 0.
    With the larger of those two in its place, the maximum is at their crossing, clipped to the
    range of x, or else at the top of that range.
    """

    def bound(variable: BallVariable, loss: LossAtPoint) -> arb:
        low, high = variable.low, variable.high
        if not loss.slope > 0:
            return high

        def relaxed(x: arb) -> arb:
            return x - (loss.value + loss.slope * (x - loss.x)).max(arb(0)) / slope

        crossing = (loss.x - loss.value / loss.slope).min(high)
        crossing = crossing.max(low) if low.is_finite() else crossing
        # Arb encloses a tiny loss only roughly, and the crossing's ball can then be very wide.
        return relaxed(crossing).max(relaxed(high)).upper().min(high.upper())

    return total(map(bound, variables, losses))


def _feasible_sum(variables: Variables, point: Sequence[arb], budget: arb) -> arb:
    """Σ x at the point, which is lowered until it is proved feasible; −∞ if it never is."""
    lows, highs = [one.low.upper() for one in variables], [one.high.lower() for one in variables]
    if not all(low <= high for low, high in zip(lows, highs, strict=True)):
        return -INFINITY
    point = list(map(min, point, highs))
    for _ in range(_MAX_BACKTRACKS):
        point = list(map(max, point, lows))
        losses = [one.loss(x) for one, x in zip(variables, point, strict=True)]
        excess = total(loss.value for loss in losses) - budget
        if excess <= 0:
            return total(point)
        # Twice a Newton step on the logarithm of the loss of the variables that can still move.
        free = [k for k, low in enumerate(lows) if point[k] > low]
        scales = [one.step_scale(x) for one, x in zip(variables, point, strict=True)]
        spent = total(losses[k].value for k in free)
        slope = total(losses[k].slope * scales[k] for k in free)
        step = -2 * (-excess / spent).log1p().lower() * spent / slope
        if not step > 0:
            break
        point = [(x - step * scale).lower() for x, scale in zip(point, scales, strict=True)]
    return -INFINITY
