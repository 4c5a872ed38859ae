"""Hypothesis strategies: for `fbcopt.verify` on your own claims, and for your own property tests.

>>> from hypothesis import given
>>> @given(problems(relays=(2, 4), snr_db=0))
... def test_the_ranges(problem):
...     assert 2 <= problem.relays <= 4 and problem.snr_db == 0
>>> test_the_ranges()
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from fbcopt import InputError, Problem
from fbcopt._base import checks

__all__ = ["problems"]

# Into a choice among more than 100, Hypothesis mixes constants from whatever modules are loaded,
# and a seed would no longer fix the examples.
_CHOICES = 100


def problems(
    *,
    relays: int | tuple[int, int] = (1, 5),
    gains: float | tuple[float, float] = (1e-3, 10),
    zeros: bool = True,
    snr_db: float | tuple[float, float] = (-10, 60),
    blocklength: int | tuple[int, int] = (10, 10**9),
    error: float | tuple[float, float] = (1e-18, 0.45),
    channel: str | Sequence[str] = ("complex", "real"),
    dispersion: str | Sequence[str] = "awgn",
    log_term: bool | Sequence[bool] = True,
) -> st.SearchStrategy[Problem]:
    """Single draws with short numbers, rich in ties, dead links and the ends of the settings.

    They shrink towards few relays, gains of 1, 20 dB and the defaults of `Problem`.

    Args:
        relays, gains, snr_db, blocklength, error: One value, or ``(low, high)`` with both included.
        zeros: Whether a gain may also be 0.
        channel, dispersion, log_term: One value, or those to choose from, the simplest first.
    """
    ranges = {"snr_db": snr_db, "blocklength": blocklength, "error": error}
    ends = {name: _ends(name, given) for name, given in ranges.items()}
    options = {"channel": channel, "dispersion": dispersion, "log_term": log_term}
    choices = {name: _choices(name, given) for name, given in options.items()}
    counts = _ends("relays", relays, functools.partial(checks.whole, low=1, high=1000))
    low, high = _ends("gains", gains, functools.partial(checks.number, low=1e-300, high=1e300))
    Problem([high], [high], snr_db=ends["snr_db"][1])  # The received SNR has a limit too.

    sizes = np.unique(np.linspace(*counts, _CHOICES).round()).astype(int).tolist()
    gain = _numbers(low, high, 1, corners=0)
    settings = st.fixed_dictionaries(
        {
            "snr_db": _numbers(*ends["snr_db"], 20, logarithmic=False),
            "blocklength": _numbers(*ends["blocklength"], 300).map(round),
            "error": _numbers(*ends["error"], 1e-3),
            **{name: st.sampled_from(values) for name, values in choices.items()},
        }
    )

    @st.composite
    def problem(draw: st.DrawFn) -> Problem:
        chosen: list[float] = []
        for _ in range(2 * draw(st.sampled_from(sizes))):
            kind = draw(st.sampled_from(["new"] * 7 + ["tied"] * 2 + ["dead"] * bool(zeros)))
            # Every gain takes the same draws, so that shrinking one leaves the others alone.
            new, back = draw(gain), draw(st.integers(1, 4))
            tied = chosen[-back] if back <= len(chosen) else new
            chosen.append({"new": new, "tied": tied, "dead": 0.0}[kind])
        return Problem(chosen[::2], chosen[1::2], **draw(settings))

    return problem()


def _numbers(
    low: float, high: float, usual: float, *, logarithmic: bool = True, corners: int = 15
) -> st.SearchStrategy[float]:
    """Numbers of one to three digits, which shrink towards the usual one.

    It and the two ends each take ``corners`` of the choices.
    """
    usual = min(max(usual, low), high)
    rungs = (np.geomspace if logarithmic else np.linspace)(low, high, _CHOICES - 1 - 3 * corners)
    distance = np.abs(np.log(rungs) - np.log(usual) if logarithmic else rungs - usual)
    ladder = [usual, *rungs[np.argsort(distance, kind="stable")], *[usual, low, high] * corners]
    rung = st.sampled_from(ladder)

    @st.composite
    def number(draw: st.DrawFn) -> float:
        value, digits = draw(rung), draw(st.integers(1, 3))
        rounded = value if value in (low, high) else float(f"{value:.{digits}g}")
        return min(max(rounded, low), high)

    return number()


def _as_a_problem_has_it(name: str, value: Any) -> Any:
    settings: dict[str, Any] = {"snr_db": 0, name: value}
    return getattr(Problem([1], [1], **settings), name)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, tuple | list) else [given]


def _ends(
    name: str, given: Any, checked: Callable[[str, Any], Any] = _as_a_problem_has_it
) -> tuple[Any, Any]:
    values = [checked(name, value) for value in _listed(given)]
    if len(values) not in (1, 2) or values[0] > values[-1]:
        raise InputError(f"{name} must be one value, or (low, high); got {given!r:.60}")
    return values[0], values[-1]


def _choices(name: str, given: Any) -> list[Any]:
    if not (values := [_as_a_problem_has_it(name, value) for value in _listed(given)]):
        raise InputError(f"{name} must be one value, or some to choose from; got {given!r}")
    return values
