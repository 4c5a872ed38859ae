"""The two halves of a proof: a point that is feasible, and a bound that no point beats."""

from collections.abc import Sequence

from flint import arb

from fbcopt._prove import search
from fbcopt._prove.balls import INFINITY, total
from fbcopt._prove.links import Loss, Part

_MOST_RETREATS = 100


def most(parts: Sequence[Part], budget: arb, *, refine: bool = False) -> tuple[arb, arb]:
    """Enclose the maximum of Σ x subject to Σ loss <= budget.

    The lower end comes from the parts' answers, or with ``refine`` from the KKT point.
    """
    slope, losses = search.balance(parts, search.over_budget(budget))
    dual = budget / slope + _best_gains(parts, losses, slope)
    point = [loss.x for loss in losses] if refine else [part.answer for part in parts]
    ceilings = total(part.high for part in parts)
    return _feasible_sum(parts, point, budget), dual.upper().min(ceilings.upper())


def least_loss(parts: Sequence[Part], energy: float) -> arb:
    """A lower bound on Σ loss over the powers that sum to at most the energy."""
    slope, losses = search.balance(parts, search.under_energy(energy))
    dual = -slope * (energy + _best_gains(parts, losses, slope))
    at_peak = total(part.loss(part.low).value for part in parts)
    return dual.lower().max(at_peak.lower()).max(arb(0))


def _best_gains(parts: Sequence[Part], losses: Sequence[Loss], slope: arb) -> arb:
    """An upper bound on Σ max over x of [x − loss(x)/slope], for any slope > 0 and any points.

    A convex loss is above its tangent and above 0. With the larger of those in its place, the
    maximum is where they cross, or as near as x may go, or else at the top of x's range.
    """

    def gain(part: Part, loss: Loss) -> arb:
        if not loss.slope > 0:
            return part.high

        def relaxed(x: arb) -> arb:
            return x - (loss.value + loss.slope * (x - loss.x)).max(arb(0)) / slope

        crossing = (loss.x - loss.value / loss.slope).min(part.high)
        crossing = crossing.max(part.low) if part.low.is_finite() else crossing
        # Arb knows a vanishing loss only roughly, and the crossing's ball can then be vast.
        return relaxed(crossing).max(relaxed(part.high)).upper().min(part.high.upper())

    return total(map(gain, parts, losses))


def _feasible_sum(parts: Sequence[Part], point: Sequence[arb], budget: arb) -> arb:
    """Σ x at the point, lowered until it is proved feasible; −∞ if it never is."""
    floors, ceilings = [part.low.upper() for part in parts], [part.high.lower() for part in parts]
    if not all(floor <= ceiling for floor, ceiling in zip(floors, ceilings, strict=True)):
        return -INFINITY
    point = list(map(min, point, ceilings))
    for _ in range(_MOST_RETREATS):
        point = list(map(max, point, floors))
        losses = [part.loss(x) for part, x in zip(parts, point, strict=True)]
        excess = total(loss.value for loss in losses) - budget
        if excess <= 0:
            return total(point)
        # Twice a Newton step on the logarithm of the loss that can still be shed.
        free = [k for k, floor in enumerate(floors) if point[k] > floor]
        spent = total(losses[k].value for k in free)
        slope = total(losses[k].slope * parts[k].stride(point[k]) for k in free)
        step = -2 * (-excess / spent).log1p().lower() * spent / slope
        if not step > 0:
            break
        point = [(x - step * part.stride(x)).lower() for part, x in zip(parts, point, strict=True)]
    return -INFINITY
