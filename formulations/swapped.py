"""Lemma 3's swapped problem, inside the corrected Algorithm 1, over Lemma 4's bracket."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

import fbcopt
from fbcopt.extend import Design, Floats, Network, Program, Solver, check_number, get_backend

from ._levels import Levels, level
from .linearized import Linearized

if TYPE_CHECKING:
    import cvxpy as cp

# Floats cannot tell tails apart at much larger margins, and such a level is feasible anyway.
_DEEPEST_MARGIN = 1000.0
_MAX_STEPS = 300


@dataclasses.dataclass(frozen=True, kw_only=True)
class Swapped(Linearized):
    r"""Solve Lemma 3's swapped problem at the levels v of Algorithm 1's bisection.

    .. math:: \min_x f = \sum_{\text{links}} Q(z) \quad \text{subject to} \quad c \cdot x = v

    x is each message's margin on the link from the source to its relay. The bisection ends where
    the least f is ε′, and the minimiser there is the optimum of `linearized`. The least f falls as
    v grows, so f <= ε′ lowers the bracket's upper end. The sum is convex only where every z >= 0,
    so the search stays there, and a level with no such point is too small.

    Parameters
    ----------
    budget : float, optional
        The paper's ε′, a probability below 0.5. The default is the error target, which the union
        bound then guarantees.
    tolerance : float, default 1e-9
        The bisection ends when f is below ε′ by at most this fraction of ε′.

    Notes
    -----
    The solution's ``details`` are:

    - ``v1``, ``v2``: Lemma 4's bracket. If every margin at v2 is above 1,000, the bisection
      starts with its upper end at the level where the least margin is 1,000.
    - ``v0``: the level of the answer.
    - ``steps``: the number of levels that were tried.
    - ``trace``: a row (lower end, upper end, v, f) for each step. f is infinite at a level with no
      point. In a batch, the shorter traces are padded with NaN.
    - ``level_multiplier``: −df/dv at the answer, as the backend found it. Its reciprocal is the
      solution's ``multiplier`` × (N+1)·sqrt(n), which is Lemma 3's relation in the paper's units.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> details = fbcopt.solve(problem, "swapped").details
    >>> [round(details[level], 3) for level in ("v1", "v0", "v2")]
    [13.374, 47.304, 111.101]
    """

    min_rate: None = dataclasses.field(default=None, init=False, repr=False)  # Lemma 3 has none
    tolerance: float = 1e-9

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("tolerance", self.tolerance, 1e-15, 0.5)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        """Lemma 3's problem at one level, which starts as the v0 that Algorithm 1 ends at."""
        import cvxpy as cp

        v_0 = self.design(links.network, get_backend("newton").solve_batch).details["v0"][0]
        v = cp.Parameter(name="level", value=v_0)
        z = links.margins(cp.Variable(links.relays, name="rates"))
        own = links.message == links.decoder
        c, x = links.convention.scale(links.snr[own], 1), z[own]
        return cp.Problem(cp.Minimize(cp.sum(fbcopt.dcp.q(z))), [c @ x == v])

    def design(self, network: Network, solve: Solver) -> Design:
        program = self._program(network)
        own = network.message == network.decoder
        center, scale = program.center[:, own], program.scale[:, own]  # r = center − x·scale

        x_low, x_high = _lemma_4(program, center, scale)
        v_1, v_2 = (level(program, center - x[:, None] * scale) for x in (x_low, x_high))
        deepest = level(program, program.backed_off(_DEEPEST_MARGIN))
        levels = Levels(program, solve)
        _algorithm_1(levels, v_1, np.minimum(v_2, deepest), program.target, self.tolerance)

        # The paper's c is sqrt(n)·scale, and its level is 0 at x = 0.
        unit, origin = math.sqrt(network.blocklength) * (network.relays + 1), level(program, center)
        trace = levels.trace()
        trace[..., :3] = unit * (trace[..., :3] - origin[:, None, None])
        details = {
            "v1": unit * (v_1 - origin),
            "v0": unit * (level(program, levels.incumbents.point) - origin),
            "v2": unit * (v_2 - origin),
            "steps": np.count_nonzero(~np.isnan(trace[..., 0]), axis=1),
            "level_multiplier": levels.incumbents.multiplier / unit,
            "trace": trace,
        }
        return Design(program, levels.incumbents.answer(), details=details)


def _algorithm_1(
    levels: Levels, lower: Floats, upper: Floats, budget: float, tolerance: float
) -> None:
    """Bisect on v until the least f is just below ε′. ``levels`` keeps the minimiser there."""
    for _ in range(_MAX_STEPS):
        v = (lower + upper) / 2
        closed = (v <= lower) | (v >= upper)  # floats can split the bracket no further
        v = np.where(closed, upper, v)
        f = levels.minimum(v, last=closed)
        met = f <= budget
        levels.record(lower, upper, v, f, done=closed | (met & (f >= budget * (1 - tolerance))))
        if not levels.unfinished.any():
            return
        lower, upper = np.where(met, lower, v), np.where(met, v, upper)


def _lemma_4(program: Program, center: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The common x at each end of the bracket: Q⁻¹(ε′), and the one at which Σ Q(z) = ε′."""
    from scipy.special import ndtri

    budget = program.target
    x_low = np.full(len(center), -ndtri(budget))
    # At this x every link has at most its even share of the budget.
    even = program.backed_off(-ndtri(budget / program.owner.size))
    low, high = x_low, 2 * np.max((center - even) / scale, axis=1)
    for _ in range(64):
        middle = np.sqrt(low * high)
        feasible = program.loss(center - middle[:, None] * scale) <= budget
        low, high = np.where(feasible, low, middle), np.where(feasible, middle, high)
    return x_low, high
