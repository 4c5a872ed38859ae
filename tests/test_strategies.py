import numpy as np
import pytest
from hypothesis import Phase, find, given, settings

import fbcopt
from fbcopt.strategies import problems

NARROW = problems(
    relays=(2, 3),
    gains=(0.123, 0.456),
    zeros=False,
    snr_db=(-7.25, -3),
    blocklength=(11, 19),
    error=2.345e-7,
    channel="real",
    dispersion=("iid", "unit"),
    log_term=False,
)


@given(NARROW)
def test_every_keyword_is_obeyed(problem):
    gains = np.array([problem.source_relay, problem.relay_destination])
    assert problem.relays in (2, 3) and 0.123 <= gains.min() <= gains.max() <= 0.456
    assert -7.25 <= problem.snr_db <= -3 and 11 <= problem.blocklength <= 19
    assert (problem.error, problem.channel, problem.log_term) == (2.345e-7, "real", False)
    assert problem.dispersion in ("iid", "unit")


@pytest.mark.parametrize(
    "awkward",
    [
        lambda p: p.relays == 5,
        lambda p: p.relay_destination.min() == 0,
        lambda p: p.relays > 1 and p.source_relay[0] == p.source_relay[1] not in (0, 1),
        lambda p: (p.blocklength, p.error) == (10**9, 1e-18),
        lambda p: (p.snr_db, p.channel) == (-10, "real"),
    ],
)
def test_awkward_problems_are_common(awkward):
    quickly = settings(max_examples=200, phases=[Phase.generate])
    assert awkward(find(problems(), awkward, settings=quickly))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relays": (0, 3)}, "relays must be a whole number from 1"),
        ({"relays": (3, 1)}, r"one value, or \(low, high\)"),
        ({"snr_db": (0, 10, 20)}, r"one value, or \(low, high\)"),
        ({"gains": (0, 1)}, "gains must be a number from 1e-300"),
        ({"gains": 1e300}, "power gains must be"),
        ({"error": (1e-3, 0.5)}, "error must be"),
        ({"channel": "Real"}, "did you mean 'real'"),
        ({"dispersion": ()}, "some to choose from"),
    ],
)
def test_a_bad_range_is_named_at_once(options, message):
    with pytest.raises(fbcopt.InputError, match=message):
        problems(**options)
