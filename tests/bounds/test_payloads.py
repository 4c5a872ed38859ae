import itertools

import numpy as np
import precise_bounds
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from fbcopt import bounds
from fbcopt.bounds import _random_codes as random_codes
from fbcopt.bounds._payloads import achievable_bits, converse_bits


def cone_error(snrs, dimensions, bits):
    """The union bound of one message, link by link."""
    rivals = np.log(2.0 ** np.maximum(bits, 1)[..., None] - 1)
    errors = np.exp(random_codes.log_cone_error(snrs, np.array(dimensions), rivals))
    return np.where(bits == 0, 0.0, errors.sum(axis=-1))


def test_the_payloads_meet_the_target_by_mpmath():
    links = [np.array([80.0, 85.0]), np.array([300.0])]
    bits, error = achievable_bits(links, 40, 0.01)
    failures = [
        sum(precise_bounds.random_code_error(snr, 40, 2 ** int(b) - 1) for snr in snrs)
        for snrs, b in zip(links, bits, strict=True)
    ]
    assert error == pytest.approx(1 - (1 - failures[0]) * (1 - failures[1]), rel=1e-8)
    assert 0.005 < error <= 0.01


def test_each_message_takes_the_one_kind_of_code_that_errs_less():
    links = [np.array([1e6, 1.1e6]), np.array([30.0])]
    (strong, weak), error = achievable_bits(links, 40, 0.01)
    in_the_ball = sum(precise_bounds.ball_error(snr, 40, 2 ** int(strong) - 1) for snr in links[0])
    on_the_sphere = cone_error(links[1], 40, weak)
    assert error == pytest.approx(1 - (1 - in_the_ball) * (1 - on_the_sphere), rel=1e-8)
    assert error <= 0.01 < cone_error(links[0], 40, strong)


@settings(max_examples=15)
@given(st.lists(st.floats(-15, 8), min_size=6, max_size=6), st.sampled_from([0.4, 1e-2, 1e-5]))
def test_no_other_whole_payloads_carry_more(snr_db, error):
    links = list(10 ** (np.reshape(snr_db, (3, 2)) / 10))
    successes = [1 - cone_error(snrs, 20, np.arange(30)) for snrs in links]
    feasible = [np.flatnonzero(row >= 1 - error) for row in successes]
    best = max(
        sum(bits)
        for bits in itertools.product(*feasible)
        if np.prod([row[b] for row, b in zip(successes, bits, strict=True)]) >= 1 - error
    )
    most = converse_bits(links, 20, error)
    assert achievable_bits(links, 20, error)[0].sum() == best <= most


def test_grouping_many_links_errs_on_the_safe_side():
    snrs = np.random.default_rng(0).uniform(10, 12, 200)
    [bits], error = achievable_bits([snrs], 200, 1e-3)
    assert cone_error(snrs, 200, bits) < error <= 1e-3 < cone_error(snrs, 200, bits + 2)


@pytest.mark.parametrize(("snrs", "error"), [((80, 40), 1e-3), ((0.5, 1e4), 1e-9), ((1, 3), 0.4)])
def test_the_converse_is_just_above_the_best_split_of_the_error(snrs, error):
    def total(first):
        errors = [first, (error - first) / (1 - first)]
        return bounds.packing(snrs, 300, errors).sum()

    best = -minimize_scalar(lambda share: -total(share * error), bounds=(0.01, 0.99)).fun
    found = converse_bits([np.array([2.0 * snr, snr]) for snr in snrs], 600, error)
    assert best <= found <= best + 0.5


def test_one_message_has_the_converse_of_its_weakest_link():
    found = converse_bits([np.array([7.0, 3.0])], 100, 1e-4)
    assert 0 <= found - bounds.packing(3.0, 100, 1e-4, "real") < 1e-4
