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
from ._subsets import rate_bound
from ._tally import Tally
from .original import log_budget

if TYPE_CHECKING:
    import cvxpy as cp


@dataclasses.dataclass(frozen=True, kw_only=True)
class Approximate(Formulation):
    """Solve the linearized problem at ε_min, at ε_max and at their midpoint.

    The midpoint's answer stands if the other two are close to it. It can miss the error
    target, as ``error`` and the detail ``meets_target`` then show. Otherwise a scan takes the
    largest ε′ on a grid whose answer meets the target; ε_min always does.

    Its other details are ``budget`` (the ε′ used), ``budget_min`` and ``budget_max``, the
    ``achievability`` and ``converse`` throughputs at those two, ``ends_certified``, the relative
    ``spread`` δ, and ``scanned``.

    Attributes:
        tolerance: The paper's α: scan unless δ is below it. With 0 it always scans.
        steps: The paper's k: the intervals of the scan.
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
        everyone = np.arange(network.draws)
        tally = Tally(solve, network.draws, network.relays)
        budget = np.full(network.draws, 0.5 * (least + most))
        program = network.program("q", budget)
        allowed = log_budget(network.error)

        ends = [dataclasses.replace(program, budget=end) for end in (least, most)]
        safe, bold = (tally.solve(everyone, end) for end in ends)
        tally.keep(everyone, tally.solve(everyone, program))
        achievability, middle, converse = (
            _throughput(network, point) for point in (safe.point, tally.point, bold.point)
        )
        distance = np.maximum(converse - middle, middle - achievability)
        spread = np.divide(
            distance, middle, out=np.where(distance > 0, np.inf, 0), where=middle > 0
        )

        scanned = spread >= self.tolerance
        tally.keep(everyone, safe, scanned)
        grid = np.linspace(least, most, self.steps + 1)
        budget[scanned] = _scan(program, everyone[scanned], grid, allowed, tally)

        # The two ends are reported too, so they must stand the same test as the answer.
        certified = certify(ends[0], safe.point).optimal & certify(ends[1], bold.point).optimal
        heard = np.where(tally.point > 0, tally.point, -np.inf)
        details = {
            "budget": budget,
            "budget_min": np.full(network.draws, least),
            "budget_max": np.full(network.draws, most),
            "achievability": achievability,
            "converse": converse,
            "ends_certified": certified,
            "spread": spread,
            "scanned": scanned,
            "meets_target": _exact_loss(program, heard) <= allowed * (1 + 1e-6),
        }
        return Design(program, tally.answer(), details=details)

    def subset_bound(self, network: Network, best: fbcopt.Solution) -> SubsetBound | None:
        # Fewer relays have a smaller ε_max.
        return rate_bound(self, network, best, "q", budget_range(network)[1])


def budget_range(network: Network) -> tuple[float, float]:
    """Lemma 1's ε_min and ε_max, the latter in a form that does not cancel."""
    links, error = network.message.size, network.error
    return error, 2 * error / (1 + math.sqrt(1 - 2 * error * (links - 1) / links))


def _scan(program: Program, draws: Ints, grid: Floats, allowed: float, tally: Tally) -> Floats:
    """Raise ε′ along the grid while the answer meets the target. Returns the last ε′ that did."""
    last, rising = np.full(len(program.weights), grid[0]), draws
    for budget in grid[1:]:
        if not rising.size:
            break
        trial = dataclasses.replace(program[rising], budget=budget)
        answer = tally.solve(rising, trial)
        met = _exact_loss(trial, answer.point) <= allowed
        tally.keep(rising, answer, met)
        rising = rising[met]
        last[rising] = budget
    return last[draws]


def _exact_loss(program: Program, point: Floats) -> Floats:
    """−log(1 − the end-to-end error)."""
    return dataclasses.replace(program, tail="log").loss(point)


def _throughput(network: Network, point: Floats) -> Floats:
    rates = np.where(point <= 0, 0.0, point + network.offset)
    return row_sums(rates) / (network.relays + 1)
