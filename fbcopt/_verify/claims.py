"""The paper's claims, one function each. Throughout, ε′ is the problem's error target ε_d."""

import dataclasses
import math

import numpy as np

from fbcopt import Solution
from fbcopt._verify.events import failure_probability
from fbcopt._verify.evidence import (
    TOLERANCE,
    Case,
    Check,
    Relation,
    Uncertified,
    decoding_errors,
    program,
    tails,
)
from fbcopt.extend import capacity, get_formulation


def theorem_1(case: Case) -> list[Check]:
    """The protocol fails with probability 1 − Π(1 − ε), over all links.

    A silent message ends a chain of propagating errors, which leaves the formula an upper bound.
    """
    solution = case.original
    failure = failure_probability(decoding_errors(solution))
    size = max(solution.error, TOLERANCE * case.problem.error)
    relation: Relation = "at most" if solution.silent.any() else "equal to"
    return [Check("enumerated failure probability", failure, relation, solution.error, size)]


def lemma_1(case: Case) -> list[Check]:
    """At the original optimum, ε_d <= Σ ε <= M(1 − (1 − ε_d)^(1/M)) <= ε_max.

    So the linearized optima at ε_d and at ε_max bracket the original one. The linearized
    problem is posed only for ε′ < ½, which ε_max can exceed once ε_d is above 3/8.
    """
    least, most = case.problem.error, case.approximate.details["budget_max"]
    tighter = -case.links * math.expm1(math.log1p(-least) / case.links)
    total = tails(case.original).sum()
    best = _objective(case.original)
    checks = [
        Check("sum of errors", total, "at least", least, least),
        Check("sum of errors", total, "at most", tighter, least),
        Check("the tighter bound", tighter, "at most", most, least),
        Check("raw throughput", best, "at least", _objective(case.linearized), 1),
    ]
    if most < 0.5:
        converse = case.solve(case.problem, get_formulation("linearized", budget=most))
        checks.append(Check("raw throughput", best, "at most", _objective(converse), 1))
    return checks


def lemma_2(case: Case) -> list[Check]:
    """The linearized optimum spends its whole budget: Σ Q(z) = ε′."""
    budget = case.problem.error
    return [Check("sum of errors", tails(case.linearized).sum(), "equal to", budget, budget)]


def lemma_3(case: Case) -> list[Check]:
    """Minimising Σ Q(z) at c·x = v0 gives the same point, with the multiplier 1/λ."""
    direct, swapped, problem = case.linearized, case.swapped, case.problem
    # λ = −dv/dε′, and v = c·x is the throughput times −sqrt(n)(N+1), plus a constant.
    multiplier = direct.multiplier * math.sqrt(problem.blocklength) * (problem.relays + 1)
    rates = np.abs(swapped.raw_rates - direct.raw_rates).max()
    errors = np.abs(tails(swapped) - tails(direct)).max()
    # Rates can be certified although the bisection stopped short of v0, and so of the premise.
    if rates <= TOLERANCE and tails(swapped).sum() < problem.error * (1 - TOLERANCE):
        raise Uncertified
    return [
        Check("difference in a rate", rates, "equal to", 0, 1),
        Check("difference in a link's error", errors, "equal to", 0, problem.error),
        Check(
            "product of multipliers",
            multiplier * swapped.details["level_multiplier"],
            "equal to",
            1,
            1,
        ),
    ]


def lemma_4(case: Case) -> list[Check]:
    """v1 <= v0 <= v2."""
    ends = case.swapped.details
    return [
        Check("v0", case.level, "at least", ends["v1"], case.level_size),
        Check("v0", case.level, "at most", ends["v2"], case.level_size),
    ]


def large_n_limit(case: Case) -> list[Check]:
    """As n grows, the throughput tends to Σ min(C_Sk, C_kD)/(N+1).

    An error of ε_d/M on every link is feasible, so no rate is further from its limit, on
    average, than sqrt(V/n)·Q⁻¹(ε_d/M) + log2(n)/(2n), with the network's largest V.
    """
    from scipy.special import ndtri

    problem, slots = case.problem, case.problem.relays + 1
    snr = problem.snr * np.array([problem.source_relay, problem.relay_destination])
    limit = capacity(snr.min(axis=0), problem.channel).sum() / slots
    back_off = -ndtri(problem.error / case.links) * problem.convention.variance(snr.max()) ** 0.5

    def check(n: int) -> Check:
        found = case.solve(dataclasses.replace(problem, blocklength=n), "original").throughput
        bound = (back_off / math.sqrt(n) + problem.convention.offset(n)) * problem.relays / slots
        return Check(
            f"distance to the limit at n = {n:.0e}", abs(found - limit), "at most", bound, bound
        )

    return [check(10**power) for power in (3, 6, 9)]


def algorithm_1_steps(case: Case) -> list[Check]:
    """The corrected Algorithm 1 stays within TOL of v0 from step ceil(log2((v2 − v1)/TOL)) on."""
    details, tolerance = case.swapped.details, TOLERANCE * case.level_size
    bound = math.ceil(math.log2(max((details["v2"] - details["v1"]) / tolerance, 2)))
    near = np.abs(details["trace"][:, 2] - case.level) <= tolerance
    steps = np.flatnonzero(np.append(True, ~near))[-1] + 1 if near[-1] else math.inf
    return [Check("steps to reach v0", steps, "at most", bound, bound)]


def swapped_convexity(case: Case) -> list[Check]:
    """As printed: f(x) = Σ Q(a·x + b) is convex for all x > 0.

    Its Hessian is diagonal, with entries Σ a²·z·φ(z). Each is tried where the second hop has
    z = −1, the least of z·φ(z), or as near to that as x > 0 allows.
    """
    posed = program(case.linearized)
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
    return [Check(where, curvature[k], "at least", 0, size[k], explanation)]


def algorithm_1_update(case: Case) -> list[Check]:
    """As printed: if f < ε′ the midpoint becomes v1, otherwise v2, and the bracket keeps v0.

    Brackets are nested, so one that loses v0 in the first step never finds it.
    """
    low, high, middle, loss = case.swapped.details["trace"][0]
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
    return [Check(quantity, case.level, side, middle, case.level_size, explanation)]


def algorithm_2_target(case: Case) -> list[Check]:
    """As printed: Algorithm 2's rates are reliable, so their error is at most ε_d."""
    error, target = case.approximate.error, case.problem.error
    explanation = "The command prints this error beside its target."
    return [Check("end-to-end error", error, "at most", target, target, explanation)]


def _objective(solution: Solution) -> float:
    """What the programmes maximise: the throughput before any message falls silent."""
    return float(solution.raw_rates.sum() / (solution.problem.relays + 1))
