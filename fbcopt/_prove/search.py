"""Finds a good multiplier for the dual bound. A mistake here can only widen an enclosure."""

from collections.abc import Callable, Sequence

from flint import arb

from fbcopt._prove.links import BallVariable, LossAtPoint

_MAX_STEPS = 200
# The outer search must resolve Lemma 1's bracket, which can be 1e-26 of the throughput. The inner
# one is tighter, so that its error does not stall the outer one.
_OUTER_TOLERANCE, _INNER_TOLERANCE = 1e-27, 1e-30

# From all losses and those of the variables that are not at a bound: the constraint's residual,
# and its derivative in the logarithm of the slope.
Residual = Callable[[Sequence[LossAtPoint], Sequence[LossAtPoint]], tuple[arb, arb]]


def kkt_point(
    variables: Sequence[BallVariable], residual: Residual
) -> tuple[arb, list[LossAtPoint]]:
    """The slope 1/λ that the losses of all free variables share, and each variable's loss there."""
    losses = [one.loss(min(max(one.answer, one.search[0]), one.search[1])) for one in variables]
    movable = [k for k, one in enumerate(variables) if one.search[0] < one.search[1]]
    if not movable:
        return arb(1), losses

    def at(log_slope: arb) -> tuple[arb, arb]:
        for k in movable:
            losses[k] = _with_slope(variables[k], log_slope, losses[k])
        free = [losses[k] for k in movable if losses[k].x not in variables[k].search]
        return residual(losses, free)

    ends = [_log_slope(end) for k in movable for end in variables[k].ends]
    largest = max((losses[k] for k in movable), key=lambda loss: loss.value.mid())
    return _root(at, _log_slope(largest), min(ends), max(ends), _OUTER_TOLERANCE).exp(), losses


def _log_slope(loss: LossAtPoint) -> arb:
    return loss.slope.log().mid()


def _with_slope(variable: BallVariable, log_slope: arb, near: LossAtPoint) -> LossAtPoint:
    """The variable's loss where it has this slope, or at the nearer end of its search."""
    first, last = variable.ends
    if not _log_slope(first) < log_slope < _log_slope(last):
        return last if log_slope >= _log_slope(last) else first

    def mismatch(x: arb) -> tuple[arb, arb]:
        nonlocal near
        near = near if x == near.x else variable.loss(x)
        return _log_slope(near) - log_slope, near.curvature / near.slope

    _root(mismatch, near.x, first.x, last.x, _INNER_TOLERANCE)
    return near


def _root(
    increasing: Callable[[arb], tuple[arb, arb]], x: arb, low: arb, high: arb, tolerance: float
) -> arb:
    """Newton's method, which bisects when it stalls. It returns the last point that it tried."""
    value, slope = increasing(x)
    stalled = False
    for _ in range(_MAX_STEPS):
        if not abs(value) > tolerance:
            break
        low, high = (x, high) if value < 0 else (low, x)
        x = (x - value / slope).mid()
        if stalled or not low < x < high:
            x = ((low + high) / 2).mid()
        before, (value, slope) = value, increasing(x)
        stalled = not stalled and not abs(value) < abs(before) / 2
    return x
