"""The local solver: Newton's method on the KKT conditions of the messages that are on.

With x = ln P, π = c + ν and a hop's loss e = Σ T(z), they are nearly linear in logarithms:

    each hop:      ψ = ln(−λ·e_x/(π·P)) = 0,   or ψ > 0 and the power is at the peak
    each message:  χ = ln(λ·Σ e_r) = 0,        or χ > 0 and the rate is at zero
    each limit:    ln(usage/limit) = 0,        or it is inactive and its multiplier is at zero

Their Newton system, with sums over a message's two hops, and over all that use a limit, is

    (1 − e_xx/e_x)·dx = ψ + (e_rx/e_x)·dr + d ln λ − d ln π
    Σ (e_rr·dr + e_rx·dx)/Σ e_r = −χ − d ln λ
    Σ (e_r·dr + e_x·dx)/Σ e = −ln(Σ e/B),      Σ P·dx/Σ P = −ln(Σ P/E).

The first two lines give each message's step as a constant plus a multiple of each multiplier's:
four coefficients. The last line is then the 3 × 3 Schur complement in the multipliers. An
active-set method on this linear system decides which side of each "or" holds after the step.
"""

import math

from fbcopt.extend import _routine, _section

from .hop import curvature, next_margin, solve_hop
from .records import ERROR, LEAST_DUAL_TERM, LEAST_RATE, Record, Records, Work

_CONSTANT = 3  # the coefficient after those of the three multipliers
_RATE = 2  # a message's third variable, after the powers of its hops 0 and 1
_MAX_STEPS = 40
# A hop is solved until |ψ| is below this. The joint step does the rest.
_HOP_RESIDUAL = 1.0
# The trust region: the most that a rate, and the logarithm of a multiplier, change at first.
_RATE_RADIUS, _MULTIPLIER_RADIUS, _GROWTH = 1.0, 8.0, 1.3
# F″/F′ is raised to this where the true one would lead to a saddle point.
_LEAST_CURVATURE = 0.05
# Where every power of a limit is at the peak its row is 0. This gives its step the right sign.
_REGULARISATION = 1e-10
# A multiplier × limit above this, in nats, says that these messages cannot all be on.
_DIVERGED = 1e7


@_section
def _residuals(work: Work, setting: Record) -> float:
    """Solve the hops at the present rates, and return the largest KKT residual."""
    multipliers, worst = work.multipliers, 0.0
    for row in work.rows:
        row.usage = 0.0
    for k, message in enumerate(work.messages):
        if message.on:
            slope = 0.0
            for hop in work.hops[k]:
                solve_hop(hop, message.rate, setting.peak, _HOP_RESIDUAL, work)
                work.rows[ERROR].usage += hop.loss
                work.rows[hop.row].usage += hop.power
                slope, hop.to_peak, hop.switched = slope + hop.loss_r, 0.0, False
                worst = worst if hop.at_peak else max(worst, abs(hop.residual))
            message.residual, message.switched = math.log(multipliers[ERROR] * slope), False
            message.at_zero = message.rate == LEAST_RATE and message.residual > 0
            worst = worst if message.at_zero else max(worst, abs(message.residual))
    for i, row in enumerate(work.rows):
        limit = setting.limits[i]
        row.inactive = row.usage <= limit and multipliers[i] * limit < 2 * LEAST_DUAL_TERM
        row.residual = math.log(row.usage / limit) if row.usage > 0 else 0.0
        worst = worst if row.inactive else max(worst, abs(row.residual))
    return worst


@_routine
def _coefficient(hop: Record, column: int, rate_step: float) -> float:
    """The first line: one coefficient of dx, from that of dr."""
    if hop.at_peak:
        return float(hop.to_peak) if column == _CONSTANT else 0.0
    sign = 1.0 if column == ERROR else -1.0 if column == hop.row else 0.0
    direct = hop.residual if column == _CONSTANT else sign
    return float(hop.x_lambda * direct + hop.x_rate * rate_step)


@_routine
def _eliminate(message: Record, source: Record, relay: Record, exact: bool, rows: Records) -> bool:
    """Solve the second line for dr, and add to the Schur complement. True if F is concave."""
    slope, hessian = source.loss_r + relay.loss_r, curvature(source) + curvature(relay)
    concave = hessian < 0 and not message.at_zero
    hessian = hessian if exact or hessian > 0 else _LEAST_CURVATURE * slope
    for column in range(4):
        gradient = slope * (message.residual if column == _CONSTANT else column == ERROR)
        for hop in (source, relay):
            gradient += hop.loss_rx * _coefficient(hop, column, 0.0)
        to_least = (LEAST_RATE - message.rate) * (column == _CONSTANT)
        dr = message.step_terms[column] = to_least if message.at_zero else -gradient / hessian
        for hop in (source, relay):
            dx = _coefficient(hop, column, dr)
            rows[ERROR].coefficients[column] += hop.loss_r * dr + hop.loss_x * dx
            rows[hop.row].coefficients[column] += hop.power * dx
    return bool(concave)


@_routine
def _determinant(rows: Records, a: int, b: int, c: int) -> float:
    x, y, z = rows[0].coefficients, rows[1].coefficients, rows[2].coefficients
    first, second = y[b] * z[c] - y[c] * z[b], y[c] * z[a] - y[a] * z[c]
    return float(x[a] * first + x[b] * second + x[c] * (y[a] * z[b] - y[b] * z[a]))


@_routine
def _clipped(step: float, radius: float) -> float:
    return min(max(step, -abs(radius)), abs(radius))


@_routine
def _next_radius(step: float, radius: float) -> float:
    """The trust radius has the last step's sign. It halves if a step turns back, to end cycles."""
    return math.copysign(radius * (0.5 if step * radius < 0 else _GROWTH), step) if step else radius


@_routine
def _fix_step(rows: Records, i: int, step: float) -> None:
    """Replace a limit's equation by one that gives its multiplier this step."""
    for column in range(4):
        rows[i].coefficients[column] = step if column == _CONSTANT else -1.0 * (column == i)


@_routine
def _multiplier_steps(work: Work, setting: Record) -> float:
    """Solve the third line by Cramer's rule, within the trust radii. Returns the determinant."""
    rows, determinant = work.rows, 0.0
    for i in range(3):
        if rows[i].inactive:
            _fix_step(rows, i, 0.0)
    for _ in range(4):  # Each pass fixes the step that is furthest out of range, and solves again.
        determinant, worst, most = _determinant(rows, 0, 1, 2), -1, setting.kkt_tolerance
        for i, row in enumerate(rows):
            wanted = -_determinant(rows, _CONSTANT, (i + 1) % 3, (i + 2) % 3) / determinant
            price = 0.0 if i == ERROR else setting.price
            least = (price + LEAST_DUAL_TERM / setting.limits[i]) / (price + work.multipliers[i])
            row.step = _clipped(wanted, row.radius)
            if row.step < 0 and least > 1 + row.step:  # which spares most steps the logarithm
                row.step = max(row.step, math.log(least))
            if abs(wanted - row.step) > most:
                worst, most = i, abs(wanted - row.step)
        if worst < 0:
            break
        _fix_step(rows, worst, rows[worst].step)
    return determinant


@_routine
def _update_active_set(work: Work, setting: Record) -> bool:
    """The ratio test: find dr and dx, and switch the first "or" that they break. True if any."""
    rows, nearest, first, part = work.rows, 1.0, -1, 0
    for k, message in enumerate(work.messages):
        if not message.on:
            continue
        dr, slope, slope_change = message.step_terms[_CONSTANT], 0.0, 0.0
        for i in range(3):
            dr += message.step_terms[i] * rows[i].step
        for side, hop in enumerate(work.hops[k]):
            direct = hop.residual + rows[ERROR].step - rows[hop.row].step
            dx = hop.x_lambda * direct + hop.x_rate * dr
            hop.step, fraction = hop.to_peak if hop.at_peak else dx, 1.0
            slope += hop.loss_r
            slope_change += hop.loss_rr * dr + hop.loss_rx * hop.step
            if hop.at_peak and dx < 0:
                fraction = hop.residual / (hop.residual - dx / hop.x_lambda)
            elif not hop.at_peak and dx > 1 - hop.power / setting.peak:
                fraction = math.log(setting.peak / hop.power) / dx
            if fraction < nearest and not hop.switched:
                nearest, first, part = fraction, k, side
        message.step, after = dr, message.residual + rows[ERROR].step + slope_change / slope
        left, change = message.rate - LEAST_RATE, dr  # what must stay positive, and its step
        if message.at_zero:
            left, change = message.residual, after - message.residual
        if left < -nearest * change and not message.switched:
            nearest, first, part = left / -change, k, _RATE
    if first >= 0 and part == _RATE:
        message = work.messages[first]
        message.at_zero, message.switched = not message.at_zero, True
    elif first >= 0:
        hop = work.hops[first, part]
        hop.at_peak, hop.switched = not hop.at_peak, True
        hop.to_peak = math.log(setting.peak / hop.power)
    return first >= 0


@_section
def _find_step(work: Work, setting: Record) -> None:
    """The Newton step. It uses a negative F″ only if the system has the inertia of a maximum."""
    exact = True
    while True:
        for i, row in enumerate(work.rows):
            for column in range(3):
                row.coefficients[column] = -_REGULARISATION * row.usage * (column == i)
            row.coefficients[_CONSTANT] = row.residual * row.usage
        concave = 0
        for k, message in enumerate(work.messages):
            if message.on:
                concave += _eliminate(message, work.hops[k, 0], work.hops[k, 1], exact, work.rows)
        determinant = _multiplier_steps(work, setting)
        if exact and concave and (concave > 2 or (determinant > 0) != (concave == 1)):
            exact = False
        elif not _update_active_set(work, setting):
            return


@_section
def _take_step(work: Work, setting: Record) -> bool:
    """Update the rates, margins and multipliers; the powers follow later. False on divergence."""
    for k, message in enumerate(work.messages):
        if message.on:
            rate = min(message.rate + _clipped(message.step, message.radius), message.max_rate)
            rate = LEAST_RATE if message.at_zero else max(rate, LEAST_RATE)
            dr, message.rate = rate - message.rate, rate
            message.radius = _next_radius(dr, message.radius)
            for hop in work.hops[k]:
                dx = hop.step + hop.x_rate * (dr - message.step)
                margin = next_margin(hop, hop.margin_r * dr + hop.margin_x * dx)
                hop.margin = math.inf if hop.at_peak else margin
    for i, row in enumerate(work.rows):
        price, limit = 0.0 if i == ERROR else setting.price, setting.limits[i]
        multiplier = (price + work.multipliers[i]) * math.exp(row.step) - price
        if not multiplier * limit < _DIVERGED:
            return False
        work.multipliers[i] = max(multiplier, LEAST_DUAL_TERM / limit)
        row.radius = _next_radius(row.step, row.radius)
    return True


@_section
def solve(work: Work, setting: Record) -> float:
    """Go from the present rates and multipliers to a KKT point. Returns its residual, or inf."""
    for row in work.rows:
        row.radius = -_MULTIPLIER_RADIUS
    for message in work.messages:
        message.rate = max(min(message.rate, message.max_rate), LEAST_RATE)
        message.radius = _RATE_RADIUS
    for _ in range(_MAX_STEPS):
        residual = _residuals(work, setting)
        if residual <= setting.kkt_tolerance:
            return residual
        _find_step(work, setting)
        if not _take_step(work, setting):
            break
    return math.inf
