"""The paper's claims, one function each. Throughout, ε′ is the problem's error target ε_d."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

import fbcopt
from fbcopt._prove import has_flint
from fbcopt._verify.events import failure_probability
from fbcopt._verify.evidence import (
    TOLERANCE,
    Case,
    Check,
    Relation,
    Skipped,
    certified,
    decoding_errors,
    program,
    tails,
)
from fbcopt.extend import get_backend


def theorem_1(case: Case) -> Iterator[Check]:
    """At any rates, the protocol fails with probability 1 − Π(1 − ε), over all links.

    A silent message ends a chain of propagating errors, which leaves the formula an upper bound.
    """
    solution = case.answer("original")
    failure = failure_probability(decoding_errors(solution))
    size = max(solution.error, TOLERANCE * case.problem.error)
    relation: Relation = "at most" if solution.silent.any() else "equal to"
    yield Check("enumerated failure probability", failure, relation, solution.error, size)


def lemma_1(case: Case) -> Iterator[Check]:
    """At the original optimum, ε_d <= Σ ε <= M(1 − (1 − ε_d)^(1/M)) <= ε_max.

    So the linearized optima at ε_d and at ε_max bracket the original one. In floats, that problem
    is posed only for ε′ < ½, which ε_max can exceed once ε_d is above 3/8.
    """
    target, ends = case.problem.error, case.solved("approximate").details
    least, most = ends["budget_min"], ends["budget_max"]
    tighter = -case.links * math.expm1(math.log1p(-target) / case.links)
    if not most >= tighter * (1 - 1e-15):  # Two formulas need no tolerance but for rounding.
        yield Check("eps_max", most, "at least", tighter, tighter - most)
    best = case.optimum("original")
    errors = tails(best)
    yield Check("sum of errors", errors.sum(), "at least", least, target)
    yield Check("sum of errors", errors.sum(), "at most", tighter, target)
    # Below an error of 1e-6 that range is within the tolerance. So the sum's excess over its own
    # end-to-end error is taken too, term by term, against the range's width there.
    so_far = -np.expm1(np.cumsum(np.log1p(-errors)))
    place = float(errors[1:] @ so_far[:-1] / _range_width(so_far[-1], case.links))
    yield Check("the sum's place in its range", place, "at most", 1, 1)
    safe = case.optimum("linearized")
    yield Check("raw throughput", best.objective, "at least", safe.objective, 1)
    if most < 0.5:
        bold = certified(fbcopt.solve(case.problem, "linearized", budget=most, warn=False))
        yield Check("raw throughput", best.objective, "at most", bold.objective, 1)
    if has_flint():
        from fbcopt._verify import bracket

        yield from bracket.lemma_1(case)


def _range_width(error: float, links: int) -> float:
    """ε_max − ε_d, in a form that does not cancel."""
    pairs = 2 * error * (links - 1) / links
    return error * pairs / (1 + math.sqrt(1 - pairs)) ** 2


def lemma_2(case: Case) -> Iterator[Check]:
    """The linearized optimum spends its whole budget: Σ Q(z) = ε′.

    The dual bound that shows it to be the optimum does not assume that.
    """
    budget = case.problem.error
    yield Check(
        "sum of errors", tails(case.optimum("linearized")).sum(), "equal to", budget, budget
    )


def lemma_3(case: Case) -> Iterator[Check]:
    """Minimising Σ Q(z) at c·x = v0 gives the same point, with the multiplier 1/λ.

    That problem is solved at v0 itself, with no start, and with no need of Lemma 4's bracket.
    """
    direct, problem = case.optimum("linearized"), case.problem
    posed = program(direct)
    assert posed.start is not None
    weights = case.weights / posed.scale[posed.bounds[:-1]]  # c·x is a constant less weights·r
    level = float(weights @ posed.start)
    swapped = dataclasses.replace(posed, weights=weights, budget=None, level=level, start=None)
    answer = get_backend("newton").solve(swapped)
    rates = np.abs(answer.point - posed.start).max()
    # The direct optimum is at this level too, so a point that errs more is no minimiser.
    allowed = posed.loss(posed.start) * (1 + TOLERANCE * (rates <= TOLERANCE))
    at_level = abs(weights @ answer.point - level) <= TOLERANCE * case.level_size
    if not (at_level and posed.loss(answer.point) <= allowed):
        raise Skipped("the swapped problem was not solved at v0")
    errors = np.abs(tails(direct, answer.point) - tails(direct)).max()
    # λ = −dv/dε′, and v = c·x is the throughput times −sqrt(n)(N+1), plus a constant.
    multiplier = direct.multiplier * math.sqrt(problem.blocklength) * (problem.relays + 1)
    yield Check("difference in a rate", rates, "equal to", 0, 1)
    yield Check("difference in a link's error", errors, "equal to", 0, problem.error)
    yield Check("product of multipliers", multiplier * answer.multiplier, "equal to", 1, 1)
    # The `swapped` formulation is a second witness, where its bisection has reached v0.
    bisected = case.solved("swapped")
    if bisected.status == "optimal" and tails(bisected).sum() >= problem.error * (1 - TOLERANCE):
        rates = np.abs(bisected.raw_rates - direct.raw_rates).max()
        product = multiplier * bisected.details["level_multiplier"]
        yield Check("difference in a rate after the bisection", rates, "equal to", 0, 1)
        yield Check("product of multipliers after the bisection", product, "equal to", 1, 1)


def lemma_4(case: Case) -> Iterator[Check]:
    """v1 <= v0 <= v2. The ends are those that Algorithm 1 starts from, whatever it then finds."""
    ends = case.solved("swapped").details
    yield Check("v0", case.level, "at least", ends["v1"], case.level_size)
    yield Check("v0", case.level, "at most", ends["v2"], case.level_size)


def large_n_limit(case: Case) -> Iterator[Check]:
    """As n grows, the throughput tends to Σ min(C_Sk, C_kD)/(N+1).

    An error of ε_d/M on every link is feasible, so no rate is further from its limit, on
    average, than sqrt(V/n)·Q⁻¹(ε_d/M) + log2(n)/(2n), with the network's largest V.
    """
    from scipy.special import ndtri

    problem, slots = case.problem, case.problem.relays + 1
    snr = problem.snr * np.array([problem.source_relay, problem.relay_destination])
    # Not by `capacity`, whose mistakes would move the limit along with the throughput.
    nats = np.log1p(snr.min(axis=0)).sum() / (2 if problem.channel == "real" else 1)
    limit = nats / math.log(2) / slots
    back_off = -ndtri(problem.error / case.links) * problem.convention.variance(snr.max()) ** 0.5
    for n in (10**3, 10**6, 10**9):
        found = certified(fbcopt.solve(dataclasses.replace(problem, blocklength=n), warn=False))
        bound = (back_off / math.sqrt(n) + problem.convention.offset(n)) * problem.relays / slots
        distance = abs(found.throughput - limit)
        yield Check(f"distance at n = {n:.0e}", distance, "at most", bound, bound or 1)


def algorithm_1_steps(case: Case) -> Iterator[Check]:
    """The corrected Algorithm 1 stays within TOL of v0 from step ceil(log2((v2 − v1)/TOL)) on."""
    details, tolerance = case.solved("swapped").details, TOLERANCE * case.level_size
    if np.isnan(details["trace"]).any():
        raise Skipped("the backend failed at one of the levels")
    bound = math.ceil(math.log2(max((details["v2"] - details["v1"]) / tolerance, 2)))
    near = np.abs(details["trace"][:, 2] - case.level) <= tolerance
    steps = np.flatnonzero(np.append(True, ~near))[-1] + 1 if near[-1] else math.inf
    yield Check("count of steps to v0", steps, "at most", bound, bound)


def swapped_convexity(case: Case) -> Iterator[Check]:
    """As printed: f(x) = Σ Q(a·x + b) is convex for all x > 0.

    Its Hessian is diagonal, with entries Σ a²·z·φ(z). Each is tried where the second hop has
    z = −1, the least of z·φ(z), or as near to that as x > 0 allows.
    """
    posed = program(case.answer("linearized"))
    own, last = posed.bounds[:-1], posed.bounds[1:] - 1
    b = (posed.center[last] - posed.center[own]) / posed.scale[last]
    trial = np.where(b < 0, np.maximum(b / 2, -1), b + 1)
    point = posed.center[last] - trial * posed.scale[last]
    z = posed.margins(point)
    a = posed.scale[own][posed.owner] / posed.scale
    # Clipping keeps the terms of very strong links from underflowing, and keeps their sign.
    shallow = np.minimum(z, 20)
    terms = a**2 * shallow * np.exp(-(shallow**2) / 2) / math.sqrt(2 * math.pi)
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


def algorithm_1_update(case: Case) -> Iterator[Check]:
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


def algorithm_2_target(case: Case) -> Iterator[Check]:
    """Algorithm 2's error is at most ε_d. The paper says so only of most cases."""
    error, target = case.optimum("approximate").error, case.problem.error
    explanation = "The command prints this error beside its target."
    yield Check("end-to-end error", error, "at most", target, target, explanation)
