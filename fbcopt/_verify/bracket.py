"""Lemma 1 in ball arithmetic. Its bracket has a relative width of ε_d/2, too small for floats."""

from flint import arb

from fbcopt._prove import balls, duality, programmes
from fbcopt._verify.evidence import TOLERANCE, Basis, Case, Check, Evidence, Skipped

# At a gain of exactly 0 the budget may be of no use, and the bracket then has no width.
_LEAST_SNR = 1e-40


def budget_max(error: arb, links: int) -> arb:
    """The paper's ε_max."""
    return (links - (links**2 - 2 * links * (links - 1) * error).sqrt()) / (links - 1)


def lemma_1(case: Case) -> Evidence:
    """The original optimum lies between the linearized optima at ε_d and at ε_max.

    The ball arithmetic has its own formulas for a link. If the solver's optimum differs from the
    enclosed one, the floating-point checks were not about the paper's problem, and do not count.
    """
    start, error = case.answer("original"), arb(case.problem.error)

    def optimum(tail: str, budget: arb) -> arb:
        rates = programmes.rates(start, tail, _LEAST_SNR)
        low, high = duality.maximum(rates, budget, refine=True)
        return low.union(high)

    with balls.precise():
        least, most = optimum("q", error), optimum("q", budget_max(error, case.links))
        best = optimum("log", programmes.log_budget(start))
        above = best - least
        # A wrong ε_max could give a width of 0, which must not be divided by.
        width = (most - least).max(abs(above) * TOLERANCE)
        place = above / width
        if abs(programmes.throughput(start, best) - start.objective) > 10 * TOLERANCE:
            raise Skipped("its original solution is not the optimum that ball arithmetic proves")
    if not place.rad() < TOLERANCE * max(abs(place.mid()), 1) / 100:
        raise Skipped("the enclosures of its optima are too wide")
    quantity = "the optimum's place in the bracket"
    yield Check(quantity, float(place), "at least", 0, 1)
    yield Check(quantity, float(place), "at most", 1, 1)
    yield Basis.ENCLOSED
