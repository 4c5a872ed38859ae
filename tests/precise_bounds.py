"""The link bounds from their textbook densities, in mpmath. d counts real dimensions."""

from itertools import pairwise

import mpmath as mp
from scipy import optimize, stats

OFFSETS = (0, 1, 3, 7, 15, 31, 63)
# 24 Gauss-Legendre nodes and weights on [−1, 1], to 30 digits.
_RULE = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(4, 100)


def _integral(f, points):
    pieces = [((a + b) / 2, (b - a) / 2) for a, b in pairwise(points)]
    return sum(
        half * weight * f(middle + half * x) for middle, half in pieces for x, weight in _RULE
    )


@mp.workdps(30)
def converse_bits(snr, d, error):
    """−log2 β, with β the lower tail of a noncentral chi-squared variable."""
    edge = mp.sqrt(mp.mpf(stats.ncx2.isf(error, d, d / snr)) / (1 + mp.mpf(snr)))
    centre, order = mp.sqrt(d * (1 + mp.mpf(snr)) / snr), mp.mpf(d) / 2 - 1

    def density(r):
        bessel = mp.besseli(order, centre * r, maxterms=10**6, maxprec=10**5)
        return r * (r / centre) ** order * mp.exp(-(r**2 + centre**2) / 2) * bessel

    nudge = edge / 10**10
    decay = 1 / max(mp.log(density(edge) / density(edge - nudge)) / nudge, 1)
    points = sorted({max(edge - decay * offset, 0) for offset in OFFSETS})
    return float(-mp.log(_integral(density, points), 2))


@mp.workdps(30)
def cap(theta, d):
    """The share of the sphere within theta of a point."""
    half = mp.betainc(mp.mpf(d - 1) / 2, 0.5, 0, mp.sin(theta) ** 2, regularized=True) / 2
    return half if theta <= mp.pi / 2 else 1 - half


@mp.workdps(30)
def packing_bits(snr, d, error):
    """The cone's cotangent, times sqrt(d), is a quantile of a noncentral t variable."""
    cotangent = stats.nct.ppf(error, d, (d * snr) ** 0.5) / mp.sqrt(d)
    return float(-mp.log(cap(mp.pi / 2 - mp.atan(cotangent), d + 1), 2))


@mp.workdps(30)
def ball_error(snr, d, codewords):
    """E[min(1, codewords·(|w|²/(d·snr))^(d/2))], by its closed form."""
    half = mp.mpf(d) / 2
    edge = half * snr / mp.mpf(codewords) ** (1 / half)
    return float((mp.gammainc(half, edge) + mp.gammainc(d, 0, edge) / edge**half) / mp.gamma(half))


@mp.workdps(30)
def random_code_error(snr, d, codewords, exact=False):
    """E[min(1, codewords·cap)], or with ``exact`` the chance that one of them is closer."""
    a = mp.sqrt(d * mp.mpf(snr))
    norm = 2 ** (1 - mp.mpf(d) / 2) * mp.gamma(d) / mp.sqrt(mp.pi) / mp.gamma(mp.mpf(d - 1) / 2)

    def integrand(theta):
        x, share = a * mp.cos(theta), cap(theta, d)
        radial = mp.exp(x**2 / 4 - a**2 / 2) * mp.pcfd(-d, -x, maxprec=10**5)
        wrong = -mp.expm1(codewords * mp.log1p(-share)) if exact else min(1, codewords * share)
        return norm * mp.sin(theta) ** (d - 2) * radial * wrong

    # Angles are placed by log tan(θ/2), in which the density's width is about 1/sqrt(d).
    def angle(u):
        return 2 * mp.atan(mp.exp(u))

    def log_expected_rivals(u):
        return float(mp.log((codewords + exact) * cap(angle(u), d)))

    edge = optimize.brentq(log_expected_rivals, -30, 5, xtol=1e-15)
    widths = [offset / mp.mpf(d) for offset in OFFSETS if offset < mp.sqrt(d)]
    widths += [offset / mp.sqrt(d) for offset in (1, 3, 7, 15)]
    points = sorted({angle(edge + side * width) for width in widths for side in (-1, 1)})
    return float(_integral(integrand, points))
