import numpy as np
import pytest

import fbcopt
from fbcopt.fading import _family as family


def gather(problems, seed=0, relays=(1, 3)):
    return family.gather(problems, seed=seed, relays=relays, errors=(0.45, 1e-18))


def test_a_member_depends_only_on_the_seed_and_its_place():
    assert gather(5) == gather(20)[:5]
    assert not set(map(repr, gather(20))) & set(map(repr, gather(20, seed=1)))


@pytest.mark.parametrize("relays", [[3], [2, 3], range(2, 9)])
def test_every_size_meets_the_awkward_kinds(relays):
    problems = gather(7 * len(relays), relays=relays)
    for size in relays:
        own = [problem for problem in problems if problem.relays == size]
        assert any(p.source_relay[0] == p.source_relay[1] for p in own)
        assert any(min(*p.source_relay, *p.relay_destination) == 0 for p in own)
        assert any(p.snr_db <= 0 for p in own)


def test_batches_and_lists_become_single_draws():
    batch = fbcopt.Problem([[1, 2], [3, 4]], np.ones((2, 2)), snr_db=5)
    single = fbcopt.Problem([1], [2], snr_db=9)
    assert gather(single) == [single]
    assert gather(batch) == [batch[0], batch[1]]
    assert gather(iter([single, batch])) == [single, batch[0], batch[1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": 0}, "problems must be a whole number from 1"),
        ({"problems": 2.5}, "problems must be a whole number"),
        ({"problems": []}, "a count, a fbcopt.Problem or a list"),
        ({"problems": "gains.csv"}, "got 'gains.csv'"),
        ({"problems": 3, "seed": -1}, "seed must be"),
        ({"problems": 3, "relays": [2, 0]}, "relays must be a whole number from 1 to 1,000"),
        ({"problems": 3, "relays": []}, "at least one relay count"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(fbcopt.InputError, match=message):
        gather(**arguments)
