"""Finds a good price for the dual bound. Nothing here has to be right for a proof to hold."""

from collections.abc import Callable, Sequence

from flint import arb

from fbcopt._prove.balls import total
from fbcopt._prove.links import Loss, Part

_MOST_STEPS = 200

# A constraint's excess and its derivative in the log slope, from all parts and the free ones.
Excess = Callable[[Sequence[Loss], Sequence[Loss]], tuple[arb, arb]]


def over_budget(budget: arb) -> Excess:
    """log(Σ loss / budget)."""

    def excess(losses: Sequence[Loss], free: Sequence[Loss]) -> tuple[arb, arb]:
        spent = total(loss.value for loss in losses)
        return (spent / budget).log(), total(f.slope * f.slope / f.bend for f in free) / spent

    return excess


def under_energy(energy: float) -> Excess:
    """The share of the energy that is left."""

    def excess(losses: Sequence[Loss], free: Sequence[Loss]) -> tuple[arb, arb]:
        left = energy + total(loss.x for loss in losses)
        return left / energy, total(f.slope / f.bend for f in free) / energy

    return excess


def balance(parts: Sequence[Part], excess: Excess) -> tuple[arb, list[Loss]]:
    """The KKT point: the slope that all free parts' losses share, and each part's loss there."""
    losses = [part.loss(min(max(part.answer, part.search[0]), part.search[1])) for part in parts]
    movable = [k for k, part in enumerate(parts) if part.search[0] < part.search[1]]
    if not movable:
        return arb(1), losses

    def at(log_slope: arb) -> tuple[arb, arb]:
        for k in movable:
            losses[k] = _with_slope(parts[k], log_slope, losses[k])
        return excess(losses, [losses[k] for k in movable if losses[k].x not in parts[k].search])

    reach = [_log_slope(end) for k in movable for end in parts[k].ends]
    heaviest = max((losses[k] for k in movable), key=lambda loss: loss.value.mid())
    return _root(at, _log_slope(heaviest), min(reach), max(reach), 1e-27).exp(), losses


def _log_slope(loss: Loss) -> arb:
    return loss.slope.log().mid()


def _with_slope(part: Part, log_slope: arb, near: Loss) -> Loss:
    """The part's loss where it has this slope, or at the nearer end of its search."""
    first, last = part.ends
    if not _log_slope(first) < log_slope < _log_slope(last):
        return last if log_slope >= _log_slope(last) else first

    def mismatch(x: arb) -> tuple[arb, arb]:
        nonlocal near
        near = near if x == near.x else part.loss(x)
        return _log_slope(near) - log_slope, near.bend / near.slope

    _root(mismatch, near.x, first.x, last.x, 1e-30)
    return near


def _root(
    rising: Callable[[arb], tuple[arb, arb]], x: arb, low: arb, high: arb, tolerance: float
) -> arb:
    """Newton's method, which bisects when it stalls. It returns the last point that it tried."""
    value, slope = rising(x)
    stalled = False
    for _ in range(_MOST_STEPS):
        if not abs(value) > tolerance:
            break
        low, high = (x, high) if value < 0 else (low, x)
        x = (x - value / slope).mid()
        if stalled or not low < x < high:
            x = ((low + high) / 2).mid()
        before, (value, slope) = value, rising(x)
        stalled = not stalled and not abs(value) < abs(before) / 2
    return x
