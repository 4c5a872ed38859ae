"""The algebra of docs/proofs.md, checked with SymPy in the order of that page."""

import itertools
import math

import pytest
import sympy as sp

n, M, S, t, target, multiplier = sp.symbols("n M S t epsilon_d lambda", positive=True)
z = sp.Symbol("z", real=True)
EPS_MAX = (M - sp.sqrt(M**2 - 2 * M * (M - 1) * target)) / (M - 1)
G = S - (M - 1) / (2 * M) * S**2


def q(z):
    return sp.erfc(z / sp.sqrt(2)) / 2


def density(z):
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def same(left, right):
    return sp.simplify(left - right) == 0


# A network of two messages, with three links and two.
X = sp.symbols("x1 x2", real=True)
C = sp.Matrix(sp.symbols("c1 c2", positive=True))
LINKS = [
    (x, sp.Dummy("a", positive=True), sp.Dummy("b", real=True))
    for x in (X[0], X[0], X[0], X[1], X[1])
]
F = sum(q(a * x + b) for x, a, b in LINKS)


def test_the_number_of_links():
    k, relays = sp.symbols("k N", integer=True, positive=True)
    decoders = (relays - k + 1) + 1  # relays k, ..., N, and D
    assert same(sp.summation(decoders, (k, 1, relays)), relays * (relays + 3) / 2)


def test_every_margin_is_affine_in_x_and_the_rate_falls_with_c_times_x():
    x, own_capacity, capacity = sp.symbols("x C_k C", real=True)
    own_dispersion, dispersion = sp.symbols("V_k V", positive=True)
    log_term = sp.log(n, 2) / (2 * n)
    rate = own_capacity + log_term - x * sp.sqrt(own_dispersion / n)
    margin = (capacity + log_term - rate) / sp.sqrt(dispersion / n)
    a = sp.sqrt(own_dispersion / dispersion)
    b = (capacity - own_capacity) * sp.sqrt(n / dispersion)
    assert same(margin, a * x + b)
    assert same(margin.subs({capacity: own_capacity, dispersion: own_dispersion}), x)
    assert same(rate.diff(x), -sp.sqrt(own_dispersion) / sp.sqrt(n))


def delivers(relays, failed):
    """Run the protocol. ``failed`` holds the links (message, decoder) that fail; D is "D"."""
    knows = {}
    for k in range(relays):
        for m in range(k, relays):
            cancelled = k == 0 or (knows[k - 1, k - 1] and knows[k - 1, m])
            knows[k, m] = cancelled and (k, m) not in failed
    for k in reversed(range(relays)):
        cancelled = k == relays - 1 or knows[k + 1, "D"]
        knows[k, "D"] = cancelled and knows[k, k] and (k, "D") not in failed
    return all(knows[k, "D"] for k in range(relays))


@pytest.mark.parametrize("relays", [1, 2, 3])
def test_theorem_1_the_patterns_that_deliver_have_the_probability_of_the_product(relays):
    errors = {(k, m): sp.Dummy() for k in range(relays) for m in [*range(k, relays), "D"]}
    patterns = (p for size in range(len(errors) + 1) for p in itertools.combinations(errors, size))
    success = sum(
        math.prod(error if link in failed else 1 - error for link, error in errors.items())
        for failed in patterns
        if delivers(relays, failed)
    )
    assert same(success, math.prod(1 - error for error in errors.values()))


@pytest.mark.parametrize("links", [2, 5])
def test_lemma_1_the_union_bound_leaves_a_sum_of_products_of_probabilities(links):
    errors = sp.symbols(f"e:{links}")

    def any_fails(count):
        return 1 - math.prod(1 - error for error in errors[:count])

    excess = sum(error * any_fails(i) for i, error in enumerate(errors))
    assert sp.expand(sum(errors) - any_fails(links) - excess) == 0


def test_lemma_1_the_taylor_remainder_starts_flat_and_is_convex():
    remainder = 1 - M * t + M * (M - 1) / 2 * t**2 - (1 - t) ** M
    assert remainder.subs(t, 0) == remainder.diff(t).subs(t, 0) == 0
    assert same(remainder.diff(t, 2).subs(t, 1 - S), M * (M - 1) * (1 - S ** (M - 2)))
    assert same((remainder + (1 - t) ** M).subs(t, S / M), 1 - G)


def test_lemma_1_eps_max_is_the_root_on_the_increasing_side_of_g():
    assert same(G.subs(S, EPS_MAX), target)
    assert sp.solve(G.diff(S), S) == [M / (M - 1)]
    assert same(G.diff(S).subs(S, EPS_MAX), sp.sqrt(M**2 - 2 * M * (M - 1) * target) / M)


def test_lemma_1_the_root_is_real_for_every_target_below_a_half():
    discriminant = M**2 - 2 * M * (M - 1) * target
    assert same(discriminant, M + M * (M - 1) * (1 - 2 * target))


def test_lemma_1_the_form_in_the_errata_is_the_same_number():
    assert same(EPS_MAX, 2 * M * target / (M + sp.sqrt(M**2 - 2 * M * (M - 1) * target)))


def test_lemma_1_the_slopes_of_the_two_constraints_differ_by_the_chance_of_success():
    assert same(q(z).diff(z) / (-sp.log(1 - q(z))).diff(z), 1 - q(z))


def test_lemma_2_f_is_strictly_decreasing_in_each_variable():
    assert all(F.diff(x).is_negative for x in X)


def test_lemma_3_the_hessian_is_diagonal_and_positive_where_every_margin_is():
    assert same(q(z).diff(z, 2), z * density(z))
    entries = [
        sum(a**2 * (a * x + b) * density(a * x + b) for x, a, b in LINKS if x == own) for own in X
    ]
    assert (sp.hessian(F, X) - sp.diag(*entries)).expand() == sp.zeros(2)
    assert q(z).diff(z, 2).subs(z, t).is_positive
    assert q(z).diff(z, 2).subs(z, -t).is_negative


def test_lemma_3_the_kkt_conditions_are_the_same_with_reciprocal_multipliers():
    budget, level = sp.symbols("epsilon v")
    linearized = C.dot(X) + multiplier * (F - budget)
    swapped = F + (C.dot(X) - level) / multiplier
    assert all(sp.expand(linearized.diff(x) - multiplier * swapped.diff(x)) == 0 for x in X)


def test_lemma_4_f_decreases_to_zero_along_the_diagonal():
    assert F.subs(dict.fromkeys(X, z)).diff(z).is_negative
    _, a, b = LINKS[0]
    assert q(0) == sp.Rational(1, 2)
    assert sp.limit(q(a * t + b), t, sp.oo) == 0
