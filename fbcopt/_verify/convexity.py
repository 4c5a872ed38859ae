"""fbcopt's own claims on convexity, on which the `optimal` of its designs and models rests.

Each is tried on chords of the functions that the solvers use. The chords lie at the problem's SNRs
and blocklength, moved into the claim's region, and reach towards its edges. docs/atoms.md derives
the claims in one variable, and `regions` proves those in two.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fbcopt._prove import has_flint
from fbcopt._verify.evidence import Case, Check, Relation, Skipped
from fbcopt.extend import Floats, Program

CEILING_BITS = 2.17
LEAST_RATE_DB = -1.2
LEAST_ERROR_DB, LEAST_MARGIN = 0, 0.125
_STEP = 0.01


def convex_tails(case: Case) -> Iterator[Check]:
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


def affine_in_rate(case: Case) -> Iterator[Check]:
    form, n = case.problem.convention, case.problem.blocklength
    snr, share = _grid(case, (0, 0.5, 1, 2))
    margin = functools.partial(form.margin, snr, blocklength=n)
    rate = share * form.capacity(snr)
    yield from _along(margin, "rate", rate, form.scale(snr, n), "equal to", trend=-1)


def concave_in_snr(case: Case) -> Iterator[Check]:
    form, n = case.problem.convention, case.problem.blocklength
    snr, share = _grid(case, (0, 0.5, 1, 2))
    rate = form.offset(n) + share * form.capacity(snr)
    yield from _along(lambda x: form.margin(x, rate, n), "SNR", snr, _STEP * snr, "at most")


def concave_in_n(case: Case) -> Iterator[Check]:
    form, longest = case.problem.convention, case.problem.blocklength * (1 + _STEP)
    snr, share = _grid(case, (0, 0.5, 1, 2))
    n = np.full(snr.size, float(case.problem.blocklength))
    bits = longest * form.offset(longest) + share * n * form.capacity(snr)
    yield from _along(lambda x: form.margin(snr, bits / x, x), "n", n, _STEP * n, "at most")


def concave_in_n_energy(case: Case) -> Iterator[Check]:
    """For B >= 1 + log2(n)/2. "half" has a higher ceiling, and "unit" a least rate in its place."""
    form, n, step = case.problem.convention, 0.99 * case.problem.blocklength, _STEP / 10
    unit = form.dispersion == "unit"
    snr, share = _grid(case, (0.03, 0.5, 0.97), least=max(30 / n, 1e-4, unit))
    most = n * (form.capacity(snr) + form.offset(n))  # the payload at z = 0
    width = n * form.variance(snr) / CEILING_BITS * (2 if form.dispersion == "half" else 1)
    at_ceiling = most + width / 2 - np.sqrt(width * most + width**2 / 4)
    edge = n * (form.offset(n) + form.bits / 3.99) if unit else at_ceiling
    bits = most - share * (most - np.maximum(edge, 1 + n * form.offset(n)))
    point = np.array([np.full(snr.size, n), n * snr])
    yield _across(
        lambda n, energy: form.margin(energy / n, bits / n, n),
        ("n", "energy"),
        point,
        step * np.eye(2)[..., None] * point,
        "at most",
    )
    if has_flint():
        from fbcopt._verify import regions

        if not regions.joint_margin_is_concave(form.dispersion, CEILING_BITS):
            raise Skipped("ball arithmetic did not prove it on its whole region")


def concave_rate(case: Case) -> Iterator[Check]:
    """At errors down to that at which the rate is log2(n)/(2n)."""
    form, n = case.problem.convention, case.problem.blocklength
    snr, share = _grid(case, (0.1, 0.5, 1), least=10 ** (LEAST_RATE_DB / 10))
    z = share * form.capacity(snr) / form.scale(snr, n)

    def rate(snr: Floats) -> Floats:
        return form.capacity(snr) - z * form.scale(snr, n)

    yield from _along(rate, "SNR", snr * (1 + _STEP), _STEP * snr, "at most")


def convex_error(case: Case) -> Iterator[Check]:
    """At rates from log2(n)/(2n) up."""
    from scipy.special import ndtr

    form, n, least = case.problem.convention, case.problem.blocklength, 10 ** (LEAST_ERROR_DB / 10)
    snr, z = _grid(case, (LEAST_MARGIN + 2 * _STEP, 1, 5, 25), least=least * (1 + _STEP))
    scale = form.scale(snr, n)
    z = np.minimum(z, 0.97 * form.capacity(snr) / scale)
    # One step crosses the contour of z and one follows it. Each bends Q(z) by about as much.
    along = _STEP * snr / np.sqrt((1 + z) * np.sqrt(n))
    steps = [[0 * z, _STEP * scale / (1 + z)], [along, along * form.snr_slope(snr, z, n) * scale]]
    yield _across(
        lambda snr, rate: ndtr(-form.margin(snr, rate, n)),
        ("SNR", "rate"),
        np.array([snr, form.capacity(snr) + form.offset(n) - z * scale]),
        np.array(steps),
        "at least",
    )
    if has_flint():
        from fbcopt._verify import regions

        if not regions.joint_error_is_convex(form.dispersion, LEAST_MARGIN, least):
            raise Skipped("ball arithmetic did not prove it on its whole region")


def _grid(case: Case, values: tuple[float, ...], least: float = 1e-8) -> tuple[Floats, Floats]:
    """Each hop's SNR with each value. Floats resolve a chord from −80 to 200 dB."""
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
) -> Iterator[Check]:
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
    bends, directions = np.linalg.eigh(hessians)
    worst = directions[:, :, -1 if relation == "at most" else 0].T
    chords = second(worst[0] * steps[0] + worst[1] * steps[1])
    return _worst(chords / np.abs(bends).max(axis=1), names, point, relation)


def _worst(bends: Floats, names: tuple[str, ...], point: Floats, relation: Relation) -> Check:
    k = np.argmax({"at most": bends, "equal to": np.abs(bends), "at least": -bends}[relation])
    where = " and ".join(f"{name} {x:.4g}" for name, x in zip(names, point[:, k], strict=True))
    return Check(f"relative bend at {where}", bends[k], relation, 0, 1)
