"""The paper's claims, one function each. Throughout, ε′ is the problem's error target ε_d."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fbcopt import Problem, Solution
from fbcopt._prove import has_flint
from fbcopt._verify.events import decoding_errors, failure_probability
from fbcopt._verify.evidence import TOLERANCE, Case, Check, Evidence, Relation, Skipped, claim
from fbcopt.extend import Floats, get_backend

_THREE_RELAYS = Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
_ROUNDING = 1e-15  # the relative difference between two floating-point forms of one formula


def _errors(solution: Solution, point: Floats | None = None) -> Floats:
    """Q(z) on every link, silent messages included, at the raw rates or at another point."""
    program: Any = solution.program
    result: Floats = ndtr(-program.margins(program.start if point is None else point))
    return result


@claim("theorem-1", "The protocol succeeds with the product of its links' chances of success.")
def theorem_1(case: Case) -> Evidence:
    """At any rates, the protocol fails with probability 1 − Π(1 − ε), over all links.

    A silent message ends a chain of propagating errors, so the formula is then an upper bound.
    """
    solution = case.answer("original")
    failure = failure_probability(decoding_errors(solution))
    size = max(solution.error, TOLERANCE * case.problem.error)
    relation: Relation = "at most" if solution.silent.any() else "equal to"
    yield Check("enumerated failure probability", failure, relation, solution.error, size)


@claim(
    "lemma-1",
    "The budget that gives the original optimum is between the target and eps_max.",
    needs_flint="the bracket of throughputs that follows, at errors below about 1e-6",
)
def lemma_1(case: Case) -> Evidence:
    """The linearized optima at ε_d and at ε_max bracket the original optimum.

    The reason is checked too: at that optimum, ε_d <= Σ ε <= M(1 − (1 − ε_d)^(1/M)) <= ε_max.
    `solve` accepts only ε′ < ½, so it checks the upper end only if ε_max is below that.
    """
    target, ends = case.problem.error, case.solved("approximate").details
    least, most = ends["budget_min"], ends["budget_max"]
    tighter = -case.links * math.expm1(math.log1p(-target) / case.links)
    if not most >= tighter * (1 - _ROUNDING):
        yield Check("eps_max", most, "at least", tighter, tighter - most)
    best = case.optimum("original")
    errors = _errors(best)
    yield Check("sum of errors", errors.sum(), "at least", least, target)
    yield Check("sum of errors", errors.sum(), "at most", tighter, target)
    # Below an error of 1e-6 that range is within the tolerance. So the sum's excess over the
    # end-to-end error is also computed term by term, and compared with the width of the range.
    so_far = -np.expm1(np.cumsum(np.log1p(-errors)))
    place = float(errors[1:] @ so_far[:-1] / _range_width(so_far[-1], case.links))
    yield Check("the sum's place in its range", place, "at most", 1, 1)
    achievable = case.optimum("linearized").objective
    yield Check("raw throughput", best.objective, "at least", achievable, 1)
    if most < 0.5:
        converse = case.optimum("linearized", budget=most).objective
        yield Check("raw throughput", best.objective, "at most", converse, 1)
    if has_flint():
        from fbcopt._verify import bracket

        yield from bracket.lemma_1(case)


def _range_width(error: float, links: int) -> float:
    """ε_max − ε_d, in a form that does not cancel."""
    pairs = 2 * error * (links - 1) / links
    return error * pairs / (1 + math.sqrt(1 - pairs)) ** 2


@claim("lemma-2", "The linearized optimum spends its whole budget.", "linearized")
def lemma_2(case: Case) -> Evidence:
    """The linearized optimum spends its whole budget: Σ Q(z) = ε′.

    The dual bound that shows it to be the optimum does not assume that.
    """
    spent, budget = _errors(case.optimum("linearized")).sum(), case.problem.error
    yield Check("sum of errors", spent, "equal to", budget, budget)


@claim(
    "lemma-3", "That optimum also minimises f, the sum of errors, at its own level v0.", "swapped"
)
def lemma_3(case: Case) -> Evidence:
    """Minimising Σ Q(z) at c·x = v0 gives the same point, with the multiplier 1/λ.

    There are two witnesses. The first is one solve at v0 itself, which needs no starting point and
    no bracket. The second is the formulation `swapped`, whose bisection must find v0.
    """
    direct, problem = case.optimum("linearized"), case.problem
    program: Any = direct.program
    weights = case.weights / program.scale[program.bounds[:-1]]  # c·x = a constant − weights·r
    level = float(weights @ program.start)
    swapped = dataclasses.replace(program, weights=weights, budget=None, level=level, start=None)
    answer = get_backend("newton").solve(swapped)
    rates = np.abs(answer.point - program.start).max()
    # The direct optimum is at this level too, so a point with a larger f is no minimiser,
    # unless it is the same point within the tolerance.
    allowed = program.loss(program.start) * (1 + TOLERANCE if rates <= TOLERANCE else 1)
    at_level = abs(weights @ answer.point - level) <= TOLERANCE * case.level_size
    if not (at_level and program.loss(answer.point) <= allowed):
        raise Skipped("the swapped problem was not solved at v0")
    errors = np.abs(_errors(direct, answer.point) - _errors(direct)).max()
    # λ = −dv/dε′, and v = c·x is the throughput times −sqrt(n)(N+1), plus a constant.
    multiplier = direct.multiplier * math.sqrt(problem.blocklength) * (problem.relays + 1)
    yield Check("difference in a rate", rates, "equal to", 0, 1)
    yield Check("difference in a link's error", errors, "equal to", 0, problem.error)
    yield Check("product of multipliers", multiplier * answer.multiplier, "equal to", 1, 1)

    bisected = case.optimum("swapped")
    if not (spent := _errors(bisected).sum() / problem.error) >= 1 - TOLERANCE:
        raise Skipped(f"the bisection stopped short of v0, with f at {spent:.7g} of the budget")
    rates = np.abs(bisected.raw_rates - direct.raw_rates).max()
    product = multiplier * bisected.details["level_multiplier"]
    yield Check("difference in a rate after the bisection", rates, "equal to", 0, 1)
    yield Check("product of multipliers after the bisection", product, "equal to", 1, 1)


@claim("lemma-4", "The level v0 lies between v1 and v2.", "swapped")
def lemma_4(case: Case) -> Evidence:
    """v1 <= v0 <= v2. The ends are those that Algorithm 1 starts from, whatever it then finds."""
    ends = case.solved("swapped").details
    yield Check("v0", case.level, "at least", ends["v1"], case.level_size)
    yield Check("v0", case.level, "at most", ends["v2"], case.level_size)


@claim("large-n-limit", "As the blocklength grows, the throughput tends to the Shannon limit.")
def large_n_limit(case: Case) -> Evidence:
    """As n grows, the throughput tends to Σ min(C_Sk, C_kD)/(N+1).

    An error of ε_d/M on every link is feasible, so no rate is further from its limit, on
    average, than sqrt(V/n)·Q⁻¹(ε_d/M) + log2(n)/(2n), with the network's largest V.
    """
    problem, slots = case.problem, case.problem.relays + 1
    snr = problem.snr * np.array([problem.source_relay, problem.relay_destination])
    # This avoids `capacity`, whose mistakes would move the limit along with the throughput.
    nats = np.log1p(snr.min(axis=0)).sum() / (2 if problem.channel == "real" else 1)
    limit = nats / math.log(2) / slots
    back_off = -ndtri(problem.error / case.links) * problem.convention.variance(snr.max()) ** 0.5
    for n in (10**3, 10**6, 10**9):
        found = Case(dataclasses.replace(problem, blocklength=n)).optimum("original")
        bound = (back_off / math.sqrt(n) + problem.convention.offset(n)) * problem.relays / slots
        distance = abs(found.throughput - limit)
        yield Check(f"distance at n = {n:.0e}", distance, "at most", bound, bound or 1)


@claim(
    "algorithm-1-steps",
    "Corrected, Algorithm 1 is within TOL of v0 after log2((v2 - v1)/TOL) steps.",
    "swapped",
)
def algorithm_1_steps(case: Case) -> Evidence:
    """The corrected Algorithm 1 stays within TOL of v0 from step ceil(log2((v2 − v1)/TOL)) on."""
    details, tolerance = case.solved("swapped").details, TOLERANCE * case.level_size
    if np.isnan(details["trace"]).any():
        raise Skipped("the backend failed at one of the levels")
    bound = math.ceil(math.log2(max((details["v2"] - details["v1"]) / tolerance, 2)))
    near = np.abs(details["trace"][:, 2] - case.level) <= tolerance
    steps = np.flatnonzero(np.append(True, ~near))[-1] + 1 if near[-1] else math.inf
    yield Check("count of steps to v0", steps, "at most", bound, bound)


@claim(
    "swapped-convexity", "As printed: f is convex for all x > 0.", "swapped", witness=_THREE_RELAYS
)
def swapped_convexity(case: Case) -> Evidence:
    """As printed: f(x) = Σ Q(a·x + b) is convex for all x > 0.

    Its Hessian is diagonal, with entries Σ a²·z·φ(z). Each is tried where the second hop has
    z = −1, the least of z·φ(z), or as near to that as x > 0 allows.
    """
    program: Any = case.answer("linearized").program
    own, last = program.bounds[:-1], program.bounds[1:] - 1
    b = (program.center[last] - program.center[own]) / program.scale[last]
    trial = np.where(b < 0, np.maximum(b / 2, -1), b + 1)
    point = program.center[last] - trial * program.scale[last]
    z = program.margins(point)
    a = program.scale[own][program.owner] / program.scale
    # Clipping keeps the terms of very strong links from underflowing, and keeps their sign.
    clipped = np.minimum(z, 20)
    terms = a**2 * clipped * np.exp(-(clipped**2) / 2) / math.sqrt(2 * math.pi)
    curvature, size = np.add.reduceat(terms, own), np.add.reduceat(np.abs(terms), own)
    k = np.argmin(curvature / size)
    where = f"f's second derivative in x_{k + 1} at {z[own[k]]:.10g}"
    hop = last[k]
    explanation = (
        f"At x_{k + 1} = {z[own[k]]:.10g}, message {k + 1}'s second hop has z = a*x + b = "
        f"{z[hop]:.7g}, with a = {a[hop]:.10g} and b = {b[k]:.10g}. Q is concave for z < 0: that "
        f"link adds a^2*z*phi(z) = {terms[hop]:.7g} to the derivative, and the others add "
        f"{terms[own[k] : hop].sum():.2g}. The command solves this problem without trouble, since "
        "it keeps to z > 0, where f is convex."
    )
    yield Check(where, curvature[k], "at least", 0, size[k], explanation)


@claim(
    "algorithm-1-update",
    "As printed: where f is below the budget, the bracket's lower end moves.",
    "swapped",
    witness=_THREE_RELAYS,
)
def algorithm_1_update(case: Case) -> Evidence:
    """As printed: if f < ε′ the midpoint becomes v1, otherwise v2, and the bracket keeps v0.

    Brackets are nested, so one that loses v0 in the first step never finds it.
    """
    low, high, middle, loss = case.solved("swapped").details["trace"][0]
    if math.isnan(loss):
        raise Skipped("the backend failed at the first level")
    below = loss < case.problem.error
    side: Relation = "at least" if below else "at most"
    start, end = (middle, high) if below else (low, middle)
    explanation = (
        f"The first step halves [v1, v2] = [{low:.7g}, {high:.7g}] and finds f({middle:.7g}) = "
        f"{loss:.3g}, {'below' if below else 'not below'} the budget {case.problem.error:g}. As "
        f"printed, it keeps [{start:.7g}, {end:.7g}], which has lost v0. The command runs the "
        "corrected algorithm and prints v1, v0 and v2; with --format json, the first row of "
        "details.trace is this step."
    )
    quantity = "v0 (against the moved end)"
    yield Check(quantity, case.level, side, middle, case.level_size, explanation)


@claim(
    "algorithm-2-target",
    'Algorithm 2 always meets the target. The paper says only "in most cases".',
    "approximate",
    witness=Problem([0.8], [1.1], snr_db=20),
    caveat=True,
)
def algorithm_2_target(case: Case) -> Evidence:
    """Algorithm 2's error is at most ε_d. The paper says so only of most cases."""
    error, target = case.optimum("approximate").error, case.problem.error
    explanation = "The command prints this error beside its target."
    yield Check("end-to-end error", error, "at most", target, target, explanation)
