"""The whole search in one kernel, for the draws on which that is safe: most, if links are strong.

It is `Search` with `joint` in place of the ascent. A draw is settled only if every pattern has
been solved or ruled out by the bound, and the backend's rates at the powers found are no worse
than those at equal powers.
"""

import math

import numpy as np

from fbcopt.extend import Bools, Floats, Ints, Network, Solver, compiled

from ..original import log_budget
from . import bound
from .joint import POWER, RATE, ROW, solve_pattern, start, water_level
from .limits import Limits, hop_costs
from .search import EXACT_RELAYS, Found, sum_of_rates
from .shapes import Setting, share_of_limit
from .worth import STACK, Terms, message_worth

_VALUE, _ERROR_PRICE, _ENERGY_PRICE, _RESIDUAL, _TRIED = range(5)
_BOUND, _FAILED, _SUM = range(3)  # of each pattern, whose bits are its messages
_MOST_FAILURES = 6
_FINE = 4e-3  # the least tolerance of a hop's bound, in bits


def settle(network: Network, limits: Limits, solve: Solver) -> tuple[Found, Bools]:
    """The results so far, and the draws for which they are final."""
    found, settled = Found(network, limits, solve), np.zeros(network.draws, np.bool_)
    if network.relays > EXACT_RELAYS or limits.energies != (limits.peak,):  # no other limit
        return found, settled
    powers, summary = _search(
        np.ascontiguousarray(network.link_snr()),
        network.message.searchsorted(np.arange(network.relays + 1)),
        np.stack(hop_costs(network), axis=-1).copy(),
        bound.setting(network, limits),
    )
    if not (rows := np.flatnonzero(summary[_VALUE] > 0)).size:
        return found, settled
    part, budget = network[rows], log_budget(network.error)
    equal, found.powers[rows] = found.powers[rows], limits.fill(powers[rows])
    answer = found.tally.solve(rows, part.program("log", budget, found.powers[rows]))
    found.tally.keep(rows, answer)
    value = sum_of_rates(part, answer.point)
    settled[rows] = value >= _most_at(part, equal[:, :1])
    if (close := np.flatnonzero(~settled[rows])).size:
        answer = found.tally.solve(rows[close], part[close].program("log", budget, equal[close]))
        settled[rows[close]] = value[close] >= sum_of_rates(part, answer.point)
    found.prices["source"] = found.prices["relay"] = summary[_ENERGY_PRICE]
    found.prices["error"] = summary[_ERROR_PRICE]
    found.residual[:], found.tried[:] = summary[_RESIDUAL], summary[_TRIED]
    return found, settled


def _most_at(network: Network, power: Floats) -> Floats:
    """A bound on Σ R at one common power: no link can have more than the whole error."""
    from scipy.special import ndtri

    weaker = np.minimum(network.source_relay, network.relay_destination)
    center, scale = network.normal_approximation(power * weaker)
    return sum_of_rates(network, center + ndtri(network.error) * scale)


@compiled
def _first_pattern(costs: Floats, setting: Setting) -> int:
    """Drop the dearest message while water-filling leaves it worth less than its energy."""
    pattern, margin = 2 ** costs.shape[0] - 1, math.sqrt(-2 * math.log(setting.budget))
    for _ in range(costs.shape[0] - 1):
        dearest, most = 0, 0.0
        for k in range(costs.shape[0]):
            if pattern >> k & 1 and costs[k, 0] + costs[k, 1] > most:
                dearest, most = k, costs[k, 0] + costs[k, 1]
        snr = max(water_level(costs, pattern, setting) / most - 1, 0.0)
        back_off = margin * setting.scale * share_of_limit(snr, setting.shape)
        if setting.bits * (math.log1p(snr) - snr / (1 + snr)) + setting.offset > back_off and snr:
            break
        pattern -= 1 << dearest
    return int(pattern)


@compiled
def _lower_bounds(worths: Floats, endowment: float, patterns: Floats) -> int:
    """Lower each pattern's bound to that of these worths. Returns the best one left to try."""
    patterns[_SUM, 0], best = endowment, 0
    for k in range(worths.size):
        for lower in range(1 << k):
            patterns[_SUM, lower + (1 << k)] = patterns[_SUM, lower] + worths[k]
    for pattern in range(patterns.shape[1]):
        patterns[_BOUND, pattern] = min(patterns[_BOUND, pattern], patterns[_SUM, pattern])
        if patterns[_BOUND, pattern] > patterns[_BOUND, best] and not patterns[_FAILED, pattern]:
            best = pattern
    return best


@compiled
def _outcome(
    rows: Floats, pattern: int, price: float, setting: Setting
) -> tuple[float, float, float]:
    """Σ R, or NaN if a message is silent; and a message's least worth, roughly, and most cost."""
    value, least, most = 0.0, math.inf, 0.0
    for k in range(rows.shape[0]):
        if pattern >> k & 1:
            rate, source, relay = rows[k, RATE], rows[k, POWER], rows[k, POWER + 1]
            value += rate + setting.offset if rate > 0 else math.nan
            least, most = (
                min(least, rate - price * (source + relay)),
                max(most, price * (source + relay)),
            )
    return value, least, most


@compiled
def _search(gains: Floats, bounds: Ints, costs: Floats, setting: Setting) -> tuple[Floats, Floats]:
    """The powers, and a summary whose value is 0 where the draw needs the general search."""
    draws, relays = costs.shape[:2]
    powers, summary = np.zeros((draws, 2 * relays)), np.zeros((5, draws))
    rows, shares, stack = np.empty((relays, ROW)), np.empty(bounds[-1]), np.empty(STACK)
    worths, patterns = np.empty(relays), np.empty((3, 2**relays))
    for d in range(draws):
        links, cost, best, failures = gains[d], costs[d], 0.0, 0
        patterns[_BOUND], patterns[_FAILED], patterns[_BOUND, 0] = math.inf, 0.0, -math.inf
        pattern = _first_pattern(cost, setting)
        while patterns[_BOUND, pattern] > best and failures < _MOST_FAILURES:
            summary[_TRIED, d] += 1
            error_price, energy_price, residual = solve_pattern(
                links, bounds, cost, pattern, setting, rows, shares
            )
            value, least, most = _outcome(rows, pattern, energy_price, setting)
            if residual < math.inf and value > 0:
                patterns[_BOUND, pattern] = -math.inf
                _share_out(shares, bounds, pattern)
            else:  # Any prices give a bound, and one of them may yet rule this pattern out.
                patterns[_FAILED, pattern], failures = 1.0, failures + 1
                error_price, energy_price = start(cost, pattern, setting, rows)
                shares[:], value, least = 0.0, 0.0, 0.0
            if value > best:
                best, summary[_RESIDUAL, d] = value, residual * most
                summary[_ERROR_PRICE, d], summary[_ENERGY_PRICE, d] = error_price, energy_price
                for k in range(relays):
                    powers[d, k], powers[d, relays + k] = rows[k, POWER], rows[k, POWER + 1]
            endowment = energy_price * setting.energy + error_price * setting.budget
            # The least worth is about the lead over the next pattern, so a rough bound may do.
            for tolerance in (max(least / (6 * relays), _FINE), _FINE):
                terms = Terms(energy_price, energy_price, error_price, tolerance)
                for k in range(relays):
                    own = bounds[k], bounds[k + 1]
                    worths[k] = message_worth(links, shares, own, terms, setting, stack)
                pattern = _lower_bounds(worths, endowment, patterns)
                if patterns[_BOUND, pattern] <= best or tolerance == _FINE:
                    break
        summary[_VALUE, d] = best if patterns[_BOUND].max() <= best else 0.0
    return powers, summary


@compiled
def _share_out(slopes: Floats, bounds: Ints, pattern: int) -> None:
    """Turn the links' slopes into shares that sum to 1 for each message that is on, and else 0."""
    for k in range(bounds.size - 1):
        total = 0.0
        for j in range(bounds[k], bounds[k + 1]):
            total += slopes[j]
        for j in range(bounds[k], bounds[k + 1]):
            slopes[j] = slopes[j] / total if pattern >> k & 1 else 0.0
