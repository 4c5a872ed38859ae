"""The problems that `verify` and `compare` run on: a seeded family, or the user's own."""

import numbers
from collections.abc import Iterable, Sequence

import numpy as np

from fbcopt import InputError, Problem
from fbcopt._base import checks

_KINDS = ("plain", "tied", "weak second hop", "plain", "spread", "dead link", "faint")
_BLOCKLENGTHS = (10, 30, 100, 300, 300, 1000, 10**4, 10**6, 10**9)


def gather(
    problems: int | Problem | Iterable[Problem],
    *,
    seed: int,
    relays: int | Iterable[int],
    errors: Sequence[float],
) -> list[Problem]:
    """Single draws: this many of the family, or every draw of the given problems."""
    seed = checks.whole("seed", seed, 0, 2**128)
    if is_count(problems):
        count = checks.whole("problems", problems, 1, 10**6)
        given = list(relays) if isinstance(relays, Iterable) else [relays]
        sizes = [checks.whole("relays", size, 1, 1000) for size in given]
        if not sizes:
            raise InputError("relays must hold at least one relay count")
        return [_member(seed, index, sizes, errors) for index in range(count)]
    return draws_of(problems)


def is_count(problems: object) -> bool:
    """Whether random problems are asked for."""
    return isinstance(problems, numbers.Number)


def draws_of(problems: object) -> list[Problem]:
    """Every draw of a problem, or of a list of them."""
    listed = list(problems) if isinstance(problems, Iterable) else [problems]
    own = [problem for problem in listed if isinstance(problem, Problem)]
    if not own or len(own) < len(listed):
        raise InputError(
            f"problems must be a count, a fbcopt.Problem or a list of them; got {problems!r:.60}"
        )
    return [one[draw] if one.batched else one for one in own for draw in range(one.draws)]


def _member(seed: int, index: int, sizes: Sequence[int], errors: Sequence[float]) -> Problem:
    """Rayleigh gains, mostly made awkward in some way. It does not depend on the other members."""
    random = np.random.default_rng([index, seed])
    # Sizes take turns and kinds shift after each pass, so that every size meets every kind.
    turn, place = divmod(index, len(sizes))
    relays, kind = sizes[place], _KINDS[(turn + place) % len(_KINDS)]
    gains = random.exponential(size=(2, relays))
    snr_db = int(random.integers(0, 41))
    hop, relay = random.integers(2), random.integers(relays)
    if kind == "tied":
        gains[0, : relay + 2] = gains[0, 0]
        gains[1, relay] = gains[0, relay]
    elif kind == "weak second hop":
        gains[1] *= 10 ** random.uniform(-3, -1, relays)
    elif kind == "spread":
        gains *= 10 ** random.uniform(-4, 4, gains.shape)
        snr_db += 20
    elif kind == "dead link":
        gains[hop, relay] = 0
    elif kind == "faint":
        snr_db -= 40
    # Short numbers make a counterexample easy to read and to type.
    first, second = ([float(f"{gain:.3g}") for gain in row] for row in gains)
    return Problem(
        first,
        second,
        snr_db=snr_db,
        blocklength=int(random.choice(_BLOCKLENGTHS)),
        error=random.choice(errors),
        channel="real" if random.random() < 0.25 else "complex",
    )


def solve_command(problem: Problem, formulation: str = "original") -> str:
    """The command line that solves exactly this draw.

    >>> solve_command(Problem([0.8, 1], [1.1, 0], snr_db=20, error=1e-9))
    'fbcopt solve --sr 0.8,1 --rd 1.1,0 --snr-db 20 --error 1e-09'
    """
    flags = {
        "sr": ",".join(map(_exact, problem.source_relay)),
        "rd": ",".join(map(_exact, problem.relay_destination)),
        "snr-db": _exact(problem.snr_db),
        "blocklength": problem.blocklength,
        "error": problem.error,
        "channel": problem.channel,
        "dispersion": problem.dispersion,
        "formulation": formulation,
    }
    usual = {"blocklength": 300, "error": 1e-3, "channel": "complex", "formulation": "original"}
    usual["dispersion"] = "awgn"
    words = (f"--{name} {value}" for name, value in flags.items() if value != usual.get(name))
    return f"fbcopt solve {' '.join(words)}" + ("" if problem.log_term else " --no-log-term")


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
