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

# With more than 100 choices, Hypothesis also tries constants from the modules that are loaded.
# A seed would then no longer fix the examples.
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
    """A Hypothesis strategy that generates problems of one draw.

    The numbers have at most three digits. Tied gains, zero gains and the ends of the ranges are
    frequent. A failing problem shrinks towards few relays, gains of 1, an SNR of 20 dB and the
    defaults of `Problem`. Each range is one value, or ``(low, high)`` with both ends included.

    Parameters
    ----------
    relays : int or tuple of int, default (1, 5)
        The range of the number of relays.
    gains : float or tuple of float, default (1e-3, 10)
        The range of the linear power gains on both hops. It must be positive.
    zeros : bool, default True
        Whether a gain may also be 0.
    snr_db : float or tuple of float, default (-10, 60)
        The range of the transmit SNR, in dB.
    blocklength : int or tuple of int, default (10, 10**9)
        The range of the blocklength, in channel uses.
    error : float or tuple of float, default (1e-18, 0.45)
        The range of the target for the end-to-end error probability.
    channel : str or sequence of str, default ("complex", "real")
        The channels to choose from. Here and below, a problem shrinks towards the first choice.
    dispersion : str or sequence of str, default "awgn"
        The dispersion formulas to choose from.
    log_term : bool or sequence of bool, default True
        Whether the rate includes log2(n)/(2n), or the values to choose from.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        A strategy of `Problem` objects, for `fbcopt.verify` or `hypothesis.given`.

    Raises
    ------
    InputError
        If a range is reversed, a list of choices is empty, or `Problem` would refuse a value.

    Examples
    --------
    >>> import fbcopt
    >>> strategy = fbcopt.strategies.problems(relays=(2, 4), snr_db=0)
    >>> table = fbcopt.verify(claims=[lambda problem: problem.relays < 3], strategy=strategy)
    >>> table.counterexample[0]
    'fbcopt solve --sr 1,1,1 --rd 1,1,1 --snr-db 0'
    """
    ranges = {"snr_db": snr_db, "blocklength": blocklength, "error": error}
    ends = {name: _ends(name, given) for name, given in ranges.items()}
    options = {"channel": channel, "dispersion": dispersion, "log_term": log_term}
    choices = {name: _choices(name, given) for name, given in options.items()}
    counts = _ends("relays", relays, functools.partial(checks.whole, low=1, high=1000))
    low, high = _ends("gains", gains, functools.partial(checks.number, low=1e-300, high=1e300))
    Problem([high], [high], snr_db=ends["snr_db"][1])  # The received SNR has a limit too.

    kinds = ["new"] * 7 + ["tied"] * 2 + (["dead"] if zeros else [])  # in their proportions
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
            kind = draw(st.sampled_from(kinds))
            # Every gain makes the same choices, so that shrinking one leaves the others alone.
            new, back = draw(gain), draw(st.integers(1, 4))
            tied = chosen[-back] if back <= len(chosen) else new
            chosen.append({"new": new, "tied": tied, "dead": 0.0}[kind])
        return Problem(chosen[::2], chosen[1::2], **draw(settings))

    return problem()


def _numbers(
    low: float, high: float, usual: float, *, logarithmic: bool = True, corners: int = 15
) -> st.SearchStrategy[float]:
    """Numbers of one to three digits, which shrink towards the usual one.

    The usual number and the two ends each get ``corners`` extra choices.
    """
    usual = min(max(usual, low), high)
    grid = (np.geomspace if logarithmic else np.linspace)(low, high, _CHOICES - 1 - 3 * corners)
    distance = np.abs(np.log(grid) - np.log(usual) if logarithmic else grid - usual)
    values = [usual, *grid[np.argsort(distance, kind="stable")], *[usual, low, high] * corners]
    choice = st.sampled_from(values)

    @st.composite
    def number(draw: st.DrawFn) -> float:
        value, digits = draw(choice), draw(st.integers(1, 3))
        rounded = value if value in (low, high) else float(f"{value:.{digits}g}")
        return min(max(rounded, low), high)

    return number()


def _checked_by_problem(name: str, value: Any) -> Any:
    settings: dict[str, Any] = {"snr_db": 0, name: value}
    return getattr(Problem([1], [1], **settings), name)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, tuple | list) else [given]


def _ends(
    name: str, given: Any, checked: Callable[[str, Any], Any] = _checked_by_problem
) -> tuple[Any, Any]:
    values = [checked(name, value) for value in _listed(given)]
    if len(values) not in (1, 2) or values[0] > values[-1]:
        raise InputError(f"{name} must be one value, or (low, high); got {given!r:.60}")
    return values[0], values[-1]


def _choices(name: str, given: Any) -> list[Any]:
    if not (values := [_checked_by_problem(name, value) for value in _listed(given)]):
        raise InputError(f"{name} must be one value, or some to choose from; got {given!r}")
    return values
