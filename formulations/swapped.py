"""Lemma 3's swapped problem, inside the corrected Algorithm 1, over Lemma 4's bracket."""

import dataclasses
import math

import numpy as np

from fbcopt.extend import Design, Floats, Network, Program, Solver, check_number, row_sums

from ._tally import Tally
from .linearized import Linearized

# Floats cannot tell tails apart at much larger margins, and such a level is feasible anyway.
_DEEPEST_MARGIN = 1000.0
_MAX_STEPS = 300


@dataclasses.dataclass(frozen=True, kw_only=True)
class Swapped(Linearized):
    """Minimise f = Σ Q(z) subject to c·x = v, and bisect on v until f = ε′.

    f falls as v grows, so f <= ε′ lowers the bracket's upper end, and the answer is the
    minimiser at that end. f is convex only where every z >= 0, so the search stays there, and
    a level with no such point is too small.

    Its details are ``v1`` and ``v2`` (Lemma 4), ``v0`` (the answer's level), ``steps``,
    ``level_multiplier`` (−df/dv at the answer, from the backend), and ``trace``: a row
    (lower end, upper end, v, f) for each step. f is infinite at a level with no point.

    Attributes:
        budget: ε′. The default is the error target.
        tolerance: Stop when f is this close below ε′, relatively.
    """

    tolerance: float = 1e-9

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("tolerance", self.tolerance, 1e-15, 0.5)

    def design(self, network: Network, solve: Solver) -> Design:
        program = self._program(network)
        own = network.message == network.decoder
        center, scale = program.center[:, own], program.scale[:, own]

        # x = (C − r)/scale and c = sqrt(n)·scale, so v is affine in the backend's level weights·r.
        stretch = math.sqrt(network.blocklength) * (network.relays + 1)
        origin = row_sums(program.weights * center)
        x_1, x_2 = _lemma_4(program, center, scale)
        ends = [center - x[:, None] * scale for x in (x_1, x_2)]
        tally, trace = self._bisect(program, ends, solve)

        v_1, v_2, v_0 = (
            stretch * (origin - row_sums(program.weights * point)) for point in (*ends, tally.point)
        )
        trace[..., :3] = stretch * (origin[:, None, None] - trace[..., :3])
        details = {
            "v1": v_1,
            "v0": v_0,
            "v2": v_2,
            "steps": np.count_nonzero(~np.isnan(trace[..., 0]), axis=1),
            "level_multiplier": tally.multiplier / stretch,
            "trace": trace,
        }
        return Design(program, tally.answer(), details=details)

    def _bisect(self, program: Program, ends: list[Floats], solve: Solver) -> tuple[Tally, Floats]:
        """Algorithm 1, on the backend's level, which falls as v grows."""
        draws, budget = len(program.weights), program.target
        risky, safe, highest, lowest = (
            row_sums(program.weights * point)
            for point in (*ends, program.backed_off(0.0), program.backed_off(_DEEPEST_MARGIN))
        )
        safe = np.maximum(safe, lowest)
        tally = Tally(solve, draws, program.variables)
        # The minimisers at the two ends; their mean is a good start at the midpoint.
        minimisers = np.full((2, *program.weights.shape), np.nan)
        active = np.arange(draws)
        trace: list[Floats] = []
        while active.size and len(trace) < _MAX_STEPS:
            level = 0.5 * (risky[active] + safe[active])
            # Where the bracket closes with no feasible level seen, its safe end is the answer.
            last = (level >= risky[active]) | (level <= safe[active])
            level[last] = safe[active[last]]
            loss = np.full(active.size, np.inf)
            inside = level < highest[active]
            if inside.any():
                asked = active[inside]
                start = np.nan_to_num(minimisers[:, asked].mean(axis=0), nan=np.inf)
                part = dataclasses.replace(
                    program[asked], budget=None, level=level[inside], start=start
                )
                answer = tally.solve(asked, part)
                loss[inside] = found = part.loss(answer.point)
                feasible = found <= budget
                minimisers[feasible.astype(int), asked] = answer.point
                unanswered = last[inside] & np.isnan(tally.point[asked, 0])
                tally.keep(asked, answer, feasible | unanswered | np.isnan(found))
            trace.append(np.full((draws, 4), np.nan))
            trace[-1][active] = np.column_stack((risky[active], safe[active], level, loss))
            feasible = loss <= budget
            safe[active[feasible]], risky[active[~feasible]] = level[feasible], level[~feasible]
            close = feasible & (loss >= budget * (1 - self.tolerance))
            active = active[~(close | last | np.isnan(loss))]
        return tally, np.stack(trace, axis=1)


def _lemma_4(program: Program, center: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The common x at each end of the bracket: Q⁻¹(ε′), and the one at which Σ Q(z) = ε′."""
    from scipy.special import ndtri

    budget = program.target
    x_1 = np.full(len(center), -ndtri(budget))
    # At this x every link has at most its even share of the budget.
    even = program.backed_off(-ndtri(budget / program.owner.size))
    low, high = x_1, 2 * np.max((center - even) / scale, axis=1)
    for _ in range(64):
        middle = np.sqrt(low * high)
        feasible = program.loss(center - middle[:, None] * scale) <= budget
        low, high = np.where(feasible, low, middle), np.where(feasible, middle, high)
    return x_1, high
