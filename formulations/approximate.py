"""Algorithm 2: the linearized problem at the middle of Lemma 1's range for ε′."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

import fbcopt
from fbcopt.extend import (
    Design,
    Floats,
    Formulation,
    Ints,
    Network,
    Program,
    Solver,
    SubsetBound,
    certify,
    check_number,
    row_sums,
)

from . import _options
from ._batch_results import Incumbents
from ._subsets import rate_bound
from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp


@dataclasses.dataclass(frozen=True, kw_only=True)
class Approximate(Formulation):
    r"""Algorithm 2: solve the linearized problem at the middle of Lemma 1's range for ε′.

    .. math:: \max_R \frac{1}{N+1} \sum_k R_k \quad \text{subject to} \quad
       \sum_{\text{links}} Q(z) \le \frac{\varepsilon_{\min} + \varepsilon_{\max}}{2}

    The problem is also solved at both ends of the range. If their throughputs are close to that of
    the midpoint, the midpoint is the answer, although it can miss the error target. Otherwise a
    scan takes the largest ε′ on a grid whose answer meets the target, as that of ε_min always does.

    Parameters
    ----------
    tolerance : float, default 1e-3
        The paper's α. The scan runs unless the relative spread δ of the three throughputs is below
        it. With 0, the scan always runs.
    steps : int, default 20
        The paper's k: the number of intervals of the scan.

    Notes
    -----
    The solution's ``details`` are:

    - ``budget``, ``budget_min``, ``budget_max``: the ε′ that was used, and Lemma 1's range.
    - ``achievability``, ``converse``: the throughputs at the two ends, in bits per channel use.
    - ``ends_certified``: whether both of those passed the certificate.
    - ``spread``, ``scanned``: δ, and whether the scan ran.
    - ``meets_target``: whether the end-to-end error is within the target.

    With a target near 0.5, ε_max exceeds 0.5. The programme keeps every z >= 0 to stay convex, so
    it may then leave some of the budget unused.

    Examples
    --------
    >>> import fbcopt
    >>> problem = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
    >>> solution = fbcopt.solve(problem, "approximate")
    >>> round(solution.throughput, 6), solution.details["meets_target"]
    (4.66906, True)
    """

    tolerance: float = 1e-3
    steps: int = 20

    def __post_init__(self) -> None:
        check_number("tolerance", self.tolerance, 0, math.inf)
        _options.whole(self, "steps", 1, 10_000)

    def declare(self, links: "fbcopt.dcp.Links") -> "cp.Problem":
        """The problem at the midpoint. The scan is a search over such problems, and not one."""
        import cvxpy as cp

        least, most = budget_range(links.network)
        rates = cp.Variable(links.relays, name="rates")
        reliable = cp.sum(fbcopt.dcp.q(links.margins(rates))) <= (least + most) / 2
        return cp.Problem(cp.Maximize(cp.sum(rates) / (links.relays + 1)), [reliable])

    def design(self, network: Network, solve: Solver) -> Design:
        least, most = budget_range(network)
        draws = np.arange(network.draws)
        kept = Incumbents(solve, network.draws, network.relays)
        budget = np.full(network.draws, 0.5 * (least + most))
        program = network.program("q", budget)
        allowed = log_budget(network.error)

        ends = [dataclasses.replace(program, budget=end) for end in (least, most)]
        low, high = (kept.solve(draws, end) for end in ends)
        kept.keep(draws, kept.solve(draws, program))
        achievability, middle, converse = (
            _throughput(network, point) for point in (low.point, kept.point, high.point)
        )
        distance = np.maximum(converse - middle, middle - achievability)
        spread = np.divide(
            distance, middle, out=np.where(distance > 0, np.inf, 0), where=middle > 0
        )

        scanned = spread >= self.tolerance
        kept.keep(draws, low, scanned)
        grid = np.linspace(least, most, self.steps + 1)
        budget[scanned] = _scan(program, draws[scanned], grid, allowed, kept)

        # The two ends are reported too, so they must stand the same test as the answer.
        certified = certify(ends[0], low.point).optimal & certify(ends[1], high.point).optimal
        sent = np.where(kept.point > 0, kept.point, -np.inf)
        details = {
            "budget": budget,
            "budget_min": np.full(network.draws, least),
            "budget_max": np.full(network.draws, most),
            "achievability": achievability,
            "converse": converse,
            "ends_certified": certified,
            "spread": spread,
            "scanned": scanned,
            "meets_target": _exact_loss(program, sent) <= allowed * (1 + 1e-6),
        }
        return Design(program, kept.answer(), details=details)

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        # Fewer relays have a smaller ε_max.
        return rate_bound(self, network, best, "q", budget_range(network)[1])


def budget_range(network: Network) -> tuple[float, float]:
    """Lemma 1's ε_min and ε_max, the latter in a form that does not cancel."""
    links, error = network.message.size, network.error
    return error, 2 * error / (1 + math.sqrt(1 - 2 * error * (links - 1) / links))


def _scan(program: Program, draws: Ints, grid: Floats, allowed: float, kept: Incumbents) -> Floats:
    """Raise ε′ along the grid while the answer meets the target. Returns the last ε′ that did."""
    last, rising = np.full(len(program.weights), grid[0]), draws
    for budget in grid[1:]:
        if not rising.size:
            break
        trial = dataclasses.replace(program[rising], budget=budget)
        answer = kept.solve(rising, trial)
        met = _exact_loss(trial, answer.point) <= allowed
        kept.keep(rising, answer, met)
        rising = rising[met]
        last[rising] = budget
    return last[draws]


def _exact_loss(program: Program, point: Floats) -> Floats:
    """−log(1 − the end-to-end error)."""
    return dataclasses.replace(program, tail="log").loss(point)


def _throughput(network: Network, point: Floats) -> Floats:
    rates = np.where(point <= 0, 0.0, point + network.offset)
    return row_sums(rates) / (network.relays + 1)
