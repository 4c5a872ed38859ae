import copy
import itertools
import pickle

import cvxpy as cp
import mpmath as mp
import numpy as np
import pytest
from cases import EXAMPLE, exact_margin
from scipy import stats

import fbcopt
from fbcopt import dcp

X, Y = cp.Variable(name="x"), cp.Variable(name="y")
CONVENTIONS = [
    {"channel": channel, "dispersion": dispersion, "log_term": log_term}
    for channel, log_term in (("complex", True), ("real", False))
    for dispersion in ("awgn", "iid", "unit", "half")
]
LINK = {"snr": 3.0, "energy": 360.0, "rate": 0.75, "bits": 90.0, "blocklength": 120.0}
MIXES = [
    *(
        (power, load, varied)
        for power in ("snr", "energy")
        for load in ("rate", "bits")
        for varied in ([], [power], [load])
    ),
    ("snr", "bits", ["blocklength"]),
    ("snr", "rate", ["blocklength"]),
    ("energy", "bits", ["blocklength"]),
    ("energy", "bits", ["blocklength", "energy"]),
]


@pytest.mark.parametrize("z", [-40, -3, 0, 2, 9, 37])
def test_the_tails_are_exact(z):
    with mp.workdps(400):
        assert dcp.q(z).value == pytest.approx(float(mp.ncdf(-z)), rel=1e-12, abs=0)
        assert dcp.loss(z).value == pytest.approx(float(-mp.log(mp.ncdf(z))), rel=1e-12, abs=0)


@pytest.mark.parametrize("convention", CONVENTIONS, ids=lambda c: "-".join(map(str, c.values())))
@pytest.mark.parametrize("kind", [float, cp.Parameter])
def test_every_mix_has_the_exact_value_and_gradient(convention, kind):
    z = exact_margin(3, 0.75, 120, **convention)
    for power, load, varied in [
        *MIXES,
        ("snr", "rate", ["snr", "rate"]),
        ("energy", "bits", ["energy", "bits"]),
    ]:
        given = {name: LINK[name] for name in (power, load, "blocklength")}
        arguments = {n: v if kind is float else kind(value=v) for n, v in given.items()}
        arguments |= {name: cp.Variable(value=given[name]) for name in varied}
        error = dcp.error(**arguments, **convention)
        assert error.value == pytest.approx(float(mp.ncdf(-z)), rel=1e-11, abs=0)
        assert error.is_convex() and error.is_nonneg()
        if not {power, load} <= set(varied):
            margin = dcp.margin(**arguments, **convention)
            assert margin.value == pytest.approx(float(z), rel=1e-12)
            assert margin.is_concave() and margin.is_affine() == (set(varied) <= {load})
        for name in varied:

            def exact(value, name=name, given=given):
                link = given | {name: value}
                n = link["blocklength"]
                snr = link["snr"] if "snr" in link else link["energy"] / mp.mpf(n)
                rate = link["rate"] if "rate" in link else link["bits"] / mp.mpf(n)
                return mp.ncdf(-exact_margin(snr, rate, n, **convention))

            slope = float(mp.diff(exact, given[name]))
            assert error.grad[arguments[name]] == pytest.approx(slope, rel=1e-8, abs=0)

    rate = dcp.rate(
        snr=cp.Variable(value=3.0), blocklength=120, error=stats.norm.sf(2), **convention
    )
    assert float(exact_margin(3, float(rate.value), 120, **convention)) == pytest.approx(2)


def test_the_dcp_rules_apply():
    link = {"bits": 256, "blocklength": 100}
    assert dcp.q(cp.sqrt(X)).is_convex() and not dcp.q(cp.square(X)).is_dcp()
    assert dcp.margin(snr=cp.minimum(X, Y), **link).is_concave()
    assert not dcp.margin(snr=cp.square(X), **link).is_dcp()
    assert dcp.margin(snr=1, rate=cp.square(X), blocklength=100).is_concave()
    assert dcp.error(snr=cp.log(X), rate=cp.abs(Y), blocklength=100).is_convex()
    assert cp.square(dcp.loss(X)).is_convex() and cp.log(1 - dcp.q(X)).is_concave()
    assert not (dcp.q(X) >= 0.1).is_dcp()


def test_arguments_broadcast():
    snr, bits = np.array([1.0, 5, 9]), np.array([[100.0], [200]])
    expected = [[float(exact_margin(s, b / 150, 150)) for s in snr] for b in bits.ravel()]
    for arguments in (
        (snr, bits),
        (cp.Variable(3, value=snr), bits),
        (snr, cp.Variable((2, 1), value=bits)),
    ):
        z = dcp.margin(snr=arguments[0], bits=arguments[1], blocklength=150)
        assert z.value == pytest.approx(np.array(expected))


def test_a_parameter_is_followed_and_checked():
    snr = cp.Parameter()
    z = dcp.margin(snr=snr, rate=cp.Variable(value=1.0), blocklength=100)
    assert z.value is None
    for snr.value in (2, 7):
        assert z.value == pytest.approx(float(exact_margin(snr.value, 1, 100)))
    snr.value = -3
    with pytest.raises(fbcopt.InputError, match="snr must be a linear SNR"):
        _ = z.value


def test_a_model_prints_and_can_be_copied():
    assert str(dcp.q(X)) == "q(x)"
    error = dcp.error(snr=X, bits=cp.Parameter(value=256), blocklength=100)
    model = cp.Problem(cp.Minimize(X), [error <= 1e-9])
    for other in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert dcp.solve(other).value == pytest.approx(dcp.solve(model).value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dcp.rate(snr=X, blocklength=100, error=0), "error must be above 0"),
        (lambda: dcp.margin(snr=X, bits=9, blocklength=9, axis=0), "axis needs an array"),
        (lambda: dcp.margin(snr=[1, 2], bits=X, blocklength=9, axis=1), "from -1 to 0; got 1"),
        (lambda: dcp.margin(snr=[1, 2], bits=X, blocklength=9, axis=(0,)), "axis must be a whole"),
        (lambda: dcp.error(snr=[1, 2], bits=[5, 9], blocklength=9, axis=0), "a whole codeword's"),
        (lambda: dcp.margin(snr=1, energy=1, rate=X, blocklength=9), "one of snr and energy"),
        (lambda: dcp.margin(snr=1, blocklength=9), "one of rate and bits"),
        (lambda: dcp.margin(snr=-3, rate=X, blocklength=100), "convert dB"),
        (lambda: dcp.margin(snr=[1, 2], rate=[1, 2, 3], blocklength=100), "do not broadcast"),
        (lambda: dcp.margin(snr=1, rate=X, blocklength=9, dispersion="awng"), "did you mean"),
        (lambda: dcp.margin(snr=1, rate=X, blocklength=9, log_term="no"), "True or False"),
        (lambda: dcp.q([X, Y]), "cvxpy.hstack"),
        (lambda: dcp.q(np.nan), "z must be a number"),
        (lambda: dcp.q(1j * X), "must be real"),
        (lambda: dcp.Links(EXAMPLE).margins(cp.Variable(2)), "one number or 3"),
    ],
)
def test_bad_arguments_are_refused_with_the_form_that_works(make, message):
    with pytest.raises(fbcopt.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: dcp.margin(snr=X, rate=Y, blocklength=100), r"write dcp.error\(snr=..., rate="),
        (lambda: dcp.Links(EXAMPLE).margins(X, Y), r"links.errors\(rates, powers\)"),
        (lambda: dcp.error(snr=X, bits=256, blocklength=Y), r"dcp.margin\(energy="),
        (lambda: dcp.error(energy=X, rate=1, blocklength=Y), r"dcp.margin\(energy="),
        (lambda: dcp.margin(snr=1, bits=X, blocklength=Y), "Fix the payload"),
        (lambda: dcp.rate(snr=1, blocklength=X, error=0.1), r"write dcp.error\("),
        (lambda: dcp.margin(snr=X, bits=3, blocklength=256), r"at least log2\(n\)/2 = 4 bits"),
        (lambda: dcp.margin(energy=X, bits=0, blocklength=Y), "payload must be above 1"),
        (lambda: dcp.margin(snr=1, rate=1.5, blocklength=Y), "below the capacity, 1;"),
        (lambda: dcp.error(snr=X, rate=Y, blocklength=5), "at least 10"),
        (lambda: dcp.error(snr=X * [1, 2], bits=9, blocklength=9, axis=0), "in parts"),
        (lambda: dcp.error(snr=X / (1 + Y), bits=9, blocklength=9), "variable interference"),
    ],
)
def test_a_mix_that_is_not_convex_is_refused_with_both_ways_out(make, advice):
    atom = make()
    assert not atom.is_convex() and not atom.is_concave()
    with pytest.raises(fbcopt.InputError, match=f"{advice}.*nonconvex=True"):
        dcp.solve(cp.Problem(cp.Minimize(cp.sum(atom))))


@pytest.mark.parametrize("convention", CONVENTIONS, ids=lambda c: "-".join(map(str, c.values())))
def test_any_argument_may_be_variable(convention):
    z = float(exact_margin(3, 0.75, 120, **convention))
    for power, load in itertools.product(("snr", "energy"), ("rate", "bits")):
        link = {name: cp.Variable(value=LINK[name]) for name in (power, load, "blocklength")}
        margin = dcp.margin(**link, **convention)
        assert margin.value == pytest.approx(z, rel=1e-12)
        assert dcp.error(**link, **convention).value == pytest.approx(stats.norm.sf(z), rel=1e-10)
    slope = mp.diff(lambda bits: exact_margin(3, bits / 120, 120, **convention), 90)
    assert margin.grad[link["bits"]] == pytest.approx(float(slope), rel=1e-7)
    n, error = link["blocklength"], cp.Variable(value=stats.norm.sf(z))
    assert dcp.rate(snr=3, blocklength=n, error=error, **convention).value == pytest.approx(0.75)


@pytest.mark.parametrize("kind", [np.array, cp.Variable, cp.Parameter])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_codeword_in_parts(kind, axis):
    snr, n = np.array([[3, 0.2, 9], [0, 5, 1]]), np.array([[40.0, 70, 10], [25, 30, 90]])
    total = n.sum(axis)
    capacity = (n * np.log2(1 + snr)).sum(axis) + np.log2(total) / 2
    spread = np.sqrt((n * (1 - (1 + snr) ** -2.0)).sum(axis)) / np.log(2)

    def given(values):
        return values if kind is np.array else kind(values.shape, value=values)

    for power in ({"snr": given(snr)}, {"energy": given(snr * n)}):
        link = {**power, "blocklength": given(n), "axis": axis}
        for load in ({"bits": cp.Variable(value=50)}, {"rate": 50 / total}):
            z = dcp.margin(**link, **load)
            assert z.value == pytest.approx((capacity - 50) / spread, rel=1e-12)
            assert z.is_affine() == (kind is not cp.Variable)
            assert dcp.error(**link, **load).value == pytest.approx(stats.norm.sf(z.value), abs=0)
    rate = dcp.rate(snr=given(snr), blocklength=given(n), error=stats.norm.sf(3), axis=axis)
    assert rate.value == pytest.approx((capacity - 3 * spread) / total, rel=1e-12)


def test_the_payload_of_a_fixed_codeword_is_a_convex_model():
    snr, bits = cp.Parameter(2, value=[3, 8]), cp.Variable()
    error = dcp.error(snr=snr, bits=bits, blocklength=[60, 40], axis=0)
    for snr.value in ([3, 8], [1, 2]):
        result = dcp.solve(cp.Problem(cp.Maximize(bits), [error <= 1e-6]))
        rate = dcp.rate(snr=snr, blocklength=[60, 40], error=1e-6, axis=0)
        assert (result.status, result.value) == ("optimal", pytest.approx(100 * rate.value))
