import numpy as np
import pytest
from cases import EXAMPLE, rayleigh

import fbcopt

GOOD = {"source_relay": [1, 2], "relay_destination": [3, 4], "snr_db": 10}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"source_relay": [1, -2]}, r"source_relay\[1\] is -2.0.*not negative"),
        ({"source_relay": [np.nan, 2]}, r"source_relay\[0\] is nan"),
        ({"relay_destination": [[1, 2], [3, np.inf]]}, r"relay_destination\[1, 1\] is inf"),
        ({"source_relay": [1, 1e305]}, r"is 1e\+305.*to 1e\+299"),
        ({"source_relay": [1j, 2]}, r"complex.*abs\(h\)\*\*2"),
        ({"source_relay": ["a", "b"]}, "source_relay must be numbers"),
        ({"source_relay": None}, "source_relay must be numbers"),
        ({"source_relay": [[1, 2], [3]]}, "source_relay must be numbers"),
        ({"source_relay": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"source_relay": []}, "1 to 1,000 relays"),
        ({"source_relay": np.ones(1001)}, r"1 to 1,000 relays.*\(1001,\)"),
        ({"source_relay": np.ones((2, 2, 2))}, r"got shape \(2, 2, 2\)"),
        ({"source_relay": [1, 2, 3]}, r"same shape; got \(3,\) and \(2,\)"),
        ({"snr_db": np.nan}, "snr_db must be a number from -300 to 300; got nan"),
        ({"snr_db": "20"}, "snr_db.*'20'"),
        ({"snr_db": [10, 20]}, r"snr_db.*\[10, 20\]"),
        ({"blocklength": 9}, "blocklength.*10 to 1,000,000,000; got 9"),
        ({"blocklength": 300.5}, "whole number.*300.5"),
        ({"error": 0.5}, "error.*1e-18 up to, but not including, 0.5; got 0.5"),
        ({"error": 1e-19}, "got 1e-19"),
        ({"channel": "Complex"}, "did you mean 'complex'.*complex, real"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(fbcopt.InputError, match=words):
        fbcopt.Problem(**{**GOOD, **change})


def test_numpy_scalars_and_whole_floats_are_accepted():
    problem = fbcopt.Problem(1, 2, snr_db=np.float32(3), blocklength=1e9, error=np.array(0.1))
    assert (problem.relays, problem.snr_db, problem.blocklength) == (1, 3.0, 10**9)


def test_a_problem_keeps_its_own_read_only_gains():
    gains = np.ones(2)
    problem = fbcopt.Problem(gains, gains, snr_db=0)
    gains[0] = 5
    assert problem.source_relay[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        problem.source_relay[0] = 5
    with pytest.raises(AttributeError):
        problem.snr_db = 5


def test_a_batch_can_be_indexed():
    batch = rayleigh(5, 3)
    assert (batch[1:3].draws, batch[4].batched) == (2, False)
    assert batch[2] == batch[1:3][1] != batch[1]


def test_repr_is_the_call():
    assert eval(repr(EXAMPLE), vars(fbcopt) | {"Problem": fbcopt.Problem}) == EXAMPLE
