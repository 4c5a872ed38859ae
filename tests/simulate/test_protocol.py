import numpy as np
import pytest
from scipy.stats import binomtest, fisher_exact

from fbcopt._simulate.codebooks import EnsembleCodebook, ExplicitCodebook
from fbcopt._simulate.protocol import Setup, Trials
from fbcopt.bounds._random_codes import log_exact_error, log_rivals

BITS, DIMENSIONS, WEAK, STRONG = 7, 12, 1.5, 1e4
both_codes = pytest.mark.parametrize("explicit", [True, False])
both_channels = pytest.mark.parametrize("complex", [True, False])


def play(explicit, complex, *, sr=(STRONG, STRONG), rd=(STRONG, STRONG), sd=0, rr=0, trials=1000):
    setup = Setup(
        links=np.array([[sr[0], sr[1], rd[0]], [0, sr[1], rd[1]]]),
        source_destination=sd,
        relay_relay=np.full((2, 2), rr),
        source_power=np.ones(2),
        relay_power=np.ones(2),
        bits=np.full(2, BITS),
        explicit=np.full(2, explicit),
        dimensions=DIMENSIONS,
        complex=complex,
        cancel=True,
    )
    return Trials(setup, trials, np.random.default_rng(0)).run().wrong


def agree(first, second):
    table = [[events.sum(), (~events).sum()] for events in (first, second)]
    return fisher_exact(table).pvalue > 1e-3


@both_codes
@both_channels
def test_a_wrong_decision_is_forwarded(explicit, complex):
    wrong = play(explicit, complex, sr=(WEAK, STRONG), trials=4000)
    exact = log_exact_error(np.array(WEAK), np.array(DIMENSIONS), log_rivals(np.array(1.0 * BITS)))
    assert binomtest(wrong[:, 0, 0].sum(), 4000, np.exp(exact)).pvalue > 1e-3
    assert np.array_equal(wrong[:, 0, 2], wrong[:, 0, 0])
    assert not wrong[:, 1].any()


@both_codes
@both_channels
def test_a_relay_subtracts_what_it_decided_and_not_what_was_sent(explicit, complex):
    wrong = play(explicit, complex, sr=(WEAK, STRONG), rr=1e8)
    misled = wrong[:, 0, 0]
    assert wrong[misled, 1, 1].mean() > 0.9
    assert not wrong[~misled, 1, 1].any()


@both_codes
@both_channels
def test_the_destination_subtracts_its_own_decision_in_reverse(explicit, complex):
    wrong = play(explicit, complex, rd=(STRONG, WEAK), sd=1e8)
    misled = wrong[:, 1, 2]
    assert wrong[misled, 0, 2].mean() > 0.9
    assert not wrong[~misled, 0, 2].any()


def test_both_codebooks_give_three_decoders_the_same_joint_errors():
    def events(kind, seed):
        rng = np.random.default_rng(seed)
        book = kind(BITS, 10_000, DIMENSIONS, rng)

        def hear(word):
            return book.decode(np.sqrt(DIMENSIONS * WEAK) * word + rng.normal(size=word.shape))

        first, second = hear(book.sent), hear(book.sent)
        relayed = hear(first.word)
        same = np.all(first.word == second.word, axis=1)
        together = first.wrong & second.wrong
        return (
            first.wrong,
            second.wrong,
            relayed.wrong,
            together,
            together & same,
            first.wrong & ~relayed.wrong,
        )

    explicit = events(ExplicitCodebook, 1)
    # Decoders with codebooks of their own would never share a wrong word, or mend one.
    assert min(event.sum() for event in explicit) > 20
    assert all(map(agree, explicit, events(EnsembleCodebook, 2)))


@both_channels
def test_both_codebooks_agree_on_every_link_of_a_network(complex):
    gains = {"sr": (2, 2.5), "rd": (3, 2), "sd": 2, "rr": 2, "trials": 6000}
    explicit, ensemble = play(True, complex, **gains), play(False, complex, **gains)
    assert all(map(agree, explicit.reshape(-1, 6).T, ensemble.reshape(-1, 6).T))
    assert agree(explicit.any(axis=(1, 2)), ensemble.any(axis=(1, 2)))
