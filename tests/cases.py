"""Problems that many tests share, and the model written again from the paper, in mpmath."""

import json
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

import fbcopt

DATA = Path(__file__).parent / "data"
EXAMPLE = fbcopt.Problem([0.8, 1.5, 2.2], [1.1, 0.4, 3.0], snr_db=20)
EXAMPLE_RATES = [6.070151143856, 5.087910449067, 7.518186615539]


def _backend(name):
    try:
        fbcopt.extend.get_backend(name)
    except fbcopt.InputError as error:
        return pytest.param(name, marks=pytest.mark.skip(reason=str(error)))
    return name


# Every installed backend, so a new one meets the contract tests at once.
BACKENDS = [_backend(name) for name in fbcopt.available_backends()]
# These must reach every optimum of a declared model. ECOS has no wheels for some Pythons.
SOLVERS = ["CLARABEL", "HIGHS", *["ECOS"] * ("ecos" in BACKENDS)]


def reference(name):
    return [json.loads(line) for line in (DATA / name).read_text().splitlines()]


def rayleigh(draws, relays, seed=0, **settings):
    gains = np.random.default_rng(seed).exponential(size=(2, draws, relays))
    return fbcopt.Problem(*gains, **{"snr_db": 10, **settings})


def problems(max_relays=5, decades=3, zeros=False):
    return fbcopt.strategies.problems(relays=(1, max_relays), gains=(10**-decades, 10), zeros=zeros)


def exact_margin(snr, rate, n, channel="complex", dispersion="awgn", log_term=True):
    snr, n, h = mp.mpf(snr), mp.mpf(n), mp.mpf(1 if channel == "complex" else 0.5)
    awgn = snr * (2 + snr) / (1 + snr) ** 2
    v = {"awgn": awgn, "half": awgn / 2, "iid": 2 * snr / (1 + snr), "unit": 1}[dispersion]
    room = h * mp.log1p(snr) / mp.log(2) + log_term * mp.log(n, 2) / (2 * n) - rate
    return room / mp.sqrt(h * v / n) * mp.log(2)


def link_error(problem, gain, rate):
    snr = mp.mpf(float(gain)) * mp.mpf(10) ** (mp.mpf(problem.snr_db) / 10)
    return mp.ncdf(
        -exact_margin(
            snr,
            float(rate),
            problem.blocklength,
            problem.channel,
            problem.dispersion,
            problem.log_term,
        )
    )


def link_errors(solution, raw=False, problem=None):
    """{(message's relay, decoding relay or N): error}, from the solution's rates and powers."""
    problem, order = problem or solution.problem, solution.order.tolist()
    errors = {}
    with mp.workdps(50):
        for place, i in enumerate(order):
            if solution.silent[i] and not raw:
                continue
            gains = {j: problem.source_relay[j] * solution.source_power[i] for j in order[place:]}
            gains[problem.relays] = problem.relay_destination[i] * solution.relay_power[i]
            for j, gain in gains.items():
                errors[i, j] = link_error(problem, gain, solution.raw_rates[i])
    return errors


def end_to_end(errors):
    with mp.workdps(50):
        return float(-mp.expm1(mp.fsum(mp.log1p(-error) for error in errors.values())))
