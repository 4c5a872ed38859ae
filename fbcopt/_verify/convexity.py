"""fbcopt's own claims on convexity, on which the `optimal` of its designs and models rests.

Each is checked by second differences of the functions that the solvers use. The points are at the
problem's SNRs and blocklength, moved into the claim's region and towards its edges. docs/atoms.md
derives the claims in one variable, and `regions` proves those in two.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from fbcopt._prove import has_flint
from fbcopt._verify.evidence import Basis, Case, Check, Evidence, Relation, Skipped, claim
from fbcopt.extend import Floats, Program

# The edges of the claims' regions. The atoms' domains in docs/atoms.md rest on them.
CEILING_BITS = 2.17
_UNIT_RATE_DIVISOR = 3.99  # With the "unit" dispersion, the least rate is h·log2(e) over this.
LEAST_RATE_DB = -1.2
LEAST_ERROR_DB, LEAST_MARGIN = 0, 0.125
_STEP = 0.01  # of a finite difference: small against the curvature, and large against rounding
_WHOLE_REGION = "the proof for its whole region"

_claim = functools.partial(claim, source="fbcopt")


@_claim("convex-tails", "Q(z) is convex and falling for z >= 0, and -log(1 - Q(z)) for all z.")
def convex_tails(case: Case) -> Evidence:
    """Both tails, from their regions' edges to beyond the margin of the target."""

    def tail(kind: Any, z: Floats) -> Floats:
        ones = np.ones((z.size, 1))
        links = Program(
            weights=ones, owner=np.zeros(1, int), center=0 * ones, scale=ones, tail=kind, budget=1.0
        )
        return links.loss(-z[:, None])

    reach = 1 + np.sqrt(-2 * np.log(case.problem.error))
    for kind, least in (("q", _STEP), ("log", -reach)):
        z = np.linspace(least, reach, 12)
        yield from _along(functools.partial(tail, kind), "z", z, _STEP, "at least", trend=-1)


@_claim("affine-in-rate", "The margin z is affine in the rate.")
def affine_in_rate(case: Case) -> Evidence:
    form, n = case.problem.convention, case.problem.blocklength
    snr, share = _grid(case, (0, 0.5, 1, 2))
    margin = functools.partial(form.margin, snr, blocklength=n)
    rate = share * form.capacity(snr)
    yield from _along(margin, "rate", rate, form.scale(snr, n), "equal to", trend=-1)


@_claim("concave-in-snr", "z is concave and rising in the SNR, at rates from log2(n)/(2n) up.")
def concave_in_snr(case: Case) -> Evidence:
    form, n = case.problem.convention, case.problem.blocklength
    snr, share = _grid(case, (0, 0.5, 1, 2))
    rate = form.offset(n) + share * form.capacity(snr)
    yield from _along(lambda x: form.margin(x, rate, n), "SNR", snr, _STEP * snr, "at most")


@_claim(
    "concave-in-n", "z is concave and rising in the blocklength n, for payloads B >= log2(n)/2."
)
def concave_in_n(case: Case) -> Evidence:
    form, longest = case.problem.convention, case.problem.blocklength * (1 + _STEP)
    snr, share = _grid(case, (0, 0.5, 1, 2))
    n = np.full(snr.size, float(case.problem.blocklength))
    bits = longest * form.offset(longest) + share * n * form.capacity(snr)
    yield from _along(lambda x: form.margin(snr, bits / x, x), "n", n, _STEP * n, "at most")


@_claim(
    "concave-in-n-energy",
    f"In dcp.margin's domain, z is concave in (n, energy) up to sqrt(B/{CEILING_BITS}).",
    needs_flint=_WHOLE_REGION,
)
def concave_in_n_energy(case: Case) -> Evidence:
    """For B >= 1 + log2(n)/2. "half" has a higher ceiling, and "unit" a least rate in its place."""
    form, n, step = case.problem.convention, 0.99 * case.problem.blocklength, _STEP / 10
    unit = form.dispersion == "unit"
    snr, share = _grid(case, (0.03, 0.5, 0.97), least=max(30 / n, 1 if unit else 1e-4))
    most = n * (form.capacity(snr) + form.offset(n))  # the payload at z = 0
    width = n * form.variance(snr) / CEILING_BITS * (2 if form.dispersion == "half" else 1)
    at_ceiling = most + width / 2 - np.sqrt(width * most + width**2 / 4)
    edge = n * (form.offset(n) + form.bits / _UNIT_RATE_DIVISOR) if unit else at_ceiling
    bits = most - share * (most - np.maximum(edge, 1 + n * form.offset(n)))
    point = np.array([np.full(snr.size, n), n * snr])
    yield _across(
        lambda n, energy: form.margin(energy / n, bits / n, n),
        ("n", "energy"),
        point,
        step * np.eye(2)[..., None] * point,
        "at most",
    )
    if _provable(case):
        from fbcopt._verify import regions

        yield _proved(regions.joint_margin_is_concave(form.dispersion, CEILING_BITS))


@_claim(
    "concave-rate",
    f"From {LEAST_RATE_DB} dB, a rate above log2(n)/(2n) is concave in the SNR at a set error.",
)
def concave_rate(case: Case) -> Evidence:
    """At errors down to that at which the rate is log2(n)/(2n)."""
    form, n = case.problem.convention, case.problem.blocklength
    snr, share = _grid(case, (0.1, 0.5, 1), least=10 ** (LEAST_RATE_DB / 10))
    z = share * form.capacity(snr) / form.scale(snr, n)

    def rate(snr: Floats) -> Floats:
        return form.capacity(snr) - z * form.scale(snr, n)

    yield from _along(rate, "SNR", snr * (1 + _STEP), _STEP * snr, "at most")


@_claim(
    "convex-error",
    f"From {LEAST_ERROR_DB} dB, z = {LEAST_MARGIN} and rate log2(n)/(2n), "
    "Q(z) is convex in SNR and rate.",
    needs_flint=_WHOLE_REGION,
)
def convex_error(case: Case) -> Evidence:
    """At rates from log2(n)/(2n) up."""
    form, n, least = case.problem.convention, case.problem.blocklength, 10 ** (LEAST_ERROR_DB / 10)
    snr, z = _grid(case, (LEAST_MARGIN + 2 * _STEP, 1, 5, 25), least=least * (1 + _STEP))
    scale = form.scale(snr, n)
    z = np.minimum(z, 0.97 * form.capacity(snr) / scale)
    # One step crosses the contour of z and one follows it. Q(z) has a similar curvature in both.
    along = _STEP * snr / np.sqrt((1 + z) * np.sqrt(n))
    steps = [[0 * z, _STEP * scale / (1 + z)], [along, along * form.snr_slope(snr, z, n) * scale]]
    yield _across(
        lambda snr, rate: ndtr(-form.margin(snr, rate, n)),
        ("SNR", "rate"),
        np.array([snr, form.capacity(snr) + form.offset(n) - z * scale]),
        np.array(steps),
        "at least",
    )
    if _provable(case):
        from fbcopt._verify import regions

        yield _proved(regions.joint_error_is_convex(form.dispersion, LEAST_MARGIN, least))


def _provable(case: Case) -> bool:
    """Whether `regions` has a proof to run. For "unit", there is only a derivation on paper."""
    return has_flint() and case.problem.dispersion != "unit"


def _proved(success: bool) -> Basis:
    if not success:
        raise Skipped("ball arithmetic did not prove it on its whole region")
    return Basis.PROVED


def _grid(case: Case, values: tuple[float, ...], least: float = 1e-8) -> tuple[Floats, Floats]:
    """Each hop's SNR with each value. Floats resolve a second difference from −80 to 200 dB."""
    problem = case.problem
    snr = problem.snr * np.append(problem.source_relay, problem.relay_destination)
    return np.repeat(snr.clip(least, 1e20), len(values)), np.tile(values, snr.size)


def _along(
    function: Callable[[Floats], Floats],
    name: str,
    x: Floats,
    step: float | Floats,
    relation: Relation,
    trend: int = 1,
) -> Evidence:
    """For one variable: the second difference against the first, and the sign of the first."""
    left, middle, right = function(x - step), function(x), function(x + step)
    rise = trend * (right - left)
    if not (rise > 0).all():
        k = np.argmin(rise)
        wanted: Relation = "at least" if trend > 0 else "at most"
        yield Check(f"slope's sign at {name} {x[k]:.4g}", -trend, wanted, 0, 1)
    else:
        yield _worst((left - 2 * middle + right) / rise, (name,), x[None], relation)


def _across(
    function: Callable[[Floats, Floats], Floats],
    names: tuple[str, str],
    point: Floats,
    steps: Floats,
    relation: Relation,
) -> Check:
    """For two variables: the second difference in the worst direction, against the largest."""

    def second(step: Floats) -> Floats:
        return function(*(point - step)) - 2 * function(*point) + function(*(point + step))

    mixed = (second(steps[0] + steps[1]) - second(steps[0] - steps[1])) / 4
    hessians = np.array([[second(steps[0]), mixed], [mixed, second(steps[1])]]).T
    curvatures, directions = np.linalg.eigh(hessians)
    worst = directions[:, :, -1 if relation == "at most" else 0].T
    differences = second(worst[0] * steps[0] + worst[1] * steps[1])
    return _worst(differences / np.abs(curvatures).max(axis=1), names, point, relation)


def _worst(curvatures: Floats, names: tuple[str, ...], point: Floats, relation: Relation) -> Check:
    excess = {"at most": curvatures, "equal to": np.abs(curvatures), "at least": -curvatures}
    k = np.argmax(excess[relation])
    where = " and ".join(f"{name} {x:.4g}" for name, x in zip(names, point[:, k], strict=True))
    return Check(f"relative curvature at {where}", curvatures[k], relation, 0, 1)
